"""The live feed, on a ward that the test plays."""

import asyncio
import base64
import json
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from fastapi import FastAPI, WebSocketDisconnect
from fastapi.testclient import TestClient

from protocol.stream import Channel, SignalKind, StreamInfo
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.front import feed
from service_provider.front.provider import Peer
from service_provider.messages.checkpoint import KnownStream
from service_provider.messages.journal import AlarmChanged, Opened, SignalReceived, WaveReceived
from service_provider.nats.subjects import Traces
from service_provider.web import live

INFO = StreamInfo(250, (Channel("II", 200), Channel("V1", 200)))
STREAM_ID = 7


class Ward:
    overloaded = worker_lost = False
    peer = Peer()

    def __init__(self):
        self.stays, self.watchers, self.rate = SimpleNamespace(patients={}), [], 60
        known = KnownStream(Opened(1, STREAM_ID, 1, INFO, 10.0, 0), 0, 0)
        self.mirrors = dict.fromkeys((1, 2, 3), SimpleNamespace(streams={STREAM_ID: known}))
        self.feed = feed.WardFeed(self)

    async def statuses(self):
        return [SimpleNamespace(id=1, rate=self.rate)]

    @contextmanager
    def watching(self, watcher):
        self.watchers.append(watcher)
        try:
            yield
        finally:
            self.watchers.remove(watcher)

    def tell(self, *entries):
        for watcher in self.watchers:
            watcher(list(entries))


@pytest.fixture
def ward(monkeypatch):
    """Only a new browser or alarm brings a status within the test's time."""
    monkeypatch.setattr(feed, "STATUS_PERIOD_S", 3600)
    monkeypatch.setattr(feed, "ALARM_PERIOD_S", 0)
    return Ward()


@contextmanager
def reading(ward, *wanted):
    with ward.feed.joined() as client:
        client.wanted, inbox = frozenset(wanted), asyncio.Queue()
        task = asyncio.create_task(client.deliver(lambda text: inbox.put(json.loads(text))))
        yield inbox
        task.cancel()


async def take(inbox, kind):
    async with asyncio.timeout(60):
        while (message := await inbox.get())["type"] != kind:
            pass
    return message["beds"]


def signal(bed, first=0, followed=True):
    return SignalReceived(bed, STREAM_ID, first, np.array([[1, 9], [-2, 9]], np.int16), followed, 0)


def test_the_ward_is_watched_only_while_a_browser_is_there(ward):
    async def story():
        with reading(ward) as first, reading(ward):
            await take(first, "status")
            assert len(ward.watchers) == 1
        await asyncio.sleep(0)
        assert not ward.watchers
        with reading(ward) as again:
            await take(again, "status")

    asyncio.run(story())


def test_a_change_of_alarms_is_pushed_at_once(ward):
    async def story():
        with reading(ward) as inbox:
            await take(inbox, "status")
            ward.rate = 0
            ward.tell(AlarmChanged(1, Alarm(Kind.ASYSTOLE, "no beat", 1), "active"))
            assert await take(inbox, "status") == [{"id": 1, "rate": 0, "patient": None}]

    asyncio.run(story())


def test_each_browser_gets_the_followed_signal_of_the_beds_that_it_wants(ward):
    async def story():
        with reading(ward, "1") as one, reading(ward, "1", "2") as two:
            await take(one, "status")
            ward.tell(signal(1, 500), signal(1, followed=False), signal(2), signal(3))
            return await take(one, "traces"), await take(two, "traces")

    [bed], both = asyncio.run(story())
    [run] = bed["signal"]
    assert (run["start_s"], run["lead"]) == (12, "II")
    assert np.frombuffer(base64.b64decode(run["counts"]), "<i2").tolist() == [1, -2]
    assert [each["id"] for each in both] == ["1", "2"]


def test_a_wave_reaches_browsers_and_the_broker_but_never_as_an_ecg(ward):
    channel = Channel("ART", 8, baseline=-100, kind=SignalKind.ABP, unit="mmHg")
    wave = WaveReceived(1, channel, 125, 1, 3.5, np.array([540, 860], np.int16), utc=0)

    async def story():
        with reading(ward, "1") as inbox:
            await take(inbox, "status")
            ward.tell(wave, wave._replace(bed=2))
            return await take(inbox, "traces")

    published = Traces(ward="A", provider="p", beds=asyncio.run(story())).encode()
    [bed] = Traces.model_validate_json(published).beds
    [run] = bed.waves
    assert (bed.signal, run.kind, run.name, run.start_s) == ([], "abp", "ART", 3.5)
    counts = np.frombuffer(base64.b64decode(run.counts), "<i2")
    assert ((counts - run.baseline) / run.gain).tolist() == [80, 120]


@pytest.mark.parametrize("limit", ["MAX_WAITING_BYTES", "MAX_WAITING_S"])
def test_a_browser_that_does_not_read_is_dropped_and_the_others_go_on(ward, monkeypatch, limit):
    async def story():
        with reading(ward) as inbox, ward.feed.joined() as stuck:
            await take(inbox, "status")
            assert not stuck.dropped.is_set()
            monkeypatch.setattr(feed, limit, 0)
            for _ in range(3):
                ward.tell(AlarmChanged(1, Alarm(Kind.VF, "", 1), "active"))
                await take(inbox, "status")
            assert stuck.dropped.is_set()

    asyncio.run(story())


@pytest.mark.parametrize("wish", ["nonsense", '{"beds": 3}', json.dumps({"beds": ["1"] * 65})])
def test_a_bad_wish_closes_the_socket_with_its_cause(ward, wish):
    app = FastAPI()
    app.include_router(live.router(ward.feed))

    with TestClient(app).websocket_connect("/api/live") as socket:
        assert socket.receive_json()["type"] == "status"
        socket.send_text(wish)
        with pytest.raises(WebSocketDisconnect) as closed:
            socket.receive_json()
    assert closed.value.code == 1008
    assert "64 ids at most" in closed.value.reason
