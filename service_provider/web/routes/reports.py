"""Reports and exports of a bed's current stay, each made by a process of its own."""

import asyncio
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import FileResponse, HTMLResponse
from starlette.types import Receive, Scope, Send

from service_provider.export import Format
from service_provider.front.provider import Provider
from service_provider.report.job import REFUSED, Job
from service_provider.web.routes.refusals import known_bed

MAX_JOBS = 4  # one at work, and the rest waiting
TIMEOUT_S = 600
RETRY_S = 10

Seconds = Annotated[float | None, Query(allow_inf_nan=False, description="In the bed's time.")]
_ARCHIVE: dict[int | str, dict[str, Any]] = {200: {"content": {"application/zip": {}}}}


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes, workshop = APIRouter(prefix="/api/beds/{bed_id}"), _Workshop()

    async def make(bed: int, start_s: Seconds, end_s: Seconds, form: Format | None) -> Path:
        known_bed(provider, bed)
        data_dir = str(provider.store.data_dir)
        return await workshop.make(Job(data_dir, provider.plan.name, bed, start_s, end_s, form))

    @routes.get("/report", response_class=HTMLResponse)
    async def report(bed_id: int, start_s: Seconds = None, end_s: Seconds = None) -> FileResponse:
        """A page about the bed's current stay, or a stretch of it."""
        return _Product(await make(bed_id, start_s, end_s, None), media_type="text/html")

    @routes.get("/export", response_class=FileResponse, responses=_ARCHIVE)
    async def export(
        bed_id: int, format: Format = Format.WFDB, start_s: Seconds = None, end_s: Seconds = None
    ) -> FileResponse:
        """The files of `pmah export` for the bed's current stay, as a ZIP archive."""
        path = await make(bed_id, start_s, end_s, format)
        return _Product(path, media_type="application/zip", filename=f"bed{bed_id}-{format}.zip")

    return routes


class _Product(FileResponse):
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
