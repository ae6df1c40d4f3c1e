"""How far a lead can be believed: whether its beats recur, and what lies between them.

A heart repeats a few shapes, and noise repeats none. The sensor's transient flags cannot tell
that, and they say nothing at all where the detector finds no beat.
"""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel, new_records
from dsp.numerics.statistics import dot
from dsp.signal.buffer import RATE, SignalBuffer

BEFORE_S, AFTER_S = 0.14, 0.2  # of the signal read around an R peak
ALIKE = 0.85  # the correlation from which two shapes are one
FAMILIAR_WEIGHT = 1.5  # two recent beats of a shape make the third familiar
MEMORY_BEATS = 200.0
LEARNING_BEATS = 10

# In ventricular standstill, a detector comes to take P waves for beats.
FLOOR_MV = 0.05
FAINT_MV = 0.3  # no P wave is taller
FAINT_SHARE = 0.25  # of the usual beat

SWING_S = 0.04  # about the rise of a QRS; a wandering baseline moves little in this time
SWING_PARTS = 4

_STRIDE = 2
_LENGTH = round((BEFORE_S + AFTER_S) * RATE)
_SHIFTS = 7  # tried in matching, a point apart, since a wide beat's peak is ill defined
_POINTS = _LENGTH // _STRIDE - _SHIFTS + 1
_ADAPTATION = 0.125
_KEPT_SHAPES = 8


class _Shape(Struct):
    points: Annotated[Floats, _POINTS]
    weight: float
    height: float


class Shapes:
    """The shapes that a lead's beats have had lately."""

    def __init__(self) -> None:
        self._shapes = new_records(_Shape, _KEPT_SHAPES)
        self._seen = 0

    @property
    def usual_mv(self) -> float:
        """The height of the commonest shape, or 0 before any beat."""
        return float(self._shapes["height"][self._shapes["weight"].argmax()])

    def add(self, buffer: SignalBuffer, sample: int, height_mv: float) -> tuple[float, bool, bool]:
        """Learn a beat, `AFTER_S` after it. Return its `LeadBeat.usual`, `familiar` and `faint`."""
        window, _ = buffer.window(sample - BEFORE_S * buffer.fs, _LENGTH)
        self._seen += 1
        return _learn(self._shapes, window, abs(height_mv), self._seen > LEARNING_BEATS)


def swing_mv(buffer: SignalBuffer, seconds: float) -> float:
    """Return how steeply the latest signal moves: the largest step of most of its parts."""
    window, _ = buffer.latest(seconds)
    lag = round(SWING_S * RATE)
    steps = np.abs(window[lag:] - window[:-lag])
    return sorted(float(part.max()) for part in np.array_split(steps, SWING_PARTS))[1]


@kernel
def _learn(
    shapes: Records[_Shape], window: Floats, height: float, taught: bool
) -> tuple[float, bool, bool]:
    views = _shifted(window)
    commonest, rarest = 0, 0
    for index in range(len(shapes)):
        shapes[index].weight *= 1 - 1 / MEMORY_BEATS
        if shapes[index].weight > shapes[commonest].weight:
            commonest = index
        if shapes[index].weight < shapes[rarest].weight:
            rarest = index
    usual, shift = _match(shapes[commonest], views)
    nearest, best = commonest, usual
    if usual < ALIKE:
        for index in range(len(shapes)):
            likeness, its_shift = _match(shapes[index], views)
            if likeness > best:
                nearest, best, shift = index, likeness, its_shift
    familiar = best >= ALIKE and shapes[nearest].weight >= FAMILIAR_WEIGHT
    small = taught and height < min(FAINT_MV, FAINT_SHARE * shapes[commonest].height)
    if height < FLOOR_MV or (small and not familiar):
        return usual, False, True
    if best >= ALIKE:
        _blend(shapes[nearest], views[shift], height, _ADAPTATION)
    else:
        shapes[rarest].weight = 0.0
        _blend(shapes[rarest], views[_SHIFTS // 2], height, 1.0)
    return usual, familiar, False


@kernel
def _shifted(window: Floats) -> Floats:
    """Return the shape at each shift, without its mean and slope, and of unit length."""
    views = np.empty((_SHIFTS, _POINTS))
    middle, spread = (_POINTS - 1) / 2, _POINTS * (_POINTS**2 - 1) / 12
    for shift in range(_SHIFTS):
        mean, slope, energy = 0.0, 0.0, 1e-12
        for point in range(_POINTS):
            first = (shift + point) * _STRIDE
            views[shift, point] = value = window[first] + window[first + 1]
            mean += value / _POINTS
            slope += value * ((point - middle) / spread)
        for point in range(_POINTS):
            views[shift, point] -= mean + slope * (point - middle)
            energy += views[shift, point] ** 2
        scale = energy**-0.5
        for point in range(_POINTS):
            views[shift, point] *= scale
    return views


@kernel
def _match(shape: _Shape, views: Floats) -> tuple[float, int]:
    best, best_shift = -1.0, 0
    for shift in range(_SHIFTS):
        total = dot(shape.points, views[shift])
        if total > best:
            best, best_shift = total, shift
    return best, best_shift


@kernel
def _blend(shape: _Shape, points: Floats, height: float, share: float) -> None:
    energy = 1e-12
    for point in range(_POINTS):
        shape.points[point] += share * (points[point] - shape.points[point])
        energy += shape.points[point] ** 2
    for point in range(_POINTS):
        shape.points[point] /= np.sqrt(energy)
    shape.height += share * (height - shape.height)
    shape.weight += 1
