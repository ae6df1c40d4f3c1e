"""The review's routes, over a real store."""

import asyncio
import csv
import io
from dataclasses import replace
from datetime import datetime
from itertools import product

import httpx
import pytest

from service_provider.alarms.kinds import Kind, Priority
from service_provider.store import Patient
from service_provider.store.audit import AuditFilter
from tests.service_provider.store.entries import UTC, Clock, driven, query, sweep, write
from tests.service_provider.web.reviewed import app_over, raised

NOTE = "Seen with Dr Zebulon"


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def store(tmp_path, clock):
    """Ann goes from bed 1 to bed 2 during a VT, and Bob follows her. Bed 2's time is 1,000 s on."""
    with driven(tmp_path, clock) as store:
        write(store, raised(1, Kind.PAUSE, 5, 6))
        store.admit(1, Patient(name="Ann", identifier="A-1"), 10)
        write(store, raised(1, Kind.VT, 20, 25, patient_id=1, acknowledged_by="kim"))
        write(store, raised(1, Kind.VT, 90, 100, patient_id=1, acknowledged_by="kim", moved_to=2))
        store.move(1, 100, 2, 1100)
        write(store, raised(2, Kind.VT, 1100, None, at_s=90, patient_id=1))
        write(store, raised(2, Kind.AF, 1150, 1160, at_s=150, patient_id=1))
        store.admit(1, Patient(name="Bob"), 200)
        write(store, raised(1, Kind.BRADY, 210, 220, patient_id=2))
        yield store


@pytest.fixture
def call(store):
    transport = httpx.ASGITransport(app_over(store))

    def call(method, path, body=None, **query):
        client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1")
        return asyncio.run(client.request(method, f"/api/{path}", json=body, params=query))

    return call


@pytest.fixture
def listed(call):
    return lambda **query: call("GET", "review/alarms", **query).raise_for_status().json()["alarms"]


def ids(alarms):
    return [alarm["id"] for alarm in alarms]


def judge(call, alarm_id, is_true, note=""):
    body = {"is_true": is_true, "note": note}
    return call("PUT", f"alarms/{alarm_id}/verdict", body).raise_for_status().json()


def is_in_the_files(store, text):
    return any(text.encode() in path.read_bytes() for path in store.data_dir.iterdir())


def test_every_stay_is_listed_by_the_clock_under_its_own_patient(listed):
    rows = [
        (a["id"], a["label"], (a["patient"] or {}).get("name"), a["moved_to"]) for a in listed()
    ]
    assert rows == [
        ("1-brady-210000", "12A", "Bob", None),
        ("2-af-1150000", "2", "Ann", None),
        ("1-vt-90000", "12A", "Ann", "2"),
        ("2-vt-1100000", "2", "Ann", None),
        ("1-vt-20000", "12A", "Ann", None),
        ("1-pause-5000", "12A", None, None),
    ]


def test_an_alarm_is_among_those_of_the_stay_that_it_names(store, call, listed):
    write(store, raised(1, Kind.PAUSE, 101, 102, patient_id=1), raised(1, Kind.NOISE, 95, 205))
    assert len(listed()) == 8
    for alarm in listed():
        theirs = call("GET", f"beds/{alarm['bed']}/alarms", stay=alarm["stay"]).json()["alarms"]
        assert alarm["id"] in ids(theirs)


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({"bed": 2}, ["2-af-1150000", "2-vt-1100000"]),
        ({"kind": "vt", "bed": 1}, ["1-vt-90000", "1-vt-20000"]),
        ({"patient_id": 2}, ["1-brady-210000"]),
        ({"until_utc": UTC + 20}, ["1-pause-5000"]),
        ({"since_utc": UTC + 155, "until_utc": UTC + 200}, ["2-af-1150000", "2-vt-1100000"]),
        ({"limit": 2, "offset": 4}, ["1-vt-20000", "1-pause-5000"]),
    ],
)
def test_filters(listed, wanted, expected):
    assert ids(listed(**wanted)) == expected


def test_a_page_counts_what_lies_beyond_it(call):
    page = call("GET", "review/alarms", kind="vt", limit=1).json()
    assert (page["total"], page["kinds"]) == (3, {"af": 1, "brady": 1, "pause": 1, "vt": 3})


def test_the_filter_takes_the_priority_that_the_alarm_has(store, listed):
    ways = [{}, {"escalated": True}, {"own_priority": Priority.LOW}]
    cases = list(product(Kind, ways))
    write(store, *(raised(3, kind, n, **way) for n, (kind, way) in enumerate(cases)))
    found = [
        (each, alarm["priority"]) for each in Priority for alarm in listed(bed=3, priority=each)
    ]
    assert len(found) == len(cases)
    assert all(asked == given for asked, given in found)


def test_an_alarm_without_a_clock_time_is_placed_by_its_stay(store, listed):
    changed = raised(3, Kind.SENSOR_LOST, 30, 40)
    write(store, changed._replace(alarm=replace(changed.alarm, start_utc=None, end_utc=None)))
    (alarm,) = listed(bed=3)
    assert (alarm["start_utc"], alarm["end_utc"]) == (UTC + 30, UTC + 40)


def test_a_verdict_is_kept_with_its_author_and_audited_under_the_alarms_patient(
    store, call, listed
):
    verdict = judge(call, "1-vt-20000", False, f" {NOTE} ")
    assert (verdict["is_true"], verdict["note"], verdict["user"]) == (False, NOTE, "local")
    assert [alarm["verdict"] for alarm in listed(verdict="false")] == [verdict]
    assert (len(listed(verdict="none")), listed(verdict="true")) == (5, [])
    judge(call, "1-vt-20000", True, NOTE)
    judge(call, "1-pause-5000", True)
    assert call("DELETE", "alarms/1-vt-20000/verdict").status_code == 204
    assert ids(listed(verdict="true")) == ["1-pause-5000"]
    entries = store.audited(AuditFilter(), 10)[::-1]
    assert [(e.action, e.alarm, e.patient_id, e.old, e.new) for e in entries] == [
        ("set_verdict", "1-vt-20000", 1, None, {"is_true": False, "note": NOTE}),
        ("set_verdict", "1-vt-20000", 1, {"is_true": False}, {"is_true": True}),
        ("set_verdict", "1-pause-5000", None, None, {"is_true": True, "note": ""}),
        ("withdraw_verdict", "1-vt-20000", 1, {"is_true": True, "note": NOTE}, None),
    ]


def test_a_verdict_outlasts_the_changes_of_its_alarm(store, call, listed):
    judge(call, "2-vt-1100000", True)
    write(store, raised(2, Kind.VT, 1100, 1200, at_s=90, patient_id=1, acknowledged_by="kim"))
    assert [alarm["end_s"] for alarm in listed(verdict="true")] == [1200]


def test_an_erasure_takes_the_notes_even_of_alarms_that_stay_on_a_board(store, call, listed):
    write(store, raised(1, Kind.LEAD_OFF, 95, None, patient_id=2))
    for alarm_id in ("1-vt-20000", "2-vt-1100000", "1-lead_off-95000"):
        judge(call, alarm_id, True, NOTE)
    judge(call, "1-brady-210000", False, "Asleep")
    assert is_in_the_files(store, NOTE)
    store.erase(1, 1300)
    notes = {alarm["id"]: (alarm["verdict"] or {}).get("note") for alarm in listed()}
    assert notes == {"1-brady-210000": "Asleep", "1-lead_off-95000": None, "1-pause-5000": None}
    assert not is_in_the_files(store, NOTE)
    assert call("PUT", "alarms/2-vt-1100000/verdict", {"is_true": True}).status_code == 404


def test_a_verdict_expires_with_its_alarm(store, call, clock):
    judge(call, "1-brady-210000", False, NOTE)
    judge(call, "2-vt-1100000", True)
    clock.now += 7200
    sweep(store)
    assert query(store, "SELECT name FROM verdicts") == [("vt-1100000",)]


@pytest.mark.parametrize(
    ("method", "path", "body", "wanted", "status", "cause"),
    [
        ("PUT", "alarms/1-vf-1/verdict", {"is_true": True}, {}, 404, "no alarm 1-vf-1"),
        ("DELETE", "alarms/vt/verdict", None, {}, 422, "alarm_id"),
        ("PUT", "alarms/1-vt-20000/verdict", {"is_true": "no"}, {}, 422, "is_true"),
        ("PUT", "alarms/1-vt-20000/verdict", {"is_true": True, "note": "x" * 501}, {}, 422, "500"),
        ("GET", "review/alarms", None, {"kind": "' OR 1"}, 422, "kind"),
        ("GET", "review/alarms.csv", None, {"since_utc": "nan"}, 422, "since_utc"),
        ("GET", "review/handover", None, {"since_utc": 2, "until_utc": 1}, 422, "after the start"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, method, path, body, wanted, status, cause):
    answer = call(method, path, body, **wanted)
    assert answer.status_code == status
    assert cause in answer.text


def test_the_handover_follows_each_patient_and_counts_a_moved_alarm_once(store, call):
    store.admit(3, Patient(name="Cy"), 0)
    store.discharge(2, 300)
    judge(call, "1-vt-20000", False, NOTE)
    judge(call, "2-vt-1100000", True)
    nobody, ann, cy, bob = call("GET", "review/handover").json()["entries"]
    assert (nobody["patient"], nobody["label"], len(nobody["alarms"])) == (None, "12A", 1)
    assert (ann["label"], ann["earlier_beds"], ids(ann["noted"])) == ("2", ["12A"], ["1-vt-20000"])
    vt, af = ann["alarms"]
    figures = {"count": 2, "true": 1, "false": 1, "last_utc": UTC + 90, "longest_s": 10}
    assert vt == {"kind": "vt", "priority": "high", "running": True} | figures
    assert (af["kind"], af["running"]) == ("af", False)
    assert (cy["patient"]["name"], cy["alarms"]) == ("Cy", [])
    assert (bob["patient"]["name"], bob["bed"], bob["earlier_beds"]) == ("Bob", None, ["12A"])
    assert len(call("GET", "review/handover", bed=2).json()["entries"]) == 1


@pytest.mark.parametrize(
    ("typed", "cell"),
    [
        *((f"{start}1+1", f"'{start}1+1") for start in "=+-@\uff1d"),
        ("\0\t=1+1", "'=1+1"),
        ("a\r\n=1+1", "a  =1+1"),
        ("a;=1+1", "a;'=1+1"),
        ('Zoë, "<b>"', 'Zoë, "<b>"'),
    ],
)
def test_no_typed_text_becomes_a_formula_in_the_csv(store, call, typed, cell):
    store.edit(2, Patient(name=typed, identifier=typed))
    write(store, raised(1, Kind.DEVICE_ALARM, 230, 232.5, patient_id=2, reason=typed))
    judge(call, "1-device_alarm-230000", False, typed)
    answer = call("GET", "review/alarms.csv", kind="device_alarm")
    (row,) = csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig")))
    assert [row[name] for name in ("patient", "identifier", "reason", "note")] == [cell] * 4
    assert (row["bed"], row["lasted_s"], row["verdict"]) == ("12A", "2.5", "false")
    assert datetime.fromisoformat(row["start"]).timestamp() == UTC + 230


def test_the_trend_marks_the_gravest_alarm_of_each_step(store, call):
    write(store, *(raised(1, Kind.VF, s, s + 1, patient_id=2) for s in (215, 260)))
    marks = call("GET", "beds/1/trend", start_s=200, end_s=300, points=2).json()["marks"]
    assert [(m["time_s"], m["kind"], m["count"]) for m in marks] == [(215, "vf", 2), (260, "vf", 1)]
