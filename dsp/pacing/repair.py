"""Puts the heart's own signal, as far as it can be known, in the place of a pulse.

A recorder's filters make a pulse ring for up to 0.1 s, over the QRS that it starts. So the ringing
is only filtered out, and a straight line replaces no more than what is still rough after that.

A pacemaker then recharges through the heart, which adds a decaying tail. Where the signal leaves a
flat baseline with the pulse and returns to it as an exponential, that is subtracted.
"""

import numpy as np

from dsp.kernel import Floats, Struct, kernel
from dsp.pacing import shape

CORE = 0.35  # of its peak: a bend this large is the pulse itself, which the filter only spreads
TAIL_LAGS = 3  # over which a tail is fitted
LEAST_LEFT, MOST_LEFT = 0.2, 0.95  # of a tail after a lag: time constants of 5 to 150 ms
FLAT = 0.25  # of a tail: the most that the signal moved in the lag before its pulse
SPENT = 1e-4  # of a tail, which is not subtracted any more


class Writing(Struct):
    """How far the repaired signal is written, and the tail to subtract from there on."""

    written: int
    tail: float
    decay: float  # from one sample to the next
    spent: float


@kernel
def copy(state: Writing, signal: Floats, output: Floats, stop: int) -> None:
    """Write the samples before `stop`, which hold no pulse."""
    at, tail = state.written, state.tail
    while at < stop and tail:
        output[at] = signal[at] - tail
        tail = tail * state.decay if abs(tail) > state.spent else 0.0
        at += 1
    for index in range(np.uint64(at), np.uint64(stop)):
        output[index] = signal[index]
    state.written, state.tail = stop, tail


@kernel
def blank(
    state: Writing,
    signal: Floats,
    output: Floats,
    pulse: tuple[int, int, int],
    lag: int,
    noise: float,
) -> None:
    """Write the samples up to the end of a pulse, which is its start, peak and end."""
    start, peak, end = pulse
    copy(state, signal, output, start + 1)
    first = start - lag
    levels = np.empty(end + TAIL_LAGS * lag + 1 - first)
    for at in range(first, first + len(levels)):
        earlier_tail = state.tail * state.decay ** (at - start - 1) if state.tail else 0.0
        levels[at - first] = shape.level(signal, at, lag) - earlier_tail
    state.tail *= state.decay ** (end - start - 1)
    if _fit_tail(state, levels, end - first, lag, noise):
        _draw_line(levels, lag, end - first, levels[lag])
    else:
        early, late = _core(signal, peak, start + 1, lag), _core(signal, peak, end - 1, lag)
        core_start = shape.edge(levels, early - first, lag, lag, noise)
        core_end = shape.edge(levels, late - first, end - first, lag, noise)
        _draw_line(levels, core_start, core_end, levels[core_end])
    for at in range(start + 1, end):
        output[at] = levels[at - first]
        signal[at] = signal[end]  # so that this pulse does not dwarf the next
    state.written = end


@kernel
def _core(signal: Floats, peak: int, limit: int, lag: int) -> int:
    """Return how far towards a limit the pulse itself reaches, once it is filtered."""
    step, least = 1 if limit > peak else -1, CORE * abs(shape.bend(signal, peak, lag))
    for at in range(limit, peak, -step):
        if abs(shape.bend(signal, at - step * lag, lag)) >= least:
            return at
    return peak


@kernel
def _fit_tail(state: Writing, levels: Floats, end: int, lag: int, noise: float) -> bool:
    """Tell whether a tail begins at `end`, and if so take it on. The pulse began at `lag`."""
    baseline = levels[lag]
    tail = levels[end] - baseline
    if not abs(tail) > max(noise, abs(baseline - levels[0]) / FLAT):
        return False
    left = max((levels[-1] - baseline) / tail, LEAST_LEFT**TAIL_LAGS) ** (1 / TAIL_LAGS)
    for lags in range(1, TAIL_LAGS + 1):
        if not abs(levels[end + lags * lag] - baseline - tail * left**lags) <= noise:
            return False
    if left > MOST_LEFT:
        return False
    state.tail += tail * 4 / (2 + left + 1 / left)  # less the filter's gain on an exponential
    state.decay, state.spent = left ** (1 / lag), SPENT * abs(tail)
    return True


@kernel
def _draw_line(levels: Floats, start: int, end: int, to: float) -> None:
    for at in range(start + 1, end):
        levels[at] = levels[start] + (to - levels[start]) * (at - start) / (end - start)
