"""Evidence from the RR intervals: AF is irregular, and has no pattern to its irregularity."""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Struct, fill, kernel
from dsp.numerics.statistics import TINY, Flags, quartiles
from dsp.rhythms.af.window import Window

MIN_INTERVALS = 4

_LAGS = (1, 2, 3, 4)  # bigeminy repeats after two beats, and trigeminy after three
_JITTER = 0.01  # a change in an interval, as a share of it, that the sampling alone can cause
_TOLERANCES = (0.02, 0.05, 0.12)  # within which two intervals count as the same
STEADY = float(np.log(0.025 + _JITTER))  # a median change of 2.5%; that of AF is about 18%


class RrFeatures(Struct):
    spread: Annotated[Floats, 5]
    changes: Annotated[Floats, len(_LAGS), 3]
    matches: Annotated[Floats, len(_TOLERANCES), 2]
    nearest_pairs: Annotated[Floats, 3]
    succession: Annotated[Floats, 3]


@kernel
def clean_intervals(beats: Window, ectopic: Flags) -> Floats:
    """Return the logarithm of each known interval that no ectopic beat begins or ends."""
    intervals, count = np.empty(len(beats)), 0
    for index in range(len(beats)):
        if beats[index].rr_s > 0 and not (ectopic[index] or ectopic[max(index - 1, 0)]):
            intervals[count] = np.log(beats[index].rr_s)
            count += 1
    return intervals[:count]


@kernel
def describe_timing(intervals: Floats, features: RrFeatures) -> None:
    """Fill in the features from at least `MIN_INTERVALS` logarithmic intervals."""
    ordered = intervals.copy()
    low, middle, high = quartiles(ordered)
    below, above = _size(middle - ordered[0]), _size(ordered[-1] - middle)
    fill(features.spread, (middle, _size(middle - low), _size(high - middle), below, above))
    for index, lag in enumerate(_LAGS):
        fill(features.changes[index], _changes(intervals, lag))
    for index, tolerance in enumerate(_TOLERANCES):
        fill(features.matches[index], _matches(intervals, tolerance))
    fill(features.nearest_pairs, _nearest_pairs(intervals))
    fill(features.succession, _succession(intervals, middle))


@kernel
def _size(change: float) -> float:
    return float(np.log(change + _JITTER))


@kernel
def _changes(intervals: Floats, lag: int) -> tuple[float, float, float]:
    """Return the quartiles of the change between intervals that are `lag` apart."""
    lag = min(lag, len(intervals) - 2)
    changes = np.empty(len(intervals) - lag)
    for index in range(len(changes)):
        changes[index] = abs(intervals[index + lag] - intervals[index])
    low, middle, high = quartiles(changes)
    return _size(low), _size(middle), _size(high)


@kernel
def _matches(intervals: Floats, tolerance: float) -> tuple[float, float]:
    """Return how often two intervals match, and their successors too, as in sample entropy."""
    single, double, pairs = 0, 0, 0
    for one in range(1, len(intervals) - 1):
        for other in range(one):
            match = abs(intervals[one] - intervals[other]) < tolerance
            single += match
            double += match & (abs(intervals[one + 1] - intervals[other + 1]) < tolerance)
            pairs += 1
    return np.sqrt(single / pairs), np.sqrt(double / pairs)


@kernel
def _nearest_pairs(intervals: Floats) -> tuple[float, float, float]:
    """Return the quartiles of the distance to the nearest point of the Poincaré plot."""
    nearest = np.empty(len(intervals) - 1)
    for one in range(len(nearest)):
        least = np.inf
        for other in range(len(nearest)):
            distance = abs(intervals[one] - intervals[other])
            distance += abs(intervals[one + 1] - intervals[other + 1])
            least = least if other == one else min(least, distance)
        nearest[one] = least
    low, middle, high = quartiles(nearest)
    return _size(low), _size(middle), _size(high)


@kernel
def _succession(intervals: Floats, middle: float) -> tuple[float, float, float]:
    """Return how an interval follows from the last: a pause after an early beat, or a drift."""
    power, product, rises, falls = TINY, 0.0, 0.0, 0.0
    for index in range(1, len(intervals)):
        last, this = intervals[index - 1] - middle, intervals[index] - middle
        power += (last * last + this * this) / 2
        product += last * this
        rises += max(this - last, 0.0) ** 2
        falls += max(last - this, 0.0) ** 2
    return product / power, (rises - falls) / (rises + falls + TINY), _size(power / len(intervals))
