import numpy as np
import pytest

from protocol.stream import SignalKind
from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.scenario import Step
from sensor_node.sources.synthetic.signals import open_patient
from sensor_node.sources.synthetic.vitals import SIGNALS, SyntheticVital

CALM = Step(rhythm="sinus", seconds=10)


def during(rhythm, kind, seed=0):
    """Return the last 20 s of a step of 30 s."""
    source = SyntheticVital(SignalKind(kind), [CALM, Step(rhythm=rhythm, seconds=30)], seed)
    return source.channels[0].values(source.read(int(40 * source.fs))[int(20 * source.fs) :, 0])


def names(bed=1, scenario=(), lead=()):
    return [
        each.name for source in open_patient(bed, scenario, 0, lead) for each in source.channels
    ]


@pytest.mark.parametrize("kind", SIGNALS)
def test_the_samples_do_not_depend_on_how_they_are_read(kind):
    scenario = [Step(rhythm="loose_probe", seconds=2), Step(rhythm="af", seconds=3)]
    whole, pieces = (SyntheticVital(kind, scenario, 3) for _ in range(2))
    parts = [pieces.read(count) for count in (0, 1, 7, 600)]
    np.testing.assert_array_equal(np.concatenate(parts), whole.read(608))


def test_a_trouble_leaves_the_ecg_as_it_was():
    troubled = SyntheticPatient([CALM, Step(rhythm="no_pulse", seconds=5), CALM])
    calm = SyntheticPatient([Step(rhythm="sinus", seconds=25)])
    np.testing.assert_array_equal(troubled.read(30 * 360), calm.read(30 * 360))


@pytest.mark.parametrize(
    ("rhythm", "low", "high"),
    [
        *((calm, 70, 100) for calm in ("sinus", "brady", "tachy", "af", "paced")),
        *((weak, 35, 55) for weak in ("vt", "low_pressure")),
        *((still, 11, 13) for still in ("vf", "asystole", "paced_standstill", "no_pulse")),
        ("high_pressure", 125, 160),
        ("flushed_line", 299, 301),
        ("zeroed_line", -1, 1),
    ],
)
def test_the_mean_pressure_follows_the_step(rhythm, low, high):
    assert all(low < during(rhythm, "abp", seed).mean() < high for seed in range(4))


@pytest.mark.parametrize("rhythm", ["noise", "lead_off"])
def test_a_fault_of_the_ecg_leaves_the_pulse_as_it_was(rhythm):
    np.testing.assert_array_equal(during(rhythm, "pleth"), during("sinus", "pleth"))


def test_each_beat_has_its_pulse_and_an_early_one_a_weak_one():
    scenario = [Step(rhythm="pvc")]
    source = SyntheticVital(SignalKind.PLETH, scenario)
    pleth = source.channels[0].values(source.read(3000)[:, 0])
    rises = {"N": [], "V": []}
    for sample, label in true_beats(scenario, 0, source.fs, 29):
        rises[label].append(pleth[sample + 36] - pleth[sample + 20])
    assert max(rises["V"]) < 0.4 < 0.6 < min(rises["N"])


@pytest.mark.parametrize(
    ("rhythm", "low", "high"),
    [("sinus", 4, 6), ("apnea", 0, 0), ("slow_breathing", 2, 2), ("fast_breathing", 12, 12)],
)
def test_breaths_follow_the_step(rhythm, low, high):
    assert low <= (np.diff(1.0 * (during(rhythm, "resp") > 0.5)) > 0).sum() <= high


def test_spo2_falls_in_a_desaturation_and_needs_a_pulse():
    assert during("desaturation", "spo2").max() < 90 < 95 <= during("sinus", "spo2").min()
    for rhythm in ("vf", "no_pulse", "loose_probe"):
        assert np.isnan(during(rhythm, "spo2")).all()


def test_a_bed_has_more_than_the_ecg_only_if_it_asks_or_is_built_in():
    assert names() == names(scenario=[Step(rhythm="apnea")]) == names(lead=[*"012345"])
    assert names() == ["II", "V1", "Pleth", "ABP", "Resp", "SpO2"]
    assert names(scenario=[CALM]) == names(bed=9) == names(lead=["0", "1"]) == ["II", "V1"]
    assert names(scenario=[CALM], lead=["pleth", "v1"]) == ["V1", "Pleth"]
