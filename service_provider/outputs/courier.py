"""Takes one destination's messages to it, one at a time, and knows whether it is failing.

- Alarms go before rates, so that a backlog of rates delays no alarm.
- No answer makes it give up a notice. One that is turned down lets the other alarms pass.
- A receiver that gives no answer is left in peace for a while. Since one notice may be what
  silences it, another alarm is tried in between.
- An idle receiver is probed, so that its death is known before an alarm needs it.
"""

import asyncio
import logging
import math
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Container
from contextlib import suppress
from typing import Protocol

from service_provider.alarms.kinds import Kind
from service_provider.outputs.health import PATIENCE_S, Troubles
from service_provider.outputs.notice_queue import NoticeQueue
from service_provider.outputs.notices import (
    Busy,
    Deferred,
    Destination,
    Heartbeat,
    HeartbeatDestination,
    Message,
    Notice,
    ProbedDestination,
    RateDestination,
    RateReading,
    Refused,
)
from service_provider.outputs.threads import Threads

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
LONGEST_WAIT_S = 300.0  # that a receiver may ask for
LONGEST_TRY_S = 330.0  # above any destination's own timeout
SILENCES = 3  # in answer to one notice, after which another is tried too
PROBE_PERIOD_S, PROBE_TIMEOUT_S = 10.0, 5.0

_LINK, _RATES, _HEARTBEAT = "link", "rates", "heartbeat"  # keys of troubles, besides messages' ids


class Dispatcher(Protocol):
    """What a courier needs of the outbox."""

    async def address(self, message: Message) -> Message: ...

    def settle(self, destination: str, message: Message) -> None: ...

    def heartbeat(self) -> Heartbeat | None: ...


class _Pause:
    """Twice as long each time. Times are on the monotonic clock."""

    def __init__(self) -> None:
        self.until = -math.inf
        self._length_s = FIRST_RETRY_S

    @property
    def over(self) -> bool:
        return time.monotonic() >= self.until

    def begin(self, at_least_s: float = 0.0) -> None:
        self.until = time.monotonic() + max(self._length_s, at_least_s)

    def lengthen(self) -> None:
        self._length_s = min(2 * self._length_s, LONGEST_RETRY_S)

    def shorten(self) -> None:
        self._length_s = FIRST_RETRY_S


class Courier:
    """All that it is owed lives outside `run`, which may therefore fail and be run again."""

    def __init__(self, destination: Destination, threads: Threads, sender: Dispatcher) -> None:
        self.health = Troubles(destination.name)
        self._destination, self._sender = destination, sender
        self._notices = NoticeQueue(threads)
        self._rates: OrderedDict[str, RateReading] = OrderedDict()
        self._woken = asyncio.Event()
        self._rest, self._rates_rest, self._round = _Pause(), _Pause(), _Pause()
        self._rates_refused_since: float | None = None
        self._probe_at = time.monotonic() + PROBE_PERIOD_S
        self._heartbeat_at = math.inf
        if isinstance(destination, HeartbeatDestination) and destination.heartbeat_s:
            self._heartbeat_at = time.monotonic()

    @property
    def waiting(self) -> int:
        return len(self._notices) + len(self._rates)

    @property
    def owed(self) -> list[Message]:
        return [*self._notices, *self._rates.values()]

    def put(self, message: Message) -> None:
        """Add a message, or replace the one with its id."""
        if isinstance(message, Notice):
            self._notices.put(message)
        else:
            self._rates[message.id] = message
        self.wake()

    def wake(self) -> None:
        self._woken.set()

    def expire(self, threads: Container[str], rates_before_utc: float) -> None:
        expired: list[Message] = [
            *(notice for notice in self._notices if notice.thread in threads),
            *(rate for rate in self._rates.values() if rate.utc < rates_before_utc),
        ]
        for message in expired:
            self._drop(message)
        if expired:
            log.error("%s: gave up %d that waited too long", self._destination.name, len(expired))

    async def run(self) -> None:
        while True:
            await asyncio.sleep(max(self._rest.until - time.monotonic(), 0))
            self._woken.clear()
            now = time.monotonic()
            if self._notices.has_aside and self._round.over:
                self._notices.begin_round()
                self._round.lengthen()
                self._round.begin()
            if notice := self._notices.next():
                await self._take_notice(notice)
            elif now >= self._heartbeat_at:
                await self._take_heartbeat()
            elif self._rates and self._rates_rest.over:
                await self._take_rate(next(iter(self._rates.values())))
            elif now >= self._probe_at:
                await self._probe()
            else:
                await self._wait()

    async def _wait(self) -> None:
        times = [self._probe_at, self._heartbeat_at]
        times += [self._round.until] if self._notices.has_aside else []
        times += [self._rates_rest.until] if self._rates else []
        with suppress(TimeoutError):
            async with asyncio.timeout(min(times) - time.monotonic()):
                await self._woken.wait()

    async def _take_notice(self, notice: Notice, is_detour: bool = False) -> None:
        if (error := await self._deliver(notice)) is None:
            return
        if (setback := self._notices.note_failure(notice)) is None:
            self.health.mend(notice.id)
            return
        if setback.suspect and notice.alarm.kind is Kind.OUTPUT_FAILED:
            self.health.mend(notice.id)  # or that alarm would keep itself running
        if isinstance(error, Busy):
            return
        if isinstance(error, Deferred) or setback.suspect:
            self._notices.set_aside(notice)
            if setback.failures == 1:
                self._round.shorten()
            self._round.begin()
            return
        may_be_the_cause = setback.failures >= SILENCES and not is_detour
        if may_be_the_cause and (other := self._notices.least_tried(besides=notice)):
            await self._take_notice(other, is_detour=True)
        else:
            self._rest.begin()
            self._rest.lengthen()

    async def _take_rate(self, rate: RateReading) -> None:
        if (error := await self._deliver(rate)) is None:
            self._rates_rest.shorten()
            self._rates_refused_since = None
            self.health.mend(_RATES)
        elif isinstance(error, Refused):
            log.error("%s: gave up a rate of bed %d: %s", self._destination.name, rate.bed, error)
            self._drop(rate)
            self._note_refused_rate(error)
        else:
            self._rates_rest.begin()
            self._rates_rest.lengthen()
            if rate.id not in self._rates:  # it expired on its way
                self.health.mend(rate.id)

    def _note_refused_rate(self, error: Refused) -> None:
        """A receiver may well refuse one bed's rates. It is failing if it refuses them all."""
        assert isinstance(self._destination, RateDestination)
        if self._rates_refused_since is None:
            self._rates_refused_since = time.monotonic()
        elif time.monotonic() - self._rates_refused_since >= PATIENCE_S:
            self.health.show(_RATES, str(error), self._destination.rate_period_s + PATIENCE_S)

    async def _take_heartbeat(self) -> None:
        destination, began = self._destination, time.monotonic()
        assert isinstance(destination, HeartbeatDestination)
        self._heartbeat_at = began + min(destination.heartbeat_s, LONGEST_RETRY_S)
        if (beat := self._sender.heartbeat()) is None:
            return
        if await self._attempt(lambda: destination.deliver_heartbeat(beat), _HEARTBEAT) is None:
            self._heartbeat_at = began + destination.heartbeat_s

    async def _probe(self) -> None:
        self._probe_at = time.monotonic() + PROBE_PERIOD_S
        if isinstance(self._destination, ProbedDestination):
            await self._attempt(self._destination.probe, _LINK, PROBE_TIMEOUT_S)

    async def _deliver(self, message: Message) -> Exception | None:
        async def send() -> None:
            addressed = await self._sender.address(message)
            if isinstance(addressed, Notice):
                await self._destination.deliver(addressed)
            elif isinstance(self._destination, RateDestination):
                await self._destination.deliver_rate(addressed)

        if (error := await self._attempt(send, message.id)) is None:
            self._drop(message)
            self._notices.note_delivery()
            self._rest.shorten()
        return error

    async def _attempt(
        self, send: Callable[[], Awaitable[None]], key: str, timeout_s: float = LONGEST_TRY_S
    ) -> Exception | None:
        """Return why it failed. That stays a trouble until the same key succeeds."""
        self.health.expect(_LINK)
        try:
            async with asyncio.timeout(timeout_s):
                await send()
        except Exception as error:
            self.health.fail(error, _LINK, key)
            if isinstance(error, Deferred):
                self.health.mend(_LINK)
            elif isinstance(error, Busy):
                self._rest.begin(min(error.wait_s, LONGEST_WAIT_S))
                self._rest.lengthen()
            return error
        self.health.succeed(_LINK, key)
        self._probe_at = time.monotonic() + PROBE_PERIOD_S
        return None

    def _drop(self, message: Message) -> None:
        if isinstance(message, Notice):
            self._notices.remove(message)
        else:
            self._rates.pop(message.id, None)
        self.health.mend(message.id)
        self._sender.settle(self._destination.name, message)
