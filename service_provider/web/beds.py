"""The routes for beds and alarms as they are now, and for health and metrics."""

import asyncio

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from service_provider import metrics
from service_provider.alarms.board import AUDIO_PAUSE_S
from service_provider.post import Post
from service_provider.provider import Provider
from service_provider.status import Json
from service_provider.web.refusals import known_bed


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = APIRouter()

    @routes.get("/healthz")
    async def health() -> dict[str, str]:
        """Answers while the provider runs: "ok", or "overloaded"."""
        return {"status": "overloaded" if provider.overloaded else "ok"}

    @routes.get("/metrics")
    async def scrape() -> Response:
        """Prometheus metrics."""
        text = await asyncio.to_thread(
            metrics.render, await provider.each(metrics.read), provider.overloaded
        )
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    routes.include_router(_bed_routes(provider), prefix="/api")
    routes.include_router(_alarm_routes(provider), prefix="/api")
    return routes


def _bed_routes(provider: Provider) -> APIRouter:
    router = APIRouter()

    @router.get("/beds")
    async def beds() -> list[Json]:
        """Every bed as it is now."""
        return await provider.statuses()

    @router.get("/beds/{bed_id}")
    async def bed(bed_id: int) -> Json:
        """One bed, with its limits and the measures of its last five minutes."""
        return await provider.details(known_bed(provider, bed_id))

    @router.post("/beds/{bed_id}/audio-pause")
    async def pause_audio(bed_id: int) -> Json:
        """Silence the bed's present alarms for two minutes."""
        return await provider.one(known_bed(provider, bed_id), Post.pause_audio, AUDIO_PAUSE_S)

    @router.delete("/beds/{bed_id}/audio-pause")
    async def resume_audio(bed_id: int) -> Json:
        """End the bed's audio pause."""
        return await provider.one(known_bed(provider, bed_id), Post.pause_audio, 0)

    return router


def _alarm_routes(provider: Provider) -> APIRouter:
    router = APIRouter()

    @router.get("/alarms")
    async def alarms(cleared: bool = False) -> list[Json]:
        """The active and latched alarms of every bed and, on request, those that have cleared."""
        return [a for bed in (await provider.each(Post.alarms, cleared)).values() for a in bed]

    @router.post("/alarms/{bed_id}-{kind}-{start_ms}/acknowledge")
    async def acknowledge(bed_id: int, kind: str, start_ms: int, request: Request) -> Json:
        """Acknowledge the alarm with this id: it falls silent, and does not latch."""
        name, by = f"{kind}-{start_ms}", request.state.user
        alarm = await provider.one(known_bed(provider, bed_id), Post.acknowledge, name, by)
        if alarm is None:
            raise HTTPException(404, "that alarm is not on the board")
        return alarm

    return router
