"""Reports, strips and exports of the record, each made by a process of its own."""

import asyncio
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query
from fastapi.responses import FileResponse, HTMLResponse
from starlette.types import Receive, Scope, Send

from service_provider.export import Format
from service_provider.front.provider import Provider
from service_provider.report.job import REFUSED, Job, Product
from service_provider.store import Reader
from service_provider.web.routes.known_patients import PatientId
from service_provider.web.routes.refusals import StayId, known_bed, known_stay, refusing_router
from service_provider.web.routes.stays import MAX_STRETCH_S, Time, check_span

MAX_JOBS = 4  # one at work, and the rest waiting
TIMEOUT_S = 600
RETRY_S = 10

Seconds = Annotated[float | None, Query(allow_inf_nan=False, description="In the bed's time.")]
Disclosed = Annotated[bool, Query(description="Add pages of full disclosure, up to a day.")]
_ARCHIVE: dict[int | str, dict[str, Any]] = {200: {"content": {"application/zip": {}}}}


@dataclass(frozen=True)
class _Stretch:
    start_s: Seconds = None
    end_s: Seconds = None
    stay: StayId = None


Stretch = Annotated[_Stretch, Depends()]


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes, workshop = refusing_router("reports"), _Workshop()

    def job(product: Product) -> Job:
        plan = provider.plan
        return Job(str(provider.store.data_dir), plan.name, list(plan.labels.items()), product)

    async def make(wanted: Job, bed: int, stretch: _Stretch) -> Path:
        if stretch.stay is None:
            known_bed(provider, bed)
        else:
            await asyncio.to_thread(_check_stay, provider, bed, stretch.stay)
        return await workshop.make(wanted._replace(bed=bed, **asdict(stretch)))

    @routes.get("/beds/{bed_id}/report", response_class=HTMLResponse)
    async def report(bed_id: int, stretch: Stretch, disclosure: Disclosed = False) -> FileResponse:
        """A page about one of the bed's stays, or a stretch of it."""
        path = await make(job("report")._replace(disclosed=disclosure), bed_id, stretch)
        return _Delivery(path, media_type="text/html")

    @routes.get("/patients/{patient_id}/report", response_class=HTMLResponse)
    async def patient_report(patient_id: PatientId, disclosure: Disclosed = False) -> FileResponse:
        """A page about all of a patient's stays, also once they are discharged."""
        await asyncio.to_thread(_check_patient, provider, patient_id)
        wanted = job("report")._replace(patient=patient_id, disclosed=disclosure)
        return _Delivery(await workshop.make(wanted), media_type="text/html")

    @routes.get("/beds/{bed_id}/strip", response_class=HTMLResponse)
    async def strip(bed_id: int, start_s: Time, end_s: Time, stay: StayId = None) -> FileResponse:
        """A page with up to 600 s of signal on ECG paper, at 25 mm/s and 10 mm/mV."""
        check_span(start_s, end_s, MAX_STRETCH_S)
        path = await make(job("strip"), bed_id, _Stretch(start_s, end_s, stay))
        return _Delivery(path, media_type="text/html")

    @routes.get("/beds/{bed_id}/export", response_class=FileResponse, responses=_ARCHIVE)
    async def export(bed_id: int, stretch: Stretch, format: Format = Format.WFDB) -> FileResponse:
        """The files of `pmah export` for one of the bed's stays, as a ZIP archive."""
        path = await make(job(format), bed_id, stretch)
        return _Delivery(path, media_type="application/zip", filename=f"bed{bed_id}-{format}.zip")

    return routes


def _check_stay(provider: Provider, bed: int, stay_id: int) -> None:
    with Reader(provider.store.data_dir) as reader:
        known_stay(provider, reader, bed, stay_id)


def _check_patient(provider: Provider, patient_id: int) -> None:
    with Reader(provider.store.data_dir) as reader:
        if not reader.stays_of(patient_id):
            raise HTTPException(404, f"there is no patient {patient_id}")


class _Delivery(FileResponse):
    """A file whose folder is removed once it has been sent, or the browser has gone."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            _discard(Path(self.path).parent)


class _Workshop:
    """Runs one job at a time, and turns a long queue away."""

    def __init__(self) -> None:
        self._jobs = 0
        self._thread = ThreadPoolExecutor(1, "reports")

    async def make(self, job: Job) -> Path:
        """Return the job's file, alone in a folder that the caller must discard."""
        if self._jobs >= MAX_JOBS:
            raise HTTPException(503, "other reports are being made", {"Retry-After": str(RETRY_S)})
        self._jobs += 1
        run = _JobProcess(job)
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, run)
        except asyncio.CancelledError:
            run.abandon()
            raise
        finally:
            self._jobs -= 1


class _JobProcess:
    """One job's process. It is a new interpreter: a fork would copy the front's threads' locks."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._process: subprocess.Popen[str] | None = None

    def __call__(self) -> Path:
        target = Path(tempfile.mkdtemp(prefix="pmah-report-")) / "product"
        try:
            self._make(target)
        except BaseException:
            shutil.rmtree(target.parent)
            raise
        return target

    def abandon(self) -> None:
        if self._process:
            self._process.kill()

    def _make(self, target: Path) -> None:
        command = [sys.executable, "-P", "-m", Job.__module__, str(target)]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as self._process:
            try:
                cause, _ = self._process.communicate(self._job.encode(), TIMEOUT_S)
            except subprocess.TimeoutExpired:
                self.abandon()
                raise HTTPException(503, "that took too long: ask for a shorter stretch") from None
        if self._process.returncode == REFUSED:
            raise HTTPException(409, cause.strip())
        if self._process.returncode:
            raise HTTPException(500, "it could not be made: see the provider's log")


def _discard(folder: Path) -> None:
    asyncio.get_running_loop().run_in_executor(None, shutil.rmtree, folder)
