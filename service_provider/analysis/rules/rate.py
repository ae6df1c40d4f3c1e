"""The heart rate, and the conditions that it gives."""

import math
from collections import deque
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import accumulate
from statistics import median

from dsp.provider.lead import UNREADABLE_S, Lead
from service_provider.alarms.alarm import Breach
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.rules.silence import LEAD_OFF_S

EXTREME_BRADY_BEATS = 5
EXTREME_TACHY_BEATS = 17
AVERAGED_INTERVALS = 12
SLOW_INTERVAL_S = 1.2  # a slow heart is averaged over fewer beats, or its rate would lag
SLOW_INTERVALS = 4
PAUSE_RATIO = 1.5
HYSTERESIS_BPM = 5.0  # how far back inside its limit a rate must come to end an alarm
BELIEF_BEATS = 8  # the share of these that were familiar is how far a lead is believed
BELIEF_MARGIN = 0.4  # by which the other lead must be ahead, to give the rate
USUAL_LIKENESS = 0.9  # from which a beat is the patient's own
CONDUCTED_SHARE = 0.75

RATE_ALARMS = frozenset({Kind.BRADY, Kind.TACHY, Kind.EXTREME_BRADY, Kind.EXTREME_TACHY})


class LeadRate:
    """The rate on one lead, in beats a minute, from the intervals that can be trusted."""

    def __init__(self) -> None:
        self._intervals: list[float] = []  # newest first
        self.averaged: float | None = None
        self.slow: float | None = None
        self._fast: float | None = None
        self.measured_s = 0.0  # when the latest interval ended
        self.familiar: deque[bool] = deque(maxlen=BELIEF_BEATS)
        self.usual: deque[bool] = deque(maxlen=BELIEF_BEATS)

    @property
    def belief(self) -> float:
        return -1.0 if self.averaged is None else sum(self.familiar) / BELIEF_BEATS

    @property
    def is_conducted(self) -> bool:
        """Whether its beats are the patient's own, of which a fast one may give no pulse."""
        return sum(self.usual) > BELIEF_BEATS * CONDUCTED_SHARE

    def add(self, interval_s: float) -> None:
        intervals = self._intervals = [interval_s, *self._intervals[: EXTREME_TACHY_BEATS - 2]]
        if len(intervals) >= SLOW_INTERVALS:
            self.averaged, self.slow = _averaged(intervals), _slow_rate(intervals)
        if len(intervals) == EXTREME_TACHY_BEATS - 1:
            self._fast = 60 / median(intervals)

    def clear(self) -> None:
        self._intervals.clear()
        self.averaged = self.slow = self._fast = None

    def keep_after(self, at_s: float) -> None:
        """Forget the intervals that began before a time."""
        ages_s = accumulate(self._intervals)
        count = sum(age_s <= self.measured_s - at_s for age_s in ages_s)
        kept = self._intervals[:count]
        self.clear()
        for interval_s in reversed(kept):
            self.add(interval_s)

    def check(self, limits: Limits, present: Container[Kind]) -> dict[Kind, Sign]:
        """Return the conditions that hold now, each with its sign."""
        if self.averaged is None or self.slow is None:
            return {}
        return check_rates(self.averaged, self.slow, self._fast, limits, present)


def check_rates(
    rate: float,
    slow: float,
    fast: float | None,
    limits: Limits,
    present: Container[Kind],
    of_pulse: bool = False,
) -> dict[Kind, Sign]:
    """Hold the averaged rate to its limits, and the `slow` and `fast` ones to the extreme."""
    found: dict[Kind, Sign] = {}
    words = "pulse rate {}/min" if of_pulse else "rate {}/min"
    low, high = limits.brady, limits.tachy
    if rate < low + HYSTERESIS_BPM * (Kind.BRADY in present):
        found[Kind.BRADY] = beyond(words, Breach(rate, low, high, of_pulse), is_low=True)
    elif rate > high - HYSTERESIS_BPM * (Kind.TACHY in present):
        found[Kind.TACHY] = beyond(words, Breach(rate, low, high, of_pulse), is_low=False)
    low, high = limits.extreme_brady, limits.extreme_tachy
    if slow < low + HYSTERESIS_BPM * (Kind.EXTREME_BRADY in present):
        words += "" if of_pulse else f" over {EXTREME_BRADY_BEATS} beats"
        found[Kind.EXTREME_BRADY] = beyond(words, Breach(slow, low, high, of_pulse), is_low=True)
    elif fast and fast > high - HYSTERESIS_BPM * (Kind.EXTREME_TACHY in present):
        words += "" if of_pulse else f" over {EXTREME_TACHY_BEATS} beats"
        found[Kind.EXTREME_TACHY] = beyond(words, Breach(fast, low, high, of_pulse), is_low=False)
    return found


def whole_above(rate: float, limit: float) -> int:
    """Round a rate that has passed a limit, but never onto it."""
    return max(round(rate), math.floor(limit) + 1)


def beyond(words: str, breach: Breach, is_low: bool) -> Sign:
    """A figure that only keeps its alarm going, just inside the limit, is never the worst."""
    way, limit = (-1, breach.low) if is_low else (1, breach.high)
    assert limit is not None
    whole = whole_above(way * breach.value, way * limit)
    reason = f"{words.format(way * whole)}, {'below' if is_low else 'above'} {limit:g}"
    severity = whole if way * breach.value > way * limit else -math.inf
    return Sign(reason, severity, breach=replace(breach, value=way * whole))


def _averaged(intervals: list[float]) -> float:
    slow = min(intervals[: SLOW_INTERVALS - 1]) > SLOW_INTERVAL_S
    # The extremes are left out, so that one missed or extra beat does not move the rate.
    kept = sorted(intervals[: SLOW_INTERVALS if slow else AVERAGED_INTERVALS])[1:-1]
    return 60 * len(kept) / sum(kept)


def _slow_rate(intervals: list[float]) -> float:
    """Return the lower of the median and the mean rate of five beats."""
    shortest, short, long, longest = sorted(intervals[: EXTREME_BRADY_BEATS - 1])
    # One pause is no slow rhythm, so the longest interval counts only so far beyond the next.
    mean_s = (shortest + short + long + min(longest, PAUSE_RATIO * long)) / 4
    return 60 / max((short + long) / 2, mean_s)


class BedRate:
    """The rate of a bed: that of the lead followed, unless the other is clearly the better."""

    def __init__(self, leads: Sequence[Lead]) -> None:
        self._leads = leads
        self._rates = [LeadRate() for _ in leads]
        self.believed = self._rates[0]
        self.unmeasured_s = 0.0  # since any lead that has beats gave an interval
        self._measured_s = 0.0

    def advance(self, followed: Lead, limits: Limits) -> None:
        """Take the leads' latest epoch."""
        for lead, rate in zip(self._leads, self._rates, strict=True):
            for beat in lead.fresh:
                rate.familiar.append(beat.familiar)
                rate.usual.append(beat.usual > USUAL_LIKENESS)
                if beat.rr_s:
                    rate.add(beat.rr_s)
                    self._measured_s = rate.measured_s = beat.at_s
            lost = lead.off_s >= LEAD_OFF_S or lead.noisy_s >= UNREADABLE_S
            stale = lead.now_s - rate.measured_s >= UNREADABLE_S
            if lost or stale or lead.silent_s >= limits.asystole_s:
                rate.clear()
        if followed.off_s >= LEAD_OFF_S or followed.silent_s >= limits.asystole_s:
            self._measured_s = followed.now_s  # these have alarms of their own
        self.unmeasured_s = followed.now_s - self._measured_s
        if len(self._rates) > 1:
            own, other = self._rates[followed.index], self._rates[1 - followed.index]
            better = other.belief > max(own.belief + BELIEF_MARGIN, BELIEF_MARGIN)
            self.believed = other if better else own

    def clear(self) -> None:
        self._measured_s = self._leads[0].now_s
        for rate in self._rates:
            rate.clear()

    def keep_after(self, at_s: float) -> None:
        """Forget a rhythm that ended at this time, and go on with the beats since."""
        self._measured_s = self._leads[0].now_s
        for rate in self._rates:
            rate.keep_after(at_s)

    def check(self, limits: Limits, present: Container[Kind]) -> dict[Kind, Sign]:
        """Return the conditions that hold now, each with its sign."""
        return self.believed.check(limits, present)
