"""Tells when a worker has more to do than it can do on time."""

from dataclasses import dataclass

WINDOW_S = 2.0
MAX_BUSY = 0.9  # of a core
MAX_SKIPPED = 0.05  # of the cycles that were due
CALM_S = 6.0  # how long all must be well before an overload is over


@dataclass(slots=True)
class Load:
    """Judges running totals over a window of the clock."""

    cycles_per_s: float
    overloaded: bool = False
    _start: tuple[float, float, int] | None = None
    _strained_at: float = float("-inf")

    def update(self, now: float, cpu_s: float, cycles_skipped: int) -> None:
        self._start = self._start or (now, cpu_s, cycles_skipped)
        began, cpu_before_s, skipped_before = self._start
        if (elapsed_s := now - began) < WINDOW_S:
            return
        busy = (cpu_s - cpu_before_s) / elapsed_s
        skipped = (cycles_skipped - skipped_before) / (elapsed_s * self.cycles_per_s)
        if busy > MAX_BUSY or skipped > MAX_SKIPPED:
            self._strained_at = now
        self.overloaded = now - self._strained_at < CALM_S
        self._start = now, cpu_s, cycles_skipped
