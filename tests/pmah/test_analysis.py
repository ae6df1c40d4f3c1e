from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmah.analysis import analyze
from sensor_node.acquisition import Acquisition
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from service_provider.alarms.limits import Limits

EVENTFUL = [
    Step(rhythm=rhythm, seconds=seconds)
    for rhythm, seconds in [("sinus", 12), ("asystole", 6), ("tachy", 12), ("lead_off", 4)]
]


def run(scenario, seconds, chunk=4096):
    acquisition = Acquisition(SyntheticPatient(scenario, seed=3), duration_s=seconds)
    return analyze(acquisition, Limits(), chunk)


@cache
def whole():
    return run(EVENTFUL, 45, chunk=10**6)


@settings(max_examples=12)
@given(st.integers(1, 20_000))
def test_the_size_of_a_chunk_changes_no_beat_and_no_alarm(chunk):
    assert len(whole().alarms) >= 3
    assert run(EVENTFUL, 45, chunk) == whole()


@pytest.mark.parametrize(
    ("step", "kind"),
    [
        (Step(rhythm="brady", seconds=30, rate=45), "brady"),
        (Step(rhythm="brady", seconds=30, rate=33), "extreme_brady"),
        (Step(rhythm="tachy", seconds=30, rate=130), "tachy"),
        (Step(rhythm="tachy", seconds=30, rate=165), "extreme_tachy"),
        (Step(rhythm="asystole", seconds=20), "asystole"),
        (Step(rhythm="lead_off", seconds=10), "lead_off"),
        (Step(rhythm="noise", seconds=25), "noise"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_scenario_raises_its_alarm_and_no_other_high_one(step, kind):
    calm = Step(rhythm="sinus", seconds=30)
    alarms = run([calm, step, calm], step.seconds + 60).alarms
    own = [alarm for alarm in alarms if alarm.kind == kind]
    assert len(own) == 1
    assert 30 < own[0].start_s < own[0].end_s
    assert {alarm.kind for alarm in alarms if alarm.kind.priority == "high"} <= {kind}
