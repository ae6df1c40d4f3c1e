"""A perceptron with two hidden layers, which gives the log-odds that a candidate is a beat."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Record, Records, kernel, layout, new_state

INPUTS, FIRST, SECOND = 212, 160, 64  # multiples of four, for `_layer`
WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

Singles = NDArray[np.float32]

WEIGHTS = layout(
    first=(np.float32, (INPUTS, FIRST)),
    first_bias=(np.float32, FIRST),
    second=(np.float32, (FIRST, SECOND)),
    second_bias=(np.float32, SECOND),
    last=(np.float32, SECOND),
    last_bias=np.float32,
)
ACTIVITY = layout(
    inputs=(np.float32, INPUTS), first=(np.float32, FIRST), second=(np.float32, SECOND)
)


@cache
def shipped_weights() -> Records:
    """Return the weights in the package. Every detector in a process shares them."""
    with np.load(WEIGHTS_FILE) as arrays:
        return new_state(WEIGHTS, **arrays)


@kernel
def log_odds(weights: Record, activity: Record) -> float:
    """Run the network on `activity.inputs`."""
    _layer(activity.inputs, weights.first, weights.first_bias, activity.first)
    _layer(activity.first, weights.second, weights.second_bias, activity.second)
    total = weights.last_bias
    for unit in range(SECOND):
        total += weights.last[unit] * activity.second[unit]
    return float(total)


@kernel
def _layer(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    for unit in range(len(outputs)):
        outputs[unit] = bias[unit]
    # With the inputs outside, the inner loop vectorises and each sum keeps its order on any
    # processor. Taking four at a time saves most loads and stores of the sums.
    for row in range(0, len(inputs), 4):
        a, b, c, d = inputs[row], inputs[row + 1], inputs[row + 2], inputs[row + 3]
        of_a, of_b, of_c, of_d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        for unit in range(len(outputs)):
            outputs[unit] += (a * of_a[unit] + b * of_b[unit]) + (c * of_c[unit] + d * of_d[unit])
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], np.float32(0))
