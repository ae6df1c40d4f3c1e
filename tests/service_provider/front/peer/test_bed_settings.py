"""Alarm settings and bed standby, through the API of two providers."""

import asyncio
from dataclasses import replace

import httpx

from service_provider.alarms.kinds import Kind
from service_provider.alarms.settings import AlarmSettings
from service_provider.store import Patient, StoreError
from service_provider.store.shared import Setting, SharedRecord
from service_provider.web.routes import create_app
from service_provider.web.settings import Http
from tests.service_provider.front.peer.rig import on_a_pair

NEONATAL = {"profile": "neonatal", "off": ["af"], "priorities": {"brady": "high"}, "lead": None}
USUAL = {"profile": "adult", "off": [], "priorities": {}, "lead": None}


def client(host):
    transport = httpx.ASGITransport(create_app(host.provider, Http()))
    http = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8400/api/")
    return lambda method, path, body=None: host.do(http.request(method, path, json=body))


def settings(host, bed):
    return host.worker.beds[bed].bed.occupancy.settings.model_dump(mode="json")


def standbys(*hosts, bed=1):
    return [host.worker.beds[bed].bed.standby.is_on for host in hosts]


@on_a_pair
async def test_settings_follow_the_patient_and_outlast_a_restart(ward, master, standby):
    ask, ada = client(master), await master.admit(1, Patient(name="Ada"))
    answer = (await ask("PUT", "beds/1/limits", {"brady": 30})).json()
    assert answer["limits"]["brady"] == 30
    assert "extreme_brady (40) is above brady (30)" in answer["warnings"][0]
    answer = (await ask("PUT", "beds/1/alarm-settings", NEONATAL)).json()
    assert answer["warnings"] == ["These limits are now the profile's: brady."]
    answer = (await ask("PUT", "beds/1/limits", {"brady": 125})).json()
    assert (answer["limits"]["tachy"], answer["defaults"]["brady"]) == (200, 100)
    await master.do(master.provider.stays.move(ada, 2))
    await asyncio.sleep(2)
    await standby.stop()
    await standby.start()
    for host in ward.hosts:
        assert (settings(host, 1), settings(host, 2)) == (USUAL, NEONATAL)
        assert host.worker.beds[2].bed.limits.brady == 125
    [entry] = [e for e in (await ask("GET", "audit")).json() if e["action"] == "set_alarm_settings"]
    assert (entry["old"]["profile"], entry["new"]["off"]) == ("adult", "af")
    await master.do(master.provider.stays.discharge(ada))
    await master.admit(2, Patient(name="Bo"))
    assert settings(master, 2) == USUAL

    for bad in ({"off": ["vf"]}, {"off": ["none"]}, {"lead": "<b>"}, {"profile": "cat"}, {"x": 1}):
        assert (await ask("PUT", "beds/2/alarm-settings", bad)).status_code == 422
    assert (await ask("POST", "beds/2/relearn")).json() == {"detail": "no ECG comes"}
    await asyncio.sleep(2)
    ward.begin(Kind.VT, 2)
    await asyncio.sleep(1)
    await ask("PUT", "beds/2/alarm-settings", {"off": ["vt"]})
    await asyncio.sleep(2)
    assert [host.alarms(Kind.VT, 2) for host in ward.hosts] == [[], []]


@on_a_pair
async def test_a_bed_standby_is_shared_and_so_is_its_end(ward, master, standby):
    ask = client(master)
    for bad in (0, -1, "5", 1e9):
        assert (await ask("PUT", "beds/1/standby", {"minutes": bad})).status_code == 422
    answer = (await ask("PUT", "beds/1/standby", {"minutes": 0.5})).json()
    assert (answer["bed_standby"], answer["alarms"]) == ({"state": "on", "left_s": 30}, [])
    assert 'pmah_bed_standby{bed="1"} 1.0' in (await ask("GET", "../metrics")).text
    await asyncio.sleep(28)
    assert standbys(master, standby) == [True, True]  # whose clocks are days apart
    ward.parted = True
    await master.do(master.provider.stays.set_limits(1, {"tachy": 110}))
    await asyncio.sleep(5)
    assert standbys(master, standby) == [False, False]
    await ward.heal()
    assert standby.limits() == {"tachy": 110}
    ended = (await ask("GET", "audit")).json()[0]
    assert (ended["action"], ended["via"]) == ("end_standby", "provider")

    await ask("PUT", "beds/1/standby")
    await asyncio.sleep(2)
    await standby.admit(1, Patient(name="Ada"))
    await asyncio.sleep(2)
    assert standbys(master, standby) == [False, False]

    ward.begin(Kind.VF, 2)
    assert (await ask("PUT", "beds/2/standby")).status_code == 409


@on_a_pair
async def test_a_failing_record_cannot_keep_a_bed_on_standby(ward, master, standby):
    def fail(*_):
        raise StoreError("the disk is full")

    ask, save = client(master), master.provider.store.save_standby
    await ask("PUT", "beds/1/standby")
    master.provider.store.save_standby = fail
    assert (await ask("DELETE", "beds/1/standby")).json()["bed_standby"] is None
    await asyncio.sleep(3)
    assert standbys(master, standby) == [False, True]
    master.provider.store.save_standby = save
    await asyncio.sleep(3)
    assert standbys(master, standby) == [False, False]


def test_a_provider_that_knows_no_settings_does_not_undo_them_by_telling_limits_back():
    setting = Setting(5, {"brady": 90.0}, AlarmSettings(**NEONATAL))
    ours = SharedRecord(vacant={1: setting})
    echo = SharedRecord(vacant={1: replace(setting, alarms=AlarmSettings())})
    assert ours.joined(echo) == echo.joined(ours) == ours
