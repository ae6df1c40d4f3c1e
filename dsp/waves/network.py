"""A dilated convolutional network that scores each cell of a beat as each limit and peak."""

from pathlib import Path
from typing import Annotated

import numpy as np

from dsp.findings import Waves
from dsp.kernel import Singles, Struct, kernel
from dsp.numerics.network import unfold
from dsp.waves.features import CELLS, CHANNELS

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

MARKS = len(Waves._fields)
STRIDE = 4  # cells in a step of the network: 32 ms
STEPS = CELLS // STRIDE
WIDTH = 32
TAPS = 3
DILATIONS = (1, 2, 4, 8, 1)
# A step's outputs: a score for each mark in each of its cells, then the evidence of a P and a T.
HAS_P, HAS_T = MARKS * STRIDE, MARKS * STRIDE + 1
OUTPUTS = HAS_T + 1


class WaveWeights(Struct):
    stem: Annotated[Singles, TAPS * STRIDE * CHANNELS, WIDTH]
    places: Annotated[Singles, STEPS, WIDTH]  # a bias for each step, which tells it where it is
    blocks: Annotated[Singles, len(DILATIONS), TAPS * WIDTH, WIDTH]
    biases: Annotated[Singles, len(DILATIONS), WIDTH]
    head: Annotated[Singles, WIDTH, OUTPUTS]
    head_bias: Annotated[Singles, OUTPUTS]


@kernel
def run(weights: WaveWeights, features: Singles) -> Singles:
    """Return a row of `OUTPUTS` logits for each step. BLAS does the products."""
    zero = np.float32(0)
    rows = features.reshape(STEPS, STRIDE * CHANNELS)
    hidden = np.dot(unfold(rows, TAPS, 1, 1, TAPS // 2), weights.stem)
    for step in range(STEPS):
        for unit in range(WIDTH):
            hidden[step, unit] = max(hidden[step, unit] + weights.places[step, unit], zero)
    for block, dilation in enumerate(DILATIONS):
        fields = unfold(hidden, TAPS, 1, dilation, TAPS // 2 * dilation)
        change, bias = np.dot(fields, weights.blocks[block]), weights.biases[block]
        for step in range(STEPS):
            for unit in range(WIDTH):
                hidden[step, unit] += max(change[step, unit] + bias[unit], zero)
    outputs: Singles = np.dot(hidden, weights.head)
    for step in range(STEPS):
        for unit in range(OUTPUTS):
            outputs[step, unit] += weights.head_bias[unit]
    return outputs
