import numpy as np
import pytest
import wfdb

from dsp import transients
from dsp.sensor.beat_finder import BeatFinder, Judgement
from dsp.signal.front_end import blocks
from pmah.evaluation.noise_points import read_points
from pmah.evaluation.transients import TransientScore, score
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from tests.dsp.signals import FS, ecg, noise, waves
from tests.needs import database


def ratios(signal, times, fs=FS):
    """Judge known beats, so that the detector plays no part."""
    rule, received, found = transients.start("background", fs), 0, []
    beats = np.round(times * fs).astype(int).tolist()
    for block in blocks(np.append(signal, np.full(rule.look_ahead, np.nan)), fs):
        rule.push(block)
        received += len(block)
        found += [rule.judge(b) for b in beats[len(found) :] if b + rule.look_ahead <= received]
    return np.array(found)


def verdicts(signal, fs=FS):
    finder = BeatFinder(fs)
    judged = [e for e in finder.push(signal) + finder.flush() if isinstance(e, Judgement)]
    return [(beat.sample, beat.transient) for beat in judged if not beat.withdrawn]


def hissing(seconds, start_s, end_s, size, fs=FS):
    """Return an ECG with a tone in the band of hiss, which is the same at any rate."""
    signal, times = ecg(seconds, fs)
    clock = np.arange(len(signal)) / fs
    tone = size * np.sin(2 * np.pi * 33 * clock)
    return signal + tone * ((start_s < clock) & (clock < end_s)), times


@pytest.mark.parametrize("fs", [100, 128, 239, 360, 1000, 2000])
def test_a_burst_is_flagged_where_it_is_at_any_rate(fs):
    signal, times = hissing(40, 20.3, 22.8, 0.1, fs)
    assert times[ratios(signal, times, fs) > 1] == pytest.approx([21.13, 21.97, 22.8], abs=0.01)


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (-1, 5), (1e3, -3e4)])
def test_unit_polarity_and_offset_change_nothing(gain, offset):
    signal, times = hissing(40, 20, 23, 0.1)
    assert ratios(gain * signal + offset, times) == pytest.approx(ratios(signal, times))


def test_a_swing_of_the_baseline_is_flagged_and_breathing_is_not():
    signal, times = ecg()
    clock = np.arange(len(signal)) / FS
    signal += 0.2 * np.sin(2 * np.pi * 0.25 * clock) * (clock > 12)
    signal += 2 * np.exp(-(((clock - 30) / 0.4) ** 2))
    flagged = times[ratios(signal, times) > 1]
    assert 29 < min(flagged) <= max(flagged) < 32


def test_heavy_noise_stays_flagged_for_ten_minutes_and_leaves_no_trace():
    signal, times = hissing(740, 60, 660, 0.5)
    signal[720 * FS : 723 * FS] += noise(3, size=0.2)
    flagged = ratios(signal, times) > 1
    assert flagged[(times > 61) & (times < 660)].all()
    assert not flagged[(times > 661) & (times < 720)].any()
    assert flagged[(times > 721) & (times < 723)].all()


@pytest.mark.parametrize(("size", "learnt_s"), [(0.02, 30), (0.1, 2400)])
def test_a_lasting_change_of_background_is_learnt(size, learnt_s):
    signal, times = hissing(700 + learnt_s, 600, np.inf, size)
    flagged = times[ratios(signal, times) > 1]
    assert 600 < min(flagged) <= max(flagged) < 600 + learnt_s


@pytest.mark.parametrize("pause_s", [2, 5, 60])
def test_the_interval_that_ends_a_pause_is_clean(pause_s):
    times = np.concatenate([np.arange(1, 21), np.arange(10) + 20 + pause_s])
    signal = waves(times, 30 + pause_s) + noise(30 + pause_s)
    assert max(ratios(signal, times)) < 1


def test_pacing_spikes_that_set_in_are_clean():
    signal, times = ecg()
    signal[np.round((times[25:] - 0.2) * FS).astype(int)] += 5
    assert max(ratios(signal, times)) < 1


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_flat_signal_is_clean(value):
    assert not ratios(np.full(20 * FS, value), np.arange(1, 19)).any()


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize(
    ("rhythm", "rate"),
    [
        ("vt", 120),
        ("vt", 250),
        ("vf", None),
        ("tachy", 250),
        ("af", 150),
        ("paced", None),
        ("bigeminy", None),
        ("pvc_run", None),
        ("brady", 25),
    ],
)
def test_an_arrhythmia_is_no_noise(rhythm, rate, lead):
    patient = SyntheticPatient([Step(rhythm="sinus"), Step(rhythm=rhythm, rate=rate)], seed=11)
    flags = [flag for _, flag in verdicts(patient.read(60 * FS)[:, lead] / 1000)]
    assert len(flags) > 30
    assert sum(flags) <= 1


def test_mit_bih_noise_points_are_caught_with_few_flags():
    total = TransientScore()
    for name, points in read_points(database("mitdb-noise-points.csv")).items():
        record = database("mitdb") / name
        signal = wfdb.rdrecord(record, channels=[0]).p_signal[:, 0]
        total += score(record, verdicts(signal), points)
    assert total.caught >= 36
    assert total.flagged_share <= 0.05
    assert total.ventricular_share <= 0.05
