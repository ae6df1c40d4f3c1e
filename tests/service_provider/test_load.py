import asyncio

import pytest

from protocol.events import Delivered, Joined
from protocol.keys import WardKey
from protocol.multicast import Network
from protocol.stream import Samples
from protocol.timing import Timing
from service_provider.alarms.limits import Limits
from service_provider.load import Load
from service_provider.recovery import NEVER_RECORDED
from service_provider.worker import Plan, Worker
from tests.service_provider.timeline import INFO, Script


@pytest.mark.parametrize(("cpu_s", "skipped"), [(3.0, 0), (1.2, 30)])
def test_a_full_core_or_skipped_cycles_are_an_overload_until_all_has_been_calm(cpu_s, skipped):
    load, states = Load(cycles_per_s=100), []
    for reading in [(0, 0, 0), (2, 1, 2), *((now, cpu_s, skipped) for now in (4, 6, 8, 10))]:
        load.update(*reading)
        states.append(load.overloaded)
    assert states == [False, False, True, True, True, False]


@pytest.fixture
def worker():
    worker = Worker(
        Plan(WardKey.generate(), Timing(), Network(), {1: Limits(), 2: Limits()}),
        dict.fromkeys((1, 2), NEVER_RECORDED),
    )
    for post in worker.posts.values():
        post.handle(Joined(1, 1, INFO))
    return worker


def play(worker, bed, events):
    for event in events:
        worker.posts[bed].handle(Delivered(1, event))
    return asyncio.run(worker.statuses())[bed]


def test_an_overloaded_worker_sheds_figures_but_never_an_alarm(worker, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    script = Script()
    before = play(worker, 1, script.beats(10, 60))
    worker.load.overloaded = True
    assert play(worker, 1, script.beats(5, 60)) == before
    assert asyncio.run(worker.details(1))["measures"] is None
    assert [alarm["kind"] for alarm in play(worker, 1, script.flat(6))["alarms"]] == ["asystole"]


def test_a_stream_that_breaks_its_analysis_leaves_the_other_beds_alone(worker):
    broken = [
        Samples(0, event.counts[:, :0]) if isinstance(event, Samples) else event
        for event in Script().beats(10, 60)
    ]
    assert play(worker, 1, broken)["link"] == "left"
    assert play(worker, 2, Script().beats(10, 60))["rate"] == 60
