import re
import tracemalloc
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_node.sources.base import SourceError
from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.built_in import BUILT_IN_WARD
from sensor_node.sources.synthetic.scenario import RhythmName, Step

FS = 360
SEEDS = range(5)

scenarios = st.lists(
    st.builds(Step, rhythm=st.sampled_from(get_args(RhythmName)), seconds=st.floats(1, 5))
    | st.builds(
        Step,
        rhythm=st.sampled_from(["sinus", "bigeminy", "pvc_run", "r_on_t", "af", "vt", "paced"]),
        seconds=st.floats(1, 5),
        rate=st.floats(20, 250),
    ),
    min_size=1,
    max_size=4,
)


def signal(*scenario, seed=0, seconds=30, fs=FS):
    patient = SyntheticPatient(scenario, seed=seed, fs=fs)
    return patient.channels[0].millivolts(patient.read(round(seconds * fs)))


def beats(*scenario, seed=0, seconds=30, fs=FS):
    """Return the samples as an array and the labels as a string."""
    samples, labels = zip(*true_beats(scenario, seed, fs, seconds), strict=True)
    return np.array(samples), "".join(labels)


def mean_beat(step, label, seed):
    """Average lead II from 0.3 s before each beat with this label to 0.5 s after it."""
    ecg = signal(step, seed=seed)[:, 0]
    samples, labels = beats(step, seed=seed, seconds=29)
    chosen = samples[np.array(list(labels)) == label]
    mean = ecg[chosen[:, np.newaxis] + np.arange(-108, 180)].mean(axis=0)
    return mean - np.median(ecg)


def part(beat, from_s, to_s):
    return beat[108 + round(from_s * FS) : 108 + round(to_s * FS)]


@given(scenarios, st.integers(0, 2**40), st.lists(st.integers(0, 900), min_size=1, max_size=12))
def test_the_samples_do_not_depend_on_how_they_are_read(scenario, seed, reads):
    patient = SyntheticPatient(scenario, seed=seed)
    pieces = np.concatenate([patient.read(count) for count in reads])
    assert len(pieces) == sum(reads)
    np.testing.assert_array_equal(pieces, SyntheticPatient(scenario, seed=seed).read(sum(reads)))


@given(scenarios, st.integers(0, 99))
def test_beats_of_any_scenario_are_apart_and_in_order(scenario, seed):
    samples = [beat.sample for beat in true_beats(scenario, seed, FS, 60)]
    assert (np.diff(samples) > 0.1 * FS).all()


@pytest.mark.parametrize("fs", [100, 249.89, 2000])
@pytest.mark.parametrize("rhythm", ["sinus", "bigeminy", "af", "vt", "paced"])
def test_true_beats_lie_on_the_largest_deflections(rhythm, fs):
    for seed in SEEDS:
        ecg = signal(Step(rhythm=rhythm), seed=seed, seconds=11, fs=fs)[:, 0]
        samples, _ = beats(Step(rhythm=rhythm), seed=seed, seconds=10, fs=fs)
        lags = np.arange(-round(0.05 * fs), round(0.05 * fs))
        peaks = lags[np.abs(ecg[samples[:, np.newaxis] + lags]).argmax(axis=1)]
        assert np.abs(peaks).max() / fs <= 0.01
        assert np.abs(ecg[samples]).min() > 0.5


@pytest.mark.parametrize(
    ("rhythm", "low", "high"),
    [
        ("sinus", 60, 85),
        ("brady", 40, 50),
        ("tachy", 120, 140),
        ("vt", 150, 190),
        ("paced", 69, 71),
    ],
)
def test_every_interval_at_a_default_rate_lies_in_its_band(rhythm, low, high):
    for seed in SEEDS:
        samples, _ = beats(Step(rhythm=rhythm, seconds=300), seed=seed, seconds=300)
        rates = 60 * FS / np.diff(samples)
        assert low < rates.min() <= rates.max() < high


@pytest.mark.parametrize(
    ("rhythm", "pattern"),
    [
        ("sinus", "N+"),
        ("bigeminy", "(NV)+N?"),
        ("trigeminy", "(NNV)+N{0,2}"),
        ("pvc", "(N{3,}V)+N*"),
        ("couplet", "(N+VV)+N*V?"),
        ("pvc_run", "(N+V{3,4})+N*V{0,2}"),
        ("vt", "V+"),
        ("paced", "/+"),
    ],
)
def test_each_rhythm_has_its_pattern(rhythm, pattern):
    assert re.fullmatch(pattern, beats(Step(rhythm=rhythm, seconds=120), seconds=120)[1])


def test_isolated_ventricular_beats_have_their_share_and_a_compensatory_pause():
    samples, labels = beats(Step(rhythm="pvc", seconds=900, rate=60, share=0.1), seconds=900)
    at = np.array([match.start() for match in re.finditer("VN", labels)])
    assert len(at) / len(labels) == pytest.approx(0.1, rel=0.15)
    assert (samples[at] - samples[at - 1]).max() < 0.7 * FS
    np.testing.assert_allclose(samples[at + 1] - samples[at - 1], 2 * FS, rtol=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_waves_follow_the_rate_and_the_origin(seed):
    slow, fast = (mean_beat(Step(rhythm="sinus", rate=rate), "N", seed) for rate in (50, 110))
    ventricular = mean_beat(Step(rhythm="bigeminy"), "V", seed)
    fibrillating = mean_beat(Step(rhythm="af", rate=60), "N", seed)
    assert part(slow, 0.1, 0.4).argmax() > part(fast, 0.1, 0.4).argmax() + 0.05 * FS
    assert np.ptp(part(slow, -0.25, -0.08)) > 0.07 > np.ptp(part(fibrillating, -0.2, -0.08))
    assert ventricular[108] * part(ventricular, 0.2, 0.3).mean() < 0
    slow_width, wide_width = (
        (part(b, -0.1, 0.1) / b[108] > 0.3).sum() for b in (slow, ventricular)
    )
    assert wide_width > 2 * slow_width


@pytest.mark.parametrize("seed", SEEDS)
def test_r_on_t_lands_on_the_t_wave(seed):
    t_peak_s = 0.1 + part(mean_beat(Step(rhythm="sinus"), "N", seed), 0.1, 0.4).argmax() / FS
    samples, labels = beats(Step(rhythm="r_on_t"), seed=seed)
    assert np.diff(samples)[labels.index("V") - 1] / FS == pytest.approx(t_peak_s, abs=0.06)


def test_af_intervals_vary_widely_and_do_not_follow_each_other():
    intervals = np.diff(beats(Step(rhythm="af", seconds=600), seconds=600)[0])
    assert 60 * FS / intervals.mean() == pytest.approx(88, rel=0.05)
    assert 0.18 < intervals.std() / intervals.mean() < 0.3
    assert abs(np.corrcoef(intervals[1:], intervals[:-1])[0, 1]) < 0.15


@pytest.mark.parametrize("seed", SEEDS)
def test_vf_is_a_broad_peak_between_4_and_7_hz(seed):
    power = np.abs(np.fft.rfft(signal(Step(rhythm="vf"), seed=seed)[:, 0])) ** 2
    hz = np.fft.rfftfreq(30 * FS, 1 / FS)
    assert power[(hz > 4) & (hz < 7)].sum() > 0.7 * power.sum()
    assert power.max() < 0.6 * power.sum()
    assert true_beats([Step(rhythm="vf")], seed, FS, 100) == []


def test_asystole_is_flat_and_the_scenario_repeats():
    ecg = signal(Step(rhythm="sinus", seconds=5), Step(rhythm="asystole", seconds=5))
    heights = np.ptp(ecg[:, 0].reshape(3, 10, FS), axis=2)
    assert heights[:, :5].min() > 0.6
    assert heights[:, 6:].max() < 0.2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_built_in_ward_has_a_pause_of_the_stated_length_within_12_s(seed):
    samples, _ = beats(*BUILT_IN_WARD[1], seed=seed, seconds=12)
    assert np.diff(samples).max() == pytest.approx(3.5 * FS, abs=1)


@pytest.mark.parametrize(("lead", "affected"), [(None, [True, True]), ("V1", [False, True])])
def test_noise_and_a_loose_lead_affect_their_leads_for_their_time(lead, affected):
    calm = Step(rhythm="sinus", seconds=10)
    off = signal(calm, Step(rhythm="lead_off", seconds=10, lead=lead))
    noisy = signal(calm, Step(rhythm="noise", seconds=10, lead=lead))
    assert (np.isnan(off[10 * FS : 20 * FS]) == affected).all()
    assert np.isnan(off).sum() == 10 * FS * sum(affected)
    assert (noisy[10 * FS : 20 * FS].std(axis=0) > 0.7).tolist() == affected
    assert noisy[21 * FS :].std(axis=0).max() < 0.3


def test_seeds_give_different_shapes():
    heights_mv = [mean_beat(Step(rhythm="sinus"), "N", seed).max() for seed in range(20)]
    assert np.std(heights_mv) > 0.1


def test_memory_does_not_grow():
    patient = SyntheticPatient([Step(rhythm="sinus", seconds=1), Step(rhythm="vt", seconds=1)])
    tracemalloc.start()
    held = []
    for _ in range(2):
        patient.read(300 * FS)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 15_000


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"scenario": []}, "no steps"), ({"fs": 5}, "5 Hz"), ({"seed": -1}, "seed")],
)
def test_a_patient_that_cannot_be_made_is_refused(change, cause):
    with pytest.raises(SourceError, match=cause):
        SyntheticPatient(**{"scenario": [Step(rhythm="sinus")], **change})
