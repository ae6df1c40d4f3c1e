import asyncio
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from service_provider import outputs
from service_provider.alarms.kinds import Kind
from service_provider.outputs import ledger, lookups
from service_provider.store import Store, StoreError
from tests.service_provider.outputs.rig import Front, Inbox, on_a_driven_front, on_a_front, until


@on_a_front
async def test_every_change_arrives_once_and_in_order_while_others_fail(front):
    inbox = Inbox()
    async with front.sending(Inbox("a", "hangs"), Inbox("b", "down"), inbox):
        alarm = front.begin(Kind.VT, 10)
        front.end(Kind.VT, 12)
        front.board.acknowledge(alarm.name, "Ann")
        alarm = front.begin(Kind.TACHY, 20)
        front.board.acknowledge(alarm.name, "Ann")
        front.board.acknowledge(alarm.name, "Bo")
        front.end(Kind.TACHY, 30)
        assert await inbox.story(6) == [
            "vt raised active",
            "vt ended latched",
            "vt acknowledged cleared",
            "tachy raised active",
            "tachy acknowledged active",
            "tachy ended cleared",
        ]
    assert len({notice.id for notice in inbox.got}) == 6


@on_a_front
async def test_a_latched_alarm_that_recurs_unseen_is_ended_again(front):
    async with front.sending(inbox := Inbox()):
        front.begin(Kind.VT, 10)
        front.end(Kind.VT, 12)
        await inbox.story(2)
        front.begin(Kind.VT, 20)
        story = await inbox.story(4)
    assert story[1:] == ["vt ended latched", "vt raised active", "vt ended cleared"]


@on_a_front
async def test_a_restart_sends_what_was_owed_under_the_same_id_and_nothing_else(front):
    up, down = Inbox("up"), Inbox("down", "down")
    async with front.sending(up, down):
        front.begin(Kind.AF, 10)
        await until(lambda: up.got and len(down.tried) > 2)
    down.trouble = None
    front.end(Kind.AF, 20)  # only the record hears of it
    async with front.sending(up, down):
        for inbox in (up, down):
            assert await inbox.story(2) == ["af raised active", "af ended cleared"]
    assert {notice.id for notice in down.tried} == {notice.id for notice in up.got}
    assert front.saved("queue") == []


@on_a_front
async def test_a_restart_does_not_take_a_renewed_alarm_for_acknowledged(front):
    async with front.sending(inbox := Inbox()):
        alarm = front.begin(Kind.VT, 10)
        front.board.acknowledge(alarm.name, "Ann", time.time() - 200)
        front.board.remind(time.time())
        await inbox.story(3)
    front.end(Kind.VT, 12)
    async with front.sending(inbox):
        front.begin(Kind.AF, 20)
        assert (await inbox.story(5))[3:] == ["vt ended latched", "af raised active"]


@on_a_front
async def test_a_new_destination_gets_the_board_and_no_history(front):
    async with front.sending(old := Inbox("old")):
        front.begin(Kind.AF, 10)
        front.end(Kind.AF, 20)
        front.begin(Kind.LEAD_OFF, 30)
        await old.story(3)
    async with front.sending(old, new := Inbox("new")):
        front.end(Kind.LEAD_OFF, 40)
        assert await new.story(2) == ["lead_off raised active", "lead_off ended cleared"]
        assert (await old.story(4))[3:] == ["lead_off ended cleared"]


KILLED = """
import asyncio, os, sys
from tests.service_provider.outputs.rig import Front, Inbox, Kind, Store, until

async def main():
    front, inbox = Front(Store(sys.argv[1])), Inbox(trouble="down")
    async with front.sending(inbox):
        front.begin(Kind.VT, 10)
        await until(lambda: front.saved("queue") and inbox.tried)
        print(inbox.tried[0].id, flush=True)
        front.end(Kind.VT, 12)
        front.store.flush()
        os.kill(os.getpid(), 9)

asyncio.run(main())
"""


def test_a_kill_between_the_two_commits_loses_nothing(tmp_path):
    command = [sys.executable, "-c", KILLED, tmp_path]
    killed = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr

    async def restart(front):
        async with front.sending(inbox := Inbox()):
            assert await inbox.story(2) == ["vt raised active", "vt ended latched"]
        assert inbox.got[0].id == killed.stdout.strip()

    with Store(tmp_path) as store:
        asyncio.run(restart(Front(store)))


@on_a_front
async def test_old_notices_expire_unless_their_alarm_is_on_the_board(front):
    front.patch("service_provider.outputs.outbox.SWEEP_S", 0.01)
    front.patch("service_provider.outputs.outbox.MEMORY_MARGIN_S", 0)
    inbox = Inbox(trouble="down")
    async with front.sending(inbox, settings=outputs.Outputs(keep_h=1e-6)):
        front.begin(Kind.AF, 10)
        front.end(Kind.AF, 20)
        front.begin(Kind.VF, 30)
        await until(lambda: len(front.saved("queue")) == len(front.saved("told")) == 1)
        await until(lambda: inbox.tried[-1].alarm.kind is Kind.VF)
        inbox.trouble = None
        assert await inbox.story(1) == ["vf raised active"]
    assert "waited too long" in front.log.text


@on_a_front
async def test_a_notice_names_the_patient_of_its_time_and_never_an_erased_one(front):
    store, inbox = front.store, Inbox(trouble="down")
    async with front.sending(inbox):
        for at_s, name in ((10, "Erased Person"), (20, "Left"), (30, "Present")):
            patient = front.admit(name, at_s)
            front.begin(Kind.AF, at_s + 1)
            front.end(Kind.AF, at_s + 2)
            if name != "Present":
                front.discharge(patient, at_s + 5)
        await until(lambda: len(front.saved("queue")) == 6)
        path = store.data_dir / ledger.FILE_NAME
        assert b"Erased Person" not in path.read_bytes()
        assert path.stat().st_mode & 0o777 == 0o600
        store.erase(1, 0)
        tries = len(inbox.tried)
        await until(lambda: len(inbox.tried) > tries)
        inbox.trouble = None
        await inbox.story(6)
    names = {(n.alarm.start_s, n.patient and n.patient.name) for n in inbox.got}
    assert names == {(11, None), (21, "Left"), (31, "Present")}


@on_a_driven_front
async def test_a_failing_disk_is_told_and_stops_no_alarm_nor_takes_its_name(front):
    def fail(*_):
        raise StoreError("disk is full")

    front.admit("Zoë", 1)
    save = ledger.Ledger.save
    async with front.sending(inbox := Inbox()):
        front.patch(ledger.Ledger, "save", fail)
        front.patch(lookups, "Reader", fail)
        front.patch(front.store, "flush", fail)
        front.begin(Kind.VF, 10)
        await until(lambda: "disk is full" in str(front.outputs["the outbox"].failure))
        front.begin(Kind.RECORD_FAILED, 11)
        assert await inbox.story(2) == ["vf raised active", "record_failed raised active"]
        assert [notice.patient.name for notice in inbox.got] == ["Zoë", "Zoë"]
        front.patch(ledger.Ledger, "save", save)
        await until(lambda: front.outputs["the outbox"].failure is None)
        assert len(front.saved("told")) == 2


@pytest.mark.parametrize("fault", ["newer", "damaged"])
def test_a_file_that_cannot_be_used_is_left_alone_and_alarms_still_go(tmp_path, caplog, fault):
    path = tmp_path / ledger.FILE_NAME
    ledger.Ledger(tmp_path).close()
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")
    if fault == "damaged":
        path.write_bytes(b"x" * 5000)
    before = path.read_bytes()

    async def send(front, inbox):
        front.begin(Kind.VF, 10)
        task = asyncio.create_task(outputs.run(front, outputs.Outputs(), [inbox]))
        assert await inbox.story(1) == ["vf raised active"]
        assert "in memory only" in front.outputs["the outbox"].failure
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    with Store(tmp_path) as store:
        asyncio.run(send(Front(store), Inbox()))
    assert path.read_bytes() == before
    assert "in memory only" in caplog.text
