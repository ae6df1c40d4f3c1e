"""A dilated convolutional network that scores each cell of a beat as each limit and peak."""

from pathlib import Path

import numpy as np

from dsp.findings import Waves
from dsp.kernel import Record, kernel, layout
from dsp.network import Singles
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

WEIGHTS = layout(
    stem=(np.float32, (TAPS * STRIDE * CHANNELS, WIDTH)),
    places=(np.float32, (STEPS, WIDTH)),  # a bias for each step, which tells it where it is
    blocks=(np.float32, (len(DILATIONS), TAPS * WIDTH, WIDTH)),
    biases=(np.float32, (len(DILATIONS), WIDTH)),
    head=(np.float32, (WIDTH, OUTPUTS)),
    head_bias=(np.float32, OUTPUTS),
)


@kernel
def run(weights: Record, features: Singles) -> Singles:
    """Return a row of `OUTPUTS` logits for each step."""
    zero = np.float32(0)
    hidden = _convolve(features.reshape(STEPS, STRIDE * CHANNELS), weights.stem, 1)
    for step in range(STEPS):
        for unit in range(WIDTH):
            hidden[step, unit] = max(hidden[step, unit] + weights.places[step, unit], zero)
    for block, dilation in enumerate(DILATIONS):
        change, bias = _convolve(hidden, weights.blocks[block], dilation), weights.biases[block]
        for step in range(STEPS):
            for unit in range(WIDTH):
                hidden[step, unit] += max(change[step, unit] + bias[unit], zero)
    outputs: Singles = np.dot(hidden, weights.head)
    for step in range(STEPS):
        for unit in range(OUTPUTS):
            outputs[step, unit] += weights.head_bias[unit]
    return outputs


@kernel
def _convolve(rows: Singles, taps: Singles, dilation: int) -> Singles:
    """Lay each row beside its neighbours, zero past the ends, so that BLAS does the work."""
    width = rows.shape[1]
    spread = np.zeros((STEPS, TAPS, width), np.float32)
    for tap in range(TAPS):
        lag = (tap - TAPS // 2) * dilation
        for step in range(max(0, -lag), min(STEPS, STEPS - lag)):
            for unit in range(width):
                spread[np.uint64(step), tap, unit] = rows[np.uint64(step + lag), unit]
    product: Singles = np.dot(spread.reshape(STEPS, TAPS * width), taps)
    return product
