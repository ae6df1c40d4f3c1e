"""Reads the rings that hold a wave, and turns what is measured there into shares."""

from dsp.kernel import Floats, kernel, slot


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


@kernel
def agreement(one: float, other: float) -> float:
    """Return the smaller of two positive values as a share of the greater."""
    return min(one, other) / max(one, other)
