"""The audit of a real provider and its standby, through their routes, in virtual time."""

import logging
from asyncio import sleep

import httpx

from service_provider.alarms.kinds import Kind
from service_provider.front.peer import driver
from service_provider.front.peer.parcel import Greeting
from service_provider.web.routes import create_app
from service_provider.web.settings import Http
from tests.service_provider.front.peer.rig import on_a_pair

ANN = {"name": "Ann Zyxwv", "identifier": "Zyxwv-1", "notes": "<i>Zyxwv</i>"}
PATIENT, BED, ALARM = "/patients/{patient_id}", "/beds/{bed_id}", "/alarms/{alarm_id}"

# A shift that takes every route which changes anything, with the action that each records.
SHIFT = [
    ("POST", "/patients", {"bed": 1, "patient": ANN}, "admit"),
    ("PUT", PATIENT, ANN | {"name": "Anne Zyxwv"}, "edit_patient"),
    ("PUT", f"{BED}/limits", {"tachy": 130}, "set_limits"),
    ("PUT", f"{BED}/alarm-settings", {"off": ["af"]}, "set_alarm_settings"),
    ("POST", f"{BED}/relearn", None, "relearn"),
    ("POST", f"{BED}/audio-pause", None, "pause_audio"),
    ("DELETE", f"{BED}/audio-pause", None, "resume_audio"),
    ("POST", "/alarms/{bed_id}-{kind}-{start_ms}/acknowledge", None, "acknowledge"),
    ("PUT", f"{ALARM}/verdict", {"is_true": False, "note": "Zyxwv moved"}, "set_verdict"),
    ("DELETE", f"{ALARM}/verdict", None, "withdraw_verdict"),
    ("PUT", f"{BED}/standby", {}, "begin_standby"),
    ("DELETE", f"{BED}/standby", None, "end_standby"),
    ("POST", f"{PATIENT}/move", {"bed": 2}, "move"),
    ("POST", f"{PATIENT}/discharge", None, "discharge"),
    ("POST", f"{PATIENT}/readmit", {"bed": 1}, "readmit"),
    ("DELETE", PATIENT, None, "erase"),
]
CHANGE_NOTHING = {("POST", "/patients/check")}
PLACES = {"patient_id": 1, "bed_id": 1, "kind": "tachy", "start_ms": 0, "alarm_id": "1-tachy-0"}


class Station:
    def __init__(self, host):
        self.host, self.app = host, create_app(host.provider, Http())
        transport = httpx.ASGITransport(self.app, client=("192.0.2.7", 1))
        self._client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1/api")

    async def ask(self, method, path, body=None, **query):
        asking = self._client.request(method, path.format(**PLACES), json=body, params=query)
        return await self.host.do(asking)

    async def audit(self, **query):
        """Return it oldest first."""
        return (await self.ask("GET", "/audit", **query)).raise_for_status().json()[::-1]

    async def work(self, steps):
        for method, path, body, action in steps:
            (await self.ask(method, path, body)).raise_for_status()
            if action == "admit":
                self.host.begin(Kind.TACHY)
            await sleep(1)
            self.host.provider.store.flush()


def stored(host):
    host.provider.store.step()
    return b"".join(path.read_bytes() for path in host.folder.iterdir())


def steps(*actions):
    return [step for step in SHIFT if step[-1] in actions]


def can_relearn(ward):
    """These beds have no sensor."""
    ward.patch("service_provider.bed.bed.Bed.relearn", lambda *_: None)


@on_a_pair
async def test_every_route_that_changes_anything_is_recorded_at_both(ward, master, standby):
    can_relearn(ward)
    station = Station(master)
    changing = {
        (method.upper(), path.removeprefix("/api"))
        for path, operations in station.app.openapi()["paths"].items()
        for method in operations.keys() - {"get"}
    }
    assert changing == {step[:2] for step in SHIFT} | CHANGE_NOTHING

    await station.work(SHIFT[:-1])
    entries = await station.audit()
    assert [entry["action"] for entry in entries] == [step[-1] for step in SHIFT[:-1]]
    places = {(e["user"], e["via"], e["address"], e["patient_id"]) for e in entries}
    assert places == {("local", "api", "192.0.2.7", 1)}
    assert all(entry["bed"] and abs(entry["utc"] - master.utc()) < 60 for entry in entries)
    values = {entry["action"]: (entry["old"], entry["new"]) for entry in entries}
    assert [action for action, (_, new) in values.items() if not new] == [
        "relearn",
        "withdraw_verdict",
    ]
    assert values["set_limits"] == ({"tachy": 120}, {"tachy": 130})
    assert values["edit_patient"] == ({"name": "Ann Zyxwv"}, {"name": "Anne Zyxwv"})
    assert values["pause_audio"] == ({"audio_paused_s": 0}, {"audio_paused_s": 120})
    assert await Station(standby).audit() == [entry | {"at_partner": True} for entry in entries]


@on_a_pair
async def test_an_erasure_is_recorded_and_leaves_nothing_personal(ward, master, standby):
    ward.log.set_level(logging.INFO)
    station = Station(master)
    await station.work(steps("admit", "edit_patient", "set_limits", "set_verdict"))
    for edit in range(12):  # enough to split pages
        await station.ask("PUT", PATIENT, ANN | {"notes": f"Zyxwv {edit} " * 25 * edit})
    await sleep(3)
    assert all(b"Zyxwv" in stored(host) for host in ward.hosts)

    await station.work(steps("erase"))
    for host in ward.hosts:
        entries = await Station(host).audit(patient_id=1)
        assert (len(entries), entries[-1]["action"], entries[-1]["bed"]) == (17, "erase", 1)
        assert entries[2]["new"] == {"tachy": 130}
        assert "Zyxwv" not in str(entries)
        assert b"Zyxwv" not in stored(host)
    assert "erase by 'local'" in ward.log.text
    assert "Zyxwv" not in ward.log.text


@on_a_pair
async def test_alarms_are_silenced_while_the_record_fails_and_no_entry_is_lost(
    ward, master, standby
):
    station, store = Station(master), master.provider.store
    master.begin(Kind.TACHY)
    store._db.execute("PRAGMA query_only = ON")
    for method, path, _, _ in steps("pause_audio", "acknowledge"):
        assert (await station.ask(method, path)).status_code == 200
        store.step()
    assert master.provider.record_failure
    assert "bed 1: acknowledge 1-tachy-0 by 'local' via api '192.0.2.7'" in ward.log.text
    waiting = await station.audit()
    assert [entry["action"] for entry in waiting] == ["pause_audio", "acknowledge"]

    store._db.execute("PRAGMA query_only = OFF")
    store.step()
    await master.stop()
    ward.parted = True
    await master.start()
    assert await Station(master).audit() == waiting


@on_a_pair
async def test_a_standby_that_was_away_is_told_once_what_it_missed(ward, master, standby):
    await standby.stop()
    await Station(master).work(steps("admit", "set_limits"))
    for _ in range(2):
        await standby.start()
        await sleep(5)
        entries = await Station(standby).audit(patient_id=1)
        assert [(e["action"], e["user"]) for e in entries] == [
            ("admit", "local"),
            ("set_limits", "local"),
        ]
        assert entries[0]["new"]["name"] == ANN["name"]
        await standby.stop()
    await standby.start()


@on_a_pair
async def test_the_changes_of_a_partner_that_has_no_audit_are_worked_out(ward, master, standby):
    class Released(Greeting):
        def model_dump_json(self):
            return super().model_dump_json(exclude={"audits"})

    ward.patch(driver, "Greeting", Released)
    await sleep(1)
    standby.begin(Kind.TACHY)
    actions = ["admit", "edit_patient", "set_limits", "pause_audio", "move", "discharge", "erase"]
    await Station(master).work(steps(*actions))
    entries = await Station(standby).audit(via="partner")
    assert [(e["action"], e["patient_id"]) for e in entries] == [(each, 1) for each in actions]
    assert (entries[4]["old"], entries[4]["new"]) == ({"bed": 1}, {"bed": 2})


@on_a_pair
async def test_entries_are_filtered_and_paged_whether_written_or_waiting(ward, master, standby):
    station = Station(master)
    for bed in (1, 2, 1):
        await station.ask("POST", f"/beds/{bed}/audio-pause")
        await sleep(1)
    for _ in ("waiting", "written"):
        first, second, third = await station.audit()
        assert await station.audit(bed=1) == [first, third]
        assert await station.audit(limit=2) == [second, third]
        assert await station.audit(until_utc=second["utc"]) == [first]
        assert await station.audit(since_utc=third["utc"], user="local", via="api") == [third]
        assert await station.audit(action="' OR 1 --") == []
        master.provider.store.flush()
    for query in ({"bed": 2**63}, {"since_utc": "nan"}, {"via": "post"}, {"limit": 0}):
        assert (await station.ask("GET", "/audit", **query)).status_code == 422
