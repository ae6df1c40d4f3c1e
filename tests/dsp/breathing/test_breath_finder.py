import numpy as np
import pytest

from dsp.breathing import BreathFinder
from tests.dsp.signals import noise
from tests.dsp.slow_waves import FS, assert_peaks, breathing, found, recorded_noise, sine


def fair(wave, fs=FS):
    return found(BreathFinder, wave, fs)


@pytest.mark.parametrize(
    ("rate", "fs"),
    [(4, 5), (15, 5), (60, 5), (4, 25), (30, 25), (45, 62.5), (100, 125), (8, 1000), (80, 1000)],
)
def test_each_breath_is_marked_at_its_peak_and_inversion_keeps_the_rate(rate, fs):
    wave, peaks = breathing(120, fs, rate)
    wave += noise(120, fs) + sine(120, 75 if rate < 40 else 140, 0.15, fs)
    assert_peaks(fair(wave, fs), peaks, after=30, before=115, within=max(0.25, 3 / rate))
    inverted = fair(-wave, fs)
    assert 60 / np.diff(inverted[inverted > 30]).mean() == pytest.approx(rate, rel=0.03)


def test_clipped_breaths_are_found():
    wave, peaks = breathing()
    assert_peaks(fair(wave.clip(0.2, 0.6)), peaks, after=5, within=0.5)


def test_a_ledge_before_each_breath_is_no_breath():
    cycle = np.interp(np.arange(10 * FS) / FS, [0, 1, 2, 6, 7, 8], [0, 0, 0.25, 0.25, 1, 0])
    assert_peaks(fair(np.tile(cycle, 12)), np.arange(7, 120, 10), after=45, within=0.3)


@pytest.mark.parametrize("heart", [45, 60, 90, 140])
def test_the_hearts_ripple_is_no_breath_however_long_an_apnea_lasts(heart):
    wave = np.r_[breathing(60)[0], np.zeros(900 * FS), breathing(20)[0]]
    times = fair(wave + sine(980, heart, 0.25) + noise(980, FS, 0.03))
    assert not any((times > 60) & (times < 960))
    assert np.count_nonzero(times > 960) == 5


@pytest.mark.parametrize("gain", [0.1, 0.2, 10])
@pytest.mark.parametrize("rate", [15, 30, 60])
def test_breaths_of_another_depth_are_found_again_within_12_s(rate, gain):
    wave, peaks = breathing(rate=rate)
    wave[60 * FS :] *= gain
    assert_peaks(fair(wave + noise(120, FS, 0.003)), peaks, after=72, before=118, within=0.3)


def test_breaths_are_found_soon_after_an_artefact():
    wave, peaks = breathing()
    wave[40 * FS : 60 * FS] += sine(20, 23, 20.0) + noise(20, FS, 1.0)
    assert_peaks(fair(wave), peaks, after=68, within=0.3)


@pytest.mark.parametrize(("before", "after"), [(15, 60), (60, 12), (20, 5)])
def test_a_sudden_change_of_rate_and_depth_is_followed(before, after):
    wave, peaks = breathing(60, rate=after)
    times = fair(np.r_[breathing(60, rate=before)[0], 0.5 * wave])
    assert_peaks(times, peaks + 60, after=72, before=118, within=max(0.3, 10 / after))


@pytest.mark.parametrize("name", ["em", "ma", "bw"])
def test_the_rate_holds_in_recorded_noise(name):
    wave = breathing(180)[0]
    times = fair(wave + 0.5 * wave.std() * recorded_noise(name, 180))
    assert 60 / np.diff(times).mean() == pytest.approx(15, abs=1)
