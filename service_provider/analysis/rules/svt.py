"""Supraventricular tachycardia: a sudden, regular and fast run of conducted beats."""

import math
from collections import deque
from statistics import median

from dsp.findings import Label
from dsp.provider.lead import LeadBeat
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

RUN_INTERVALS = 7
EARLIER_INTERVALS = 6  # before the run, which may take two of them to gather speed
SUDDEN = 1.25  # the least ratio of its rate to the one before, which a sinus rhythm cannot reach
REGULAR = 1.1  # the most that its intervals may differ by, but for the longest and the shortest
BROKEN = 1.2  # an interval this much longer than the limit's ends it
STAYING_RATE = 0.9  # of the limit, for a run that has begun
LAPSE_S = 3.0

_CONDUCTED = (Label.NORMAL, Label.SUPRAVENTRICULAR)


class Svt:
    """Takes a bed's typed beats."""

    def __init__(self) -> None:
        self.rate = 0  # of the run that goes on
        self._intervals: deque[float] = deque(maxlen=EARLIER_INTERVALS + RUN_INTERVALS)
        self._conducted = 0  # beats in a row
        self._seen_s = 0.0

    def add(self, beat: LeadBeat, trusted: bool, limits: Limits) -> None:
        """Take the next beat."""
        self._conducted = self._conducted + 1 if trusted and beat.label in _CONDUCTED else 0
        if not beat.rr_s:
            return
        self._intervals.append(beat.rr_s)
        slowest = limits.svt_rate * (STAYING_RATE if self.rate else 1)
        if beat.rr_s > BROKEN * 60 / slowest:
            self.rate = 0
        if self.rate or (self._conducted >= RUN_INTERVALS and beat.rr_s < 60 / slowest):
            self._seen_s, self.rate = beat.at_s, self._rate_of_run(slowest)

    def forget(self) -> None:
        """Drop what has been seen, since it was part of another rhythm."""
        self.rate = self._conducted = 0
        self._intervals.clear()

    def check(self, now_s: float, limits: Limits) -> dict[Kind, Sign]:
        """Return the condition if it holds now."""
        if not self.rate or now_s - self._seen_s >= LAPSE_S:
            self.rate = 0
            return {}
        reason = f"sudden regular run at {self.rate}/min, above {limits.svt_rate:g}"
        return {Kind.SVT: Sign(reason, self.rate if self.rate > limits.svt_rate else -math.inf)}

    def _rate_of_run(self, slowest: float) -> int:
        intervals = list(self._intervals)
        earlier, run = intervals[:-RUN_INTERVALS], sorted(intervals[-RUN_INTERVALS:])
        rate = round(60 / median(run))
        if rate <= slowest:
            return 0
        is_sudden = len(earlier) == EARLIER_INTERVALS and median(earlier) * rate / 60 > SUDDEN
        return rate if self.rate or (is_sudden and run[-2] < REGULAR * run[1]) else 0
