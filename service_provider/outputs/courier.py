"""Takes one destination's messages to it, one at a time and in order."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from service_provider.outputs.notices import Destination, Message, Notice, RateDestination, Refused

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
REFUSALS = 3  # of one message, after which it is given up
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
        self._notices: deque[Message] = deque()
        self._rates: deque[Message] = deque()
        self._added = asyncio.Event()
        self._trouble: str | None = None

    def add(self, message: Message) -> None:
        (self._notices if isinstance(message, Notice) else self._rates).append(message)
        self._added.set()

    def owes(self, notice: Notice) -> bool:
        return any(each.id == notice.id for each in self._notices)

    def expire(self, before_utc: float, is_current: Callable[[Message], bool]) -> None:
        """Give up what is older than a time, unless its alarm is still on the board."""
        expired = [m for m in self._notices if m.utc < before_utc and not is_current(m)]
        for message in expired:
            self._notices.remove(message)
        while self._rates and self._rates[0].utc < before_utc:
            expired.append(self._rates.popleft())
        for message in expired:
            self._settle(self._destination.name, message)
        if expired:
            log.error("%s: gave up %d that waited too long", self._destination.name, len(expired))

    async def run(self) -> None:
        pause_s, refused = FIRST_RETRY_S, list[str]()
        while True:
            if not (lane := self._notices or self._rates):
                self._added.clear()
                await self._added.wait()
                continue
            message = lane[0]
            error = await self._attempt(message)
            if isinstance(error, Refused):
                refused.append(message.id)
            if error and refused.count(message.id) < REFUSALS:
                await asyncio.sleep(pause_s)
                pause_s = min(2 * pause_s, LONGEST_RETRY_S)
                continue
            if error:
                what = f"{message.id} of bed {message.bed}, {time.ctime(message.utc)}"
                log.error("%s: gave up %s: %s", self._destination.name, what, error)
            with suppress(ValueError):  # it expired on its way
                lane.remove(message)
            self._settle(self._destination.name, message)
            pause_s, refused = FIRST_RETRY_S, []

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
            self._report("no answer in time" if isinstance(error, TimeoutError) else str(error))
            return error
        self._report(None)
        return None

    def _report(self, trouble: str | None) -> None:
        if trouble is None and self._trouble is not None:
            log.info("%s: delivering again", self._destination.name)
        elif trouble != self._trouble:
            log.warning("%s: will try again: %s", self._destination.name, trouble)
        self._trouble = trouble
