"""A slow wave at a fixed working rate, whatever its own, with its gaps bridged and wraps undone.

Each input holds until the next, and a cell of the trace is the mean of that over its span. A gap
holds the last value. After a long one the wave resumes from that value, so that it has no jump.
"""

import math
from typing import Annotated

import numpy as np

from dsp.crests.measures import extremes
from dsp.kernel import Floats, Struct, kernel, slot
from dsp.signal.front_end import LARGEST_VALUE

RING = 256  # cells that are kept
SHORT_GAP_CELLS = 3  # across a gap this short, the wave is taken to keep its baseline
# A converter has wrapped round if one step, against the wave's course, crosses this share of its
# recent range and is this many times the mean step.
WRAP_RANGE, WRAP_STEPS = 0.8, 8.0
RANGE_MEMORY_CELLS, STEP_MEMORY_CELLS = 4000, 50
LEAST_STEPS = 2.5  # of the converter; a smaller crest may be its rounding
ROUNDING = 1e-9  # of a cell's value; a smaller crest may be that of our own sums


class CrestTrace(Struct):
    fs: float
    rate: float  # cells in a second
    received: int
    produced: int
    cells: Annotated[Floats, RING]
    cut: Annotated[Floats, RING]  # 1 for each cell that ends in a long gap
    gap: int  # invalid inputs since the last valid one
    begun: bool
    held: float  # the last valid input
    offset: float  # between the inputs and the cells
    step: float  # from the input before `held`
    mean_step: float
    finest_step: float  # the converter's resolution, as far as it has shown
    lowest: float
    highest: float
    covered: float  # the time, in cells, up to which `area` is summed
    area: float


def start_trace(trace: CrestTrace, fs: float, rate: float) -> None:
    """Prepare a trace that is all zero."""
    trace.fs, trace.rate, trace.finest_step = fs, rate, math.inf


@kernel
def take(trace: CrestTrace, value: float) -> None:
    """Take one input. Then call `advance` until it is false."""
    trace.received += 1
    if not abs(value) < LARGEST_VALUE:
        trace.gap += 1
        return
    step = value - trace.held
    if not trace.begun or _is_cut(trace):
        trace.offset += step
        trace.lowest = trace.highest = value
        trace.begun, step = True, 0.0
    elif _wraps(trace, step):
        trace.offset += step - trace.step
        step = trace.step
    cells = trace.rate / trace.fs
    shrink = (trace.highest - trace.lowest) * cells / RANGE_MEMORY_CELLS
    trace.lowest = min(value, trace.lowest + shrink)
    trace.highest = max(value, trace.highest - shrink)
    trace.mean_step += (abs(step) - trace.mean_step) * cells / STEP_MEMORY_CELLS
    if step and abs(step) < trace.finest_step:
        trace.finest_step = abs(step)
    trace.held, trace.step, trace.gap = value, step, 0


@kernel
def _is_cut(trace: CrestTrace) -> bool:
    return trace.gap * trace.rate > SHORT_GAP_CELLS * trace.fs


@kernel
def _wraps(trace: CrestTrace, step: float) -> bool:
    least = max(WRAP_RANGE * (trace.highest - trace.lowest), WRAP_STEPS * trace.mean_step)
    return step * trace.step < 0 and abs(step) > least


@kernel
def advance(trace: CrestTrace) -> bool:
    """Complete the next cell, if the inputs cover it."""
    end = min(trace.received * trace.rate / trace.fs, trace.produced + 1.0)
    trace.area += (trace.held - trace.offset) * (end - trace.covered)
    trace.covered = end
    if end < trace.produced + 1:
        return False
    trace.cells[slot(trace.cells, trace.produced)] = trace.area
    trace.cut[slot(trace.cut, trace.produced)] = _is_cut(trace)
    trace.area = 0.0
    trace.produced += 1
    return True


@kernel
def is_whole(trace: CrestTrace, first: int, last: int) -> bool:
    """Tell whether no long gap lies between two cells."""
    return not extremes(trace.cut, first, last)[1]


@kernel
def is_resolved(trace: CrestTrace, amplitude: float) -> bool:
    """Tell whether a crest is more than rounding, or an alias of hum, could make."""
    rounding = max(LEAST_STEPS * trace.finest_step, ROUNDING * abs(trace.held - trace.offset))
    return amplitude > max(rounding, trace.mean_step)


def hann(length: int) -> Floats:
    """Return the taps of a smoothing filter that never overshoots."""
    taps = np.hanning(length + 2)[1:-1]
    return taps / float(taps.sum())


@kernel
def smoothed(trace: CrestTrace, taps: Floats, cell: int) -> float:
    """Return the output of a filter that is centred on a cell."""
    total, first = 0.0, cell - len(taps) // 2
    for index in range(len(taps)):
        total += taps[index] * trace.cells[slot(trace.cells, first + index)]
    return total
