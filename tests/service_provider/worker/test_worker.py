import asyncio
import pickle
import socket
import time
from typing import get_args

import pytest

from protocol.events import Delivered, Joined
from protocol.io.multicast import Network
from protocol.security.keys import WardKey
from protocol.stream import Samples
from protocol.timing import Timing
from service_provider.alarms.limits import Limits
from service_provider.front.workers import WorkerKeeper, WorkerProcess
from service_provider.messages import requests
from service_provider.messages.checkpoint import NEVER_RECORDED
from service_provider.messages.journal import Occupancy
from service_provider.messages.plan import Plan
from service_provider.messages.transport import MessageSocket
from service_provider.worker.load import Load
from service_provider.worker.worker import Worker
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
    plan = Plan(WardKey.generate(), Timing(), Network(), {1: Limits(), 2: Limits()})
    worker = Worker(requests.Start(plan, dict.fromkeys((1, 2), NEVER_RECORDED)))
    for served in worker.beds.values():
        served.handle(Joined(1, 1, INFO), time.monotonic())
    return worker


def ask(worker, request, bed=None):
    call = pickle.loads(pickle.dumps(requests.Call(request, bed)))
    return pickle.loads(pickle.dumps(asyncio.run(worker.reply(call))))


def play(worker, bed, events):
    for event in events:
        worker.beds[bed].handle(Delivered(1, event), time.monotonic())
    return ask(worker, requests.GetStatus()).results[bed]


def test_an_overloaded_worker_sheds_figures_but_never_an_alarm(worker, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    script = Script()
    before = play(worker, 1, script.beats(10, 60))
    worker.load.overloaded = True
    assert play(worker, 1, script.beats(5, 60)) == before
    assert ask(worker, requests.GetDetails()).results[1].measures.mean_rate == 60
    assert [alarm.kind for alarm in play(worker, 1, script.flat(6)).alarms] == ["asystole"]


def test_the_front_collects_an_alarm_without_waiting_for_its_period(worker):
    async def rest_for_a_day():
        near, far = [await MessageSocket.open(end) for end in socket.socketpair()]
        keeper = WorkerKeeper(WorkerProcess(near, None), None, lambda: "start", None)
        assert await far.receive() == "start"
        tasks = map(asyncio.create_task, (keeper.run(), worker._show_life(far)))
        running, resting = list(tasks), asyncio.create_task(keeper.rest(86_400))
        script = Script()
        for event in script.beats(10, 60) + script.flat(6):
            worker.beds[1].handle(Delivered(1, event), time.monotonic())
        await resting
        return [task.done() for task in running]

    assert asyncio.run(rest_for_a_day()) == [False, False]


def test_a_stream_that_breaks_its_analysis_leaves_the_other_beds_alone(worker):
    broken = [
        Samples(0, event.counts[:, :0]) if isinstance(event, Samples) else event
        for event in Script().beats(10, 60)
    ]
    assert play(worker, 1, broken).rate is None
    assert worker.beds[1].bed.counters.analysis_faults == 1
    assert play(worker, 2, Script().beats(10, 60)).rate == 60


EVERY_REQUEST = [
    requests.TakeJournal(with_signal=True),
    requests.GetStatus(),
    requests.GetDetails(),
    requests.GetNetwork(),
    requests.GetMetrics(),
    requests.GetTotals(),
    requests.GetAlarms(cleared=True),
    requests.Acknowledge("asystole-14000", "nurse"),
    requests.PauseAudio(paused=True),
    requests.GetTime(),
    requests.SetStay(Occupancy(16, 1, {"tachy": 130})),
    requests.Report({"record_failed": None}, peer_heard=True),
    requests.Rekey(WardKey.generate()),
    requests.Retire(),
    requests.Relearn(),
    requests.GetStandbyObjection(),
    requests.EndStandby(),
]


def test_the_requests_are_a_closed_set():
    assert set(map(type, EVERY_REQUEST)) == set(requests.BedRequest.__subclasses__())


@pytest.mark.parametrize("request_", EVERY_REQUEST, ids=lambda each: type(each).__name__)
def test_each_request_is_answered_with_the_type_that_it_names(worker, request_):
    script = Script()
    play(worker, 1, script.beats(10, 60) + script.flat(6))
    [named] = get_args(type(request_).__orig_bases__[0])
    reply = ask(worker, request_)
    assert (reply.error, list(reply.results)) == (None, [1, 2])
    result = reply.results[1]
    items = result if isinstance(result, list) else [result]
    assert items
    assert all(isinstance(item, get_args(named) or named) for item in items)


@pytest.mark.parametrize(
    ("request_", "bed", "cause"),
    [
        (requests.SetStay(Occupancy(limits={"tachy": 1})), 1, "tachy"),
        (requests.GetStatus(), 3, "KeyError"),
        (print, 1, "no bed answers"),
    ],
)
def test_a_request_that_fails_is_answered_with_its_error(worker, request_, bed, cause):
    assert cause in ask(worker, request_, bed).error
    assert ask(worker, requests.GetStatus()).error is None


def test_a_failed_analysis_is_told_at_once_and_starts_again(worker):
    served, script, now = worker.beds[1], Script(), time.monotonic()
    play(worker, 1, script.beats(10, 60) + script.flat(6))
    served.watch(now, 0)
    served.bed.ecg.followed.analysis.handle = None
    play(worker, 1, script.flat(1))
    served.watch(now + 1, 0)
    alarms = {alarm.kind: alarm for alarm in ask(worker, requests.GetStatus()).results[1].alarms}
    assert [alarms[kind].state for kind in ("asystole", "not_monitored")] == ["active"] * 2
    assert "TypeError" in alarms["not_monitored"].reason
    play(worker, 1, script.beats(10, 60))
    served.watch(now + 2, 0)
    status = ask(worker, requests.GetStatus()).results[1]
    assert (status.rate, [alarm.state for alarm in status.alarms]) == (60, ["latched"])


def test_measures_that_fail_cost_only_themselves(worker, monkeypatch):
    play(worker, 1, Script().beats(10, 60))
    with monkeypatch.context() as patch:
        patch.setattr("service_provider.bed.describe.measure", None)
        details = ask(worker, requests.GetDetails(), 1).results[1]
    assert (details.measures, details.rate) == (None, 60)
    assert ask(worker, requests.GetMetrics(), 1).results[1].counters.analysis_faults == 1
    assert ask(worker, requests.GetDetails(), 1).results[1].measures is not None


def test_figures_that_fail_at_one_bed_are_told_there_and_spare_the_other(worker):
    for bed in (1, 2):
        play(worker, bed, Script().beats(10, 60))
        worker.beds[bed].watch(time.monotonic(), 0)
    worker.beds[1].bed.ecg.followed.episodes = None
    statuses = ask(worker, requests.GetStatus()).results
    assert [status.rate for status in statuses.values()] == [None, 60]
    worker.beds[1].watch(time.monotonic(), 0)
    assert "AttributeError" in worker.beds[1].bed.alarms.running["not_monitored"].reason
