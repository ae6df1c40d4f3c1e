import random
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.findings import RhythmChange
from pmah.analysis import analyze
from protocol.stream import Gap, Samples, Settled, StreamInfo
from sensor_node.acquisition import Acquisition
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from service_provider.alarms.limits import Limits
from service_provider.analysis.analysis import Analysis

CALM = Step(rhythm="sinus", seconds=30)
EVENTFUL = [
    Step(rhythm="sinus", seconds=12),
    Step(rhythm="asystole", seconds=6),
    Step(rhythm="tachy", seconds=12),
    Step(rhythm="lead_off", seconds=4, lead=0),
    Step(rhythm="vt", seconds=8),
    Step(rhythm="vf", seconds=10),
]
EVENTFUL_S = 52


def acquire(scenario, seconds):
    return Acquisition(SyntheticPatient(scenario, seed=3), duration_s=seconds)


def run(scenario, seconds, chunk=4096):
    return analyze(acquire(scenario, seconds), Limits(), chunk)


@cache
def whole():
    return run(EVENTFUL, EVENTFUL_S, chunk=10**6)


@settings(max_examples=12)
@given(st.integers(20, 20_000))
def test_the_size_of_a_chunk_changes_nothing(chunk):
    assert {"asystole", "tachy", "lead_off", "vt", "vf"} <= {it.kind for it in whole().alarms}
    assert run(EVENTFUL, EVENTFUL_S, chunk) == whole()


@cache
def stream_with_a_gap():
    """Seconds 38 to 41 are lost, in the tachycardia."""
    acquisition, events = acquire(EVENTFUL, EVENTFUL_S), []
    lost = range(38 * 360, 41 * 360)
    while not acquisition.ended:
        for event in acquisition.advance(90):
            if isinstance(event, Samples) and event.first in lost:
                events += [Gap(lost.start, len(lost))] * (event.first == lost.start)
            elif isinstance(event, Samples | Settled) or event.sample not in lost:
                events.append(event)
    return StreamInfo(360, acquisition.source.channels), events


def findings(info, events):
    analysis = Analysis(info, Limits())
    return [it for event in events for it in analysis.handle(event)] + analysis.finish()


@pytest.mark.parametrize("weights", [(1, 1, 1), (99, 1, 9), (1, 9, 99), (9, 99, 1)])
def test_the_order_of_events_across_channels_changes_nothing(weights):
    info, events = stream_with_a_gap()
    queues = [[it for it in events if getattr(it, "channel", 2) == key] for key in range(3)]
    shuffled, rng = [], random.Random(0)
    while any(queues):
        (queue,) = rng.choices(queues, [w * bool(q) for w, q in zip(weights, queues, strict=True)])
        shuffled.append(queue.pop(0))
    assert findings(info, shuffled) == findings(info, events)


def test_episodes_alternate_and_a_gap_or_the_end_closes_them():
    changes = [it for it in findings(*stream_with_a_gap()) if isinstance(it, RhythmChange)]
    ventricular = [(it.rhythm, it.present) for it in changes if it.rhythm != "af"]
    assert ventricular[:2] == [("vt", True), ("vt", False)]
    assert ventricular[-2:] == [("vf", True), ("vf", False)]
    assert [present for _, present in ventricular] == [True, False] * (len(ventricular) // 2)


@pytest.mark.parametrize(
    ("step", "kind", "within_s"),
    [
        (Step(rhythm="brady", seconds=30, rate=45), "brady", 10),
        (Step(rhythm="brady", seconds=30, rate=33), "extreme_brady", 10),
        (Step(rhythm="tachy", seconds=30, rate=130), "tachy", 10),
        (Step(rhythm="tachy", seconds=30, rate=165), "extreme_tachy", 10),
        (Step(rhythm="pause", seconds=3.5), "pause", 4),
        (Step(rhythm="asystole", seconds=20), "asystole", 5),
        (Step(rhythm="vt", seconds=15), "vt", 9),
        (Step(rhythm="vf", seconds=20), "vf", 9),
        (Step(rhythm="pvc_run", seconds=15), "pvc_run", 9),
        (Step(rhythm="r_on_t", seconds=20), "r_on_t", 9),
        (Step(rhythm="bigeminy", seconds=20), "bigeminy", 9),
        (Step(rhythm="trigeminy", seconds=20), "trigeminy", 10),
        (Step(rhythm="pvc", seconds=70), "pvc_rate", 60),
        (Step(rhythm="af", seconds=70), "af", 40),
        (Step(rhythm="lead_off", seconds=10), "lead_off", 3),
        (Step(rhythm="noise", seconds=25), "noise", 13),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_scenario_raises_its_alarm_and_no_other_high_one(step, kind, within_s):
    alarms = run([CALM, step, Step(rhythm="sinus", seconds=60)], step.seconds + 90).alarms
    (own,) = [alarm for alarm in alarms if alarm.kind == kind]
    assert 30 < own.start_s <= 30 + within_s
    assert own.end_s > own.start_s
    assert any(character.isdigit() for character in own.reason)
    assert {alarm.kind for alarm in alarms if alarm.kind.priority == "high"} <= {kind}


@pytest.mark.parametrize("rhythm", ["vt", "vf"])
def test_an_episode_has_its_own_span(rhythm):
    (episode,) = run([CALM, Step(rhythm=rhythm, seconds=15), CALM], 65).rhythms
    assert episode.kind == rhythm
    assert (episode.start_s, episode.end_s) == pytest.approx((30, 45), abs=2)


@pytest.mark.parametrize(
    "step",
    [
        Step(rhythm="paced", seconds=30),
        Step(rhythm="couplet", seconds=30),
        Step(rhythm="noise", seconds=30, lead=0),
        Step(rhythm="noise", seconds=30, lead=1),
    ],
    ids=["paced", "couplet", "first noisy", "second noisy"],
)
def test_some_scenarios_raise_nothing(step):
    assert run([CALM, step, CALM], 80).alarms == []


@pytest.mark.parametrize(("rhythm", "seconds"), [("vt", 6), ("vt", 25), ("vf", 8), ("vf", 25)])
def test_no_episode_of_af_overlaps_a_ventricular_one(rhythm, seconds):
    af = Step(rhythm="af", seconds=60)
    result = run([af, Step(rhythm=rhythm, seconds=seconds), af], 120 + seconds)
    assert [episode.kind for episode in result.rhythms] == ["af", rhythm, "af"]
    before, ventricular, after = result.rhythms
    assert before.end_s <= ventricular.start_s < ventricular.end_s <= after.start_s
    alarms = [alarm for alarm in result.alarms if alarm.kind == "af"]
    assert len(alarms) == 1
