"""Empirical mode decomposition (Huang et al. 1998) of a window of signal.

Sifting subtracts the mean of two envelopes, the cubic splines through the maxima and through the
minima, until what is left swings evenly about zero. That is an intrinsic mode. The fastest comes
out first, and each next one is sifted from what the earlier ones leave.
"""

import numpy as np

from dsp.kernel import Floats, kernel

MAX_SIFTS = 8  # for one mode, which bounds the time that a window takes
SETTLED_ENERGY = 0.05  # sifting ends when the envelopes' mean has this share of the mode's energy


@kernel
def residue(signal: Floats, modes: int) -> Floats:
    """Return what the first `modes` intrinsic modes leave: the signal minus it is their sum."""
    rest = signal.copy()
    for _ in range(modes):
        rest -= first_mode(rest)
    return rest


@kernel
def first_mode(signal: Floats) -> Floats:
    """Return the fastest intrinsic mode, or zeros if the signal does not oscillate."""
    mode = signal.copy()
    for sift in range(MAX_SIFTS):
        mean = np.zeros(len(mode))
        if not (_add_half_envelope(mode, 1.0, mean) and _add_half_envelope(mode, -1.0, mean)):
            return mode if sift else np.zeros(len(mode))
        removed, energy = 0.0, 0.0
        for index in range(len(mode)):
            removed += mean[index] ** 2
            energy += mode[index] ** 2
            mode[index] -= mean[index]
        if removed <= SETTLED_ENERGY * energy:
            break
    return mode


@kernel
def _add_half_envelope(signal: Floats, sign: float, mean: Floats) -> bool:
    """Add half the upper envelope (`sign` 1) or the lower (-1). Tell whether there is one."""
    last = len(signal) - 1
    places, values, count = np.zeros(last + 2), np.empty(last + 2), 1
    for index in range(1, last):
        value = sign * signal[index]
        if value > sign * signal[index - 1] and value >= sign * signal[index + 1]:
            places[count], values[count] = index, signal[index]
            count += 1
    if count == 1:
        return False
    # A free spline swings wildly at the ends. Hold it level there, but never inside the signal.
    values[0] = sign * max(sign * values[1], sign * signal[0])
    places[count], values[count] = last, sign * max(sign * values[count - 1], sign * signal[last])
    _add_half_spline(places[: count + 1], values[: count + 1], mean)
    return True


@kernel
def _add_half_spline(places: Floats, values: Floats, total: Floats) -> None:
    bends = _second_derivatives(places, values)
    for knot in range(len(places) - 1):
        start, width = int(places[knot]), places[knot + 1] - places[knot]
        cubic, square = (bends[knot + 1] - bends[knot]) / (6 * width), bends[knot] / 2
        value = values[knot]
        slope = (values[knot + 1] - value) / width - width * (square + cubic * width)
        for step in range(int(width)):
            point = value + step * (slope + step * (square + step * cubic))
            total[np.uint64(start + step)] += point / 2
    total[-1] += values[-1] / 2


@kernel
def _second_derivatives(places: Floats, values: Floats) -> Floats:
    """Solve the tridiagonal system of a natural cubic spline, by the Thomas algorithm."""
    bends, factors = np.zeros(len(places)), np.zeros(len(places))
    for knot in range(1, len(places) - 1):
        left, right = places[knot] - places[knot - 1], places[knot + 1] - places[knot]
        turn = (values[knot + 1] - values[knot]) / right - (values[knot] - values[knot - 1]) / left
        pivot = 2 * (left + right) - left * factors[knot - 1]
        factors[knot], bends[knot] = right / pivot, (6 * turn - left * bends[knot - 1]) / pivot
    for knot in range(len(places) - 2, 0, -1):
        bends[knot] -= factors[knot] * bends[knot + 1]
    return bends
