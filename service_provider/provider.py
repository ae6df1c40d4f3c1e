"""The front of a Service Provider: the one place from which its workers' beds are reached."""

import asyncio
import socket
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from protocol.keys import WardKey
from service_provider.channel import Channel
from service_provider.post import Post
from service_provider.status import Json, ward_summary
from service_provider.worker import Plan, Worker

T = TypeVar("T")

HEARTBEAT_S = 0.25


class WorkerLostError(ConnectionError):
    """A worker process has ended, and its beds are unwatched."""


class _Line:
    """To one worker, which answers its requests in order."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._waiting: deque[asyncio.Future[Any]] = deque()

    async def ask(self, method: Callable[..., Awaitable[T]], *arguments: object) -> T:
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._channel.send((method, arguments))
        self._waiting.append(answer)
        return await answer

    async def listen(self) -> None:
        try:
            while (reply := await self._channel.receive()) is not None:
                if not (answer := self._waiting.popleft()).cancelled():
                    answer.set_result(reply[0])
        finally:
            self._channel.close()
        raise WorkerLostError("a worker of the provider has died")


class Provider:
    """Asks the workers on behalf of HTTP and the terminal."""

    def __init__(self, plan: Plan, channels: Sequence[Channel]) -> None:
        self.plan = plan
        self.overloaded = False
        self._lines = [_Line(channel) for channel in channels]
        self._line_of = {bed: line for i, line in enumerate(self._lines) for bed in plan.share(i)}

    @classmethod
    async def connect(cls, plan: Plan, workers: Sequence[socket.socket]) -> "Provider":
        return cls(plan, [await Channel.open(sock) for sock in workers])

    async def run(self) -> None:
        """Keep in touch with the workers until cancelled, which ends them."""
        async with asyncio.TaskGroup() as tasks:
            for line in self._lines:
                tasks.create_task(line.listen())
            while True:
                self.overloaded = any(await self._ask_all(Worker.is_overloaded))
                await asyncio.sleep(HEARTBEAT_S)

    async def one(self, bed: int, chore: Callable[..., T], *arguments: object) -> T:
        """Run a function on a bed's post. It must be importable by name, as it is pickled."""
        return await self._line_of[bed].ask(Worker.one, bed, chore, *arguments)

    async def each(self, chore: Callable[..., T], *arguments: object) -> dict[int, T]:
        """Run such a function on every bed's post."""
        return self._in_order(await self._ask_all(Worker.each, chore, *arguments))

    async def statuses(self) -> list[Json]:
        """Return every bed as it is now."""
        return list(self._in_order(await self._ask_all(Worker.statuses)).values())

    async def details(self, bed: int) -> Json:
        """Return a bed with its limits and, unless its worker is overloaded, its measures."""
        return await self._line_of[bed].ask(Worker.details, bed)

    async def summary(self) -> Json:
        """Return the totals since the start."""
        return ward_summary((await self.each(Post.totals)).values())

    async def rekey(self, key: WardKey) -> None:
        await self._ask_all(Worker.rekey, key)

    async def _ask_all(self, method: Callable[..., Awaitable[T]], *arguments: object) -> list[T]:
        return await asyncio.gather(*(line.ask(method, *arguments) for line in self._lines))

    def _in_order(self, parts: list[dict[int, T]]) -> dict[int, T]:
        results = {bed: result for part in parts for bed, result in part.items()}
        return {bed: results[bed] for bed in self.plan.beds}
