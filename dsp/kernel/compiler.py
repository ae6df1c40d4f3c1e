"""Compiled loops, and the named state that they keep between calls."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from dsp.kernel.cache import KernelCache

Floats: TypeAlias = NDArray[np.float64]
Records: TypeAlias = NDArray[Any]  # a structured array; a kernel's state is one of length 1
Record: TypeAlias = Any  # an element of one, whose fields a kernel reads as attributes

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call, and keep the machine code on disk if possible.

    There is no fast-math: reordered sums would make results depend on the size of a chunk.
    """
    compiled = numba.njit(error_model="numpy", nogil=True)(function)
    # This fails if neither the package nor the user's cache folder is writable.
    with suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def layout(**fields: Any) -> np.dtype[Any]:
    """Describe a record. A field is a type, another layout, or `(type, length)`."""
    return np.dtype(list(fields.items()), align=True)


def new_state(fields: np.dtype[Any], **values: Any) -> Records:
    """Return one record, zero except for the given values."""
    state = np.zeros(1, fields)
    for name, value in values.items():
        state[name] = value
    return state


def new_ring(length: int, element: Any = np.float64) -> NDArray[Any]:
    """Return a buffer for the last `length` or more values of a stream, indexed with `slot`."""
    return np.zeros(1 << length.bit_length(), element)


@kernel
def slot(ring: NDArray[Any], position: int) -> np.uint64:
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
