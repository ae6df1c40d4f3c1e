"""The provider's HTTP interface."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from service_provider.metrics import WardCollector
from service_provider.provider import Provider
from service_provider.status import Json, bed_status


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

    @app.get("/api/beds")
    async def beds() -> list[Json]:
        """Every bed as it is now."""
        return [bed_status(bed) for bed in provider.beds.values()]

    @app.get("/api/alarms")
    async def alarms(cleared: bool = False) -> list[Json]:
        """The active alarms of every bed and, on request, those that have cleared."""
        return [
            {"bed": bed.id, **alarm.describe()}
            for bed in provider.beds.values()
            for alarm in (bed.alarms.all if cleared else bed.alarms.active)
        ]

    return app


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
