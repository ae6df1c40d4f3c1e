"""Sends HL7 messages over MLLP, and waits for each one's acknowledgement."""

import asyncio
import re
from contextlib import suppress

from service_provider.hl7.framing import frame, keep_alive, read_frame
from service_provider.outputs import pcd
from service_provider.outputs.notices import Deferred, Notice, RateReading, Refused
from service_provider.outputs.settings import Hl7

MAX_REPLY_BYTES = 64 << 10
ACCEPTING = {"AA", "CA"}
REFUSING = {"AE", "CR"}
DEFERRING = {"AR", "CE"}  # HL7 gives these to a receiver that cannot take messages just now, too
LISTEN_S = 0.01  # for the end of an idle connection

Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Hl7Destination:
    """Keeps one connection, and begins a new one after any trouble."""

    def __init__(self, settings: Hl7) -> None:
        self.name = settings.name
        self.rate_period_s = settings.rate_period_s
        self._settings = settings
        self._connection: Connection | None = None

    async def deliver(self, notice: Notice) -> None:
        await self._send(pcd.alarm_message(notice, self._settings), notice.id)

    async def deliver_rate(self, rate: RateReading) -> None:
        await self._send(pcd.rate_message(rate, self._settings), rate.id)

    async def probe(self) -> None:
        """Connect, unless the connection stands: many receivers allow only one, or log each."""
        if not (self._connection and await _stands(self._connection)):
            self.close()
            self._connection = await self._connect()

    def close(self) -> None:
        if self._connection:
            self._connection[1].transport.abort()
            self._connection = None

    async def _connect(self) -> Connection:
        reader, writer = await asyncio.open_connection(
            self._settings.host, self._settings.port, limit=MAX_REPLY_BYTES
        )
        keep_alive(writer)
        return reader, writer

    async def _send(self, message: str, control_id: str) -> None:
        framed = frame(message.encode(errors="replace"))
        try:
            async with asyncio.timeout(self._settings.timeout_s):
                code = await self._exchange(framed, control_id)
        except BaseException:
            self.close()
            raise
        if code not in ACCEPTING:
            raise (Refused if code in REFUSING else Deferred)(f"it answered {code}")

    async def _exchange(self, framed: bytes, control_id: str) -> str:
        was_open = self._connection is not None
        reader, writer = self._connection = self._connection or await self._connect()
        try:
            writer.write(framed)
            while True:  # what answers another message may be a late second answer to the last
                code, answered = _acknowledgement(await read_frame(reader))
                # A receiver that could not read the message cannot name it.
                if answered == control_id or not (answered or code in ACCEPTING):
                    return code
                await asyncio.sleep(0)
        except asyncio.LimitOverrunError:
            raise OSError(f"its answer is longer than {MAX_REPLY_BYTES} bytes") from None
        except (asyncio.IncompleteReadError, ConnectionError, TimeoutError, RuntimeError):
            # uvloop raises RuntimeError on writing to a connection that is gone.
            if not was_open:
                raise OSError("it hung up without acknowledging") from None
        self.close()  # many receivers hang up after each message, or when idle
        return await self._exchange(framed, control_id)


async def _stands(connection: Connection) -> bool:
    """Tell whether a connection is open. Its end may lie behind late answers, which are dropped."""
    reader, writer = connection
    with suppress(OSError):
        async with asyncio.timeout(LISTEN_S):
            while await reader.read(MAX_REPLY_BYTES):
                pass
    return not (reader.at_eof() or writer.is_closing())


def _acknowledgement(answer: bytes) -> tuple[str, str]:
    """Return MSA-1 and MSA-2. The rest may quote a patient, and is never logged."""
    text = answer.decode("latin-1")
    if text.startswith("MSH") and (separator := text[3:4]):
        for segment in re.split(r"[\r\n]+", text):
            name, code, control_id = (segment + 2 * separator).split(separator)[:3]
            if name == "MSA" and code in ACCEPTING | REFUSING | DEFERRING:
                return code, control_id
    raise OSError("its answer is not an HL7 acknowledgement")
