"""The candidates for a pulse: each place where the wave rises most steeply, and its measures.

An upstroke's strength is how far its slope stands above the slopes on both sides. So a drifting
baseline adds nothing, and a weak pulse counts that only slows the fall of the one before.
"""

from typing import Annotated

import numpy as np

from dsp.crests.finder import hann
from dsp.crests.trace import RING, Trace, at, extremes, smoothed
from dsp.kernel import Floats, Struct, kernel, slot

RATE_HZ = 50
TAPS = hann(5)
LAG = len(TAPS) // 2 + 1  # cells by which the slope trails the trace
# Spans in cells, before and after an upstroke.
ALONE = 5  # no steeper one lies this near
FOOT, TOP = 12, 16
AHEAD = 24  # what is known when it is judged
SHAPE_BEFORE, SHAPE = 8, 25

TURN_MEMORY = 8 * RATE_HZ
TURN_SKEW = -0.3


class Wave(Struct):
    """The smoothed wave and its slope, turned so that a pulse points up."""

    height: Annotated[Floats, RING]
    slope: Annotated[Floats, RING]
    now: int  # the last cell of both
    inverted: bool
    power: float  # of the slope, lately
    skew: float


class Upstroke(Struct):
    cell: int
    strength: float
    peak: float  # a cell, with a fraction
    amplitude: float
    rise: int  # cells for which the slope is in the upper half of its strength
    shape: Annotated[Floats, SHAPE]  # the slope around it, with no mean and of unit length


@kernel
def follow(wave: Wave, trace: Trace) -> None:
    """Take the trace's newest cell."""
    wave.now = trace.produced - 1 - LAG
    height = smoothed(trace, TAPS, wave.now + 1)
    height = -height if wave.inverted else height
    wave.height[slot(wave.height, wave.now + 1)] = height
    wave.slope[slot(wave.slope, wave.now)] = (height - at(wave.height, wave.now - 1)) / 2


@kernel
def turn_upright(wave: Wave) -> bool:
    """Turn the wave over if it falls more steeply than it rises, and tell whether it did."""
    if wave.now % 10 or wave.now < 100:
        return False
    low, high = extremes(wave.slope, wave.now - 75, wave.now)
    if high > low:
        wave.skew += (min(0.4, max(-0.4, (high + low) / (high - low))) - wave.skew) * 10 / 1500
    wave.skew = min(wave.skew, 0.15)
    if wave.skew > -0.02:
        return False
    wave.inverted, wave.skew = not wave.inverted, -wave.skew
    for index in range(RING):
        wave.height[index], wave.slope[index] = -wave.height[index], -wave.slope[index]
    return True


@kernel
def strength_at(wave: Wave, cell: int) -> float:
    """Return the strength of the upstroke at a cell, or 0 if there is none."""
    slope = at(wave.slope, cell)
    if slope <= at(wave.slope, cell - 1) or slope < at(wave.slope, cell + 1):
        return 0.0
    if extremes(wave.slope, cell - ALONE, min(cell + ALONE, wave.now))[1] > slope:
        return 0.0
    before = after = slope
    for other in range(cell - 1, cell - FOOT - 1, -1):
        if at(wave.slope, other) > slope:
            break
        before = min(before, at(wave.slope, other))
    for other in range(cell + 1, min(cell + TOP, wave.now) + 1):
        if at(wave.slope, other) > slope:
            break
        after = min(after, at(wave.slope, other))
    return slope - max(before, after)


@kernel
def measure(wave: Wave, upstroke: Upstroke) -> None:
    """Fill in an upstroke whose cell and strength are known."""
    cell, height = upstroke.cell, wave.height
    foot = cell - 1
    while foot > cell - FOOT and at(height, foot - 1) < at(height, foot):
        foot -= 1
    top = cell
    for other in range(cell + 1, cell + TOP):
        if at(height, other) > at(height, top):
            top = other
        elif at(height, top) - at(height, other) > 0.15 * (at(height, top) - at(height, foot)):
            break
    upstroke.amplitude = max(0.0, at(height, top) - at(height, foot))
    rise, fall = at(height, top) - at(height, top - 1), at(height, top) - at(height, top + 1)
    upstroke.peak = top + ((rise - fall) / (rise + fall) / 2 if rise > 0 and fall > 0 else 0.0)

    half, first, last = at(wave.slope, cell) - upstroke.strength / 2, cell, cell
    while at(wave.slope, first - 1) > half and first > cell - FOOT:
        first -= 1
    while at(wave.slope, last + 1) > half and last < cell + TOP:
        last += 1
    upstroke.rise = last - first + 1

    before, here, after = at(wave.slope, cell - 1), at(wave.slope, cell), at(wave.slope, cell + 1)
    start = cell - SHAPE_BEFORE + (after - before) / (2 * here - before - after) / 2
    whole, mean, power = int(np.floor(start)), 0.0, 0.0
    for index in range(SHAPE):
        left, right = at(wave.slope, whole + index), at(wave.slope, whole + index + 1)
        upstroke.shape[index] = (left + (start - whole) * (right - left)) / upstroke.strength
        mean += upstroke.shape[index] / SHAPE
    for index in range(SHAPE):
        upstroke.shape[index] -= mean
        power += upstroke.shape[index] ** 2
    for index in range(SHAPE):
        upstroke.shape[index] /= np.sqrt(power)
