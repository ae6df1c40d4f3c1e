"""A real provider's routes through a central station's, with the broker played, in virtual time."""

import asyncio
import json
import random
import time
from asyncio import sleep
from types import SimpleNamespace

import httpx
import nats.errors
import pytest
from fastapi import FastAPI, Response

from service_provider.alarms.kinds import Kind
from service_provider.central import routes as central
from service_provider.central.downlink import Downlink
from service_provider.nats.access import CentralRules
from service_provider.nats.broker import BrokerError
from service_provider.nats.settings import Nats
from service_provider.nats.subjects import NOT_VALID, CommandReply, WardVitals
from service_provider.outputs import relay
from service_provider.outputs.uplink import Uplink
from service_provider.store import Patient
from service_provider.store.audit import Actor, AuditFilter, Via
from service_provider.store.verdicts import AlarmVerdict
from service_provider.web.guard import access
from service_provider.web.guard.relayed import PERSONAL_FIELDS, SIGNAL_ROUTES
from service_provider.web.guard.users import User
from service_provider.web.routes import create_app
from service_provider.web.settings import Http, UserRole
from tests.service_provider.front.peer.rig import on_a_pair

BROKER = Nats(url="nats://127.0.0.1:1")
ANN = Patient(name="Ann Zyxwv", identifier="Zyxwv-1", notes="Zyxwv")

# The fields of free text that may reach the broker unasked. None is about a patient, or typed.
IMPERSONAL_TEXT = {
    *(
        "id",
        "kind",
        "link",
        "signal",
        "rhythm",
        "rate_source",
        "rate_class",
        "state",
        "reason",
        "refusal",
    ),
    *("name", "unit", "lead", "leads", "label", "earlier_beds", "moved_to", "warnings"),
    *("ward", "closed", "profile", "alarms_off", "user", "by", "acknowledged_by"),
}


class Hospital:
    """It is the client of the broker at both ends, and keeps all that was sent."""

    max_payload = 16 << 10

    def __init__(self, host, app=None, **rules):
        self.host, self.sent, self.answers = host, b"", True
        app = app or create_app(host.provider, Http())
        self.uplink = Uplink(host.provider, BROKER, CentralRules(**rules), app)
        self.downlink = Downlink(BROKER)
        self.uplink._broker._client = self.downlink._broker._client = self
        self.downlink.hospital.connected_since = 0
        transport = httpx.ASGITransport(central.create_app("", self.downlink, Http()))
        self._client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1/api")

    async def hear(self, host, provider="p"):
        beds = await host.do(host.provider.statuses())
        vitals = WardVitals(ward="East", provider=provider, utc=0, beds=beds)
        self.downlink.hospital.hear(vitals, time.monotonic())

    async def ask(self, method, path, body=None, **query):
        if not self.downlink.hospital.wards:
            await self.hear(self.host)
        path = path if path.startswith("/") else f"/wards/East/{path}"
        return await self.host.do(self._client.request(method, path, json=body, params=query))

    async def request(self, _, data, timeout):
        replies = asyncio.Queue()
        if self.answers:
            await self.uplink._hear(SimpleNamespace(data=data, reply="inbox", respond=replies.put))
        try:
            reply = await asyncio.wait_for(replies.get(), timeout)
        except TimeoutError:
            raise nats.errors.TimeoutError from None
        assert len(reply) <= self.max_payload
        piece = CommandReply.model_validate_json(reply).piece
        self.sent += reply + (piece.body if piece else b"")
        return SimpleNamespace(data=reply)


def log_in(ward, name, role=UserRole.OPERATOR):
    ward.patch(access, "LOCAL", User(name, role, b"", b""))


def audited(host):
    entries = host.provider.store.audited(AuditFilter(), 10)
    return [(entry.action, Actor(entry.user, entry.via, entry.address)) for entry in entries]


def texts(schema, description, name=None):
    """Yield the name of each field of free text, but for those that are withheld."""
    if "$ref" in schema:
        schema = description["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    if schema.get("type") == "string" and "enum" not in schema:
        yield name
    for field, part in schema.get("properties", {}).items():
        if field not in PERSONAL_FIELDS:
            yield from texts(part, description, field)
    for part in (*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(part, dict):
            yield from texts(part, description, name)


@on_a_pair
async def test_by_default_only_listed_routes_answer_and_nothing_personal_leaves(
    ward, master, standby
):
    await master.admit(1, ANN)
    master.begin(Kind.VT)
    await sleep(1)
    master.provider.store.judge(1, "vt-0", AlarmVerdict(True, "Zyxwv fainted", "kim", 0))
    hospital, description = Hospital(master), create_app(master.provider, Http()).openapi()
    places = {"bed_id": 1, "patient_id": 1, "alarm_id": "1-vt-0", "kind": "vt", "start_ms": 0}
    answering = set()
    for path, operations in description["paths"].items():
        for method in operations:
            there = path.removeprefix("/").removeprefix("api/").format(**places)
            answer = await hospital.ask(method, there, {}, start_s=0, end_s=10, utc=0)
            if answer.status_code not in (403, 404):
                answering.add((method, path, answer.status_code))
    no_signal = {"/api/beds/{bed_id}/time": 409}
    assert answering == {("get", path, no_signal.get(path, 200)) for path in SIGNAL_ROUTES}
    assert (await hospital.ask("GET", "review/alarms", patient_id=1)).status_code == 403
    assert b"Note withheld" in hospital.sent
    assert b"Zyxwv" not in hospital.sent
    stay = (await hospital.ask("GET", "beds/1/stay")).json()
    assert (stay["patient"], stay["patient_id"]) == ({"name": "Name withheld"}, None)
    session = (await hospital.ask("GET", "session")).json()
    assert (session["role"], session["access"]) == ("viewer", "signals")

    answers = (description["paths"][path]["get"]["responses"]["200"] for path in SIGNAL_ROUTES)
    schemas = (answer["content"]["application/json"]["schema"] for answer in answers)
    assert {name for each in schemas for name in texts(each, description)} <= IMPERSONAL_TEXT


@on_a_pair
async def test_an_open_ward_takes_changes_from_an_operator_and_audits_them(ward, master, standby):
    await master.admit(1, ANN)
    reading, changing = Hospital(master, access="read"), Hospital(master, access="change")
    log_in(ward, "guest", UserRole.VIEWER)
    assert (await changing.ask("GET", "session")).json()["role"] == "viewer"
    assert (await changing.ask("PUT", "beds/1/limits", {"tachy": 130})).status_code == 403
    log_in(ward, "ada")
    assert (await reading.ask("GET", "patients/1")).json()["patient"]["name"] == ANN.name
    assert (await reading.ask("PUT", "beds/1/limits", {"tachy": 130})).status_code == 403
    assert (await changing.ask("PUT", "beds/1/limits", {"tachy": 1})).status_code == 422
    assert (await changing.ask("PUT", "beds/1/limits", {"tachy": 130})).status_code == 200
    assert (await changing.ask("GET", "ticket")).status_code == 404
    assert master.limits() == {"tachy": 130}
    assert audited(master) == [("set_limits", Actor("ada", Via.CENTRAL, "127.0.0.1"))]


@on_a_pair
async def test_a_ward_can_insist_on_a_named_user(ward, master, standby):
    master.begin(Kind.VT)
    hospital = Hospital(master, access="change", named_users=True)
    changes = "/alarms/East:1-vt-0/acknowledge", "/beds/East:1/audio-pause", "beds/1/audio-pause"
    for path in changes:
        refusal = await hospital.ask("POST", path)
        assert (refusal.status_code, "named user" in refusal.text) == (403, True)
    assert (await hospital.ask("GET", "patients")).status_code == 403
    assert master.sounds(Kind.VT)
    log_in(ward, "ada")
    assert [(await hospital.ask("POST", path)).status_code for path in changes] == [200] * 3
    assert [actor for _, actor in audited(master)] == [Actor("ada", Via.CENTRAL, "127.0.0.1")] * 3


@on_a_pair
async def test_a_slow_large_answer_comes_whole_and_inert_and_delays_no_pause(ward, master, standby):
    app, file = FastAPI(), random.Random(0).randbytes(100_000)

    @app.get("/api/file")
    async def slowly():
        await sleep(30)
        headers = {"content-disposition": "attachment", "set-cookie": "a=b"}
        return Response(file, headers=headers, media_type="text/javascript")

    hospital = Hospital(master, app)
    downloading = asyncio.create_task(hospital.ask("GET", "file"))
    await sleep(1)
    assert (await hospital.ask("POST", "/beds/East:1/audio-pause")).status_code == 200
    assert not downloading.done()
    answer = await downloading
    assert (answer.content, answer.headers["content-disposition"]) == (file, "attachment")
    assert answer.headers["content-type"] == "application/octet-stream"
    assert "script-src" not in answer.headers["content-security-policy"]
    assert not answer.cookies

    async def cut_off(*request):
        hospital.answers = b'"status":200' not in hospital.sent
        return await Hospital.request(hospital, *request)

    hospital.sent, hospital.request = b"", cut_off
    with pytest.raises(BrokerError):
        await hospital.ask("GET", "file")
    await sleep(relay.ABANDONED_S)
    assert not hospital.uplink._relay._answers


@on_a_pair
async def test_a_ward_that_is_silent_lost_or_released_is_said_to_be(ward, master, standby):
    hospital = Hospital(master)
    hospital.answers = False
    silent = await hospital.ask("DELETE", "patients/1")
    assert (silent.status_code, "whether the change was made" in silent.text) == (503, True)

    async def released(*_):
        return SimpleNamespace(data=json.dumps({"alarm": None, "bed": None, "error": NOT_VALID}))

    hospital.request = released
    old = await hospital.ask("GET", "session")
    assert (old.status_code, "earlier pmah" in old.text) == (501, True)
    hospital.downlink.hospital.review(time.monotonic() + 5)
    assert (await hospital.ask("GET", "session")).json() == {"detail": "that ward is lost"}
    assert (await hospital.ask("GET", "/wards/West/session")).status_code == 404

    [lost] = (await hospital.ask("GET", "/alarms")).json()
    await hospital.ask("POST", "/beds/East:1/audio-pause")
    await hospital.ask("POST", f"/alarms/{lost['id']}/acknowledge")
    own = (await hospital.ask("GET", "/audit")).json()
    assert [entry["action"] for entry in own] == ["acknowledge", "pause_audio"]


@on_a_pair
async def test_what_was_meant_for_one_provider_never_goes_to_the_other(ward, master, standby):
    hospital = Hospital(master)
    await hospital.hear(master, "first")
    assert (await hospital.ask("GET", "beds/1", provider="first")).status_code == 200
    await sleep(5)
    await hospital.hear(standby, "second")
    assert (await hospital.ask("GET", "beds/1", provider="first")).status_code == 409
    assert (await hospital.ask("GET", "beds/1", provider="second")).status_code == 200
