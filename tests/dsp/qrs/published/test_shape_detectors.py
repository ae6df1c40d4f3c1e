"""The detectors of Lima, Souza and Couceiro."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb

from dsp.qrs import Method, detect_beats
from dsp.qrs.published.emd import ModeFilter
from dsp.qrs.published.filters import FlankFilter
from dsp.qrs.published.morphological import MorphologicalFilter
from dsp.qrs.published.two_pass import TwoPass
from dsp.qrs.registry import look_up
from pmah.evaluation.beats import read_reference, score
from tests.dsp.signals import FS, assert_beats, ecg, waves
from tests.needs import database

NAMES = ["two-pass", "emd", "morphological"]
# The most false and missed beats in a record: clean, noisy, bigeminal and multiform.
RECORDS = ["100", "105", "119", "203"]
MAX_ERRORS = {
    "two-pass": [1, 55, 3, 75],
    "emd": [1, 60, 3, 95],
    "morphological": [1, 60, 3, 60],
}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("record", RECORDS)
def test_counts_on_mit_bih(name, record):
    path = database("mitdb") / record
    signal = wfdb.rdrecord(path, channels=[0]).p_signal[:, 0]
    result = score(read_reference(path), detect_beats(signal, FS, name), start_s=10)
    assert result.fp + result.fn <= MAX_ERRORS[name][RECORDS.index(record)]


@pytest.mark.parametrize("first", [*NAMES, "hamilton-tompkins"])
@pytest.mark.parametrize("second", ["two-pass", "hamilton-tompkins"])
def test_stages_combine(first, second):
    signal, times = ecg()
    method = Method(look_up(first).filter, look_up(second).decision)
    assert_beats(detect_beats(signal, FS, method), times)


@pytest.mark.parametrize("stage", [FlankFilter(), ModeFilter(), MorphologicalFilter()])
def test_a_filter_states_its_delay(stage):
    running = stage.start(120)
    feature = running.push(waves([3], 6, 120, shapes=[(0, 0.011, 1)]))
    centre = np.average(np.arange(len(feature)), weights=feature)
    assert centre - running.delay == pytest.approx(3 * 120, abs=0.5)


@pytest.mark.parametrize("stage", [FlankFilter(), ModeFilter(), MorphologicalFilter()])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_notch_removes_mains_from_a_wide_band(stage, mains_hz):
    signal, _ = ecg(6)
    hum = np.sin(2 * np.pi * mains_hz * np.arange(len(signal)) / FS)

    def disturbance(notch):
        wide = replace(stage, band_hz=(5, 70), mains_hz=notch)
        return np.abs(wide.start(FS).push(signal + hum) - wide.start(FS).push(signal))[-FS:].max()

    assert disturbance(mains_hz) < 1e-6 * disturbance(None)


@pytest.mark.parametrize("rate", [120, 128, 180, 240])
@pytest.mark.parametrize("hz", [5, 16.3, 30])
def test_the_flank_filter_has_limas_response_at_any_rate(rate, hz):
    angle = 2 * np.pi * hz / 240
    expected = np.cos(angle) * (2 + 2 * np.cos(2 * angle)) * 2 * np.sin(3 * angle)
    tone = np.sin(2 * np.pi * hz * np.arange(11 * rate) / rate)
    feature = FlankFilter(band_hz=None).start(rate).push(tone)[rate:]
    assert np.sqrt(2 * np.mean(feature**2)) == pytest.approx(2 * expected, rel=0.06)


def test_the_second_pass_finds_a_weak_beat():
    signal, times = ecg(bpm=90)
    signal -= 0.68 * waves(times[20:21], 40)
    assert_beats(detect_beats(signal, FS, "two-pass"), times)
    no_second_chance = Method(FlankFilter(), TwoPass(search_back_threshold=1.0))
    assert_beats(detect_beats(signal, FS, no_second_chance), np.delete(times, 20))


def test_many_crossings_are_noise_and_few_are_a_beat():
    signal, times = ecg(bpm=40)
    clock = np.arange(len(signal)) / FS - times[12] - 0.7
    hum = 0.3 * np.sin(2 * np.pi * 16 * clock)
    short, long = (signal + hum * (abs(clock) < cycles / 32) for cycles in (1, 5))
    assert len(detect_beats(short, FS, "two-pass")) == len(times) + 1
    assert_beats(detect_beats(long, FS, "two-pass"), times)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: FlankFilter(mains_hz=55), "mains_hz"),
        (lambda: FlankFilter(band_hz=(20, 5)), "band_hz"),
        (lambda: FlankFilter(band_hz=(5, 90)).start(120), "band"),
        (lambda: ModeFilter(modes=0), "modes"),
        (lambda: ModeFilter(modes=2.5), "modes"),
        (lambda: ModeFilter(window_s=0), "window_s"),
        (lambda: MorphologicalFilter(scale_s=0), "scale_s"),
        (lambda: MorphologicalFilter(band_hz=(0, 20)), "band_hz"),
        (lambda: TwoPass(threshold=2), "threshold"),
        (lambda: TwoPass(search_back_after=1), "search_back_after"),
    ],
)
def test_bad_settings_are_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
