import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax, argrelmin

from dsp.numerics import emd

CLOCK = np.arange(2000) / 500
FAST, SLOW, TREND = np.sin(2 * np.pi * 31 * CLOCK), 2 * np.sin(2 * np.pi * 4 * CLOCK), CLOCK / 2
MIDDLE = slice(500, 1500)


@pytest.mark.parametrize(("modes", "left"), [(1, SLOW + TREND), (2, TREND)])
def test_modes_come_out_fastest_first(modes, left):
    rest = emd.residue(FAST + SLOW + TREND, modes)
    np.testing.assert_allclose(rest[MIDDLE], left[MIDDLE], atol=0.05)


def test_a_sift_subtracts_the_mean_of_two_cubic_splines():
    signal = FAST + 0.1 * SLOW  # even enough to settle in one sift
    extrema = argrelmax(signal)[0], argrelmin(signal)[0]
    upper, lower = (CubicSpline(CLOCK[places], signal[places])(CLOCK) for places in extrema)
    expected = signal - (upper + lower) / 2
    np.testing.assert_allclose(emd.first_mode(signal)[MIDDLE], expected[MIDDLE], atol=1e-9)


@pytest.mark.parametrize("signal", [np.zeros(0), np.ones(1), np.ones(50), TREND])
def test_what_does_not_oscillate_is_all_residue(signal):
    np.testing.assert_array_equal(emd.residue(signal, 3), signal)
