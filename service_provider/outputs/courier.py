"""Takes one destination's messages to it, one at a time and in order."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Container
from contextlib import suppress
from itertools import takewhile

from service_provider.outputs.notices import (
    Deferred,
    Destination,
    Message,
    Notice,
    RateDestination,
    RateReading,
    Refused,
)

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
REJECTIONS = 3  # of one notice, after which it holds up no other alarm
LONGEST_TRY_S = 330.0  # above any destination's own timeout


class Courier:
    """Alarms go before rates, so that a backlog of rates delays no alarm."""

    def __init__(
        self,
        destination: Destination,
        address: Callable[[Message], Awaitable[Message]],
        settle: Callable[[str, Message], None],
    ) -> None:
        self._destination = destination
        self._address = address
        self._settle = settle
        self._notices: deque[Notice] = deque()
        self._rates: deque[RateReading] = deque()
        self._rejections: Counter[str] = Counter()
        self._aside: dict[str, float] = {}  # until when an alarm's notices let others pass
        self._added = asyncio.Event()
        self._trouble: str | None = None

    def add(self, message: Message) -> None:
        if isinstance(message, Notice):
            self._notices.append(message)
        else:
            self._rates.append(message)
        self._added.set()

    def owes(self, notice: Notice) -> bool:
        return any(each.id == notice.id for each in self._notices)

    def expire(self, before_utc: float, on_board: Container[str]) -> None:
        """Give up what is older than a time, unless its alarm is still on the board."""
        expired: list[Message] = [
            *(n for n in self._notices if n.utc < before_utc and n.thread not in on_board),
            *takewhile(lambda rate: rate.utc < before_utc, self._rates),
        ]
        for message in expired:
            self._drop(message)
        if expired:
            log.error("%s: gave up %d that waited too long", self._destination.name, len(expired))

    async def run(self) -> None:
        pause_s = FIRST_RETRY_S
        while True:
            if (message := self._next()) is None:
                await self._wait(LONGEST_RETRY_S if self._aside else None)
            elif self._conclude(message, await self._attempt(message)):
                pause_s = FIRST_RETRY_S
            else:
                await self._pause(pause_s, after=message)
                pause_s = min(2 * pause_s, LONGEST_RETRY_S)

    def _next(self) -> Message | None:
        now = time.monotonic()
        self._aside = {thread: until for thread, until in self._aside.items() if until > now}
        due = (notice for notice in self._notices if notice.thread not in self._aside)
        return next(due, None) or next(iter(self._rates), None)

    def _conclude(self, message: Message, error: Exception | None) -> bool:
        """Act on how an attempt went, and tell whether the next may follow at once."""
        if error is None:
            self._drop(message)
            return True
        if not isinstance(error, Refused | Deferred):
            return False
        self._rejections[message.id] += 1
        persists = self._rejections[message.id] >= REJECTIONS
        if isinstance(error, Refused) and (persists or isinstance(message, RateReading)):
            name = self._destination.name
            log.error("%s: gave up %s of bed %d: %s", name, message.id, message.bed, error)
            self._drop(message)
            return True
        if persists and isinstance(message, Notice):
            self._aside[message.thread] = time.monotonic() + LONGEST_RETRY_S
            return True
        return False

    def _drop(self, message: Message) -> None:
        with suppress(ValueError):  # it expired on its way
            if isinstance(message, Notice):
                self._notices.remove(message)
            else:
                self._rates.remove(message)
        self._rejections.pop(message.id, None)
        self._settle(self._destination.name, message)

    async def _pause(self, seconds: float, after: Message) -> None:
        """A pause that a rate has caused ends when an alarm is due."""
        until = time.monotonic() + seconds
        while (left_s := until - time.monotonic()) > 0:
            if isinstance(after, RateReading) and isinstance(self._next(), Notice):
                return
            await self._wait(left_s)

    async def _wait(self, seconds: float | None) -> None:
        """Wait until a message is added, or for some time."""
        self._added.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._added.wait()

    async def _attempt(self, message: Message) -> Exception | None:
        destination = self._destination
        try:
            async with asyncio.timeout(LONGEST_TRY_S):
                message = await self._address(message)
                if isinstance(message, Notice):
                    await destination.deliver(message)
                elif isinstance(destination, RateDestination):
                    await destination.deliver_rate(message)
        except Exception as error:
            late = isinstance(error, TimeoutError)
            self._report("no acknowledgement in time" if late else str(error) or repr(error))
            return error
        self._report(None)
        return None

    def _report(self, trouble: str | None) -> None:
        if trouble is None and self._trouble is not None:
            log.info("%s: delivering again", self._destination.name)
        elif trouble != self._trouble:
            log.warning("%s: will try again: %s", self._destination.name, trouble)
        self._trouble = trouble
