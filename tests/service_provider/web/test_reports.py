import asyncio
import io
import tempfile
import threading
import zipfile
from contextlib import closing
from types import SimpleNamespace

import httpx
import pytest
from fastapi import FastAPI, HTTPException

from service_provider.store import Patient, Reader, Store
from service_provider.web.routes import reports
from tests.service_provider.export.records import noise, record, stream


def client(data_dir):
    plan, store = (
        SimpleNamespace(beds=[1, 2], name="East", labels={}),
        SimpleNamespace(data_dir=data_dir),
    )
    app = FastAPI()
    app.include_router(reports.router(SimpleNamespace(plan=plan, store=store)))
    return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def test_routes_give_the_current_stay_and_leave_nothing_behind(tmp_path, scratch):
    data_dir = record(tmp_path, *stream(noise(3600)), patient=Patient(name="Ada"), admitted_s=4)
    paths = ["1/report?start_s=0", "1/export?end_s=5", "2/report", "3/report", "1/report?end_s=nan"]

    async def ask():
        async with client(data_dir) as http:
            return [await http.get(f"/api/beds/{path}") for path in paths]

    page, bundle, *refused = asyncio.run(ask())
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert all(part in page.text for part in ("East, bed 1", "<dd>Ada</dd>", "<dd>6.0 s</dd>"))
    signal = zipfile.ZipFile(io.BytesIO(bundle.content)).read("bed1.dat")
    assert signal == noise(3600)[1440:1800].tobytes()
    assert [response.status_code for response in refused] == [409, 404, 422]
    assert list(scratch.iterdir()) == []


def test_an_earlier_stay_has_its_strip_and_what_is_unknown_is_refused(tmp_path):
    data_dir = record(tmp_path, *stream(noise(3600)), patient=Patient(name="Ada"))
    with closing(Store(data_dir)) as store:
        store.discharge(1, 8)
    with Reader(data_dir) as reader:
        (stay,) = reader.stays_of(1)
    statuses = {
        f"beds/1/strip?stay={stay.id}&start_s=1&end_s=600": 200,
        "patients/1/report?disclosure=true": 200,
        f"beds/2/report?stay={stay.id}": 404,
        "beds/1/export?stay=99": 404,
        "patients/2/report": 404,
        "beds/1/strip?start_s=0&end_s=601": 422,
    }

    async def ask():
        async with client(data_dir) as http:
            return [await http.get(f"/api/{path}") for path in statuses]

    strip, report, *_ = answers = asyncio.run(ask())
    assert [answer.status_code for answer in answers] == list(statuses.values())
    assert all(part in strip.text for part in ("<b>Ada</b>", "<dd>7.0 s</dd>"))
    assert strip.text.count("<figure>") == 2
    assert "Full disclosure" in report.text


def test_a_full_queue_turns_requests_away_and_recovers(tmp_path, monkeypatch):
    release = threading.Event()

    def held(*_):
        release.wait(60)
        raise HTTPException(409)

    monkeypatch.setattr(reports._JobProcess, "_make", held)

    async def ask():
        async with client(tmp_path) as http:
            asked = [http.get("/api/beds/1/report") for _ in range(reports.MAX_JOBS + 1)]
            statuses = []
            for response in asyncio.as_completed(asked):
                statuses.append((await response).status_code)
                release.set()
            return [*statuses, (await http.get("/api/beds/1/report")).status_code]

    assert asyncio.run(ask()) == [503] + [409] * (reports.MAX_JOBS + 1)
