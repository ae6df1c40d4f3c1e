"""Moves a decision stage's marks onto the R peaks of the input, and keeps them in order."""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel, median, new_records, new_state, slot
from dsp.qrs.stages import ANNOUNCED, CONFIRMED, WITHDRAWN, Marks
from dsp.signal.front_end import FrontEnd

REACH_S = 0.08  # the R peak is this close to a mark
MIN_INTERVAL_S = 0.12  # two peaks closer than this belong to one complex
BASELINE_POINTS = 9  # their median is the local baseline
BASELINE_START_S, BASELINE_SPACING_S = -0.22, 0.04
MAX_OPEN = 64  # beats announced and not yet resolved


class BeatEvent(Struct):
    kind: int
    sample: int
    amplitude: float
    time: int  # the number of input samples that it took to know it


BeatEvents = Records[BeatEvent]
NO_EVENTS = new_records(BeatEvent, 0)


class _State(Struct):
    fs: float
    step: int
    delay: int
    announced: int
    resolved: int
    free_from: int  # the first sample at which another beat may be confirmed
    open: Annotated[BeatEvents, MAX_OPEN]
    baseline: Annotated[Floats, BASELINE_POINTS]


class Placement:
    """Turns marks, in working samples, into events, in input samples."""

    def __init__(self, front_end: FrontEnd, delay: int) -> None:
        self._front_end = front_end
        self._state = new_state(_State, fs=front_end.fs, step=front_end.step, delay=delay)

    def place(self, marks: Marks, length: int) -> BeatEvents:
        """Empty `marks` into events that lie within the first `length` samples."""
        events = new_records(BeatEvent, marks["count"][0])
        _place(self._state, marks, self._front_end.input, length, events)
        return events

    def earliest(self, position: int) -> int:
        """Return the first sample still open to a beat, if no new mark precedes `position`."""
        return _earliest(self._state, position)

    def withdraw_open(self, length: int) -> BeatEvents:
        """Withdraw the beats that the end of the signal leaves unresolved."""
        state = self._state[0]
        events = state.open[np.arange(state.resolved, state.announced) % MAX_OPEN]
        events["kind"], events["time"] = WITHDRAWN, length
        return events


@kernel
def _earliest(states: Records[_State], position: int) -> int:
    state = states[0]
    sample = position * state.step - int(REACH_S * state.fs)
    for number in range(state.resolved, state.announced):
        sample = min(sample, state.open[number % MAX_OPEN].sample)
    return sample


@kernel
def _place(
    states: Records[_State], marks: Marks, inputs: Floats, length: int, events: BeatEvents
) -> None:
    state, log = states[0], marks[0]
    for index in range(log.count):
        event = events[index]
        event.kind = log.kind[index]
        # Later input may be in the ring, but to use it would make the result depend on chunking.
        event.time = min((log.time[index] + state.delay + 1) * state.step, length)
        if event.kind == ANNOUNCED:
            _find_peak(state, inputs, log.position[index] * state.step + state.step // 2, event)
            _open(state, event)
        else:
            _close(state, event)
    log.count = 0


@kernel
def _find_peak(state: _State, inputs: Floats, centre: int, event: BeatEvent) -> None:
    """The R peak is the largest excursion from the baseline, of either sign."""
    last, reach = event.time - 1, int(REACH_S * state.fs)
    for point in range(BASELINE_POINTS):
        sample = centre + round((BASELINE_START_S + point * BASELINE_SPACING_S) * state.fs)
        state.baseline[point] = inputs[slot(inputs, max(0, min(sample, last)))]
    baseline = median(state.baseline)
    peak, height = max(0, min(centre, last)), 0.0
    for sample in range(max(0, centre - reach), min(centre + reach, last) + 1):
        excursion = abs(inputs[slot(inputs, sample)] - baseline)
        if excursion > height:
            peak, height = sample, excursion
    event.sample, event.amplitude = peak, inputs[slot(inputs, peak)] - baseline


@kernel
def _open(state: _State, event: BeatEvent) -> None:
    if state.announced - state.resolved == MAX_OPEN:
        raise OverflowError("the decision stage announces beats and does not resolve them")
    state.open[state.announced % MAX_OPEN] = event
    state.announced += 1


@kernel
def _close(state: _State, event: BeatEvent) -> None:
    if state.resolved == state.announced:
        raise IndexError("the decision stage resolves a beat that it did not announce")
    oldest = state.open[state.resolved % MAX_OPEN]
    event.sample, event.amplitude = oldest.sample, oldest.amplitude
    state.resolved += 1
    if event.sample < state.free_from:
        event.kind = WITHDRAWN
    if event.kind == CONFIRMED:
        state.free_from = event.sample + int(MIN_INTERVAL_S * state.fs)
