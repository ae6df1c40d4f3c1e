import numpy as np
import pytest

from dsp.kernel import new_state
from dsp.numerics.network import Perceptron, dense, hidden_units, load_weights, unfold


class Small(Perceptron):
    INPUTS, WIDE, NARROW, OUTPUTS = 6, 5, 3, 1


def random_arrays():
    random, fields = np.random.default_rng(0), new_state(Small).dtype
    return {name: random.normal(size=fields[name].shape) for name in fields.names}


def test_the_hidden_units_are_two_rectified_layers(tmp_path):
    arrays, inputs = random_arrays(), np.arange(6, dtype=np.float32)
    np.savez(tmp_path / "weights.npz", **arrays)
    expected = inputs
    for name in ("first", "second"):
        expected = np.maximum(expected @ arrays[name] + arrays[f"{name}_bias"], 0)
    assert expected.any()
    weights = load_weights(tmp_path / "weights.npz", Small)
    np.testing.assert_allclose(hidden_units(weights[0], inputs), expected, rtol=1e-5)


def test_weights_of_another_size_are_refused(tmp_path):
    np.savez(tmp_path / "weights.npz", **random_arrays() | {"first": np.ones((1, 5))})
    with pytest.raises(ValueError, match=r"first must have the shape \(6, 5\)"):
        load_weights(tmp_path / "weights.npz", Small)


def test_weights_that_lack_a_layer_are_refused(tmp_path):
    np.savez(tmp_path / "weights.npz", first=np.ones((6, 5)))
    with pytest.raises(KeyError, match="first_bias"):
        load_weights(tmp_path / "weights.npz", Small)


@pytest.mark.parametrize(("inputs", "biases", "outputs"), [(5, 3, 3), (4, 2, 3), (4, 3, 4)])
def test_a_layer_refuses_arrays_that_do_not_fit(inputs, biases, outputs):
    with pytest.raises(ValueError, match="do not fit"):
        dense(*(np.zeros(shape, np.float32) for shape in (inputs, (4, 3), biases, outputs)))


@pytest.mark.parametrize("stride", [1, 2, 3])
@pytest.mark.parametrize(("dilation", "padding"), [(1, 0), (1, 1), (4, 4), (2, 5)])
def test_unfolded_rows_are_the_windows_of_a_convolution(stride, dilation, padding):
    rows = np.arange(1, 23, dtype=np.float32).reshape(11, 2)
    padded, span = np.pad(rows, ((padding, padding), (0, 0))), 2 * dilation + 1
    starts = range(0, len(padded) - span + 1, stride)
    expected = [padded[start : start + span : dilation].ravel() for start in starts]
    np.testing.assert_array_equal(unfold(rows, 3, stride, dilation, padding), expected)
