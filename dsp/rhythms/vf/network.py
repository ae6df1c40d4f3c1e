"""A small convolutional network that gives the odds that a window is fibrillation."""

import math
from pathlib import Path

import numpy as np

from dsp.kernel import Floats, Records, kernel, layout
from dsp.network import Singles, dense, dense_relu
from dsp.rhythms.vf.view import VIEW_LENGTH, fill_view

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
RULED_OUT = -12.0  # the log odds of a window that the gate stops

FIRST_TAPS, FIRST_STRIDE, FIRST_CHANNELS = 12, 4, 16
TAPS, STRIDE, CHANNELS = 4, 2, 32
DEEP_LAYERS = 2  # after the first two; a unit of the last sees 0.77 s
SUMMARY = 2 * CHANNELS + 1  # each channel's mean and maximum, and the size

WEIGHTS = layout(
    first=(np.float32, (FIRST_TAPS, FIRST_CHANNELS)),
    first_bias=(np.float32, FIRST_CHANNELS),
    second=(np.float32, (TAPS * FIRST_CHANNELS, CHANNELS)),
    second_bias=(np.float32, CHANNELS),
    deep=(np.float32, (DEEP_LAYERS, TAPS * CHANNELS, CHANNELS)),
    deep_bias=(np.float32, (DEEP_LAYERS, CHANNELS)),
    hidden=(np.float32, (SUMMARY, CHANNELS)),
    hidden_bias=(np.float32, CHANNELS),
    output=(np.float32, (CHANNELS, 1)),
    output_bias=(np.float32, (1,)),
)


@kernel
def log_odds(weights: Records, window: Floats) -> float:
    """Judge `WINDOW_S` of a lead, in mV at the history's rate."""
    view = np.empty(VIEW_LENGTH, np.float32)
    size = fill_view(window, view)
    if size == 0:
        return RULED_OUT
    net = weights[0]
    units = _convolve(view, FIRST_STRIDE, net.first, net.first_bias)
    units = _convolve(units, STRIDE * FIRST_CHANNELS, net.second, net.second_bias)
    for layer in range(DEEP_LAYERS):
        units = _convolve(units, STRIDE * CHANNELS, net.deep[layer], net.deep_bias[layer])
    hidden, output = np.empty(CHANNELS, np.float32), np.empty(1, np.float32)
    dense_relu(_summarise(units, size), net.hidden, net.hidden_bias, hidden)
    dense(hidden, net.output, net.output_bias, output)
    return max(RULED_OUT, float(output[0]))


@kernel
def _convolve(inputs: Singles, hop: int, weights: Singles, bias: Singles) -> Singles:
    """The channels of each instant lie together, so a layer's field is one slice."""
    field, channels = weights.shape
    steps = (len(inputs) - field) // hop + 1
    outputs = np.empty(steps * channels, np.float32)
    for step in range(steps):
        output = outputs[step * channels : (step + 1) * channels]
        dense_relu(inputs[step * hop : step * hop + field], weights, bias, output)
    return outputs


@kernel
def _summarise(units: Singles, size: float) -> Singles:
    summary = np.empty(SUMMARY, np.float32)
    for channel in range(CHANNELS):
        summary[channel] = units[channel::CHANNELS].mean()
        summary[CHANNELS + channel] = units[channel::CHANNELS].max()
    summary[-1] = math.log(size)
    return summary
