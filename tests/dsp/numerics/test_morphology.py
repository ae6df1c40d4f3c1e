import numpy as np
import pytest
from scipy import ndimage

from dsp.numerics import morphology

SIGNAL = np.random.default_rng(0).normal(size=200)


@pytest.mark.parametrize("reach", [0, 1, 7])
@pytest.mark.parametrize(
    ("ours", "theirs", "passes"),
    [
        (morphology.dilate, ndimage.grey_dilation, 1),
        (morphology.erode, ndimage.grey_erosion, 1),
        (morphology.opening, ndimage.grey_opening, 2),
        (morphology.closing, ndimage.grey_closing, 2),
    ],
)
def test_operators_agree_with_scipy(ours, theirs, passes, reach):
    expected = morphology.trim(theirs(SIGNAL, size=2 * reach + 1), passes * reach)
    np.testing.assert_array_equal(ours(SIGNAL, reach), expected)


@pytest.mark.parametrize("length", [0, 3, 8])
def test_a_signal_shorter_than_the_element_gives_nothing(length):
    assert len(morphology.derivative(SIGNAL[:length], 4)) == 0
    assert len(morphology.remove_baseline(SIGNAL[:length], 2, 3)) == 0


def test_the_baseline_goes_and_narrow_waves_stay():
    waves = np.zeros(300)
    waves[80:85], waves[220:225] = 1, -2
    baseline = np.repeat([3.0, 7.0], 150)
    cleaned = morphology.remove_baseline(waves + baseline, 5, 8)
    np.testing.assert_array_equal(cleaned, morphology.trim(waves, 26))


def test_a_spike_is_halved():
    assert morphology.suppress_noise(np.eye(9)[4], 1).tolist() == [0, 0, 0.5, 0, 0]


def test_the_derivative_marks_the_corners_of_a_wave():
    triangle = np.maximum(0.0, 10 - np.abs(np.arange(-20, 21)))
    corners = morphology.derivative(triangle, 2)
    foot, flank, peak = corners[[8, 13, 18]]
    assert (foot, flank, peak) == (1, 0, -1)
