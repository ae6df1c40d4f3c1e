"""Signals other than the ECG, and what is found in them, are kept as the ECG is."""

import math
from dataclasses import replace

import numpy as np
import pytest

from protocol.stream import INVALID, SignalKind
from service_provider.alarms.kinds import Kind, Priority
from service_provider.analysis.vitals.findings import Vitals
from service_provider.messages.checkpoint import KnownWave
from service_provider.store import Patient, Reader
from service_provider.store.vitals import VITAL_TABLES
from tests.service_provider.store import entries as e
from tests.service_provider.store.entries import PLETH, SPO2, UTC, query, sweep, wave, write

TABLES = ("signal", "loose_signal", "vital_trend", *VITAL_TABLES)


def held(reader, stay=-1):
    stay, times = reader.stays(1)[stay], (0, math.inf)
    waves = {s.channels[0]: s.counts[:, 0].tolist() for s in reader.waves(stay, *times)}
    findings = [read(stay, *times) for read in (reader.vitals, reader.pulses, reader.breaths)]
    return waves, {finding for some in findings for finding in some}, sum(map(len, findings))


def expected(start_s, end_s):
    waves = {c: wave(c, start_s, end_s, fs).counts.tolist() for c, fs in ((PLETH, 50), (SPO2, 1))}
    findings = {found.finding for s in range(start_s, end_s) for found in e.found(s)}
    return waves, findings, len(findings)


def rows(store):
    return sum(query(store, f"SELECT count(*) FROM {table}")[0][0] for table in TABLES)


def test_all_comes_back_once_though_a_restart_repeats_it(tmp_path, clock):
    for start_s, end_s in ((0, 45), (20, 50), (0, 100), (95, 110)):
        with e.driven(tmp_path, clock) as store:
            write(store, e.opened(), *e.seconds(start_s, end_s), *e.wave_seconds(start_s, end_s))
            write(store, *e.wave_seconds(end_s - 2, end_s))
    with Reader(tmp_path) as reader:
        assert held(reader) == expected(0, 110)
        stay = reader.stays(1)[-1]
        assert np.array_equal(reader.signal(stay, 0, 200).counts, e.counts(0, 110))
        assert {s.info for s in reader.sensors(1, 0, 200) if s.info.is_ecg} == {e.INFO}
        assert [known.opened for known in reader.restore(1).streams] == [e.opened()]


def test_a_repeat_that_is_aligned_anew_adds_no_finding(store, reader):
    write(store, *e.found(5), *e.found(6), *e.found(5.02), *e.found(6.02))
    assert held(reader)[1:] == expected(5, 7)[1:]


@pytest.mark.parametrize(("late", "kept"), [(0.4, 100), (-0.5, 100), (-1, 99), (2, 102)])
def test_a_run_that_has_drifted_lies_on_the_nearest_samples(store, reader, late, kept):
    write(store, wave(PLETH, 0, 1), wave(PLETH, 1, 2, late_s=late / 50))
    counts = held(reader)[0][PLETH]
    assert len(counts) == kept
    assert counts[-49:] == wave(PLETH, 1, 2).counts[1:].tolist()
    assert counts.count(INVALID) == max(kept - 100, 0)


def test_a_new_device_goes_on_where_the_last_ended_and_others_go_by_name(store, reader):
    finer = replace(PLETH, gain=5.0)
    first, second = (replace(PLETH, name=name, kind=SignalKind.OTHER) for name in ("CO2", "CVP"))
    runs = wave(PLETH, 0, 4), wave(finer, 3, 6), wave(second, 0, 2), wave(first, 0, 1)
    write(store, *runs, *runs)
    waves = held(reader)[0]
    assert list(waves) == [PLETH, finer, first, second]
    assert waves[finer] == [INVALID] * 200 + wave(finer, 4, 6).counts.tolist()
    known = {KnownWave(finer, 50, 6), KnownWave(first, 50, 1), KnownWave(second, 50, 2)}
    assert set(store.restore(1).waves) == known


def test_a_bed_without_an_ecg_has_its_span_its_checkpoint_and_its_stays(store, reader, clock):
    write(store, e.opened(), e.signal(0, 10), wave(e.ABP, 0, 10))
    store.admit(1, Patient(name="Ann"), 10)
    clock.now += 50
    write(store, *e.wave_seconds(10, 50))
    stay = reader.stays(1)[-1]
    assert (reader.span(stay), reader.signal(stay, 0, 99)) == ((10, 50), None)
    checkpoint = store.restore(1)
    assert (checkpoint.time_s, checkpoint.utc) == (50, UTC + 50)
    assert checkpoint.waves == (KnownWave(PLETH, 50, 50), KnownWave(SPO2, 1, 50))
    assert held(reader) == expected(10, 50)


def test_waves_give_the_clock_wherever_there_is_no_ecg(store, reader):
    later = [wave(c, 60, 90, fs)._replace(utc=UTC + 1060) for c, fs in ((SPO2, 1), (PLETH, 50))]
    ecg = e.opened()._replace(started_utc=UTC + 0.25), e.signal(0, 20)
    write(store, *ecg, *e.wave_seconds(0, 60), *later)
    stay = reader.stays(1)[-1]
    assert [reader.utc(stay, s) - UTC for s in (10, 30, 70, 100)] == [10.25, 30, 1070, 1100]
    assert [store.time_s(1, UTC + s) for s in (10.25, 30, 1070)] == [10, 30, 70]
    assert reader.anchors(1, 30, 90) == [(60, UTC + 1060)]


def test_a_replayed_wave_has_its_speed(store, reader):
    write(store, wave(SPO2, 0, 30, fs=1)._replace(speed=10.0))
    assert (reader.utc(reader.stays(1)[-1], 20), reader.speed(1, 5)) == (UTC + 2, 10)


def test_the_trend_keeps_a_second_of_desaturation_and_no_other_patients(store, reader):
    write(store, *e.wave_seconds(0, 24), *e.found(24, spo2=50.0))
    store.admit(1, Patient(name="Ann"), 25)
    write(store, *e.wave_seconds(25, 44), *e.found(44, spo2=78.0), *e.wave_seconds(45, 65))
    write(store, *e.wave_seconds(65, 75))
    stay = reader.stays(1)[-1]
    (whole,) = reader.trend(stay, 0, 99, 1)
    assert (whole["spo2"], whole["pulse_rate"], whole["systolic"]) == (96.6, 60.5, None)
    assert whole["lowest"] == Vitals(pulse_rate=60.5, spo2=78)
    assert (whole["highest"].spo2, whole["rate"]) == (97, None)
    lowest = [point["lowest"].spo2 for point in reader.trend(stay, 0, 99, 100)]
    assert lowest == [97, 97, 78, 97, 97, 97]


def test_erasure_takes_a_patients_waves_and_keeps_out_their_repeats(store, reader):
    ann = store.admit(1, Patient(name="Ann"), 15)
    write(store, *e.wave_seconds(0, 32))
    store.discharge(ann, 45)
    write(store, *e.wave_seconds(32, 40))
    store.erase(ann, 45)
    write(store, *e.wave_seconds(0, 60))
    assert (held(reader, 0), held(reader)) == (expected(0, 15), expected(45, 60))
    for table in VITAL_TABLES:
        assert not query(store, f"SELECT * FROM {table} WHERE time_s >= 15 AND time_s < 45")
    for table in ("signal", "loose_signal"):
        assert not query(store, f"SELECT * FROM {table} WHERE end_s > 15 AND time_s < 45")
    assert query(store, "SELECT time_s, spo2_count FROM vital_trend WHERE time_s < 40") == [
        (0, 10),
        (10, 5),
    ]


def test_retention_takes_them_and_then_their_stay(store, reader, clock):
    ann = store.admit(1, Patient(name="Ann"), 0)
    write(store, *e.wave_seconds(0, 35))
    write(store, *e.wave_seconds(35, 40))
    store.discharge(ann, 40)
    sweep(store)
    clock.now += 3500
    sweep(store)
    assert held(reader, 0) == expected(0, 40)
    clock.now += 200
    sweep(store)
    assert (rows(store), reader.patients()) == (0, [])
    write(store, *e.wave_seconds(40, 45))
    assert held(reader) == expected(40, 45)


def test_an_alarm_keeps_its_own_priority(store, reader):
    write(store, e.alarm(Kind.SPO2_LOW, 5), e.alarm(Kind.SPO2_LOW, 5, own_priority=Priority.HIGH))
    (restored,) = store.restore(1).alarms
    assert restored.priority is Priority.HIGH
