import numpy as np
import pytest

from dsp.beat_types import Classifier
from dsp.findings import Label
from dsp.signal.beat_view import LENGTH, BeatView, BeatViews
from dsp.signal.buffer import SignalBuffer
from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.scenario import Step

FS = 360
SEEDS = range(4)  # training uses seeds from 1000 on
SINUS = Step(rhythm="sinus", seconds=20)


def record(steps, seed):
    """Return both leads of a scenario played once, and its true beats."""
    seconds = sum(step.duration_s for step in steps)
    patient = SyntheticPatient(steps, seed=seed, fs=FS)
    leads = patient.channels[0].millivolts(patient.read(round(seconds * FS)))
    return leads, true_beats(steps, seed, FS, seconds - 2)


def views_of(signal, beats):
    history, waiting = SignalBuffer(FS), list(beats)
    views = BeatViews(history)
    for start in range(0, len(signal), FS):
        history.push(np.ascontiguousarray(signal[start : start + FS]))
        while waiting and waiting[0].sample < history.end:
            views.add(waiting.pop(0).sample, False)
        yield from views.due()


def mistakes(signal, beats, from_s=0):
    """Return the times of the beats with a wrong label. The scenarios do not tell S from N."""
    classifier = Classifier()
    labels = [classifier.classify(view).replace("S", "N") for view in views_of(signal, beats)]
    assert len(labels) >= len(beats) - 1
    wrong = [
        b.sample / FS for b, label in zip(beats[:-1], labels, strict=False) if label != b.label
    ]
    return [time_s for time_s in wrong if time_s >= from_s]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "rhythm",
    ["pvc", "bigeminy", "trigeminy", "couplet", "pvc_run", "r_on_t", "vt", "paced", "tachy", "af"],
)
def test_every_beat_of_a_scenario_gets_its_label(rhythm, seed):
    leads, beats = record([SINUS, Step(rhythm=rhythm), SINUS], seed)
    assert mistakes(leads[:, 0], beats) == mistakes(leads[:, 1], beats) == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rhythm", ["bigeminy", "vt", "paced"])
def test_a_record_need_not_begin_with_normal_beats(rhythm, seed):
    leads, beats = record([Step(rhythm=rhythm), SINUS], seed)
    assert mistakes(leads[:, 0], beats, from_s=3) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_minutes_of_vt_do_not_become_the_normal_rhythm(seed):
    leads, beats = record([SINUS, Step(rhythm="vt", seconds=300, rate=130), SINUS], seed)
    assert mistakes(leads[:, 0], beats) == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("lead", "gain"), [(1, 1), (0, -1), (0, 4), (0, 0.25)])
def test_it_relearns_by_itself_after_a_change_of_lead_or_gain(lead, gain, seed):
    leads, beats = record([Step(rhythm="pvc", seconds=120)], seed)
    signal = np.r_[leads[: 60 * FS, 0], gain * leads[60 * FS :, lead]]
    assert mistakes(signal, beats, from_s=63) == []


def test_relearn_forgets_everything():
    leads, beats = record([Step(rhythm="pvc")], 0)
    classifier, runs = Classifier(), []
    for _ in range(2):
        views = views_of(leads[:, 0], beats)
        runs.append([(classifier.classify(v), classifier.ventricular_probability) for v in views])
        classifier.relearn()
    assert runs[0] == runs[1]
    assert {label for label, probability in runs[0] if probability > 0.9} == {Label.VENTRICULAR}


def test_a_view_that_is_mostly_a_gap_is_unknown():
    view = BeatView(np.zeros(LENGTH), 0.2, 0, FS, False, None, None)
    assert Classifier().classify(view) is Label.UNKNOWN


@pytest.mark.parametrize("size", [0, 1e-9, 1e6])
def test_an_absurd_view_does_no_lasting_harm(size):
    leads, beats = record([Step(rhythm="pvc")], 0)
    classifier, signal = Classifier(), size * np.random.default_rng(0).normal(size=LENGTH)
    classifier.classify(BeatView(signal, 1.0, 0, FS, False, 1e-3, None))
    assert 0 <= classifier.ventricular_probability <= 1
    labels = [classifier.classify(view) for view in views_of(leads[:, 0], beats)]
    assert labels[10:30] == [beat.label for beat in beats[10:30]]
