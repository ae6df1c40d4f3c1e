"""The network that weighs a window's features. `training.af` makes its weights."""

from pathlib import Path

import numpy as np

from dsp.kernel import Floats, Records, kernel, layout
from dsp.network import dense, dense_relu
from dsp.rhythms.af.evidence import FEATURES

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
HIDDEN = 64

WEIGHTS = layout(
    centre=(np.float32, FEATURES),
    scale=(np.float32, FEATURES),
    first=(np.float32, (FEATURES, HIDDEN)),
    first_bias=(np.float32, HIDDEN),
    second=(np.float32, (HIDDEN, HIDDEN)),
    second_bias=(np.float32, HIDDEN),
    last=(np.float32, (HIDDEN, 1)),
    last_bias=(np.float32, (1,)),
)


@kernel
def log_odds(weights: Records, features: Floats) -> float:
    """Return the log-odds that the middle of a window is AF."""
    net, inputs = weights[0], np.empty(FEATURES, np.float32)
    for index in range(FEATURES):
        inputs[index] = (features[index] - net.centre[index]) * net.scale[index]
    first, second = np.empty(HIDDEN, np.float32), np.empty(HIDDEN, np.float32)
    dense_relu(inputs, net.first, net.first_bias, first)
    dense_relu(first, net.second, net.second_bias, second)
    dense(second, net.last, net.last_bias, first[:1])
    return float(first[0])
