"""The provider's HTTP interface."""

import asyncio
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import APIRouter, FastAPI, HTTPException, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from service_provider.bed import Bed
from service_provider.metrics import WardCollector
from service_provider.provider import Provider
from service_provider.status import Json, alarm_status, bed_status


def create_app(provider: Provider) -> FastAPI:
    """Build the routes. They are coroutines, so they see the beds between two events."""
    app = FastAPI(title="pmah", openapi_url="/api/openapi.json", docs_url=None, redoc_url=None)
    registry = CollectorRegistry()
    registry.register(WardCollector(provider))

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        """Answers while the provider runs."""
        return {"status": "ok"}

    @app.get("/metrics")
    async def metrics() -> Response:
        """Prometheus metrics."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    app.include_router(_bed_routes(provider), prefix="/api")
    app.include_router(_alarm_routes(provider), prefix="/api")
    return app


def _bed_routes(provider: Provider) -> APIRouter:
    router = APIRouter()

    @router.get("/beds")
    async def beds() -> list[Json]:
        """Every bed as it is now."""
        return [bed_status(bed, time.monotonic()) for bed in provider.beds.values()]

    @router.get("/beds/{bed_id}")
    async def bed(bed_id: int) -> Json:
        """One bed, with its limits and the measures of its last five minutes."""
        found = _find_bed(provider, bed_id)
        details = {"limits": found.limits.model_dump(), "measures": found.measures()}
        return bed_status(found, time.monotonic()) | details

    @router.post("/beds/{bed_id}/audio-pause")
    async def pause_audio(bed_id: int) -> Json:
        """Silence the bed's present alarms for two minutes."""
        found, now = _find_bed(provider, bed_id), time.monotonic()
        found.alarms.pause_audio(now)
        return bed_status(found, now)

    @router.delete("/beds/{bed_id}/audio-pause")
    async def resume_audio(bed_id: int) -> Json:
        """End the bed's audio pause."""
        found, now = _find_bed(provider, bed_id), time.monotonic()
        found.alarms.pause_audio(now, seconds=0)
        return bed_status(found, now)

    return router


def _alarm_routes(provider: Provider) -> APIRouter:
    router = APIRouter()

    @router.get("/alarms")
    async def alarms(cleared: bool = False) -> list[Json]:
        """The active and latched alarms of every bed and, on request, those that have cleared."""
        return [
            alarm_status(bed, alarm, time.monotonic())
            for bed in provider.beds.values()
            for alarm in (bed.alarms.all if cleared else bed.alarms.active)
        ]

    @router.post("/alarms/{bed_id}-{kind}-{start_ms}/acknowledge")
    async def acknowledge(bed_id: int, kind: str, start_ms: int) -> Json:
        """Acknowledge the alarm with this id: it falls silent, and does not latch."""
        bed = _find_bed(provider, bed_id)
        if not (acknowledged := bed.alarms.acknowledge(f"{kind}-{start_ms}", "local")):
            raise HTTPException(404, "that alarm is not on the board")
        return alarm_status(bed, acknowledged[0], time.monotonic())

    return router


def _find_bed(provider: Provider, bed_id: int) -> Bed:
    if bed_id not in provider.beds:
        raise HTTPException(404, f"there is no bed {bed_id}")
    return provider.beds[bed_id]


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the program, which has more than this server to stop."""
        yield


async def serve(app: FastAPI, listener: socket.socket, stop: asyncio.Event) -> None:
    """Answer requests until `stop` is set."""
    config = uvicorn.Config(
        app, log_config=None, log_level="error", lifespan="off", timeout_graceful_shutdown=1
    )
    server = _Server(config)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(server.serve([listener]))
        await stop.wait()
        server.should_exit = True
