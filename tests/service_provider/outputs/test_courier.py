"""Receivers that fail, and faults of our own, on a driven clock."""

import asyncio
import time
from asyncio import sleep
from itertools import pairwise

import pytest

from service_provider.alarms.kinds import Kind
from service_provider.nats.access import CentralRules
from service_provider.nats.settings import Nats
from service_provider.outputs.notice_queue import NoticeQueue
from service_provider.outputs.notices import Busy, Deferred, Refused
from service_provider.outputs.threads import Threads
from service_provider.outputs.uplink import Uplink
from tests.service_provider.outputs.rig import Inbox, on_a_driven_front


class Probed(Inbox):
    async def probe(self):
        await self.answer()


class Chart(Inbox):
    rate_period_s = 10

    def __init__(self, **settings):
        super().__init__(**settings)
        self.rates = []

    async def deliver_rate(self, rate):
        await self.answer()
        self.rates.append(rate)

    def close(self):
        pass


@pytest.mark.parametrize(
    ("trouble", "failure"),
    [
        ("down", "down"),
        ("hangs", "no acknowledgement in time"),
        (Refused("it answered AE"), "it answered AE"),
        (Busy("it answered HTTP 429", 20), "it answered HTTP 429"),
        (ValueError("https://me:secret@a.example"), "ValueError"),
    ],
)
@on_a_driven_front
async def test_a_receiver_that_takes_nothing_for_30_s_is_failing(front, trouble, failure):
    async with front.sending(inbox := Inbox(trouble=trouble), Inbox("other")):
        front.begin(Kind.ASYSTOLE, 10)
        await sleep(29.5)
        assert front.outputs["inbox"] == (None, 1)
        await sleep(2)
        assert (front.outputs["inbox"], front.outputs["other"]) == ((failure, 1), (None, 0))
        inbox.trouble = None
        await sleep(310)
        assert (front.outputs["inbox"], len(inbox.got)) == ((None, 0), 1)


@pytest.mark.parametrize("trouble", ["down", "hangs"])
@on_a_driven_front
async def test_a_receiver_that_dies_while_idle_is_found_out(front, trouble):
    async with front.sending(inbox := Probed()):
        await sleep(100)
        inbox.trouble = trouble
        await sleep(29)
        assert not front.outputs["inbox"].failure
        await sleep(13)
        assert front.outputs["inbox"].failure
        inbox.trouble = None
        await sleep(12)
        assert front.outputs["inbox"] == (None, 0)


@on_a_driven_front
async def test_a_broker_that_gets_no_vitals_is_failing(front):
    broker = Nats(url="nats://me:secret@127.0.0.1:4222")
    async with front.sending(Uplink(front, broker, CentralRules(), None)):
        await sleep(42)
    assert front.outputs["nats"] == ("no vitals reach the broker at 127.0.0.1:4222", 0)


@pytest.mark.parametrize("trouble", [Refused("AE"), Deferred("AR"), "it hung up", KeyError()])
@on_a_driven_front
async def test_poisoned_notices_hold_up_no_other_alarm_are_told_and_are_kept(front, trouble):
    async with front.sending(inbox := Probed(trouble=trouble, only=[Kind.VF, Kind.VT])):
        front.begin(Kind.VF, 10)
        front.begin(Kind.VT, 10)
        front.end(Kind.VT, 11)
        for at_s in range(0, 100, 10):
            front.begin(Kind.AF, at_s)
            front.end(Kind.AF, at_s + 1)
            await sleep(10)
            assert len(inbox.got) == at_s / 5 + 2
        assert front.outputs["inbox"].failure
        inbox.trouble = None
        await sleep(12)
        assert front.outputs["inbox"] == (None, 0)
    story = await inbox.story(0)
    assert story[20:] == ["vf raised active", "vt raised latched", "vt ended latched"]


@on_a_driven_front
async def test_a_long_backlog_does_not_hammer_a_receiver_that_refuses_it(front):
    async with front.sending(inbox := Inbox(trouble=Refused("AE"))):
        for at_s in range(200):
            front.begin(Kind.AF, at_s)
            front.end(Kind.AF, at_s)
        await sleep(30)
        inbox.tried.clear()
        await sleep(100)
    assert len(inbox.tried) <= 21 * 16
    assert len({notice.id for notice in inbox.tried}) == 200


@on_a_driven_front
async def test_output_failed_does_not_keep_itself_running(front):
    async with front.sending(Inbox(trouble=Refused("AE"), only=[Kind.OUTPUT_FAILED])):
        front.begin(Kind.OUTPUT_FAILED, 10)
        await sleep(32)
        assert front.outputs["inbox"] == ("AE", 1)
        front.begin(Kind.AF, 50)
        for _ in range(10):
            await sleep(10)
            assert front.outputs["inbox"] == (None, 1)


@pytest.mark.parametrize(("asked_s", "waited_s"), [(17, 17), (float("inf"), 300)])
@on_a_driven_front
async def test_a_receiver_is_left_alone_for_as_long_as_it_asks(front, asked_s, waited_s):
    async with front.sending(inbox := Probed(trouble=Busy("429", asked_s))):
        front.begin(Kind.AF, 10)
        await sleep(1)
        inbox.trouble = None
        front.begin(Kind.VF, 11)
        await sleep(waited_s - 1.1)
        assert len(inbox.tried) == 1
        await sleep(0.2)
        assert await inbox.story(0) == ["vf raised active", "af raised active"]


@pytest.mark.parametrize("error", [RuntimeError("secret"), asyncio.CancelledError()])
@pytest.mark.parametrize(
    ("owner", "method", "told_as"),
    [
        (NoticeQueue, "next", "inbox"),
        (NoticeQueue, "put", "the outbox"),
        (Threads, "untold", "the outbox"),
        (Threads, "release", "the outbox"),
    ],
)
@on_a_driven_front
async def test_a_fault_of_our_own_is_told_and_loses_nothing(front, owner, method, told_as, error):
    def fail_once(*_):
        front.patch(owner, method, sound)
        raise error

    sound = getattr(owner, method)
    async with front.sending(inbox := Inbox()):
        front.patch(owner, method, fail_once)
        front.begin(Kind.VF, 10)
        await sleep(3)
        assert await inbox.story(0) == ["vf raised active"]
        assert front.outputs[told_as].failure.endswith(f"again: {type(error).__name__}")
        await sleep(30)
        assert front.outputs[told_as] == (None, 0)


@on_a_driven_front
async def test_rates_keep_their_times_and_none_is_of_a_bed_that_is_not_monitored(front):
    began = time.time()
    async with front.sending(chart := Chart(trouble="down")):
        await sleep(35)
        front.bed.monitored = False
        await sleep(60)
        chart.trouble = None
        await sleep(20)
    assert [rate.utc - began for rate in chart.rates] == pytest.approx([10, 20, 30], abs=0.1)


@on_a_driven_front
async def test_one_refused_rate_is_no_failure_but_all_are(front):
    async with front.sending(chart := Chart()):
        for seconds, failure in ((10, None), (45, "AE")):
            chart.trouble = Refused("AE")
            await sleep(seconds + 1)
            assert front.outputs["inbox"] == (failure, 0)
            chart.trouble = None
            await sleep(39)
            assert front.outputs["inbox"] == (None, 0)


@on_a_driven_front
async def test_heartbeats_stop_when_the_beds_do_and_a_refusal_of_them_is_told(front):
    class Listener(Inbox):
        heartbeat_s = 20

        async def deliver_heartbeat(self, heartbeat):
            await self.answer()
            self.got.append(heartbeat.utc)

    async with front.sending(inbox := Listener()):
        await sleep(61)
        front.stalled_since = time.monotonic()
        await sleep(100)
        assert [b - a for a, b in pairwise(inbox.got)] == pytest.approx([20] * 3, abs=0.01)
        front.stalled_since, inbox.trouble = None, Refused("400")
        await sleep(37)
        assert front.outputs["inbox"].failure == "400"
