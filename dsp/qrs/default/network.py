"""A perceptron with two hidden layers, which gives the log-odds that a candidate is a beat."""

from pathlib import Path

import numpy as np

from dsp.kernel import Record, Records, kernel, layout
from dsp.network import dense_relu, load_weights

INPUTS, FIRST, SECOND = 212, 160, 64
WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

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


def shipped_weights() -> Records:
    """Return the weights in the package."""
    return load_weights(WEIGHTS_FILE, WEIGHTS)


@kernel
def log_odds(weights: Record, activity: Record) -> float:
    """Run the network on `activity.inputs`."""
    dense_relu(activity.inputs, weights.first, weights.first_bias, activity.first)
    dense_relu(activity.first, weights.second, weights.second_bias, activity.second)
    total = weights.last_bias
    for unit in range(SECOND):
        total += weights.last[unit] * activity.second[unit]
    return float(total)
