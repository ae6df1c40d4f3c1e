"""The routes for beds and alarms as they are now, and for health and metrics."""

import asyncio

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from service_provider.front.metrics import Scrape, of_the_front
from service_provider.front.provider import Provider
from service_provider.messages import requests
from service_provider.messages.figures import NetworkStatus
from service_provider.messages.status import AlarmStatus, BedDetails, BedStatus
from service_provider.web.app import Health
from service_provider.web.auditing import Asker
from service_provider.web.routes.refusals import known_bed


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = APIRouter()

    @routes.get("/healthz", responses={503: {"model": Health, "description": "Beds are unserved"}})
    async def health(response: Response) -> Health:
        """The gravest of "worker_lost", "record_failed", "output_failed", "overloaded" and "ok"."""
        if provider.worker_lost:
            response.status_code = 503
            return Health(status="worker_lost")
        troubles = {
            "record_failed": provider.record_failure,
            "output_failed": provider.output_failure,
            "overloaded": provider.overloaded,
        }
        return Health(status=next((name for name, holds in troubles.items() if holds), "ok"))

    @routes.get("/metrics", response_class=PlainTextResponse)
    async def scrape() -> Response:
        """Prometheus metrics."""
        beds = await provider.ask_all(requests.GetMetrics())
        text = await asyncio.to_thread(
            generate_latest, Scrape(beds.values(), of_the_front(provider))
        )
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    routes.include_router(_bed_routes(provider), prefix="/api")
    routes.include_router(_alarm_routes(provider), prefix="/api")
    return routes


def _bed_routes(provider: Provider) -> APIRouter:
    router = APIRouter()

    @router.get("/beds")
    async def beds() -> list[BedStatus]:
        """Every bed as it is now."""
        return await provider.statuses()

    @router.get("/beds/{bed_id}")
    async def bed(bed_id: int) -> BedDetails:
        """One bed, with its limits and the measures of its last five minutes."""
        return await provider.ask(known_bed(provider, bed_id), requests.GetDetails())

    @router.get("/network")
    async def network() -> list[NetworkStatus]:
        """Each bed's role, windows, timing and losses since the provider started."""
        return list((await provider.ask_all(requests.GetNetwork())).values())

    @router.post("/beds/{bed_id}/audio-pause")
    async def pause_audio(bed_id: int, actor: Asker) -> BedStatus:
        """Silence the bed's present alarms for two minutes."""
        return await provider.pause_audio(known_bed(provider, bed_id), paused=True, actor=actor)

    @router.delete("/beds/{bed_id}/audio-pause")
    async def resume_audio(bed_id: int, actor: Asker) -> BedStatus:
        """End the bed's audio pause."""
        return await provider.pause_audio(known_bed(provider, bed_id), paused=False, actor=actor)

    return router


def _alarm_routes(provider: Provider) -> APIRouter:
    router = APIRouter()

    @router.get("/alarms")
    async def alarms(cleared: bool = False) -> list[AlarmStatus]:
        """The active and latched alarms of every bed and, on request, those that have cleared."""
        beds = await provider.ask_all(requests.GetAlarms(cleared))
        return [alarm for alarms in beds.values() for alarm in alarms]

    @router.post("/alarms/{bed_id}-{kind}-{start_ms}/acknowledge")
    async def acknowledge(bed_id: int, kind: str, start_ms: int, actor: Asker) -> AlarmStatus:
        """Acknowledge the alarm with this id: it falls silent, and does not latch."""
        alarm = await provider.acknowledge(known_bed(provider, bed_id), f"{kind}-{start_ms}", actor)
        if alarm is None:
            raise HTTPException(404, requests.NOT_ON_BOARD)
        return alarm

    return router
