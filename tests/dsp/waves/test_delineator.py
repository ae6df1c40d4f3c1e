from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from dsp.findings import Waves
from dsp.signal.beat_view import LENGTH, BeatView
from dsp.waves import Delineator
from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.rhythm import qt_s
from sensor_node.sources.synthetic.scenario import Step
from tests.dsp import signals
from training.views import detected_views

SECONDS = 20


def millivolts(rhythm, rate=None, fs=360, seed=5):
    patient = SyntheticPatient([Step(rhythm=rhythm, rate=rate)], seed=seed, fs=fs)
    return patient.read(SECONDS * fs)[:, 0] / 1000


@cache
def views_of(rhythm, rate=None, fs=360, seed=5):
    return tuple(detected_views(millivolts(rhythm, rate, fs, seed), fs))


def delineate(views):
    delineator = Delineator()
    return [delineator.delineate(view) for view in views]


def assert_in_order(views):
    last_qrs_off = last_mark = 0
    for view, waves in zip(views, delineate(views), strict=True):
        marks = [mark for mark in waves if mark is not None]
        assert marks == sorted(marks)
        assert waves[:3].count(None) in (0, 3)
        assert waves[5:].count(None) in (0, 3)
        assert last_qrs_off <= marks[0]
        assert last_mark <= waves.qrs_on <= view.sample <= waves.qrs_off
        last_qrs_off, last_mark = waves.qrs_off, marks[-1]


@pytest.mark.parametrize("fs", [128, 360, 1000])
@pytest.mark.parametrize("rate", [45, 72, 110])
def test_sinus_beats_have_the_intervals_they_were_drawn_with(rate, fs):
    beats = delineate(views_of("sinus", rate, fs))[1:-1]
    p_on, _, _, qrs_on, qrs_off, _, _, t_off = np.array(beats, float).T / fs
    assert 0.12 < np.mean(qrs_on - p_on) < 0.2
    assert 0.07 < np.mean(qrs_off - qrs_on) < 0.115
    assert np.mean(t_off - qrs_on) == pytest.approx(qt_s(60 / rate), abs=0.035)


@pytest.mark.parametrize(("peak_s", "width_s"), [(0.4, 0.05), (0.5, 0.07), (0.62, 0.06)])
@pytest.mark.parametrize("height", [0.3, -0.2])
def test_a_long_qt_is_measured(peak_s, width_s, height):
    times = np.arange(0.5, SECONDS - 1, 1.5)
    late = signals.waves(times + peak_s, SECONDS, shapes=[(0, width_s, height)])
    signal = signals.waves(times, SECONDS, shapes=(signals.P_WAVE, *signals.QRS_T[:3])) + late
    beats = delineate(detected_views(signal + signals.noise(SECONDS), signals.FS))
    ends_s = np.array([waves.t_off for waves in beats]) / signals.FS - times
    assert ends_s == pytest.approx(peak_s + 2 * width_s, abs=0.06)


def test_ventricular_beats_are_wide_and_have_no_p_wave():
    views, truth = views_of("bigeminy"), true_beats([Step(rhythm="bigeminy")], 5, 360, SECONDS)
    labels = [min(truth, key=lambda beat: abs(beat.sample - view.sample)).label for view in views]
    seen = {
        (label, waves.p is not None, waves.qrs_off - waves.qrs_on > 0.12 * 360)
        for label, waves in zip(labels[1:-1], delineate(views)[1:-1], strict=True)
    }
    assert seen == {("N", True, False), ("V", False, True)}


@pytest.mark.parametrize("rhythm", ["af", "vt", "paced"])
def test_p_waves_are_absent(rhythm):
    beats = [waves for seed in range(5, 8) for waves in delineate(views_of(rhythm, seed=seed))]
    assert np.mean([waves.p is None for waves in beats]) > 0.85


@pytest.mark.parametrize("gain", [-1, 0.01, -40])
def test_gain_offset_and_polarity_change_nothing(gain):
    views = views_of("pvc")
    assert delineate([replace(v, signal=gain * v.signal + 3) for v in views]) == delineate(views)


@pytest.mark.parametrize(("rhythm", "rate"), [("r_on_t", None), ("vt", 250), ("af", 170)])
def test_crowded_beats_keep_their_marks_in_order(rhythm, rate):
    assert_in_order(views_of(rhythm, rate))


@pytest.mark.parametrize("fs", [100, 250, 977])
def test_noise_keeps_its_marks_in_order(fs):
    random = np.random.default_rng(fs)
    gaps = random.integers(1, fs, 300)
    assert_in_order(
        [
            BeatView(random.normal(size=LENGTH).cumsum(), 1, sample, fs, False, before, after)
            for sample, before, after in zip(gaps.cumsum(), gaps / fs, gaps[1:] / fs, strict=False)
        ]
    )


def test_waves_cut_by_the_ends_stay_inside_the_signal():
    views = views_of("sinus")
    signal = millivolts("sinus")[views[1].sample - 50 : views[-2].sample + 90]
    beats = delineate(detected_views(signal, 360))
    marks = [mark for waves in beats for mark in waves if mark is not None]
    assert 0 <= min(marks) < 50
    assert len(signal) - 90 < max(marks) < len(signal)


@pytest.mark.parametrize("value", [0.0, 2.5, np.nan, np.inf])
def test_an_empty_view_has_no_waves_and_leaves_no_trace(value):
    first, *rest = views_of("sinus")
    empty = replace(first, signal=np.full(LENGTH, value))
    assert delineate([empty, *rest]) == [Waves(), *delineate(rest)]
