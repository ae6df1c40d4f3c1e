"""A hybrid logical clock, which orders the changes of two providers."""

from collections.abc import Callable
from threading import Lock

PER_S = 1000


class Stamps:
    """Milliseconds of UTC, unless it has seen a later stamp: then it runs on from that one.

    So a change comes after all that was known when it was made, and providers that have met go on
    agreeing through a partition, whatever their clocks say. Safe from any thread.
    """

    def __init__(self, clock: Callable[[], float], monotonic: Callable[[], float]) -> None:
        self._clock, self._monotonic = clock, monotonic
        self._lock = Lock()
        self._latest, self._latest_at = 0, self._monotonic()

    def now(self) -> int:
        with self._lock:
            return self._now()

    def next(self) -> int:
        """Return a stamp above all that have been made or seen."""
        with self._lock:
            self._latest, self._latest_at = max(self._now(), self._latest + 1), self._monotonic()
            return self._latest

    def witness(self, stamp: int) -> None:
        with self._lock:
            self._latest, self._latest_at = max(self._now(), stamp), self._monotonic()

    def _now(self) -> int:
        run_on = self._latest + int((self._monotonic() - self._latest_at) * PER_S)
        return max(run_on, int(self._clock() * PER_S))
