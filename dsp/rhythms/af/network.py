"""The network that weighs a window's features. `training.af` makes its weights."""

from pathlib import Path
from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Singles, kernel, length_of
from dsp.numerics.network import Perceptron, dense, hidden_units
from dsp.rhythms.af.evidence import AfFeatures

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
FEATURES = length_of(AfFeatures)


class AfWeights(Perceptron):
    INPUTS, WIDE, NARROW, OUTPUTS = FEATURES, 64, 64, 1
    centre: Annotated[Singles, FEATURES]
    scale: Annotated[Singles, FEATURES]


@kernel
def log_odds(weights: Records[AfWeights], features: Floats) -> float:
    """Return the log-odds that the middle of a window is AF."""
    net, inputs = weights[0], np.empty(FEATURES, np.float32)
    for index in range(FEATURES):
        inputs[index] = (features[index] - net.centre[index]) * net.scale[index]
    output = np.empty(1, np.float32)
    dense(hidden_units(net, inputs), net.last, net.last_bias, output)
    return float(output[0])
