"""A slow wave at a fixed working rate, whatever its own, with its gaps bridged and wraps undone.

Each input holds until the next, and a cell of the trace is the mean of that over its span. A gap
holds the last value. After a long one the wave resumes from that value, so that it has no jump.
"""

from typing import Annotated

from dsp.kernel import Floats, Struct, kernel, slot
from dsp.signal.front_end import LARGEST_VALUE

RING = 256  # cells that are kept
SHORT_GAP_CELLS = 3  # across a gap this short, the wave is taken to keep its baseline
# A converter has wrapped round if one step, against the wave's course, crosses this share of its
# recent range and is this many times the mean step.
WRAP_RANGE, WRAP_STEPS = 0.8, 8.0
WRAP_MEMORY_CELLS = 1000


class Trace(Struct):
    fs: float
    rate: float  # cells in a second
    received: int
    produced: int
    cells: Annotated[Floats, RING]
    broken: int  # the last cell that lies in a long gap
    gap: int  # invalid inputs since the last valid one
    begun: bool
    held: float  # the last valid input
    offset: float  # between the inputs and the cells
    step: float  # from the input before `held`
    mean_step: float
    lowest: float
    highest: float
    covered: float  # the time, in cells, up to which `area` is summed
    area: float


@kernel
def take(trace: Trace, value: float) -> None:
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
    pull = trace.rate / (WRAP_MEMORY_CELLS * trace.fs)
    shrink = pull * (trace.highest - trace.lowest) / 4
    trace.lowest = min(value, trace.lowest + shrink)
    trace.highest = max(value, trace.highest - shrink)
    trace.mean_step += max(pull, 1 / trace.received) * (abs(step) - trace.mean_step)
    trace.held, trace.step, trace.gap = value, step, 0


@kernel
def _is_cut(trace: Trace) -> bool:
    return trace.gap * trace.rate > SHORT_GAP_CELLS * trace.fs


@kernel
def _wraps(trace: Trace, step: float) -> bool:
    least = max(WRAP_RANGE * (trace.highest - trace.lowest), WRAP_STEPS * trace.mean_step)
    return step * trace.step < 0 and abs(step) > least


@kernel
def advance(trace: Trace) -> bool:
    """Complete the next cell, if the inputs cover it."""
    end = min(trace.received * trace.rate / trace.fs, trace.produced + 1.0)
    trace.area += (trace.held - trace.offset) * (end - trace.covered)
    trace.covered = end
    if end < trace.produced + 1:
        return False
    trace.cells[slot(trace.cells, trace.produced)] = trace.area
    if _is_cut(trace):
        trace.broken = trace.produced
    trace.area = 0.0
    trace.produced += 1
    return True


@kernel
def smoothed(trace: Trace, taps: Floats, cell: int) -> float:
    """Return the output of a filter that is centred on a cell."""
    total, first = 0.0, cell - len(taps) // 2
    for index in range(len(taps)):
        total += taps[index] * trace.cells[slot(trace.cells, first + index)]
    return total


@kernel
def at(ring: Floats, cell: int) -> float:
    """Return what a ring holds for a cell."""
    return float(ring[slot(ring, cell)])


@kernel
def extremes(ring: Floats, first: int, last: int) -> tuple[float, float]:
    """Return the least and the greatest value from one cell to another."""
    low = high = at(ring, last)
    for cell in range(first, last):
        low, high = min(low, at(ring, cell)), max(high, at(ring, cell))
    return low, high


@kernel
def ramp(value: float, zero: float, one: float) -> float:
    """Return 0 at `zero` and 1 at `one`, with a straight line between and no more beyond."""
    return min(1.0, max(0.0, (value - zero) / (one - zero)))
