"""The rules that set the published detectors apart, and their counts on real records."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import wfdb

from dsp.qrs import Method, detect_beats
from dsp.qrs.published.difference_operation import ExtremePairs
from dsp.qrs.published.engelse_zeelenberg import CrossingCount
from dsp.qrs.published.filters import DerivativeFilter, EnergyFilter
from dsp.qrs.published.pan_tompkins import EnergyThreshold
from dsp.qrs.registry import look_up
from pmah.evaluation.beats import BeatScore, Reference, read_reference, score
from tests.dsp.signals import FS, QRS_T, assert_beats, ecg, noise, waves
from tests.needs import database

NAMES = ("hamilton-tompkins", "pan-tompkins", "engelse-zeelenberg", "difference-operation")
WIDE = ((0.0, 0.035, 1.0), (0.11, 0.05, -0.5))


def read(record):
    path = database("mitdb") / record
    return wfdb.rdrecord(path, channels=[0]).p_signal[:, 0], read_reference(path)


@pytest.mark.parametrize(
    ("name", "false", "missed"),
    [("pan-tompkins", 54, 95), ("engelse-zeelenberg", 62, 57), ("difference-operation", 60, 55)],
)
def test_counts_on_a_clean_a_noisy_and_two_ectopic_records(name, false, missed):
    total = BeatScore()
    for signal, reference in map(read, ("100", "105", "119", "203")):
        total += score(reference, detect_beats(signal, FS, name), start_s=10)
    assert total.fp <= false
    assert total.fn <= missed
    assert total.timing_error_s < 0.006


@pytest.mark.parametrize(("name", "gain"), list(product(NAMES, [0.2, 5])))
@pytest.mark.parametrize("record", ["106", "221"])
def test_follows_a_change_of_gain_among_unequal_beats(name, gain, record):
    signal, reference = read(record)
    start, change, end = 100 * FS, 130 * FS, 145 * FS
    excerpt = signal[start:end] - signal[change]
    excerpt[change - start :] *= gain
    beats = reference.beats[reference.beats < end]
    result = score(Reference(FS, beats), start + detect_beats(excerpt, FS, name), start_s=133)
    assert result.tp > 10
    assert (result.fp, result.fn) == (0, 0)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("bpm", "shapes"), [(180, WIDE), (220, WIDE), (250, QRS_T)])
def test_starts_in_a_tachycardia(name, bpm, shapes):
    times = np.arange(0.3, 19.8, 60 / bpm)
    signal = waves(times, 20, shapes=shapes) + noise(20)
    assert_beats(detect_beats(signal, FS, name), times, within=0.03)


@pytest.mark.parametrize(("name", "mains_hz"), list(product(NAMES, [50, 60])))
def test_mains_hum_is_no_tachycardia(name, mains_hz):
    hum = 0.3 * np.sin(2 * np.pi * mains_hz * np.arange(30 * FS) / FS) * np.hanning(30 * FS)
    assert detect_beats(hum + noise(30), FS, name).tolist() == []


@pytest.mark.parametrize(("first", "second"), list(product(NAMES, NAMES)))
def test_any_filter_combines_with_any_decision(first, second):
    signal, times = ecg()
    method = Method(look_up(first).filter, look_up(second).decision)
    assert_beats(detect_beats(signal, FS, method), times)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("period_s", [0.8, 0.4, 0.2])
def test_atrial_waves_do_not_hide_a_ventricular_standstill(name, period_s):
    times = np.arange(0.5, 20, 0.8)
    atria = waves(np.arange(0.33, 60, period_s), 60, shapes=[(0.0, 0.025, 0.15)])
    signal = atria + waves(times, 60, shapes=QRS_T) + noise(60)
    assert_beats(detect_beats(signal, FS, name), times)


def with_decision(name, **settings):
    method = look_up(name)
    return replace(method, decision=replace(method.decision, **settings))


def test_pan_tompkins_sets_its_threshold_on_energy():
    signal, times = ecg(bpm=50)
    for height, count in [(0.45, 0), (0.6, 1)]:  # a fifth and a third of a beat's energy
        extra = height * waves([times[20] + 0.6], 40, shapes=QRS_T[:3])
        assert len(detect_beats(signal + extra, FS, "pan-tompkins")) == len(times) + count


def test_many_crossings_are_noise():
    signal, times = ecg(bpm=50)
    start, clock = round((times[20] + 0.5) * FS), np.arange(round(0.25 * FS)) / FS
    signal[start : start + len(clock)] += 0.4 * np.sin(2 * np.pi * 16 * clock)
    assert_beats(detect_beats(signal, FS, "engelse-zeelenberg"), times)
    lenient = with_decision("engelse-zeelenberg", max_crossings=12)
    assert len(detect_beats(signal, FS, lenient)) > len(times)


def test_an_extreme_without_a_partner_is_no_beat():
    signal, times = ecg(bpm=50)
    clock = np.arange(len(signal)) / FS - times[20] - 0.55
    signal += np.interp(clock, [0, 0.02, 0.14], [0, 1, 0]) * 0.9
    lenient, strict = (with_decision("difference-operation", extreme=size) for size in (1, 20))
    assert len(detect_beats(signal, FS, lenient)) == len(times) + 1
    assert_beats(detect_beats(signal, FS, strict), times)


@pytest.mark.parametrize(
    ("stage", "mains_hz"), list(product([EnergyFilter, DerivativeFilter], [50, 60]))
)
def test_the_notch_removes_mains_from_a_wide_band(stage, mains_hz):
    hum = np.sin(2 * np.pi * mains_hz * np.arange(FS) / FS)
    plain, notched = (stage((5, 70), notch).start(FS).push(hum) for notch in (None, mains_hz))
    assert notched[-20:].max() < 1e-6 * plain[-20:].max()


@pytest.mark.parametrize(
    ("stage", "setting", "value"),
    [
        (EnergyFilter, "window_s", 0),
        (EnergyFilter, "band_hz", (15, 5)),
        (DerivativeFilter, "band_hz", (0, 20)),
        (DerivativeFilter, "mains_hz", 55),
        (EnergyThreshold, "threshold", 1),
        (CrossingCount, "max_crossings", 0),
        (CrossingCount, "search_back_after", 1),
        (ExtremePairs, "extreme", float("nan")),
    ],
)
def test_bad_settings_are_refused(stage, setting, value):
    with pytest.raises(ValueError, match=setting):
        stage(**{setting: value})
