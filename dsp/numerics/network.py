"""What the small networks share: their weights on disk, and their layers."""

from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numpy as np

from dsp.kernel import Records, Singles, Struct, kernel, new_state

_Weights = TypeVar("_Weights", bound=Struct)


class Perceptron(Struct):
    """The weights of two hidden layers and an output. A subclass gives the four sizes."""

    first: Annotated[Singles, "INPUTS", "WIDE"]
    first_bias: Annotated[Singles, "WIDE"]
    second: Annotated[Singles, "WIDE", "NARROW"]
    second_bias: Annotated[Singles, "NARROW"]
    last: Annotated[Singles, "NARROW", "OUTPUTS"]
    last_bias: Annotated[Singles, "OUTPUTS"]


def load_weights(file: Path, kind: type[_Weights]) -> Records[_Weights]:
    """Return the arrays of an `.npz` as one record, which every user in a process shares."""
    return _read(file, cast(type, kind))


@cache
def _read(file: Path, kind: type) -> Records[Any]:
    with np.load(file) as arrays:
        return new_state(kind, **{name: arrays[name] for name in get_type_hints(kind)})


@kernel
def dense(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    """Fill `outputs` with `inputs @ weights + bias`."""
    if weights.shape != (len(inputs), len(outputs)) or len(bias) != len(outputs):
        raise ValueError("the weights do not fit their layer")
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
def relu(units: Singles) -> None:
    """Set what is negative to zero."""
    for unit in range(len(units)):
        units[unit] = max(units[unit], np.float32(0))


@kernel
def hidden_units(network: Perceptron, inputs: Singles) -> Singles:
    """Return the second hidden layer."""
    wide = np.empty(len(network.first_bias), np.float32)
    dense(inputs, network.first, network.first_bias, wide)
    relu(wide)
    narrow = np.empty(len(network.second_bias), np.float32)
    dense(wide, network.second, network.second_bias, narrow)
    relu(narrow)
    return narrow


@kernel
def unfold(rows: Singles, taps: int, stride: int, dilation: int, padding: int) -> Singles:
    """Lay each row beside its neighbours, zero past the ends: a convolution is then a product."""
    length, width = rows.shape
    steps = (length + 2 * padding - (taps - 1) * dilation - 1) // stride + 1
    fields = np.zeros((steps, taps, width), np.float32)
    for tap in range(taps):
        lag = tap * dilation - padding
        for step in range(max(0, -(lag // stride)), min(steps, -((lag - length) // stride))):
            for unit in range(width):
                fields[np.uint64(step), tap, unit] = rows[np.uint64(step * stride + lag), unit]
    return fields.reshape(steps, taps * width)
