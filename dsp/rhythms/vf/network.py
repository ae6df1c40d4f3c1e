"""A small convolutional network that gives the odds that a window is fibrillation."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Singles, Struct, kernel
from dsp.numerics.network import dense, relu, unfold
from dsp.rhythms.vf.view import VIEW_LENGTH, fill_view

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
RULED_OUT = -12.0  # the log odds of a window that the gate stops

FIRST_TAPS, FIRST_STRIDE, FIRST_CHANNELS = 12, 4, 16
TAPS, STRIDE, CHANNELS = 4, 2, 32
DEEP_LAYERS = 2  # after the first two; a unit of the last sees 0.77 s
SUMMARY = 2 * CHANNELS + 1  # each channel's mean and maximum, and the size


class VfWeights(Struct):
    first: Annotated[Singles, FIRST_TAPS, FIRST_CHANNELS]
    first_bias: Annotated[Singles, FIRST_CHANNELS]
    second: Annotated[Singles, TAPS * FIRST_CHANNELS, CHANNELS]
    second_bias: Annotated[Singles, CHANNELS]
    deep: Annotated[Singles, DEEP_LAYERS, TAPS * CHANNELS, CHANNELS]
    deep_bias: Annotated[Singles, DEEP_LAYERS, CHANNELS]
    hidden: Annotated[Singles, SUMMARY, CHANNELS]
    hidden_bias: Annotated[Singles, CHANNELS]
    output: Annotated[Singles, CHANNELS, 1]
    output_bias: Annotated[Singles, 1]


@kernel
def log_odds(weights: Records[VfWeights], window: Floats) -> float:
    """Judge `WINDOW_S` of a lead, in mV at the buffer's rate."""
    view = np.empty(VIEW_LENGTH, np.float32)
    size = fill_view(window, view)
    if size == 0:
        return RULED_OUT
    net = weights[0]
    units = _convolve(view.reshape(-1, FIRST_STRIDE), 1, net.first, net.first_bias)
    units = _convolve(units, STRIDE, net.second, net.second_bias)
    for layer in range(DEEP_LAYERS):
        units = _convolve(units, STRIDE, net.deep[layer], net.deep_bias[layer])
    hidden, output = np.empty(CHANNELS, np.float32), np.empty(1, np.float32)
    dense(_summarise(units, size), net.hidden, net.hidden_bias, hidden)
    relu(hidden)
    dense(hidden, net.output, net.output_bias, output)
    return max(RULED_OUT, float(output[0]))


@kernel
def _convolve(rows: Singles, stride: int, weights: Singles, bias: Singles) -> Singles:
    fields = unfold(rows, len(weights) // rows.shape[1], stride, 1, 0)
    outputs = np.empty((len(fields), len(bias)), np.float32)
    for step in range(len(fields)):
        dense(fields[step], weights, bias, outputs[step])
    relu(outputs.ravel())
    return outputs


@kernel
def _summarise(units: Singles, size: float) -> Singles:
    summary = np.empty(SUMMARY, np.float32)
    for channel in range(CHANNELS):
        summary[channel] = units[:, channel].mean()
        summary[CHANNELS + channel] = units[:, channel].max()
    summary[-1] = math.log(size)
    return summary
