"""Keeps some beds served, whatever becomes of the process that serves them.

- A worker that has died, or has sent nothing for 3 s, is killed and replaced.
- Meanwhile a stand-in answers for its beds, and every call that was waiting goes to that.
- The journal of a reply is taken in before anything else happens, so that the checkpoints hold all
  that any client was told to be done.
"""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from service_provider.front.stand_in import StandIn
from service_provider.messages.journal import Entry
from service_provider.messages.requests import BedRequest, Call, Reply, Result, Start, TakeJournal
from service_provider.messages.transport import MessageSocket

log = logging.getLogger(__name__)

TICK_S = 0.25
HUNG_S = 3.0
MAX_HUNG_S = 8.0  # after two hangs in a row, since a worker that catches up may only be slow
SETTLED_S = 60.0  # of service, after which a fault counts as a new one
STARTING_S, MAX_STARTING_S = 30.0, 240.0  # doubled at each try: it may have to compile the analysis
RETRY_S = 1.0
LEAST_REST_S = 0.02  # so that a storm of alarms does not keep a worker answering


class WorkerLostError(ConnectionError):
    """The first worker has ended before it served anything, as a fault of the set-up makes it."""


class RequestError(RuntimeError):
    """A worker could not answer a request. Its log says why."""


class WorkerProcess(NamedTuple):
    messages: MessageSocket
    kill: Callable[[], None]


class WorkerKeeper:
    """`start` gives the beds as they stand, and `publish` takes their journal."""

    def __init__(
        self,
        first: WorkerProcess,
        spawn: Callable[[], Awaitable[WorkerProcess]],
        start: Callable[[], Start],
        publish: Callable[[list[Entry]], None],
    ) -> None:
        self.overloaded = False
        self.losses = 0
        self._alarmed = asyncio.Event()
        self._process = first
        self._spawn, self._start, self._publish = spawn, start, publish
        self._stand_in: StandIn | None = None
        self._waiting: deque[tuple[Call, asyncio.Future[Reply]]] = deque()
        self._has_served = False
        self._silent_s = 0.0
        self._lost_at = self._lenient_until = -math.inf
        first.messages.send(start())

    @property
    def serving(self) -> bool:
        """Whether a worker runs the beds' cycles."""
        return self._stand_in is None

    @property
    def unserved_s(self) -> float:
        """For how long no worker has."""
        return 0.0 if self.serving else time.monotonic() - self._lost_at

    async def ask(self, request: BedRequest[Result], bed: int | None = None) -> dict[int, Result]:
        """Return the result of one bed, or of each that the worker has."""
        call = Call(request, bed)
        answer: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        if self._stand_in:
            self._settle(answer, self._stand_in.reply(call))
        else:
            self._process.messages.send(call)
            self._waiting.append((call, answer))
        reply = await answer
        if reply.error:
            raise RequestError(reply.error)
        return reply.results

    async def rest(self, period_s: float) -> None:
        """Wait this long, or until the worker says that its journal has a change of alarms."""
        await asyncio.sleep(LEAST_REST_S)
        with suppress(TimeoutError):
            async with asyncio.timeout(period_s - LEAST_REST_S):
                await self._alarmed.wait()
        self._alarmed.clear()

    async def run(self) -> None:
        """Keep a worker until cancelled, which ends it."""
        try:
            while True:
                began = time.monotonic()
                cause = await self._attend(self._listen(), self._hung_s)
                self._stand_in_for(cause or "its worker has stopped working")
                soon = time.monotonic() - began < SETTLED_S
                await self._replace()
                if soon and self.losses > 1 and not cause:
                    self._lenient_until = time.monotonic() + SETTLED_S
        finally:
            self._process.messages.close()

    def _hung_s(self) -> float:
        return MAX_HUNG_S if time.monotonic() < self._lenient_until else HUNG_S

    async def _attend(
        self, listening: Awaitable[str], patience_s: Callable[[], float]
    ) -> str | None:
        """Return what the listening does, or None once the worker has been silent for too long.

        Silence is counted in our own ticks, so that a front which was stopped blames no worker.
        """
        task, self._silent_s = asyncio.ensure_future(listening), 0.0
        try:
            while not (await asyncio.wait([task], timeout=TICK_S))[0]:
                self._silent_s += TICK_S
                if self._stand_in:
                    self._stand_in.watch()
                if self._silent_s >= patience_s():
                    return None
            return task.result()
        finally:
            task.cancel()

    async def _listen(self) -> str:
        """Pass on the replies, and return why there will be no more."""
        while (message := await self._process.messages.receive()) is not None:
            self._silent_s = 0.0
            if isinstance(message, Reply):
                self._has_served = True
                call, answer = self._waiting.popleft()
                if message.error and type(call.request) is TakeJournal:
                    self._waiting.appendleft((call, answer))
                    self._publish(message.journal)
                    return f"its worker has failed: {message.error}"
                self._settle(answer, message)
            elif message.has_alarms:
                self._alarmed.set()
        if not (self._has_served or self.losses):
            raise WorkerLostError("a worker of the provider has died")
        return "its worker has died"

    def _settle(self, answer: asyncio.Future[Reply], reply: Reply) -> None:
        self.overloaded = reply.overloaded
        self._publish(reply.journal)
        if not answer.cancelled():
            answer.set_result(reply)

    def _stand_in_for(self, cause: str) -> None:
        start = self._start()
        log.error("beds %s: %s; starting another", ", ".join(map(str, start.checkpoints)), cause)
        self.losses += 1
        self._lost_at = time.monotonic()
        self._end_process()
        self._stand_in = StandIn(start, cause)
        while self._waiting:
            call, answer = self._waiting.popleft()
            self._settle(answer, self._stand_in.reply(call))

    async def _replace(self) -> None:
        assert self._stand_in is not None
        starting_s = STARTING_S

        def patience_s() -> float:
            return starting_s

        while await self._attend(self._spawn_one(), patience_s) != "ready":
            self._end_process()
            await self._attend(asyncio.sleep(RETRY_S, ""), patience_s)
            starting_s = min(2 * starting_s, MAX_STARTING_S)
        self._publish(self._stand_in.reply(Call(TakeJournal(with_signal=True), None)).journal)
        self._stand_in = None
        self._process.messages.send(self._start())
        log.info("a new worker serves the beds")

    async def _spawn_one(self) -> str:
        try:
            self._process = await self._spawn()
        except OSError as error:
            log.error("cannot start a worker: %s", error)
            return "failed"
        return "failed" if await self._process.messages.receive() is None else "ready"

    def _end_process(self) -> None:
        self._process.kill()
        self._process.messages.close()
