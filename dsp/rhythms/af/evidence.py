"""Turns a lead's beats into features, a window at a time."""

from typing import Annotated, NamedTuple

import numpy as np

from dsp.findings import Label, Waves
from dsp.kernel import (
    WHOLE,
    Floats,
    Records,
    Struct,
    fill,
    kernel,
    length_of,
    new_records,
    new_state,
)
from dsp.rhythms.af.atria import MIN_TRACES, AtrialFeatures, clean_traces, describe_atria
from dsp.rhythms.af.timing import (
    MIN_INTERVALS,
    STEADY,
    RrFeatures,
    clean_intervals,
    describe_timing,
)
from dsp.rhythms.af.window import WINDOW_BEATS, WindowBeat, find_ectopic, note_beat, note_time
from dsp.signal.beat_view import BeatView

_STRIDE_BEATS = 4
_FIRST_WINDOW_BEATS = 16
_ROOM_BEATS = 64
_MIN_VALID = 0.9  # the share of a view that must have been measured


class AfFeatures(Struct):
    shares: Annotated[Floats, 3]
    timing: RrFeatures
    atria: AtrialFeatures
    values: Annotated[Floats, WHOLE]


# Each field of this holds its own place in a window's features.
PLACES = new_state(AfFeatures, values=np.arange(length_of(AfFeatures)))[0]
_MEDIAN_CHANGE = int(PLACES.timing.changes[0, 1])


def is_steady(features: Floats) -> bool:
    """Tell whether most of a window's intervals are hardly different from the one before."""
    return bool(features[_MEDIAN_CHANGE] < STEADY)


class Evidence(NamedTuple):
    """What a window says of the stretch in its middle. The stretches follow without a gap."""

    start_s: float
    end_s: float
    features: Floats | None  # None if too few of the beats are of use


class Windows:
    """Gives evidence for every few beats."""

    def __init__(self) -> None:
        self._beats = new_records(WindowBeat, _ROOM_BEATS)
        self._times = self._beats["time_s"]
        self._features = new_state(AfFeatures)
        self._values = self._features[0].values
        self._count = 0
        self._told_s: float | None = None  # where the last stretch ended

    def add(self, view: BeatView, label: Label, waves: Waves) -> Evidence | None:
        """Take the next beat."""
        rr_s = 0.0 if view.transient else view.rr_before_s or 0.0
        if view.transient or view.valid < _MIN_VALID:
            note_time(self._beats, self._count, view.time_s, rr_s)
        else:
            ventricular, has_p = label is Label.VENTRICULAR, waves.p is not None
            note_beat(self._beats, self._count, view.time_s, rr_s, view.signal, ventricular, has_p)
        return self._advance()

    def add_time(self, time_s: float) -> Evidence | None:
        """Take the next beat, of which only the time is known."""
        rr_s = time_s - self._times[self._count - 1] if self._count else 0.0
        note_time(self._beats, self._count, float(time_s), float(rr_s))
        return self._advance()

    def end(self, at_s: float) -> Evidence | None:
        """Return the evidence on what is left, if anything is, and start afresh."""
        evidence = self._evidence(at_s) if self._count else None
        self._count, self._told_s = 0, None
        return evidence

    def _advance(self) -> Evidence | None:
        self._count += 1
        if self._count % _STRIDE_BEATS or self._count < _FIRST_WINDOW_BEATS:
            return None
        if self._count == _ROOM_BEATS:
            self._beats[:WINDOW_BEATS] = self._beats[-WINDOW_BEATS:]
            self._count = WINDOW_BEATS
        newer = (WINDOW_BEATS - _STRIDE_BEATS) // 2
        return self._evidence(float(self._times[self._count - 1 - newer]))

    def _evidence(self, end_s: float) -> Evidence:
        start_s = float(self._times[0]) if self._told_s is None else self._told_s
        self._told_s = max(start_s, end_s)
        usable = _describe(self._beats, self._count, self._features)
        return Evidence(start_s, self._told_s, self._values.copy() if usable else None)


@kernel
def _describe(room: Records[WindowBeat], count: int, states: Records[AfFeatures]) -> bool:
    """Fill in the features of the last window, if it has enough clean intervals."""
    beats = room[max(0, count - WINDOW_BEATS) : count]
    ectopic = find_ectopic(beats)
    intervals, places = clean_intervals(beats, ectopic), clean_traces(beats, ectopic)
    if len(intervals) < MIN_INTERVALS:
        return False
    shares = (len(intervals) / WINDOW_BEATS, len(intervals) / len(beats), ectopic.mean())
    features = states[0]
    features.values[:] = 0.0
    fill(features.shares, shares)
    describe_timing(intervals, features.timing)
    if len(places) >= MIN_TRACES:
        describe_atria(beats, places, features.atria)
    return True
