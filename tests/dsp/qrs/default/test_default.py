"""What the default detector must do beyond `test_every_detector.py`."""

import numpy as np
import pytest
import wfdb

from dsp.qrs import detect_beats
from dsp.qrs.default import METHOD
from dsp.qrs.pipeline import Pipeline
from dsp.qrs.stages import ANNOUNCED, CONFIRMED, WITHDRAWN
from pmah.evaluation.beats import BeatScore, read_reference, score
from tests.dsp.signals import FS, P_WAVE, QRS_T, assert_beats, chunks, ecg, noise, troubled, waves
from tests.needs import database
from training.splits import DS2, SVDB_HELD_OUT, may_train_on

QRS = QRS_T[:3]
WIDE = ((0.0, 0.03, -1.5), (0.13, 0.04, 0.6))
LEAD_IN = np.arange(0.5, 20, 0.8)


def events(signal, fs=FS, size=FS):
    pipeline = Pipeline(fs, METHOD)
    return np.concatenate([*map(pipeline.push, chunks(signal, [size])), pipeline.flush()])


@pytest.mark.parametrize("bpm", [20, 25, 40, 100, 200, 250, 280, 300])
def test_counts_from_20_to_300_a_minute(bpm):
    signal, times = ecg(60, bpm=bpm)
    assert_beats(detect_beats(signal, FS), times, after=2)


@pytest.mark.parametrize("bpm", [40, 80, 120])
@pytest.mark.parametrize(("delay", "width"), [(0.22, 0.035), (0.25, 0.05), (0.32, 0.04)])
def test_a_t_wave_taller_than_the_qrs_is_no_beat(bpm, delay, width):
    times = np.arange(0.3, 39.5, 60 / bpm)
    signal = waves(times, 40, shapes=(P_WAVE, *QRS, (delay, width, 1.2))) + noise(40)
    assert_beats(detect_beats(signal, FS), times)


@pytest.mark.parametrize("bpm", [130, 180, 220, 260])
@pytest.mark.parametrize("lead_in", [LEAD_IN, LEAD_IN[:0]], ids=["sudden", "from the start"])
def test_follows_a_wide_tachycardia(bpm, lead_in):
    run = np.arange(20.2 if len(lead_in) else 0.3, 39.7, 60 / bpm)
    signal = waves(lead_in, 40) + waves(run, 40, shapes=WIDE) + noise(40)
    assert_beats(detect_beats(signal, FS), np.r_[lead_in, run], after=2, within=0.15)


@pytest.mark.parametrize("height", [0.1, 0.15, 0.25])
def test_p_waves_alone_are_an_asystole(height):
    blocked = waves(np.arange(20.5, 120, 0.8), 120, shapes=[(*P_WAVE[:2], height)])
    assert_beats(detect_beats(waves(LEAD_IN, 120) + blocked + noise(120), FS), LEAD_IN)


@pytest.mark.parametrize("hertz", [0.3, 50, 60])
def test_wander_and_mains_neither_hide_beats_nor_fill_an_asystole(hertz):
    hum = 0.5 * np.sin(2 * np.pi * hertz * np.arange(80 * FS) / FS)
    found = detect_beats(waves(LEAD_IN, 80) + hum + noise(80), FS)
    assert_beats(found, LEAD_IN, within=0.04)


@pytest.mark.parametrize("fs", [100, 110, 125, 128, 250, 360, 500, 1000])
@pytest.mark.parametrize("hertz", [49.9, 50, 60, 60.2])
@pytest.mark.parametrize("counts", [100, 30_000])
def test_mains_alone_has_no_beats(fs, hertz, counts):
    hum = np.round(counts * np.sin(2 * np.pi * hertz * np.arange(20 * fs) / fs + 1))
    assert detect_beats(hum, fs).tolist() == []


@pytest.mark.parametrize("fs", [250, 500])
def test_lone_wild_samples_neither_count_nor_hide_a_beat(fs):
    signal, times = ecg(20, fs)
    signal[2 * fs : 8 * fs : round(0.23 * fs)] = 32.767
    assert_beats(detect_beats(signal, fs), times, fs)


@pytest.mark.parametrize("first", [0, 1])
def test_small_beats_count_between_large_ventricular_ones_from_the_start(first):
    small, large = np.arange(0.5, 14, 1.5)[first:], np.arange(1.05, 14, 1.5)
    signal = 0.25 * waves(small, 15) + waves(large, 15, shapes=WIDE) + noise(15)
    assert_beats(detect_beats(signal, FS), np.sort(np.r_[small, large]), after=3, within=0.04)


@pytest.mark.parametrize("fs", [125, 360, 500])
@pytest.mark.parametrize("width", [0.04, 0.07, 0.12])
@pytest.mark.parametrize("bpm", [30, 80, 120, 250])
def test_counts_the_triangles_of_a_signal_generator(fs, width, bpm):
    times = np.arange(0.5, 19.8, 60 / bpm)
    distance = np.abs(np.subtract.outer(np.arange(20 * fs) / fs, times)).min(axis=1)
    assert_beats(detect_beats(np.maximum(0, 1 - 2 * distance / width), fs), times, fs, after=3.1)


def test_a_paced_beat_counts_once():
    times = np.arange(0.5, 39.5, 0.85)
    spikes = ((-0.24, 0.002, 1.5), (-0.06, 0.002, 2.0))
    signal = waves(times, 40, shapes=(*spikes, (0, 0.03, -1.2), (0.3, 0.06, 0.5))) + noise(40)
    assert_beats(detect_beats(signal, FS), times, after=2, within=0.08)


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 1000])
def test_announces_within_250_ms_and_confirms_within_600(fs):
    found = events(ecg(30, fs)[0], fs)
    delays = (found["time"] - found["sample"]) / fs
    assert np.median(delays[found["kind"] == ANNOUNCED]) < 0.237  # gathering samples adds 13 ms
    assert delays[found["kind"] == CONFIRMED].max() < 0.575


def test_withdraws_what_it_announced_in_error():
    signal, times = ecg(30)
    signal[round((times[20] + 0.45) * FS) :] += 2.0
    found = events(signal)
    assert np.sum(found["kind"] == WITHDRAWN) == 1
    assert_beats(found["sample"][found["kind"] == CONFIRMED], times)


@pytest.mark.parametrize("fs", [100, 110, 128, 143, 155, 179, 239])
def test_never_reads_past_what_it_has_been_given(fs):
    signal = troubled(3) + noise(30, size=0.15)
    np.testing.assert_array_equal(events(signal, fs, size=1), events(signal, fs, size=20 * fs))


def test_settles_within_a_second_and_keeps_its_word():
    pipeline = Pipeline(FS, METHOD)
    for block in chunks(troubled(4), [9]):
        settled, found = pipeline.settled, pipeline.push(block)
        assert all(found["sample"][found["kind"] == CONFIRMED] >= settled)
        assert pipeline.received - pipeline.settled < FS


def test_no_test_patient_may_be_trained_on():
    barred = [("mitdb", name) for name in (*DS2, "118", "119", "201")]
    barred += [("qtdb", "sel100"), ("qtdb", "sel847"), ("svdb", "847"), ("nstdb", "118e06")]
    assert not any(may_train_on(*record) for record in barred)
    assert may_train_on("mitdb", "101")


@pytest.mark.parametrize(
    ("name", "records", "limit"), [("mitdb", DS2, 0.002), ("svdb", SVDB_HELD_OUT, 0.0025)]
)
def test_errors_on_patients_it_was_not_trained_on(name, records, limit):
    total = BeatScore()
    for path in (database(name) / record for record in records):
        record = wfdb.rdrecord(path, channels=[0])
        found = detect_beats(record.p_signal[:, 0], record.fs)
        total += score(read_reference(path), found, start_s=10)
    assert total.error_rate < limit


def test_errors_in_short_noisy_strips_from_a_cold_start():
    total = BeatScore()
    for path in (file.with_suffix("") for file in database("cpsc2019").glob("*.atr")):
        found = detect_beats(wfdb.rdrecord(path).p_signal[:, 0], 500)
        total += score(read_reference(path), found, start_s=2, end_s=9.5)
    assert total.error_rate < 0.045


def test_a_doubtful_start_does_not_lose_a_clean_rhythm():
    path = database("mitdb") / "121"  # smooth, one-sided complexes, much like jolts of motion
    found = detect_beats(wfdb.rdrecord(path, channels=[0]).p_signal[:, 0], 360)
    assert score(read_reference(path), found, start_s=10).fn <= 2
