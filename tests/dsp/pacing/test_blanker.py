import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from dsp.pacing import MAX_HOLD_S, Blanker
from dsp.qrs import detect_beats, names
from dsp.sensor.beat_finder import BeatFinder, Judgement
from pmah.evaluation.bench.signals import Generator, beat_times
from tests.dsp.signals import FS, assert_beats, chunks, ecg, troubled

SECONDS = 12
PULSES_S = beat_times(71, SECONDS)


def blank(pieces, fs):
    blanker, output, pulses = Blanker(fs), [], []
    for piece in [*pieces, None]:
        output.append(blanker.flush() if piece is None else blanker.push(piece))
        pulses += blanker.pulses
    return np.concatenate(output), pulses


def hiss(fs, size=0.005):
    return np.random.default_rng(0).normal(0, size, round(SECONDS * fs))


def ideal(fs, height=5.0, times=PULSES_S, seconds=SECONDS):
    signal = np.zeros(round(seconds * fs))
    for offset in range(max(1, round(0.002 * fs))):
        signal[np.round(times * fs).astype(int) + offset] = height
    return signal


def tails(fs, height, decay_s):
    since = np.arange(round(SECONDS * fs))[:, np.newaxis] / fs - PULSES_S
    return height * np.sum((since > 0.002) * np.exp(-np.abs(since) / decay_s), axis=1)


def assert_blanked(signal, fs, left=0.05):
    output, pulses = blank([signal + hiss(fs)], fs)
    assert [pulse.sample / fs for pulse in pulses] == pytest.approx(PULSES_S, abs=0.02)
    assert np.abs(output).max() < left


@pytest.mark.parametrize("fs", [100, 128, 187, 250, 360, 499.5, 1000, 2000])
@pytest.mark.parametrize("height", [0.5, -2, 700])
def test_blanks_ideal_pulses_at_any_rate(fs, height):
    assert_blanked(ideal(fs, height), fs)


@pytest.mark.parametrize("fs", [200, 360, 2000])
@pytest.mark.parametrize("rail", [3, 30])
def test_blanks_pulses_that_were_filtered_and_clipped(fs, rail):
    assert_blanked(np.clip(Generator(fs, 1, SECONDS).pulses(PULSES_S, 700, 0.002), -rail, rail), fs)


def test_blanks_pulses_that_ring_as_those_of_a_resampled_monitor():
    assert_blanked(resample_poly(ideal(125, 1.5), 2, 1), 250, left=0.1)


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("decay_s", [0.004, 0.01, 0.03, 0.1])
def test_subtracts_the_tail_of_a_recharge(fs, decay_s):
    assert_blanked(ideal(fs, 10) + tails(fs, -2, decay_s), fs, left=0.1)


def test_a_pulse_split_between_samples_is_blanked_once_its_pacemaker_is_known():
    split = ideal(125, 3) + ideal(125, 2.5, np.delete(PULSES_S, np.s_[::4]) + 1 / 125)
    assert_blanked(split, 125)


@pytest.mark.parametrize("fs", [100, 125, 250, 360, 1000])
@pytest.mark.parametrize("size", [0, 0.005])
def test_a_tall_neonatal_qrs_is_no_pulse(fs, size):
    signal = Generator(fs, 1, SECONDS).qrs(beat_times(173, SECONDS), 5, 0.04) + hiss(fs, size)
    output, pulses = blank([signal], fs)
    assert pulses == []
    np.testing.assert_array_equal(output, signal)


def test_bursts_of_muscle_noise_mains_and_jumps_are_no_pulses():
    times = np.arange(SECONDS * FS) / FS
    on = times % 2 > 1.5
    for artefact in (hiss(FS, 0.5)[::-1], np.sin(2 * np.pi * 50 * times), 3):
        assert blank([hiss(FS) + on * artefact], FS)[1] == []


@pytest.mark.parametrize("apart_s", [0.01, 0.03, 0.06])
def test_blanks_the_pulses_to_both_ventricles(apart_s):
    signal = ideal(500) + ideal(500, -4, PULSES_S + apart_s) + hiss(500)
    assert np.abs(blank([signal], 500)[0]).max() < 0.05


def test_the_beats_of_a_mouse_are_no_pulses_after_the_first_two():
    signal = Generator(2000, 1, SECONDS).qrs(beat_times(600, SECONDS), 1, 0.008) + hiss(2000)
    assert len(blank([signal], 2000)[1]) <= 2


@given(seed=st.integers(0, 999), sizes=st.lists(st.integers(1, 3000), min_size=1, max_size=5))
def test_chunk_size_changes_nothing(seed, sizes):
    signal = troubled(seed)[: SECONDS * FS] + ideal(FS, 20) + tails(FS, -1, 0.05)
    (whole, pulses), (pieced, same) = blank([signal], FS), blank(chunks(signal, sizes), FS)
    np.testing.assert_array_equal(pieced, whole)
    assert (len(whole), same) == (len(signal), pulses)
    assert pulses


@pytest.mark.parametrize("fs", [100, 188, 1000])
def test_no_sample_is_held_for_longer_than_promised(fs):
    blanker, held = Blanker(fs), 0
    for sample in (ideal(fs) + troubled(3)[: SECONDS * fs].repeat(3)[: SECONDS * fs])[: 4 * fs]:
        held += 1 - len(blanker.push(np.array([sample])))
        assert 0 < held <= MAX_HOLD_S * fs


@pytest.mark.parametrize("method", names())
def test_no_detector_counts_a_pulse_and_none_is_a_transient(method):
    signal, times = ecg(30)
    signal, beats = np.r_[signal, hiss(FS)], len(signal)
    paced = np.r_[times, times[-1] + np.arange(1, 12)]
    signal += ideal(FS, 30, np.r_[paced - 0.08, paced[1:] - 0.28], len(signal) / FS)
    signal[beats:] += signal[beats - 1]
    assert_beats(detect_beats(signal, FS, method), times)
    finder = BeatFinder(FS, method)
    judged = [it for it in finder.push(signal) + finder.flush() if isinstance(it, Judgement)]
    assert [it.transient for it in judged if not it.withdrawn] == [False] * len(times)
