import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.qrs import RPeak, detect_beats
from dsp.sensor.beat_finder import BeatFinder, Judgement
from dsp.transients.carvalho import CarvalhoRule
from tests.dsp.signals import FS, chunks, ecg, noise, troubled

seeds = st.integers(0, 10_000)


def events_of(pieces, **options):
    finder = BeatFinder(FS, **options)
    return [event for piece in pieces for event in finder.push(piece)] + finder.flush()


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def lags_s(signal):
    """Return how far `settled` trails the input, and check its promise on the way."""
    finder, received, lags = BeatFinder(FS), 0, []
    for chunk in chunks(signal, [18]):
        promised, received = finder.settled, received + len(chunk)
        judged = only(Judgement, finder.push(chunk))
        assert all(beat.withdrawn or beat.sample >= promised for beat in judged)
        assert promised <= finder.settled <= received
        lags.append((received - finder.settled) / FS)
    promised = finder.settled
    assert all(
        beat.withdrawn or beat.sample >= promised for beat in only(Judgement, finder.flush())
    )
    assert finder.settled == len(signal)
    return lags


@given(seed=seeds, sizes=st.lists(st.integers(1, 500), min_size=1, max_size=6))
def test_chunk_size_changes_nothing(seed, sizes):
    signal = troubled(seed)
    assert events_of(chunks(signal, sizes)) == events_of([signal])


@given(seed=seeds, length=st.integers(0, 30 * FS))
def test_cutting_a_record_short_keeps_earlier_events(seed, length):
    signal = troubled(seed)
    early = BeatFinder(FS).push(signal[:length])
    assert early == events_of([signal])[: len(early)]


@given(seed=seeds)
def test_each_candidate_gets_one_judgement_in_order(seed):
    signal = troubled(seed)
    events = events_of([signal])
    judged = only(Judgement, events)
    assert only(RPeak, events) == [RPeak(beat.sample, beat.amplitude) for beat in judged]
    assert (np.cumsum([1 if isinstance(event, RPeak) else -1 for event in events]) >= 0).all()
    beats = [beat.sample for beat in judged if not beat.withdrawn]
    assert beats == sorted(set(beats)) == detect_beats(signal, FS).tolist()


@given(seed=seeds)
def test_settled_keeps_its_promise_and_its_bound(seed):
    assert max(lags_s(troubled(seed))) <= 2.5


def test_settled_follows_closely_through_beats_asystole_and_gaps():
    signal = np.concatenate([ecg(20)[0], noise(10), np.full(10 * FS, np.nan)])
    assert np.percentile(lags_s(signal), 90) < 0.8


def test_amplitude_is_measured_from_the_local_baseline():
    signal, _ = ecg()
    beats = only(RPeak, events_of([np.linspace(5, 9, len(signal)) - 2 * signal]))
    assert [beat.amplitude for beat in beats] == pytest.approx([-2] * 48, abs=0.15)


def test_the_papers_rule_flags_a_burst_and_little_else():
    signal, _ = ecg()
    signal[20 * FS : 21 * FS] += noise(1, size=0.3)
    judged = only(Judgement, events_of([signal], transients="carvalho"))
    flagged = [beat.sample / FS for beat in judged if beat.transient]
    assert 20 < min(flagged) <= max(flagged) < 23
    assert all(beat.transient == (beat.energy_ratio > 1) for beat in judged)


@pytest.mark.parametrize("fs", [100, 360, 2000])
def test_the_envelope_of_a_sine_is_its_amplitude(fs):
    rule = CarvalhoRule(fs)
    rule.push(7 + 2 * np.sin(2 * np.pi * 9 * np.arange(4 * fs) / fs))
    assert rule.energy_until(3 * fs) - rule.energy_until(2 * fs) == pytest.approx(2**2, rel=0.04)


def test_an_unknown_rule_lists_the_choices():
    with pytest.raises(ValueError, match="carvalho"):
        BeatFinder(FS, transients="none")
