"""Whether an output is failing, and the guard that keeps its tasks running."""

import asyncio
import logging
import math
import ssl
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from service_provider.outputs.notices import Deferred
from service_provider.store import StoreError

log = logging.getLogger(__name__)

PATIENCE_S = 30.0  # with a receiver, before it counts as failing
FAULT_SHOWN_S = 30.0  # after the last exception of our own
RESTART_S = 1.0
NO_ANSWER = "no acknowledgement in time"
_FAULT = "fault"


class _Trouble(NamedTuple):
    cause: str
    shown_from: float
    shown_until: float = math.inf


class Troubles:
    """The troubles of one output, each under a key. Times are on the monotonic clock."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._troubles: dict[str, _Trouble] = {}
        self._logged: set[str] = set()  # causes, since all was last well

    @property
    def failure(self) -> str | None:
        now = time.monotonic()
        shown = (t.cause for t in self._troubles.values() if t.shown_from <= now < t.shown_until)
        return next(shown, None)

    def expect(self, key: str) -> None:
        """Begin to wait for something, unless an earlier wait goes on."""
        self._troubles.setdefault(key, _Trouble(NO_ANSWER, time.monotonic() + PATIENCE_S))

    def fail(self, error: Exception, *keys: str) -> None:
        """Take note of a failed attempt. All the keys go by the longest wait among them."""
        waits = (self._troubles[key].shown_from for key in keys if key in self._troubles)
        trouble = _Trouble(cause(error), min(waits, default=time.monotonic() + PATIENCE_S))
        self._troubles |= dict.fromkeys(keys, trouble)
        if trouble.cause not in self._logged:
            self._logged.add(trouble.cause)
            log.warning("%s: will try again: %s", self._name, trouble.cause)

    def show(self, key: str, text: str, for_s: float = math.inf) -> None:
        """Count as failing from now on."""
        self._troubles[key] = _Trouble(text, -math.inf, time.monotonic() + for_s)

    def shows(self, key: str) -> bool:
        return key in self._troubles and time.monotonic() < self._troubles[key].shown_until

    def mend(self, *keys: str) -> None:
        for key in keys:
            self._troubles.pop(key, None)

    def succeed(self, *keys: str) -> None:
        self.mend(*keys)
        if self._logged and not any(map(self.shows, self._troubles)):
            self._logged.clear()
            log.info("%s: delivering again", self._name)

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Tell of an exception, and let it go no further."""
        try:
            yield
        except (Exception, asyncio.CancelledError) as error:
            task = asyncio.current_task()
            # A library can leak the cancellation of a future of its own.
            if isinstance(error, asyncio.CancelledError) and task and task.cancelling():
                raise
            if not self.shows(_FAULT):
                log.exception("%s: failed, and starts again", self._name)
            self.show(_FAULT, f"it failed, and starts again: {type(error).__name__}", FAULT_SHOWN_S)

    async def keep(self, chore: Callable[[], Awaitable[None]]) -> None:
        """Run a chore again whenever it fails. Its state must live outside it."""
        while True:
            with self.guarding():
                return await chore()
            await asyncio.sleep(RESTART_S)


def cause(error: Exception) -> str:
    """Return words for the board. The text of an unforeseen error might hold a secret."""
    if isinstance(error, TimeoutError):
        return NO_ANSWER
    if isinstance(error, ssl.SSLError):  # its text names the host
        return f"TLS failed: {getattr(error, 'reason', None) or type(error).__name__}"
    is_foreseen = isinstance(error, OSError | Deferred | StoreError)
    return (str(error) if is_foreseen else "") or type(error).__name__
