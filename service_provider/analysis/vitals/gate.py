"""Keeps a reader of several waves in step with them, but lets none of them hold it up for long.

A reader goes no further than its waves are known, which is why it finds the same live and in a
file. A wave that it has had to leave behind is awaited again once waiting could bring it in.
"""

import math
from collections import deque
from collections.abc import Iterable

from service_provider.analysis.vitals.waveform import Waveform

LOOKS_PER_S = 4


class Gate:
    """It tells the time by a supervisor's looks, so a stall of our own uses up no patience."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = self._near_s = patience_s  # of the clock, and of signal
        self._wanted_s: deque[float] = deque()  # at each look
        self._overdue_s = self._awaited_s = -math.inf

    def horizon_s(self, waves: Iterable[Waveform], now_s: float) -> float:
        """Return the time before which a reader that is at `now_s` may go on."""
        return max(self._slowest_s(waves, now_s), self._overdue_s)

    def look(self, waves: Iterable[Waveform], now_s: float, wanted_s: float, speed: float) -> None:
        """Take note of how far the reader could be. In a fast replay, a wave need only move."""
        self._near_s = self._patience_s * max(1.0, speed)
        before_s, self._awaited_s = self._awaited_s, self._slowest_s(waves, now_s)
        if speed > 1 and self._awaited_s != before_s:
            self._wanted_s.clear()
        self._wanted_s.append(wanted_s)
        if len(self._wanted_s) > self._patience_s * LOOKS_PER_S * max(1.0, 1 / speed):
            self._overdue_s = math.nextafter(self._wanted_s.popleft(), math.inf)

    def _slowest_s(self, waves: Iterable[Waveform], now_s: float) -> float:
        known_s = (wave.known_s for wave in waves if not wave.ended)
        return min((each for each in known_s if each > now_s - self._near_s), default=math.inf)
