import numpy as np
import pytest
import wfdb

from dsp.qrs import Method, detect_beats
from dsp.qrs.published.filters import SlopeFilter
from dsp.qrs.published.hamilton_tompkins import MedianThreshold
from pmah.evaluation.beats import BeatScore, read_reference, score
from tests.dsp.signals import FS, P_WAVE, QRS_T, assert_beats, ecg, noise, waves
from tests.needs import database

NAME = "hamilton-tompkins"


def test_mit_bih():
    records = [path.with_suffix("") for path in database("mitdb").glob("*.atr")]
    total = BeatScore()
    for path in records:
        record = wfdb.rdrecord(path, channels=[0])
        beats = detect_beats(record.p_signal[:, 0], record.fs, NAME)
        total += score(read_reference(path), beats, start_s=10)
    assert len(records) == 48
    assert total.sensitivity >= 0.997
    assert total.positive_predictivity >= 0.997
    assert total.timing_error_s < 0.006


def test_search_back_finds_a_weak_beat():
    signal, times = ecg()
    signal -= 0.68 * waves(times[20:21], 40)
    assert_beats(detect_beats(signal, FS, NAME), times)
    no_second_chance = Method(SlopeFilter(), MedianThreshold(search_back_threshold=1.0))
    assert_beats(detect_beats(signal, FS, no_second_chance), np.delete(times, 20))


def test_p_waves_do_not_hide_a_ventricular_standstill():
    times = np.arange(0.5, 60, 0.8)
    signal = waves(times, 60, shapes=[P_WAVE]) + waves(times[:25], 60, shapes=QRS_T) + noise(60)
    assert_beats(detect_beats(signal, FS, NAME), times[:25])


def test_a_start_in_complete_heart_block_does_not_lock_onto_p_waves():
    times = np.arange(2.3, 60, 2.1)
    atria = waves(np.arange(0.4, 60, 0.7), 60, shapes=[(0.0, 0.025, 0.12)])
    signal = atria + waves(times, 60, shapes=QRS_T) + noise(60)
    assert_beats(detect_beats(signal, FS, NAME), times, after=2)


def test_a_level_learnt_from_noise_is_dropped():
    signal = np.concatenate([np.zeros(10 * FS), noise(300)])
    assert len(detect_beats(signal, FS, NAME)) < 8


def test_a_step_in_the_baseline_is_no_beat():
    signal, times = ecg(bpm=50)
    signal[round((times[12] + 0.6) * FS) :] += 2
    assert_beats(detect_beats(signal, FS, NAME), times)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_notch_removes_mains_from_a_wide_band(mains_hz):
    hum = np.sin(2 * np.pi * mains_hz * np.arange(FS) / FS)
    plain, notched = (SlopeFilter((5, 70), notch).start(FS).push(hum) for notch in (None, mains_hz))
    assert notched[-1] < 1e-6 * plain[-1]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: SlopeFilter(mains_hz=55), "mains_hz"),
        (lambda: SlopeFilter(window_s=0), "window_s"),
        (lambda: SlopeFilter(band_hz=(20, 5)).start(120), "band"),
        (lambda: MedianThreshold(threshold=2), "threshold"),
        (lambda: MedianThreshold(refractory_s=0), "refractory_s"),
    ],
)
def test_bad_settings_are_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
