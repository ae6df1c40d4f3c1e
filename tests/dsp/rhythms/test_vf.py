from typing import get_args

import numpy as np
import pytest
import wfdb

from dsp.findings import Rhythm, RhythmChange
from dsp.rhythms.vf import VfDetector
from dsp.rhythms.vf.detector import VfEpisodes
from dsp.signal.buffer import SignalBuffer
from sensor_node.sources.synthetic import SyntheticPatient, scenario
from sensor_node.sources.synthetic.scenario import Step
from tests.needs import database

SINUS = Step(rhythm="sinus", seconds=10)
VF = Step(rhythm="vf", seconds=20)


def leads(steps, seed=0, fs=250):
    patient = SyntheticPatient(steps, seed=seed, fs=fs)
    counts = patient.read(round(sum(step.duration_s for step in steps) * fs))
    return [patient.channels[0].millivolts(column) for column in counts.T]


def changes(signal, fs=250, detector=None):
    """Return each change, with the second at which it was known."""
    history, detector, found = SignalBuffer(fs), detector or VfDetector(), []
    for second in range(1, int(len(signal) / fs) + 1):
        history.push(np.ascontiguousarray(signal[history.end : round(second * fs)]))
        if change := detector.update(history):
            found.append((second, change))
    return found


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 499.7, 2000])
def test_fibrillation_is_one_episode_declared_after_about_four_seconds(fs):
    for seed in range(5):
        for signal in leads([SINUS, VF, SINUS], seed, fs):
            (known_s, onset), (_, offset) = changes(signal, fs)
            assert (onset.present, offset.present) == (True, False)
            assert 14 <= known_s <= 16
            assert onset.at_s == pytest.approx(10, abs=2)
            assert offset.at_s == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    "step",
    [Step(rhythm=name) for name in get_args(scenario.RhythmName) if name != "vf"]
    + [Step(rhythm="tachy", rate=220), Step(rhythm="vf", seconds=2)],
    ids=lambda step: step.rhythm,
)
def test_no_other_rhythm_is_fibrillation(step):
    for seed in range(8):
        for signal in leads([SINUS, step, SINUS], seed):
            assert changes(signal) == []


@pytest.mark.parametrize(("gain", "found"), [(5, True), (-1, True), (0.2, True), (0.02, False)])
def test_coarse_and_fine_fibrillation_are_found_but_not_a_ripple(gain, found):
    assert bool(changes(gain * leads([VF])[0] + 300)) == found


@pytest.mark.parametrize("value", [0.0, 5.0, np.nan, np.inf])
def test_a_flat_or_invalid_lead_is_not_fibrillation(value):
    detector = VfDetector()
    assert changes(np.full(5000, value), detector=detector) == []
    assert detector.probability < 0.01


@pytest.mark.parametrize("hertz", [16.7, 50, 60])
def test_hum_is_not_fibrillation(hertz):
    assert changes(np.sin(2 * np.pi * hertz / 250 * np.arange(5000))) == []


@pytest.mark.parametrize(("sinus_s", "waning"), [(0, False), (4, True)])
def test_an_episode_wanes_before_it_ends(sinus_s, waning):
    detector = VfDetector()
    changes(leads([VF, SINUS])[0][: (20 + sinus_s) * 250], detector=detector)
    assert detector.since_s is not None
    assert detector.waning == waning


def test_a_second_without_signal_does_not_split_an_episode():
    signal = leads([VF, VF])[0]
    signal[5000:5250] = np.nan
    assert [change.present for _, change in changes(signal)] == [True]


def test_ending_closes_the_episode_and_the_detector_can_be_used_again():
    detector, signal = VfDetector(), leads([VF])[0]
    history = SignalBuffer(250)
    for start_s in (0, 10):
        for second in signal.reshape(-1, 250)[start_s : start_s + 10]:
            history.push(second)
            detector.update(history)
        assert start_s <= detector.since_s <= start_s + 2
        assert detector.probability > 0.9
        assert detector.end(start_s + 10) == [RhythmChange(Rhythm.VF, False, start_s + 10)]
        assert detector.since_s is None
    assert detector.end(21) == []


def test_one_window_neither_begins_nor_ends_an_episode():
    episodes = VfEpisodes()
    odds = [-9, 30, -9, -9, 9, 9, 9, -30, 9, 9]
    found = [episodes.update(value, second) for second, value in enumerate(odds, 10)]
    assert [change for change in found if change] == [RhythmChange(Rhythm.VF, True, 11)]


@pytest.mark.parametrize(("odds", "found"), [([4, 4], True), ([1, 1], False), ([1, 1, 1], True)])
def test_doubtful_windows_need_longer_than_sure_ones(odds, found):
    episodes = VfEpisodes()
    assert any(episodes.update(value, second) for second, value in enumerate(odds, 10)) == found


@pytest.mark.parametrize("name", ["118e_6", "119e_6"])
def test_electrode_motion_is_not_fibrillation(name):
    record = wfdb.rdrecord(str(database("nstdb") / name))
    assert changes(record.p_signal[:, 0], record.fs) == []
