"""The heart rate, and the conditions that it gives."""

from collections import deque
from collections.abc import Container
from itertools import islice
from statistics import median

from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

EXTREME_BRADY_BEATS = 5
EXTREME_TACHY_BEATS = 17
AVERAGED_INTERVALS = 12
SLOW_INTERVAL_S = 1.2  # a slow heart is averaged over fewer beats, or its rate would lag
SLOW_INTERVALS = 4
HYSTERESIS_BPM = 5.0  # how far back inside its limit a rate must come to end an alarm


class Rate:
    """Takes the intervals that can be trusted. Rates are in beats a minute."""

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=EXTREME_TACHY_BEATS - 1)  # newest first
        self.averaged: float | None = None
        self._slow: float | None = None
        self._fast: float | None = None

    def add(self, interval_s: float) -> None:
        self._intervals.appendleft(interval_s)
        self.averaged = self._average()
        self._slow = self._over(EXTREME_BRADY_BEATS)
        self._fast = self._over(EXTREME_TACHY_BEATS)

    def clear(self) -> None:
        self._intervals.clear()
        self.averaged = self._slow = self._fast = None

    def check(self, limits: Limits, present: Container[Kind]) -> dict[Kind, str]:
        """Return the conditions that hold now, each with its reason."""
        found = {}
        rate, slow, fast = self.averaged, self._slow, self._fast
        if rate and rate < limits.brady + HYSTERESIS_BPM * (Kind.BRADY in present):
            found[Kind.BRADY] = f"rate {rate:.0f}/min, below {limits.brady:g}"
        elif rate and rate > limits.tachy - HYSTERESIS_BPM * (Kind.TACHY in present):
            found[Kind.TACHY] = f"rate {rate:.0f}/min, above {limits.tachy:g}"
        low, high = limits.extreme_brady, limits.extreme_tachy
        if slow and slow < low + HYSTERESIS_BPM * (Kind.EXTREME_BRADY in present):
            reason = f"rate {slow:.0f}/min over {EXTREME_BRADY_BEATS} beats, below {low:g}"
            found[Kind.EXTREME_BRADY] = reason
        elif fast and fast > high - HYSTERESIS_BPM * (Kind.EXTREME_TACHY in present):
            reason = f"rate {fast:.0f}/min over {EXTREME_TACHY_BEATS} beats, above {high:g}"
            found[Kind.EXTREME_TACHY] = reason
        return found

    def _average(self) -> float | None:
        if len(self._intervals) < SLOW_INTERVALS:
            return None
        slow = min(islice(self._intervals, SLOW_INTERVALS - 1)) > SLOW_INTERVAL_S
        recent = sorted(islice(self._intervals, SLOW_INTERVALS if slow else AVERAGED_INTERVALS))
        # The extremes are left out, so that one missed or extra beat does not move the rate.
        kept = recent[1:-1]
        return 60 * len(kept) / sum(kept)

    def _over(self, beats: int) -> float | None:
        if len(self._intervals) < beats - 1:
            return None
        return 60 / median(islice(self._intervals, beats - 1))  # one pause is no slow rhythm
