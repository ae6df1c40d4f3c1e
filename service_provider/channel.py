"""Messages between the processes of one provider, over a socket pair that only they hold."""

import asyncio
import pickle
import socket
import struct
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

T = TypeVar("T")

_LENGTH = struct.Struct("!I")


class Channel:
    """Sending never waits: what the other side has yet to read is kept in memory."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def open(cls, sock: socket.socket) -> "Channel":
        return cls(*await asyncio.open_connection(sock=sock))

    def send(self, message: object) -> None:
        if not self._writer.is_closing():
            body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
            self._writer.write(_LENGTH.pack(len(body)) + body)

    async def receive(self) -> Any:
        """Return the next message, or None once the other side has gone."""
        try:
            (length,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
            return pickle.loads(await self._reader.readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError):
            return None

    def close(self) -> None:
        self._writer.close()


class WorkerLostError(ConnectionError):
    """A worker process has ended, and its beds are unwatched."""


class Line:
    """From the front to one worker, which answers its requests in order."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self._waiting: deque[asyncio.Future[Any]] = deque()

    async def ask(self, method: Callable[..., Awaitable[T]], *arguments: object) -> T:
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self.channel.send((method, arguments))
        self._waiting.append(answer)
        return await answer

    async def listen(self) -> None:
        """Pass on the answers until cancelled, which ends the worker."""
        try:
            while (reply := await self.channel.receive()) is not None:
                if not (answer := self._waiting.popleft()).cancelled():
                    answer.set_result(reply[0])
        finally:
            self.channel.close()
        raise WorkerLostError("a worker of the provider has died")
