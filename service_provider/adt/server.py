"""The MLLP port. While it cannot be opened it is tried again, and `adt_failed` says why."""

import asyncio
import logging
import os
from contextlib import closing, suppress

from service_provider.adt.desk import Desk
from service_provider.adt.receipts import Receipts
from service_provider.adt.settings import Adt
from service_provider.front.provider import Provider
from service_provider.hl7.framing import START, frame, keep_alive, read_frame
from service_provider.store.audit import Actor, Via

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 256 << 10
MAX_CONNECTIONS = 8
PATIENCE_S = 30.0  # for the rest of a message that has begun, and for its answer to be taken
REVIEW_S = 1.0


class _HangUpError(Exception):
    """A connection cannot go on. The text follows "a connection was closed:"."""


class AdtServer:
    def __init__(self, provider: Provider, settings: Adt) -> None:
        self._provider, self._settings = provider, settings
        self._writers: set[asyncio.StreamWriter] = set()

    async def run(self) -> None:
        """Listen until cancelled."""
        receipts = await asyncio.to_thread(Receipts, self._provider.store.data_dir)
        self._desk = Desk(self._provider, self._settings, receipts)
        with closing(await self._listen()):
            try:
                while True:
                    self._provider.adt_failure = self._desk.refusal()
                    await asyncio.sleep(REVIEW_S)
            finally:
                for writer in self._writers:
                    writer.transport.abort()

    async def _listen(self) -> asyncio.Server:
        host, port = str(self._settings.host), self._settings.port
        while True:
            try:
                server = await asyncio.start_server(
                    self._serve, host, port, limit=MAX_MESSAGE_BYTES
                )
            except OSError as error:
                cause = os.strerror(error.errno).lower() if error.errno else str(error)
                text = f"cannot listen on {host} port {port}: {cause}"
                if self._provider.adt_failure != text:
                    log.error("ADT: %s; trying again", text)
                self._provider.adt_failure = text
                await asyncio.sleep(REVIEW_S)
            else:
                log.info("taking ADT messages on %s port %d", host, port)
                return server

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # uvloop raises RuntimeError on writing to a connection that is gone.
        with closing(writer), suppress(OSError, RuntimeError, asyncio.IncompleteReadError):
            if (peer := writer.get_extra_info("peername")) is None:
                return
            try:
                self._welcome(writer, peer[0])
                while True:
                    await self._exchange(reader, writer, peer[0])
            except _HangUpError as error:
                writer.transport.abort()
                text = f"a connection from {peer[0]} was closed: {error}"
                self._desk.tell_refusal(text, Actor("", Via.ADT, peer[0]))
            finally:
                self._writers.discard(writer)

    def _welcome(self, writer: asyncio.StreamWriter, address: str) -> None:
        if not self._settings.admits(address):
            raise _HangUpError("it is not among the senders")
        if len(self._writers) >= MAX_CONNECTIONS:
            raise _HangUpError(f"{MAX_CONNECTIONS} are open already")
        self._writers.add(writer)
        keep_alive(writer)

    async def _exchange(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, address: str
    ) -> None:
        while (first := await reader.readexactly(1)) in b"\r\n":
            pass
        if first != START:  # or any web page could post a frame to a port on loopback
            raise _HangUpError("it does not speak MLLP")
        try:
            async with asyncio.timeout(PATIENCE_S):
                await writer.drain()
                message = await read_frame(reader)
        except asyncio.LimitOverrunError:
            raise _HangUpError(f"a message is over {MAX_MESSAGE_BYTES >> 10} KiB") from None
        except (TimeoutError, asyncio.IncompleteReadError):
            raise _HangUpError("a message was not finished") from None
        writer.write(frame(await self._desk.answer(message, address)))
        await asyncio.sleep(0)  # a sender with much to say must not keep the loop
