"""A beat's place in the rhythm: the intervals around it, beside those that came before."""

import math
from typing import Annotated, NamedTuple

from dsp.kernel import WHOLE, Floats, Records, Singles, Struct, fill, kernel, median, remember
from dsp.signal.beat_view import NEXT_BEAT_S

FEW, MANY = 7, 25  # of the last intervals
EARLIER = 4
GATES = (0.08, 0.2)  # by how much an interval may be short, and still move a base
BASE_BEATS, BASE_LEAK_BEATS = 8, 400
RATIOS = EARLIER + len(GATES) + 7


class RrTiming(NamedTuple):
    """Logarithms of the intervals around a beat, in seconds and relative to the recent ones."""

    before: float
    after: float
    earliness: float
    pause: float
    step: float  # the interval before, relative to the one before that
    irregularity: float


TIMING = len(RrTiming._fields)


class TimingInputs(Struct):
    plain: Annotated[Singles, TIMING]
    ratios: Annotated[Singles, RATIOS, 2]  # each as it is, and magnified around one
    spread: Annotated[Singles, 7]
    values: Annotated[Singles, WHOLE]


class Cadence(Struct):
    """Intervals are logarithms of seconds, the newest first."""

    count: int
    intervals: Annotated[Floats, MANY]
    steps: Annotated[Floats, MANY]  # the size of each one's change from the last
    bases: Annotated[Floats, len(GATES)]  # follow gradual changes, and outlast a sudden run
    inputs: TimingInputs


@kernel
def time_beat(states: Records[Cadence], before_s: float, after_s: float) -> None:
    """Fill in the inputs for the next beat, and learn its interval. Zero is an unknown one."""
    state = states[0]
    after = math.log(min(max(after_s or NEXT_BEAT_S, 0.1), NEXT_BEAT_S))
    if before_s:
        before = math.log(min(max(before_s, 0.1), 2.5))
    else:
        before = median(state.intervals[:FEW]) if state.count else after
    if state.count < 2:
        state.intervals[:] = (before + after) / 2
        state.bases[:] = (before + after) / 2
    state.count += 1
    _describe(state, before, after)
    usual_step = median(state.steps[: min(state.count, FEW)])
    jitter = median(state.steps[: min(state.count, MANY)])
    spread = (
        math.log(usual_step + 0.01) + 3,
        math.log(jitter + 0.01) + 3,
        math.asinh((median(state.intervals[:FEW]) - before) / (jitter + 0.01)),
        math.asinh((after - before) / (jitter + 0.01)),
        math.log(min(state.count, 30)) / 2,
        1.0 * (before_s == 0),
        1.0 * (after_s == 0),
    )
    fill(state.inputs.spread, spread)
    remember(state.steps, abs(before - state.intervals[0]))
    remember(state.intervals, before)
    for index, gate in enumerate(GATES):
        change = before - state.bases[index]
        is_gradual = change > -gate or state.count < BASE_BEATS
        state.bases[index] += min(change, gate) / (BASE_BEATS if is_gradual else BASE_LEAK_BEATS)


@kernel
def _describe(state: Cadence, before: float, after: float) -> None:
    intervals, known = state.intervals, max(state.count - 1, 1)
    recent, usual = median(intervals[: min(known, FEW)]), median(intervals[: min(known, MANY)])
    mean = irregularity = 0.0
    for age in range(min(known, 2 * FEW)):
        mean += intervals[age] / min(known, 2 * FEW)
        irregularity += min(state.steps[age], 0.3) / min(known, 2 * FEW)
    plain = RrTiming(
        before=2 * (before - math.log(0.7)),
        after=2 * (after - math.log(0.7)),
        earliness=4 * (mean - before),
        pause=4 * (after - min(mean, math.log(NEXT_BEAT_S))),
        step=3 * (before - intervals[0]),
        irregularity=10 * irregularity,
    )
    fill(state.inputs.plain, plain)
    cycle = math.log((math.exp(before) + math.exp(after)) / 2)
    ratios = (
        *(before - intervals[0], before - intervals[1]),
        *(before - intervals[2], before - intervals[3]),
        *(before - state.bases[0], before - state.bases[1]),
        *(before - recent, before - usual, after - before, after - recent, after - intervals[0]),
        *(cycle - recent, recent - usual),
    )
    for index in range(RATIOS):
        fill(state.inputs.ratios[index], (3 * ratios[index], 1.5 * math.tanh(8 * ratios[index])))
