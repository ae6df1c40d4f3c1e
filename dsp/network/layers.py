"""What the small networks share: their weights on disk, and a fully connected layer."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Records, kernel, new_state

Singles = NDArray[np.float32]


@cache
def load_weights(file: Path, fields: np.dtype[Any]) -> Records:
    """Return the arrays of an `.npz` as one record, which every user in a process shares."""
    with np.load(file) as arrays:
        return new_state(fields, **arrays)


@kernel
def dense(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    """Fill `outputs` with `inputs @ weights + bias`."""
    for unit in range(len(outputs)):
        outputs[unit] = bias[unit]
    # With the inputs outside, the inner loop vectorises and each sum keeps its order on any
    # processor. Taking four at a time saves most loads and stores of the sums.
    in_fours = len(inputs) // 4 * 4
    for row in range(0, in_fours, 4):
        a, b, c, d = inputs[row], inputs[row + 1], inputs[row + 2], inputs[row + 3]
        of_a, of_b, of_c, of_d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        for unit in range(len(outputs)):
            outputs[unit] += (a * of_a[unit] + b * of_b[unit]) + (c * of_c[unit] + d * of_d[unit])
    for row in range(in_fours, len(inputs)):
        for unit in range(len(outputs)):
            outputs[unit] += inputs[row] * weights[row, unit]


@kernel
def dense_relu(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    """As `dense`, and then set what is negative to zero."""
    dense(inputs, weights, bias, outputs)
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], np.float32(0))
