"""The rules that find alarm conditions in a lead's beats and state."""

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
LEAD_OFF_S = 2.0
NOISE_S = 10.0
READABLE_S = 3.0  # clean signal that ends a noisy stretch


class Rules:
    """Follows one lead. Times are seconds of signal, and never go back."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._intervals: deque[float] = deque(maxlen=EXTREME_TACHY_BEATS - 1)  # newest first
        self._last_beat_s: float | None = None
        self._silent_since_s = 0.0
        self._off_since_s: float | None = None
        self._noise: tuple[float, float] | None = None  # start and end of the noisy stretch

    @property
    def rate(self) -> float | None:
        """The averaged heart rate, or None until there are beats enough to tell."""
        if len(self._intervals) < SLOW_INTERVALS:
            return None
        slow = min(islice(self._intervals, SLOW_INTERVALS - 1)) > SLOW_INTERVAL_S
        recent = sorted(islice(self._intervals, SLOW_INTERVALS if slow else AVERAGED_INTERVALS))
        # The extremes are left out, so that one missed or extra beat does not move the rate.
        kept = recent[1:-1]
        return 60 * len(kept) / sum(kept)

    def beat(self, at_s: float, transient: bool) -> None:
        """Take a confirmed beat. A noisy interval says nothing about the rate."""
        if transient:
            start_s = at_s if self._last_beat_s is None else self._last_beat_s
            self._noise = (self._noise[0] if self._noise else start_s, at_s)
        elif self._last_beat_s is not None and at_s - self._last_beat_s < self.limits.asystole_s:
            self._intervals.appendleft(at_s - self._last_beat_s)
        self._last_beat_s = self._silent_since_s = at_s

    def unusable(self, start_s: float, end_s: float) -> None:
        """Take a stretch in which the lead was invalid or saturated."""
        if self._off_since_s is None:
            self._off_since_s = start_s
        # A beat may have been hidden, so this stretch is no part of a pause or of an interval.
        self._silent_since_s = min(end_s, self._silent_since_s + end_s - start_s)
        self._last_beat_s = None

    def usable(self) -> None:
        """Take note that the lead carries a signal."""
        self._off_since_s = None

    def forget(self, now_s: float) -> None:
        """Start afresh, after a stretch of signal that was lost."""
        self._intervals.clear()
        self._last_beat_s = self._off_since_s = self._noise = None
        self._silent_since_s = now_s

    def check(self, now_s: float, present: Container[Kind]) -> dict[Kind, str]:
        """Return the conditions that hold now, each with its reason."""
        if self._noise and now_s - self._noise[1] >= READABLE_S:
            self._noise = None
        if self._off_since_s is not None and now_s - self._off_since_s >= LEAD_OFF_S:
            self._intervals.clear()
            self._silent_since_s = now_s
            return {Kind.LEAD_OFF: f"signal invalid or saturated for {LEAD_OFF_S:g} s"}
        if self._noise and self._noise[1] - self._noise[0] >= NOISE_S:
            self._intervals.clear()
            return {Kind.NOISE: f"signal unreadable for {NOISE_S:g} s"}
        silence_s = now_s - self._silent_since_s
        if silence_s >= self.limits.asystole_s:
            self._intervals.clear()
            return {Kind.ASYSTOLE: f"no beat for {silence_s:.1f} s"}
        found = self._averaged_rate(present) | self._extreme_rate(present)
        if silence_s >= self.limits.pause_s:
            found[Kind.PAUSE] = f"no beat for {silence_s:.1f} s"
        return found

    def _averaged_rate(self, present: Container[Kind]) -> dict[Kind, str]:
        rate, limits = self.rate, self.limits
        if rate is None:
            return {}
        if rate < limits.brady + HYSTERESIS_BPM * (Kind.BRADY in present):
            return {Kind.BRADY: f"rate {rate:.0f}/min, below {limits.brady:g}"}
        if rate > limits.tachy - HYSTERESIS_BPM * (Kind.TACHY in present):
            return {Kind.TACHY: f"rate {rate:.0f}/min, above {limits.tachy:g}"}
        return {}

    def _extreme_rate(self, present: Container[Kind]) -> dict[Kind, str]:
        low, high = self.limits.extreme_brady, self.limits.extreme_tachy
        slow = self._rate_over(EXTREME_BRADY_BEATS)
        if slow and slow < low + HYSTERESIS_BPM * (Kind.EXTREME_BRADY in present):
            reason = f"rate {slow:.0f}/min over {EXTREME_BRADY_BEATS} beats, below {low:g}"
            return {Kind.EXTREME_BRADY: reason}
        fast = self._rate_over(EXTREME_TACHY_BEATS)
        if fast and fast > high - HYSTERESIS_BPM * (Kind.EXTREME_TACHY in present):
            reason = f"rate {fast:.0f}/min over {EXTREME_TACHY_BEATS} beats, above {high:g}"
            return {Kind.EXTREME_TACHY: reason}
        return {}

    def _rate_over(self, beats: int) -> float | None:
        if len(self._intervals) < beats - 1:
            return None
        return 60 / median(islice(self._intervals, beats - 1))  # one pause is no slow rhythm
