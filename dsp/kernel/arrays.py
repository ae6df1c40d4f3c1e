"""The kinds of array that kernels work on, and the small loops that many of them need."""

from collections.abc import Sequence, Sized
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dsp.kernel.compiler import kernel

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]


@kernel
def fill(target: Floats | Singles, values: Floats | Singles | Sequence[float]) -> None:
    """Copy exactly enough values. It runs and compiles far faster than a slice assignment."""
    if len(values) != len(target):
        raise ValueError("the values do not fit their field")
    for index in range(len(target)):
        target[index] = values[index]


@kernel
def slot(ring: Sized, position: int) -> np.uint64:
    """Return where a ring keeps a position. Unsigned, to spare a test for a negative index."""
    return np.uint64(position & (len(ring) - 1))


@kernel
def median(values: Floats) -> float:
    """Return the median of a handful of values, by rank, which allocates nothing."""
    lower, upper = np.inf, np.inf
    for value in values:
        rank = 0
        for other in values:
            rank += other <= value
        if 2 * rank >= len(values):
            lower = min(lower, value)
        if 2 * rank > len(values):
            upper = min(upper, value)
    return (lower + upper) / 2


@kernel
def remember(recent: Floats, value: float) -> None:
    """Put a value at the front of a short history, and drop the oldest."""
    for age in range(len(recent) - 1, 0, -1):
        recent[age] = recent[age - 1]
    recent[0] = value
