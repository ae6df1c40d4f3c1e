"""What goes out, when and in which order, on a driven clock."""

import time
from asyncio import sleep

import pytest

from service_provider.alarms.kinds import Kind
from service_provider.outputs.notices import Refused
from tests.service_provider.outputs.rig import Inbox, on_a_driven_front

DAY_S = 86400


@on_a_driven_front
async def test_each_renewal_goes_out_and_can_be_acknowledged_again(front):
    async with front.sending(inbox := Inbox()):
        alarm = front.begin(Kind.NOT_MONITORED, 10)
        await sleep(1)
        front.admit("Zoë", 11)
        await sleep(60)
        front.board.remind(time.time())
        front.acknowledge(alarm)
        await sleep(181)
        front.board.remind(time.time())
        await sleep(1)
        front.acknowledge(alarm, "Bo")
        await inbox.story(6)
    async with front.sending(inbox):
        await sleep(60)
    assert [(n.step, n.renewal, n.alarm.acknowledged_by) for n in inbox.got] == [
        ("r", None, None),
        ("r1", "patient", None),
        ("r2", "escalation", None),
        ("a2", None, "Ann"),
        ("r3", "reminder", None),
        ("a3", None, "Bo"),
    ]
    since_s = [n.utc - alarm.start_utc for n in inbox.got]
    assert since_s == pytest.approx([0, 1, 61, 61, 242, 243], abs=0.01)
    assert [n.patient and n.patient.name for n in inbox.got] == [None, *5 * ["Zoë"]]
    assert [n.alarm.priority for n in inbox.got] == 2 * ["medium"] + 4 * ["high"]
    assert len({n.thread for n in inbox.got}) == 1


@on_a_driven_front
async def test_a_move_is_raised_at_once_at_the_new_bed_and_only_then_ended(front):
    class Ward(Inbox):
        async def deliver(self, notice):
            self.only = tuple(Kind) if notice.bed == 2 else ()
            await super().deliver(notice)

    patient = front.admit("Zoë", 1)
    async with front.sending(up := Inbox("up"), fussy := Ward(trouble=Refused("no such bed"))):
        alarm = front.begin(Kind.VF, 10)
        await sleep(100)
        front.move(patient, 110)
        await sleep(0.1)
        assert await up.story(0) == ["vf raised active", "vf raised active", "vf ended cleared"]
        await sleep(5)
        fussy.trouble = None
        await fussy.story(3)
    for inbox in (up, fussy):
        seen = [(n.bed, n.describe()["alarm"]["moved_to"], n.patient.name) for n in inbox.got]
        assert seen == [(1, None, "Zoë"), (2, None, "Zoë"), (1, 2, "Zoë")]
    assert up.got[1].utc == alarm.start_utc


@on_a_driven_front
async def test_an_alarm_left_behind_keeps_its_patient(front):
    patient = front.admit("Left", 1)
    async with front.sending(inbox := Inbox()):
        alarm = front.begin(Kind.VF, 10)
        front.discharge(patient, 20)
        front.admit("Next", 30)
        front.acknowledge(alarm)
        await inbox.story(3)
    assert [(n.patient.name, n.alarm.left_behind) for n in inbox.got] == 3 * [("Left", True)]


@on_a_driven_front
async def test_after_a_long_cut_the_live_vf_goes_first_and_the_rest_as_past(front):
    async with front.sending(inbox := Inbox()):
        now = time.time()  # 1000 s of the bed's time
        for at_s in (500, 600, 700):
            front.begin(Kind.ASYSTOLE, at_s, ago_s=time.time() - now + 1000 - at_s)
            await sleep(0.5)
            front.end(Kind.ASYSTOLE, at_s + 20, ago_s=time.time() - now + 980 - at_s)
            front.analysed(at_s + 50)
            await sleep(0.5)
        front.begin(Kind.VF, 900, ago_s=103)
        await sleep(0.5)
        assert not inbox.tried
        front.analysed(1002)
        await sleep(0.1)
    live, *old = inbox.got
    assert (live.alarm.kind, live.state, live.past) == ("vf", "active", False)
    assert [(n.alarm.start_s, n.step, n.state) for n in old] == [
        *((700, step, "latched") for step in "re"),
        *((at_s, step, "cleared") for at_s in (500, 600) for step in "rec"),
    ]
    assert all(n.describe()["past"] and n.alarm.end_s for n in old)
    ago_s = [now - n.utc for n in inbox.got[:5]]
    assert ago_s == pytest.approx([100, 300, 280, 500, 480], abs=0.01)


@on_a_driven_front
async def test_only_an_old_onset_on_a_bed_that_lags_is_held_and_not_for_long(front):
    async with front.sending(inbox := Inbox()):
        front.analysed(100)
        front.begin(Kind.AF, 40, ago_s=61)  # found late, by an analysis that keeps up
        front.begin(Kind.TACHY, 99, ago_s=300)
        front.begin(Kind.VF, 10, ago_s=4, bed=2)
        await sleep(0.1)
        assert [n.alarm.kind for n in inbox.got] == ["vf", "af"]
        await sleep(6)
        assert (await inbox.story(0))[2:] == ["tachy raised active"]


@pytest.mark.parametrize("trouble", ["down", Refused("AE")])
@pytest.mark.parametrize("restarts", [False, True])
@on_a_driven_front
async def test_a_receiver_that_is_back_gets_the_present_first_and_the_gravest(
    front, trouble, restarts
):
    async with front.sending(inbox := Inbox(trouble=trouble)):
        for at_s in range(0, 400, 20):
            front.begin(Kind.ASYSTOLE, at_s)
            front.end(Kind.ASYSTOLE, at_s + 5)
            await sleep(20)
        for kind in (Kind.AF, Kind.TACHY, Kind.VF):
            front.begin(kind, 400)
            await sleep(20)
        if not restarts:
            inbox.trouble = None
            await sleep(6)
    inbox.trouble = None
    async with front.sending(inbox):
        await sleep(1)
    story = await inbox.story(0)
    assert story[:3] == ["vf raised active", "tachy raised active", "af raised active"]
    assert story[3:5] == ["asystole raised latched", "asystole ended latched"]
    assert story[5:] == 19 * ["asystole raised cleared", *2 * ["asystole ended cleared"]]


@pytest.mark.parametrize("step_s", [4 * DAY_S, -4 * DAY_S])
@on_a_driven_front
async def test_a_step_of_the_clock_expires_nothing_repeats_nothing_and_splits_no_times(
    front, step_s
):
    up, down = Inbox("up"), Inbox("down", "down")
    async with front.sending(up, down):
        began = front.begin(Kind.AF, 10).start_utc
        front.begin(Kind.VF, 10)
        await sleep(5)
        front.end(Kind.AF, 15)
        await sleep(5)
        front.step_clock(step_s)
        await sleep(130)
        front.end(Kind.VF, 150)
        await sleep(1)
    down.trouble = None
    async with front.sending(up, down):
        await sleep(130)
    assert sorted(n.id for n in up.got) == sorted(n.id for n in down.got)
    assert [n.utc - began - step_s for n in down.got] == pytest.approx([0, 140, 0, 5], abs=0.01)


@on_a_driven_front
async def test_a_step_between_two_runs_expires_nothing(front):
    async with front.sending(inbox := Inbox(trouble="down")):
        front.begin(Kind.AF, 10)
        front.end(Kind.AF, 15)
        await sleep(1)
    front.step_clock(4 * DAY_S)
    inbox.trouble = None
    async with front.sending(inbox):
        assert await inbox.story(2) == ["af raised cleared", "af ended cleared"]
