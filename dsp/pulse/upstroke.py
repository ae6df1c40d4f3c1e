"""The candidates for a pulse: each place where the wave rises most steeply, and its measures.

An upstroke's strength is how far its slope stands above the slopes on both sides. So a drifting
baseline adds nothing, and a weak pulse counts that only slows the fall of the one before.
"""

from typing import Annotated

import numpy as np

from dsp.crests.measures import at, extremes
from dsp.kernel import Floats, Struct, kernel
from dsp.numerics.statistics import dot
from dsp.pulse.wave import Wave

# Spans in cells, from an upstroke.
ALONE = 5  # no steeper one lies this near
FOOT, TOP = 12, 16  # the furthest that its pulse's foot lies before it, and its peak after
AHEAD = 23  # what is known when it is judged
SHAPE_BEFORE, SHAPE = 8, 25

NOTCH = 0.15  # of the rise; a second peak beyond a deeper dip is not the systolic one


class Upstroke(Struct):
    cell: int
    strength: float
    peak: float  # a cell, with a fraction
    amplitude: float
    shape: Annotated[Floats, SHAPE]  # the slope around it, with no mean and of unit length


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
def find_peak(wave: Wave, upstroke: Upstroke) -> None:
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
def take_shape(wave: Wave, upstroke: Upstroke) -> None:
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
