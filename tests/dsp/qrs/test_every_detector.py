"""What each registered detector must do, whatever its method."""

import tracemalloc

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from dsp.qrs import Detector, detect_beats, names
from tests.dsp.signals import FS, assert_beats, chunks, ecg, noise, troubled, waves
from tests.needs import database

pytestmark = pytest.mark.parametrize("method", names())
seeds = st.integers(0, 10_000)


def streamed(method, pieces):
    detector = Detector(FS, method)
    return [beat for piece in pieces for beat in detector.push(piece)] + detector.flush()


@given(seed=seeds, sizes=st.lists(st.integers(1, 12_000), min_size=1, max_size=6))
def test_chunk_size_changes_nothing(method, seed, sizes):
    signal = troubled(seed)
    beats = streamed(method, chunks(signal, sizes))
    assert beats == streamed(method, [signal])
    assert [beat.sample for beat in beats] == detect_beats(signal, FS, method).tolist()


def test_single_samples_mix_with_chunks(method):
    signal = troubled(1)
    pieces = [*signal[:4001].tolist(), signal[4001:5000], *signal[5000:]]
    assert streamed(method, pieces) == streamed(method, [signal]) != []


@given(seed=seeds, length=st.integers(0, 30 * FS))
def test_cutting_a_record_short_keeps_confirmed_beats(method, seed, length):
    signal = troubled(seed)
    confirmed = Detector(FS, method).push(signal[:length])
    assert confirmed == streamed(method, [signal])[: len(confirmed)]


@pytest.mark.parametrize("fs", [100, 128, 200, 239, 250, 360, 499.5, 1000, 2000])
def test_marks_every_r_peak_at_any_rate(method, fs):
    signal, times = ecg(20, fs)
    assert_beats(detect_beats(signal, fs, method), times, fs)


@pytest.mark.parametrize("bpm", [30, 45, 120, 180])
def test_follows_slow_and_fast_hearts(method, bpm):
    signal, times = ecg(bpm=bpm)
    assert_beats(detect_beats(signal, FS, method), times)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1, 300), (1e3, 0), (1e-3, 0), (200, 1024)])
def test_unit_offset_and_polarity_do_not_matter(method, gain, offset):
    signal = troubled(2)
    expected = detect_beats(signal, FS, method)
    np.testing.assert_array_equal(detect_beats(gain * signal + offset, FS, method), expected)


@pytest.mark.parametrize("value", [0.0, 3.3, np.nan, np.inf, 1e300])
@pytest.mark.parametrize("length", [0, 1, 5, 30 * FS])
def test_no_beats_without_a_signal(method, value, length):
    beats = detect_beats(np.full(length, value), FS, method)
    assert beats.tolist() == []
    assert beats.dtype == np.int64


@pytest.mark.parametrize("length", [2, 10, 36, 60 * FS])
def test_no_beats_in_noise_alone(method, length):
    assert detect_beats(noise(60)[:length], FS, method).tolist() == []


def test_finds_the_beats_of_a_short_strip(method):
    signal, times = ecg(1.5)
    assert_beats(detect_beats(signal, FS, method), times)


def test_a_gap_adds_no_beat_and_hides_only_its_own(method):
    signal, times = ecg()
    signal[15 * FS : 20 * FS] = np.nan
    signal[20 * FS :] += 40
    assert_beats(detect_beats(signal, FS, method), times[(times < 15) | (times > 20)])


@pytest.mark.parametrize(("start", "seconds"), [(0, 1), (1, 3), (15, 0.1), (15, 4), (15, 90)])
def test_recovers_from_a_huge_artefact(method, start, seconds):
    signal, times = ecg(120)
    signal[start * FS : round((start + seconds) * FS)] += noise(seconds, size=100)
    assert_beats(detect_beats(signal, FS, method), times, after=start + seconds + 3)


@pytest.mark.parametrize("gain", [0.2, 5])
@pytest.mark.parametrize("bpm", [50, 72, 140])
def test_recovers_from_a_change_of_gain(method, gain, bpm):
    signal, times = ecg(bpm=bpm)
    signal[15 * FS :] *= gain
    assert_beats(detect_beats(signal, FS, method), times, after=18)


@pytest.mark.parametrize("size", [0.0, 0.01, 0.05])
def test_stays_silent_through_a_long_asystole(method, size):
    times = np.concatenate([np.arange(0.5, 20, 0.8), np.arange(320, 330, 0.8)])
    signal = waves(times, 330) + noise(330, size=size)
    assert_beats(detect_beats(signal, FS, method), times)


def test_memory_does_not_grow(method):
    signal, _ = ecg(60)
    detector = Detector(FS, method)
    detector.push(signal)
    tracemalloc.start()
    for _ in range(60):
        detector.push(signal)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 30_000  # bytes; a list of this hour's beats would take ten times as much


def test_ends_on_a_record_whose_only_level_fails(method):
    record = wfdb.rdrecord(database("af2017") / "A05063")
    assert np.all(detect_beats(record.p_signal[:, 0], record.fs, method) < record.sig_len)
