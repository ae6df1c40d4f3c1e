"""The routes that read the record, over a real store."""

import asyncio
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from fastapi import FastAPI

from dsp.findings import Label
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.messages.journal import Anchored
from service_provider.store import Patient, Store
from service_provider.web import errors
from service_provider.web.routes import known_patients, stays
from tests.service_provider.store import entries
from tests.service_provider.store.entries import FS, UTC, af, alarm, beat, counts, signal, write

GAIN = 200


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, clock=entries.Clock()) as store:
        beats = [beat(s + 0.5, Label.VENTRICULAR if s == 12 else Label.NORMAL) for s in range(40)]
        write(store, entries.opened(), signal(0, 40), signal(42, 60), *beats, af(True, 8))
        write(store, alarm(Kind.PAUSE, 5, 6), alarm(Kind.VT, 20, 25, by="<b>nurse</b>"))
        yield store


def get(store, path, **query):
    app = FastAPI()
    errors.install(app)
    plan = SimpleNamespace(beds={1: Limits(), 2: Limits()}, label=str)
    for part in (stays, known_patients):
        app.include_router(part.router(SimpleNamespace(store=store, plan=plan)))
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
    return asyncio.run(client.get(path, params=query or None))


@pytest.fixture
def read(store):
    def read(route, bed=1, **query):
        return get(store, f"/api/beds/{bed}/{route}", **query).raise_for_status().json()

    return read


def test_a_stretch_holds_every_sample_with_its_beats_and_episodes(read):
    stretch = read("signal", start_s=10, end_s=13)
    trace = stretch["trace"]
    assert (trace["start_s"], trace["step_s"], trace["utc"]) == (10, 1 / FS, UTC + 10)
    assert [lead["name"] for lead in trace["leads"]] == ["II", "V1"]
    assert np.allclose([lead["mv"] for lead in trace["leads"]], counts(10, 13).T / GAIN)
    assert [each["label"] for each in stretch["beats"]] == ["N", "N", "V"]
    first = stretch["beats"][0]
    assert first["waves_s"] == {"qrs_on": 10.46, "t_off": 10.85}
    assert (first["rr_ms"], first["qt_ms"], first["pr_ms"]) == (1000, 390, None)
    assert first["energy_ratio"] == pytest.approx(0.25, abs=0.01)
    assert stretch["episodes"] == [{"kind": "af", "start_s": 8, "end_s": None}]


def test_decimation_keeps_the_extremes_of_steps_that_stay_put(read):
    steps = counts(10, 20)[:, 0].reshape(-1, 10) / GAIN
    for start_s in (10, 10.03):
        trace = read("signal", start_s=start_s, end_s=start_s + 10, points=100)["trace"]
        assert (trace["start_s"], trace["step_s"]) == pytest.approx((10, 0.1))
        assert np.allclose(trace["leads"][0]["mv"][1:100], steps.min(axis=1)[1:])
        assert np.allclose(trace["leads"][0]["max_mv"][1:100], steps.max(axis=1)[1:])


@pytest.mark.parametrize("points", [40, 400])
def test_a_gap_is_null(read, points):
    mv = read("signal", start_s=39, end_s=43, points=points)["trace"]["leads"][0]["mv"]
    assert [n for n, v in enumerate(mv) if v is None] == [*range(points // 4, 3 * points // 4)]


def test_the_trend_counts_ventricular_beats(read):
    points = read("trend", start_s=0, end_s=60, points=6)["points"]
    assert [point["rate"] for point in points] == [60, 60, 60, 60, None, None]
    assert [point["ventricular"] for point in points] == [0, 1, 0, 0, 0, 0]


def test_alarms_come_in_pages_with_who_acknowledged_them(read):
    page = read("alarms", limit=1)
    (latest,) = page["alarms"]
    assert (page["total"], latest["id"], latest["start_utc"]) == (2, "1-vt-20000", UTC + 20)
    assert (latest["acknowledged_by"], latest["acknowledged_utc"]) == ("<b>nurse</b>", UTC)
    assert [each["kind"] for each in read("alarms", offset=1)["alarms"]] == ["pause"]


def test_a_step_of_the_clock_shows_in_the_signal_and_splits_no_alarm(store, read):
    times = {"start_utc": UTC + 928, "end_utc": UTC + 932}
    write(store, Anchored(1, entries.STREAM, 30 * FS, UTC + 930), alarm(Kind.VF, 28, 32, **times))
    assert read("alarms")["alarms"][0].items() >= times.items()
    assert read("signal", start_s=31, end_s=32)["trace"]["utc"] == UTC + 931
    assert (read("stay")["last_utc"], read("stay")["speed"]) == (UTC + 960, 1)


def test_a_new_stay_shows_nothing_of_the_last(store, read):
    before = read("stay")
    store.admit(1, Patient(name="Next"), 50.0)
    stay = read("stay")
    assert stay["stay"] != before["stay"]
    assert (stay["patient"]["name"], stay["first_s"], stay["last_s"]) == ("Next", 50, 60)
    assert (stay["last_utc"], stay["speed"]) == (UTC + 60, 1)
    stretch = read("signal", start_s=0, end_s=50)
    assert (stretch["trace"], stretch["beats"], stretch["episodes"]) == (None, [], [])
    assert read("trend", start_s=0, end_s=50)["points"] == []
    assert read("alarms")["total"] == 0


def test_waves_come_as_runs_of_counts_with_their_pulses_and_breaths(store, read):
    assert read("waves", start_s=0, end_s=60)["waves"] == []
    runs = [entries.wave(entries.ABP, 0, 11), entries.wave(entries.ABP, 12, 20)]
    write(store, *runs, *entries.found(10))
    stretch = read("waves", start_s=10, end_s=13)
    (wave,) = stretch["waves"]
    assert [(run["start_s"], run["counts"], run["max_counts"]) for run in wave.pop("runs")] == [
        (10, runs[0].counts[500:].tolist(), None),
        (12, runs[1].counts[:50].tolist(), None),
    ]
    scale = {"unit": "mmHg", "gain": 16, "baseline": -800}
    assert wave == {"name": "ART", "kind": "abp", "fs": 50, "step_s": 0.02} | scale
    pulse = {"time_s": 10.25, "signal": "ART", "quality": 1, "systolic": 118.3, "diastolic": 64}
    assert pulse in stretch["pulses"]
    assert stretch["breaths"] == [{"time_s": 10.5, "quality": 0.5}]
    (run,) = read("waves", start_s=0, end_s=10, points=10)["waves"][0]["runs"]
    steps = runs[0].counts[:500].reshape(10, 50)
    assert (run["counts"], run["max_counts"]) == (steps.min(1).tolist(), steps.max(1).tolist())


def test_the_trend_has_vitals_only_where_they_are_known(store, read):
    write(store, *entries.found(10), *entries.found(11, spo2=81.0))
    before, during, *_ = read("trend", start_s=0, end_s=60)["points"]
    assert (before["spo2"], before["lowest"]) == (None, None)
    assert (during["spo2"], during["lowest"]["spo2"], during["resp_rate"]) == (89, 81, None)


def test_a_bed_that_has_had_no_sensor_is_empty(read):
    assert read("stay", bed=2)["last_s"] is None
    assert read("signal", bed=2, start_s=0, end_s=10)["trace"] is None


def test_absurd_requests_are_refused(store):
    refused = {
        "1/signal?start_s=nan&end_s=10": 422,
        "1/signal?start_s=0&end_s=inf": 422,
        "1/signal?start_s=-1&end_s=10": 422,
        "1/signal?start_s=10&end_s=10": 422,
        "1/signal?start_s=0&end_s=601": 422,
        "1/signal?start_s=0&end_s=10&points=20001": 422,
        "1/waves?start_s=nan&end_s=10": 422,
        "1/waves?start_s=0&end_s=601": 422,
        "1/waves?start_s=0&end_s=10&points=20001": 422,
        "3/waves?start_s=0&end_s=10": 404,
        "1/trend?start_s=0&end_s=1e9": 422,
        "1/trend?start_s=0&end_s=10&points=0": 422,
        "1/alarms?limit=1001": 422,
        "3/stay": 404,
        f"{10**30}/alarms": 404,
    }
    assert {path: get(store, f"/api/beds/{path}").status_code for path in refused} == refused


def test_a_record_that_cannot_be_read_is_a_503(tmp_path):
    for path in ("/api/beds/1/stay", "/api/patients"):
        response = get(SimpleNamespace(data_dir=tmp_path / "gone"), path)
        assert response.status_code == 503
        assert "record" in response.json()["detail"]
