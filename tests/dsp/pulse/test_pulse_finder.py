import numpy as np
import pytest

from dsp.pulse import PulseFinder
from tests.dsp.signals import ecg, noise
from tests.dsp.slow_waves import (
    FS,
    assert_peaks,
    breathing,
    found,
    pulse_wave,
    pulses,
    recorded_noise,
    sine,
)

GOOD = 0.8


def fair(wave, fs=FS):
    return found(PulseFinder, wave, fs)


def good(wave):
    return found(PulseFinder, wave, least=GOOD)


def after_pulses(residue):
    """Return 30 s of pulses, and then what is left when they stop."""
    return np.r_[pulses(30)[0], residue - residue[0]]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("fs", [25, 62.5, 125, 1000])
@pytest.mark.parametrize("rate", [20, 45, 72, 150, 240])
def test_each_pulse_is_marked_at_its_systolic_peak_either_way_up(rate, fs, sign):
    wave, peaks = pulses(45, fs, rate)
    wave += noise(45, fs) + sine(45, 14, 0.3, fs)
    assert_peaks(fair(sign * wave, fs), peaks, after=20, before=44, within=0.06)


@pytest.mark.parametrize("fs", [25, 1000])
def test_300_pulses_a_minute_are_found(fs):
    wave, peaks = pulses(20, fs, 300)
    assert_peaks(fair(wave, fs), peaks, after=5, before=19, within=0.04)


@pytest.mark.parametrize("rate", [20, 40, 60, 90, 120])
def test_a_large_dicrotic_wave_is_no_pulse(rate):
    wave, peaks = pulses(rate=rate, dicrotic=0.55)
    assert_peaks(fair(wave), peaks, after=12, within=0.04)


@pytest.mark.parametrize(("low", "high"), [(0, 0.4), (0.3, 1), (0.2, 0.6)])
def test_clipped_pulses_are_found(low, high):
    wave, peaks = pulses()
    assert_peaks(fair(np.clip(wave, low, high)), peaks, after=5, within=0.08)


@pytest.mark.parametrize("gain", [0.1, 0.2, 10])
def test_a_pulse_of_another_size_is_found_again_within_5_s(gain):
    wave, peaks = pulses()
    wave[20 * FS :] *= gain
    assert_peaks(fair(wave + noise(40, FS, 0.002)), peaks, after=25, within=0.04)


def test_an_irregular_pulse_is_good():
    onsets = np.cumsum(np.random.default_rng(0).uniform(0.45, 1.2, 70))
    wave, peaks = pulse_wave(onsets, onsets[-1] + 1, dicrotic=0.2)
    assert_peaks(fair(wave), peaks, after=5, within=0.04)
    assert len(good(wave)) > 0.85 * len(peaks)


@pytest.mark.parametrize(("before", "after"), [(70, 140), (60, 180), (80, 30), (150, 25)])
def test_a_sudden_change_of_rate_is_followed_and_soon_good(before, after):
    onsets = np.arange(0.3, 20, 60 / before)
    wave, peaks = pulse_wave(np.r_[onsets, np.arange(onsets[-1], 49, 60 / after)[1:]], 50)
    assert_peaks(fair(wave), peaks, after=20 + 3 * 60 / after, within=0.05)
    assert_peaks(good(wave), peaks, after=20 + max(3.5, 4 * 60 / after), before=48, within=0.05)


@pytest.mark.parametrize("name", ["em", "ma", "bw"])
def test_pulses_are_found_in_recorded_noise(name):
    wave, peaks = pulses(120)
    times = fair(wave + 0.5 * wave.std() * recorded_noise(name, 120))
    right = np.abs(times[:, None] - peaks).min(axis=1) < 0.1
    assert 2 * right.sum() / (len(times) + len(peaks)) > 0.95


@pytest.mark.parametrize("name", ["em", "ma", "bw"])
def test_recorded_noise_is_no_pulse_when_slight_and_hardly_good_when_large(name):
    residue = recorded_noise(name, 120)
    assert fair(after_pulses(0.02 * residue)).max() < 30
    assert np.count_nonzero(good(after_pulses(0.3 * residue)) > 30) <= 2


@pytest.mark.parametrize(
    "residue",
    [
        sine(200, 30, 1.0),
        breathing(200, rate=20)[0],
        0.2 * np.convolve(sine(200, 15, 1.0) > 0.2, np.full(25, 1 / 25)),
        0.03 * pulses(110)[0],
        noise(200, FS, 0.05),
    ],
    ids=["swing", "breathing", "ventilator", "a trace of the pulse", "noise"],
)
def test_what_is_left_when_pulses_stop_is_no_pulse(residue):
    assert fair(after_pulses(residue)).max() < 30.5


def test_a_pulse_too_weak_to_be_the_old_one_is_believed_after_two_minutes():
    wave, peaks = pulses(150)
    assert_peaks(fair(after_pulses(0.03 * wave)), peaks + 30, after=160, within=0.04)


def test_pulses_are_found_again_after_a_huge_artefact():
    wave, peaks = pulses()
    wave[15 * FS : 25 * FS] += noise(10, FS, 300.0)
    assert_peaks(fair(wave), peaks, after=33, within=0.04)


def test_spikes_are_no_pulses():
    assert not len(fair(ecg(30, FS)[0].clip(0.4)))


def test_a_weak_pulse_is_found_in_the_noise_that_the_strong_one_had():
    wave, peaks = pulses(60)
    wave[20 * FS :] *= 0.1
    assert_peaks(fair(wave + noise(60, FS, 0.01)), peaks, after=25, within=0.05)


def test_a_flush_is_not_good_and_the_pulses_after_it_are():
    wave, peaks = pulses()
    pressure, age = 80 + 40 * wave, np.arange(FS) / FS
    pressure[20 * FS : 22 * FS] = 300
    pressure[22 * FS : 23 * FS] += 80 * np.exp(-age / 0.12) * np.cos(2 * np.pi * 14 * age)
    times = good(pressure)
    assert not any((times > 19.9) & (times < 22.2))
    assert_peaks(times, peaks, after=25, within=0.04)
