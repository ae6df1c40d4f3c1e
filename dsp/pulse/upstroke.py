"""The candidates for a pulse: each place where the wave rises most steeply, and its measures.

An upstroke's strength is how far its slope stands above the slopes on both sides. So a drifting
baseline adds nothing, and a weak pulse counts that only slows the fall of the one before.
"""

from typing import Annotated

import numpy as np

from dsp.crests.measures import at, extremes
from dsp.crests.trace import CrestTrace, is_resolved, is_whole, smoothed
from dsp.kernel import Floats, Struct, kernel
from dsp.numerics.statistics import dot
from dsp.pulse.wave import TAPS, PulseWave

# Spans in cells, from an upstroke.
ALONE = 5  # no steeper one lies this near
FOOT, TOP = 12, 16  # the furthest that its pulse's foot lies before it, and its peak after
AHEAD = 23  # what is known when it is judged
SHAPE_BEFORE, SHAPE = 8, 25

NOTCH = 0.15  # of the rise; a second peak beyond a deeper dip is not the systolic one
RISE_CELLS = 3  # give a height to a pulse that only slows the fall of the one before
SPIKE = 0.6  # smoothing takes more than this share of its height off the tip of a spike
ROUGH_TAPS = np.array([1.0, -4, 6, -4, 1]) / 16


class Upstroke(Struct):
    cell: int
    strength: float
    peak: float  # a cell, with a fraction
    amplitude: float
    sound: bool  # it is no spike, and lies at no gap
    roughness: float  # the RMS of what is far too fast for a pulse, as a share of its height
    shape: Annotated[Floats, SHAPE]  # the slope around it, with no mean and of unit length


@kernel
def strength_at(wave: PulseWave, cell: int) -> float:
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
def find_peak(wave: PulseWave, upstroke: Upstroke) -> None:
    """Fill in the peak and amplitude of an upstroke."""
    cell, height = upstroke.cell, wave.height
    foot = top = cell
    while foot > cell - FOOT and at(height, foot - 1) < at(height, foot):
        foot -= 1
    for other in range(cell + 1, cell + TOP):
        if at(height, other) > at(height, top):
            top = other
        elif at(height, top) - at(height, other) > NOTCH * (at(height, top) - at(height, foot)):
            break
    upstroke.amplitude = at(height, top) - at(height, foot)
    upstroke.peak = _summit(height, top)


@kernel
def inspect(trace: CrestTrace, upstroke: Upstroke) -> bool:
    """Fill in what the unsmoothed wave says of a peak, and tell whether it resolves one at all."""
    first, peak = upstroke.cell - FOOT, int(upstroke.peak + 0.5)
    height = max(upstroke.amplitude, RISE_CELLS * upstroke.strength)
    tip = abs(at(trace.cells, peak) - smoothed(trace, TAPS, peak))
    upstroke.sound = tip < SPIKE * height and is_whole(trace, first, peak + ALONE)
    power = 0.0
    for cell in range(first, upstroke.cell + TOP):
        power += (smoothed(trace, ROUGH_TAPS, cell) / height) ** 2
    upstroke.roughness = np.sqrt(power / (FOOT + TOP))
    return is_resolved(trace, height)


@kernel
def take_shape(wave: PulseWave, upstroke: Upstroke) -> None:
    """Fill in the shape of an upstroke, aligned to a fraction of a cell."""
    shape, start = upstroke.shape, _summit(wave.slope, upstroke.cell) - SHAPE_BEFORE
    whole, mean = int(np.floor(start)), 0.0
    for index in range(SHAPE):
        left, right = at(wave.slope, whole + index), at(wave.slope, whole + index + 1)
        shape[index] = (left + (start - whole) * (right - left)) / upstroke.strength
        mean += shape[index] / SHAPE
    for index in range(SHAPE):
        shape[index] -= mean
    length = np.sqrt(dot(shape, shape))
    for index in range(SHAPE):
        shape[index] /= length


@kernel
def _summit(ring: Floats, cell: int) -> float:
    """Return the top of the parabola through a maximum and its neighbours."""
    rise, fall = at(ring, cell) - at(ring, cell - 1), at(ring, cell) - at(ring, cell + 1)
    return cell + ((rise - fall) / (rise + fall) / 2 if rise > 0 and fall >= 0 else 0.0)
