"""The AF detector, on synthetic patients and on made-up beat times."""

from dataclasses import replace

import numpy as np
import pytest

from dsp.beat_types import Classifier
from dsp.findings import Label, Rhythm, RhythmChange, Waves
from dsp.rhythms.af import AfDetector
from dsp.rhythms.af.episodes import AfEpisodes
from dsp.signal.beat_view import LENGTH, BeatView
from dsp.waves import Delineator
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from training.views import detected_views

FS = 360.0


def beats_of(*steps, seed=0, lead=0, rate=None):
    """Return the described beats of a patient who plays `(rhythm, seconds)` steps."""
    scenario = [Step(rhythm=rhythm, seconds=seconds, rate=rate) for rhythm, seconds in steps]
    patient = SyntheticPatient(scenario, seed=seed, fs=FS)
    counts = patient.read(round(FS * sum(seconds for _, seconds in steps)))[:, lead]
    classifier, delineator = Classifier(), Delineator()
    views = detected_views(patient.channels[lead].millivolts(counts), FS)
    return [(view, classifier.classify(view), delineator.delineate(view)) for view in views]


def changes_in(beats, detector=None):
    detector = detector or AfDetector()
    changes = [detector.add(*beat) for beat in beats]
    return [change for change in changes if change] + detector.end(beats[-1][0].time_s)


def changes_at(intervals):
    detector, times = AfDetector(), np.cumsum(intervals).tolist()
    return [change for change in map(detector.add_time, times) if change] + detector.end(times[-1])


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_an_episode_is_known_within_30_s_and_dated_to_its_own_limits(seed, lead):
    beats = beats_of(("sinus", 60), ("af", 90), ("sinus", 60), seed=seed, lead=lead)
    detector = AfDetector()
    told = [(beat[0].time_s, change) for beat in beats if (change := detector.add(*beat))]
    (known_s, start), (_, end) = told
    assert (start.present, end.present) == (True, False)
    assert known_s < 60 + 30
    assert (start.at_s, end.at_s) == pytest.approx((60, 150), abs=8)
    assert detector.since_s is None


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("rhythm", ["sinus", "bigeminy", "trigeminy", "pvc", "paced", "noise"])
def test_other_rhythms_are_not_af(rhythm, lead):
    for seed in range(3):
        assert changes_in(beats_of(("sinus", 20), (rhythm, 90), seed=seed, lead=lead)) == []


@pytest.mark.parametrize("rate", [55, 88, 150])
def test_a_short_recording_is_decided_at_its_end(rate):
    start, end = changes_in(beats_of(("af", 10), rate=rate))
    assert start.at_s < 2
    assert end.at_s > 8


def test_the_detector_starts_afresh_after_an_end():
    detector, af = AfDetector(), beats_of(("af", 40))
    first = changes_in(af, detector)
    assert len(first) == 2
    assert detector.end(50) == []
    assert changes_in(af, detector) == first


def test_clear_p_waves_outweigh_irregular_intervals():
    random = np.random.default_rng(0)
    beats = beats_of(("sinus", 90))
    intervals = random.uniform(0.7, 1.1, len(beats))
    shaken = [
        (replace(view, rr_before_s=rr_s), label, waves)
        for (view, label, waves), rr_s in zip(beats, intervals, strict=True)
    ]
    assert changes_at(intervals) != []
    assert changes_in(shaken) == []


@pytest.mark.parametrize("rate", [70, 123, 170])
def test_a_steady_rhythm_is_not_af_even_without_p_waves(rate):
    beats = beats_of(("af", 90), rate=rate)
    intervals = 60 / rate + np.random.default_rng(0).integers(-1, 2, len(beats)) / FS
    steadied = [
        (replace(view, rr_before_s=rr_s), label, waves)
        for (view, label, waves), rr_s in zip(beats, intervals, strict=True)
    ]
    assert changes_in(beats) != []
    assert changes_in(steadied) == []


def test_af_is_likely_before_it_is_confirmed_and_not_in_sinus_rhythm():
    detector, likely, confirmed = AfDetector(), [], []
    for view, *rest in beats_of(("sinus", 60), ("af", 60)):
        detector.add(view, *rest)
        likely += [view.time_s] * detector.likely
        confirmed += [view.time_s] * (detector.since_s is not None)
    assert 60 < likely[0] < confirmed[0] - 5
    assert set(confirmed) <= set(likely)


def hidden_by_vt(beats, start_s, end_s):
    """Return the times of the changes, and the episode's start. VT is told 4 s late."""
    detector, changes = AfDetector(), []
    due = [RhythmChange(Rhythm.VT, True, start_s), RhythmChange(Rhythm.VT, False, end_s)]
    for view, *rest in beats:
        if due and view.time_s > due[0].at_s + 4:
            changes += detector.give_way([due.pop(0)])
        changes.append(detector.add(view, *rest))
    since_s = detector.since_s
    return [change.at_s for change in [*changes, *detector.end(120)] if change], since_s


def test_an_episode_is_told_around_a_short_vt_and_keeps_its_age():
    (start_s, *others), since_s = hidden_by_vt(beats_of(("af", 120)), 50, 55)
    assert others == pytest.approx([50, 55, 120], abs=0.01)
    assert since_s == start_s < 2


def test_after_a_long_vt_af_is_found_anew_and_not_dated_back_into_it():
    (_, end_s, again_s, _), since_s = hidden_by_vt(beats_of(("af", 120)), 40, 70)
    assert end_s == 40
    assert 70 <= since_s == again_s < 75


def test_signs_of_af_just_before_fibrillation_make_no_episode():
    episodes = AfEpisodes()
    assert episodes.add(55, 59, 3.0) is None
    assert episodes.give_way(RhythmChange(Rhythm.VF, True, 54)) is None
    assert episodes.end(60) == []


def test_transient_beats_are_no_evidence():
    beats = [(replace(view, transient=True), *rest) for view, *rest in beats_of(("af", 60))]
    assert changes_in(beats) == []


def test_flat_views_at_a_steady_rate_are_not_af():
    views = [BeatView(np.zeros(LENGTH), 1.0, 300 * n, FS, False, 300 / FS, None) for n in range(60)]
    assert changes_in([(view, Label.UNKNOWN, Waves()) for view in views]) == []


def test_beat_times_alone_show_an_episode():
    af = 0.35 + np.random.default_rng(0).lognormal(-1.1, 0.5, 200)
    start, end = changes_at([*[0.8] * 100, *af, *[0.8] * 100])
    assert (start.at_s, end.at_s) == pytest.approx((80, 80 + af.sum()), abs=8)


@pytest.mark.parametrize("pattern", [(0.55, 1.05), (0.8, 0.5, 1.1), (0.9, 1.7), (0.8, 0.8, 0.5, 1)])
def test_patterned_beat_times_are_not_af(pattern):
    intervals = np.tile(pattern, 80)
    assert changes_at(intervals * np.random.default_rng(0).normal(1, 0.03, len(intervals))) == []


def test_a_moment_of_doubt_does_not_split_an_episode():
    episodes, odds = AfEpisodes(), [-9] * 9 + [9] * 9 + [-99, None, -99] + [9] * 9
    changes = [episodes.add(3 * n, 3 * n + 3, each) for n, each in enumerate(odds)]
    assert [change.at_s for change in changes if change] == [27]
    assert episodes.since_s == 27


def test_an_episode_ends_where_the_lead_became_unreadable_for_good():
    episodes, odds = AfEpisodes(), [9] * 10 + [None] * 40
    changes = [episodes.add(3 * n, 3 * n + 3, each) for n, each in enumerate(odds)]
    assert [change.at_s for change in changes if change] == [0, 30]
