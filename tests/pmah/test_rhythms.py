"""The rhythms between normal and lethal, and that all findings of a signal agree."""

from functools import cache

import numpy as np
import pytest

from dsp.findings import Beat, Label
from pmah.analysis import analyze, findings
from pmah.evaluation.runner import analyze_record
from protocol.stream import Channel
from sensor_node.acquisition import Acquisition
from sensor_node.sources.common.file_source import FileSource
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from service_provider.alarms.limits import Limits
from tests.needs import database

FS = 360
CALM = Step(rhythm="sinus", seconds=30)


def acquire(steps, seed=3):
    seconds = sum(step.duration_s for step in steps)
    return Acquisition(SyntheticPatient(steps, seed=seed), duration_s=seconds)


def run(*steps, seed=3, **limits):
    return analyze(acquire(steps, seed), Limits(**limits))


def run_on(millivolts):
    counts = np.rint(1000 * millivolts).astype(np.int16)[:, np.newaxis]
    return analyze(
        Acquisition(FileSource("", FS, [Channel("II", 1000.0)], iter([counts]))), Limits()
    )


def kinds(result):
    return [alarm.kind for alarm in result.alarms]


def labels(result, start_s, end_s):
    end_s = np.inf if end_s is None else end_s
    return "".join(it.label for it in result.beats if start_s <= it.sample / result.fs <= end_s)


@pytest.mark.parametrize("seed", range(3))
def test_a_sudden_narrow_run_is_svt_and_not_vt(seed):
    result = run(CALM, Step(rhythm="svt", seconds=20), CALM, seed=seed)
    (svt,) = [alarm for alarm in result.alarms if alarm.kind == "svt"]
    assert 30 < svt.start_s < 36
    assert 50 < svt.end_s < 56
    assert set(kinds(result)) <= {"svt", "tachy", "extreme_tachy"}
    assert labels(result, 31, 49).count("S") > 50


def test_svt_follows_its_limit():
    assert "svt" not in kinds(run(CALM, Step(rhythm="svt", seconds=15), svt_rate=200))
    assert "svt" in kinds(run(CALM, Step(rhythm="svt", seconds=15, rate=135), svt_rate=120))


def test_a_rate_that_builds_up_or_is_irregular_is_no_svt():
    ramp = [Step(rhythm="tachy", seconds=5, rate=rate) for rate in range(80, 190, 10)]
    assert "svt" not in kinds(run(CALM, *ramp))
    assert "svt" not in kinds(run(CALM, Step(rhythm="af", seconds=60, rate=160)))


@pytest.mark.parametrize("rate", [32, 45, 75, 95])
def test_a_slow_ventricular_rhythm_never_becomes_the_normal_one(rate):
    result = run(CALM, Step(rhythm="vent_rhythm", seconds=240, rate=rate), CALM)
    assert set(labels(result, 32, 270)) == {"V"}
    assert set(labels(result, 272, 299)) == {"N"}
    (alarm,) = [alarm for alarm in result.alarms if alarm.kind == "vent_rhythm"]
    assert alarm.start_s < 43
    assert alarm.end_s > 270
    assert "vt" not in kinds(result)
    assert kinds(result).count("pvc_run") == 1


@pytest.mark.parametrize("rate", [115, 130])
def test_slow_vt_is_found_after_the_leads_were_off(rate):
    steps = CALM, Step(rhythm="lead_off", seconds=12), Step(rhythm="vt", seconds=60, rate=rate)
    (vt,) = [alarm for alarm in run(*steps).alarms if alarm.kind == "vt"]
    assert (vt.start_s < 50, vt.end_s) == (True, None)


@pytest.mark.parametrize(("pacer", "rate"), [(90, 115), (80, 160), (70, 140)])
def test_a_pacemaker_that_fires_into_vt_does_not_hide_it(pacer, rate):
    signal = lead(CALM, Step(rhythm="vt", seconds=40, rate=rate)).copy()
    signal[30 * FS :: round(60 * FS / pacer)] += 5
    (vt,) = [alarm for alarm in run_on(signal).alarms if alarm.kind == "vt"]
    assert (vt.start_s < 40, vt.end_s) == (True, None)


@pytest.mark.parametrize("rhythm", ["vt", "vf"])
def test_a_signal_that_wraps_round_holds_back_no_lethal_alarm(rhythm):
    signal = lead(CALM, Step(rhythm=rhythm, seconds=30))
    half_mv = 0.8 * np.percentile(np.abs(signal[31 * FS :]), 99)
    assert {"vt", "vf"} & set(kinds(run_on((signal + half_mv) % (2 * half_mv) - half_mv)))


@pytest.mark.parametrize("size_mv", [1, 4])
def test_pacing_pulses_that_ring_are_no_overflow(size_mv):
    signal = lead(CALM).copy()
    for at in np.arange(100, len(signal) - 100, 302.87):
        lags = np.arange(len(signal)) - at
        signal += size_mv * np.sinc(0.9 * lags) * np.exp(-((lags / 4) ** 2))
    assert run_on(signal).warnings == []


@pytest.mark.parametrize("size_mv", [0.005, 0.025])
def test_the_noise_on_a_flat_line_is_no_overflow(size_mv):
    result = run_on(np.random.default_rng(0).normal(0, size_mv, 30 * FS))
    assert result.warnings == []
    assert (kinds(result), result.alarms[-1].start_s) == (["pause", "asystole"], 4)


def test_a_pattern_that_keeps_returning_is_one_alarm():
    spells = [Step(rhythm="bigeminy", seconds=12), Step(rhythm="sinus", seconds=70)] * 4
    assert kinds(run(CALM, *spells)).count("bigeminy") == 1


def test_each_tachycardia_is_an_alarm_of_its_own_and_its_beats_are_ventricular():
    result = run(CALM, *[Step(rhythm="vt", seconds=6), Step(rhythm="sinus", seconds=12)] * 3)
    assert kinds(result).count("vt") == len(result.rhythms) == 3
    assert all(set(labels(result, it.start_s, it.end_s)) == {"V"} for it in result.rhythms)


def test_a_reason_ends_with_the_worst_value():
    result = run(CALM, Step(rhythm="asystole", seconds=20), CALM)
    (asystole,) = [alarm for alarm in result.alarms if alarm.kind == "asystole"]
    assert 20 < float(asystole.reason.split()[-2]) < 22


def test_no_beat_is_counted_in_vf_and_those_after_it_are_not_lost():
    steps = CALM, Step(rhythm="vf", seconds=30), CALM
    result = run(*steps)
    (vf,) = [episode for episode in result.rhythms if episode.kind == "vf"]
    assert labels(result, vf.start_s, vf.end_s) == ""
    assert len(labels(result, 63, 70)) >= 8
    told = [it.sample / FS for it in findings(acquire(steps), Limits()) if isinstance(it, Beat)]
    assert told == sorted(told)
    assert not [at_s for at_s in told if 36 < at_s < 58]


@pytest.mark.parametrize("seed", range(3))
def test_no_beat_in_af_is_supraventricular(seed):
    result = run(CALM, Step(rhythm="af", seconds=90, rate=120), seed=seed)
    (af,) = result.rhythms
    assert Label.SUPRAVENTRICULAR not in labels(result, af.start_s, af.end_s)


def hum(seconds, hz, size_mv):
    return size_mv * np.sin(2 * np.pi * hz * np.arange(seconds * FS) / FS)


@cache
def lead(*steps):
    patient = SyntheticPatient(steps, seed=3, fs=FS)
    counts = patient.read(round(sum(step.duration_s for step in steps) * FS))
    return patient.channels[0].millivolts(counts[:, 0])


@pytest.mark.parametrize("hz", [50, 60])
@pytest.mark.parametrize("size_mv", [0.1, 1, 5])
def test_pure_mains_is_noise(hz, size_mv):
    result = run_on(hum(30, hz, size_mv))
    assert (result.beats, kinds(result)) == ([], ["noise"])


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_in_place_of_the_heart_is_noise_and_mains_beside_it_hides_no_asystole(hz):
    assert kinds(run_on(np.r_[lead(CALM), hum(20, hz, 1)])) == ["noise"]
    stopping = lead(CALM, Step(rhythm="asystole", seconds=20))
    assert kinds(run_on(stopping + hum(50, hz, 0.4))) == ["pause", "asystole"]


def test_electrode_motion_is_noise_and_nothing_lethal():
    result = analyze_record(database("nstdb") / "em", "0")
    assert set(kinds(result)) == {"noise"}
    noisy_s = sum((it.end_s or 1805) - it.start_s for it in result.alarms if it.kind == "noise")
    assert noisy_s > 1500


def test_a_spike_within_a_split_qrs_costs_no_beat():
    result = analyze_record(database("qtdb") / "sele0111", "0")
    assert len(result.pacing) < 30
    assert "pause" not in kinds(result)


def test_a_wide_supraventricular_tachycardia_is_not_vt():
    assert "vt" not in kinds(analyze_record(database("svdb") / "865", None))
