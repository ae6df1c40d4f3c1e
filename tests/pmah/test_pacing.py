"""Paced patients through the whole analysis."""

import json

import numpy as np
import pytest

from dsp.findings import Beat, PacingPulse
from dsp.qrs import names
from pmah.analysis import analyze
from pmah.evaluation.alarms import try_alarms
from pmah.evaluation.bench.signals import CONVERTER, Generator, Recorder, beat_times
from protocol.stream import Confirmed, Samples, Settled, StreamInfo, Verdict
from sensor_node.acquisition import Acquisition
from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.scenario import Step
from service_provider.alarms.conditions import Onset
from service_provider.alarms.limits import Limits
from service_provider.analysis.analysis import Analysis
from service_provider.analysis.pacing import TRAIN
from tests.needs import database

FS, SECONDS, CHANGE_S = 360, 40, 20
DRAW = Generator(FS, 1, SECONDS)
PULSES_S = beat_times(80, SECONDS)
PULSES = DRAW.pulses(PULSES_S, 100, 0.0005)
CAPTURED_S = PULSES_S[PULSES_S < CHANGE_S] + 0.09


class Leads:
    """A source of several signals in mV."""

    def __init__(self, *signals):
        self.fs, self.channels = FS, (CONVERTER,) * len(signals)
        self._recorders = [Recorder(signal, FS) for signal in signals]

    def read(self, count):
        return np.hstack([recorder.read(count) for recorder in self._recorders])


def run(*signals, detector="default", chunk=4096):
    return analyze(Acquisition(Leads(*signals), detector), Limits(), chunk)


def labels(result):
    return "".join(beat.label for beat in result.beats)


def raised(result):
    return {alarm.kind: alarm.start_s for alarm in result.alarms}


@pytest.mark.parametrize("detector", names())
def test_a_paced_standstill_is_an_asystole_and_no_noise(detector):
    result = run(PULSES + DRAW.qrs(CAPTURED_S), detector=detector)
    assert labels(result) == "/" * len(CAPTURED_S)
    assert raised(result).keys() == {"pacer_not_capturing", "pause", "asystole"}
    assert raised(result)["asystole"] < CHANGE_S + 5


def test_an_escape_rhythm_is_counted_alone_and_is_not_paced_by_chance():
    escape_s = CAPTURED_S[-1] + 0.05 + 2.25 * np.arange(1, 9)  # each just after a pulse
    result = run(PULSES + DRAW.qrs(np.r_[CAPTURED_S, escape_s]))
    assert [label == "/" for label in labels(result)] == [True] * len(CAPTURED_S) + [False] * 8
    assert {"pacer_not_capturing", "extreme_brady"} <= raised(result).keys()


def test_both_chambers_give_one_beat_and_two_listed_pulses():
    result = run(PULSES + DRAW.pulses(PULSES_S - 0.25, 100, 0.0005) + DRAW.qrs(PULSES_S + 0.09))
    assert (labels(result), result.alarms) == ("/" * len(PULSES_S), [])
    listed = [pulse["time_s"] for pulse in json.loads("".join(result.as_json("x")))["pacing"]]
    assert listed == pytest.approx(sorted([*PULSES_S, *(PULSES_S - 0.25)]), abs=0.01)


@pytest.mark.parametrize("peak_s", [0.2, 0.35, -0.04], ids=["atrial", "slow node", "in the QRS"])
def test_a_beat_that_the_pulse_did_not_start_is_normal_and_no_failure(peak_s):
    peaks_s = PULSES_S[:-1] + peak_s
    result = run(PULSES + DRAW.qrs(peaks_s, width_s=0.08))
    assert (len(result.beats), result.alarms) == (len(peaks_s), [])
    assert "/" not in labels(result)


def test_a_pulse_on_one_lead_explains_a_blunt_spike_on_the_other():
    beats = DRAW.qrs(CAPTURED_S)
    result = run(beats + DRAW.qrs(PULSES_S, 1.5, 0.024), beats + PULSES)
    assert len(result.beats) == len(CAPTURED_S)
    assert raised(result)["asystole"] < CHANGE_S + 5


def test_a_small_spike_is_reported_only_on_both_leads_or_in_a_train():
    beats = DRAW.qrs(PULSES_S[:-1] + 0.4)
    rare, train = (DRAW.pulses(times_s, 3, 0.0005) for times_s in (PULSES_S[::8], PULSES_S))
    assert run(beats + rare, beats).pacing == []
    assert len(run(beats + rare, beats - rare).pacing) == len(PULSES_S[::8])
    assert len(run(beats + train, beats).pacing) == len(PULSES_S) - (TRAIN - 1)


def test_pulses_do_not_hide_fibrillation():
    patient = SyntheticPatient([Step(rhythm="vf", seconds=SECONDS)], fs=FS)
    fibrillation = patient.channels[0].millivolts(patient.read(SECONDS * FS)[:, 0])
    assert raised(run(fibrillation + 10 * PULSES))["vf"] <= raised(run(fibrillation))["vf"] + 1


@pytest.mark.parametrize("chunk", [7, 181, 1000])
def test_the_size_of_a_chunk_changes_nothing(chunk):
    signals = PULSES + DRAW.qrs(CAPTURED_S), DRAW.qrs(CAPTURED_S) - PULSES
    assert run(*signals, chunk=chunk) == run(*signals)


def test_a_sensor_that_takes_every_pulse_for_a_beat_is_put_right():
    counts = Recorder(PULSES + DRAW.qrs(CAPTURED_S), FS).read(SECONDS * FS)
    marks = [Confirmed(0, round(at_s * FS) + 1, 9000, Verdict.CLEAN, 0.0) for at_s in PULSES_S]
    analysis = Analysis(StreamInfo(FS, (CONVERTER,)), Limits())
    events = [Samples(0, counts), *marks, Settled(0, len(counts))]
    found = [it for event in events for it in analysis.handle(event)] + analysis.finish()
    assert sum(isinstance(it, Beat) for it in found) == len(CAPTURED_S)
    assert sum(isinstance(it, PacingPulse) for it in found) == len(PULSES_S)
    assert "asystole" in {it.kind for it in found if isinstance(it, Onset)}


@pytest.mark.parametrize("fs", [250, 360, 1000])
@pytest.mark.parametrize(
    ("rhythm", "kinds"),
    [
        ("dual_paced", set()),
        ("no_capture", {"pacer_not_capturing"}),
        ("paced_standstill", {"pacer_not_capturing", "pause", "asystole"}),
    ],
)
def test_a_synthetic_pacemaker(rhythm, kinds, fs):
    scenario = [Step(rhythm="paced", seconds=CHANGE_S), Step(rhythm=rhythm, seconds=60)]
    patient = SyntheticPatient(scenario, seed=fs, fs=fs)
    result = analyze(Acquisition(patient, duration_s=SECONDS - 0.6), Limits())
    assert raised(result).keys() == kinds
    beats = len(true_beats(scenario, fs, fs, SECONDS - 0.6))
    assert labels(result)[TRAIN:] == "/" * (beats - TRAIN)


def test_a_real_standstill_under_ringing_pulses_is_caught():
    assert try_alarms(database("alarms2015") / "a670s").true_kept
