"""The central station's HTTP interface: a provider's, as far as the broker carries it."""

import time

from fastapi import APIRouter, FastAPI, HTTPException, Request, WebSocket

from service_provider.central.downlink import Downlink
from service_provider.central.ward import Ward
from service_provider.nats_link.broker import BrokerError
from service_provider.nats_link.messages import Acknowledge, Message, PauseAudio, Reply
from service_provider.status import Json
from service_provider.web import live
from service_provider.web.app import station_app
from service_provider.web_settings import Http

MAX_ALARM_NAME = 64
NOT_ON_BOARD = "that alarm is not on the board"


def create_app(name: str, link: Downlink, http: Http) -> FastAPI:
    """Build the app, behind the same guards as a provider's."""
    return station_app(name, [_reading(link), _acting(link)], http)


def _reading(link: Downlink) -> APIRouter:
    routes, hospital = APIRouter(), link.hospital

    @routes.get("/healthz")
    async def health() -> dict[str, str]:
        """Answers while the station runs: "ok", "broker_lost" or "ward_lost"."""
        if hospital.connected_since is None:
            return {"status": "broker_lost"}
        return {"status": "ward_lost" if any(w.trouble for w in hospital.wards.values()) else "ok"}

    @routes.get("/api/beds")
    async def beds() -> list[Json]:
        """Every bed of every ward, as it is now."""
        return hospital.beds(time.monotonic())

    @routes.get("/api/alarms")
    async def alarms(cleared: bool = False) -> list[Json]:
        """The active and latched alarms of every ward and, on request, the earlier ones."""
        return hospital.alarms(time.monotonic(), cleared)

    @routes.websocket("/api/live")
    async def feed(socket: WebSocket) -> None:
        await live.attend(socket, link.feed)

    return routes


def _acting(link: Downlink) -> APIRouter:
    routes = APIRouter(prefix="/api")

    @routes.post("/alarms/{key}:{number:int}-{name}/acknowledge")
    async def acknowledge(key: str, number: int, name: str, request: Request) -> Json:
        """Acknowledge the alarm with this id, at the provider that raised it."""
        (ward, bed), by = _find(link, f"{key}:{number}"), request.state.user
        if (trouble := ward.trouble) and (trouble.bed, trouble.name) == (bed, name):
            trouble.acknowledged_by = trouble.acknowledged_by or by
            link.feed.hurry()
            return ward.describe_trouble(trouble, time.monotonic())
        if len(name) > MAX_ALARM_NAME:
            raise HTTPException(404, NOT_ON_BOARD)
        reply = await _ask(link, ward, bed, Acknowledge(bed=bed, name=name, by=by))
        if reply.alarm is None:
            raise HTTPException(404, reply.error or NOT_ON_BOARD)
        return ward.describe_alarm(bed, reply.alarm)

    @routes.post("/beds/{bed_id}/audio-pause")
    async def pause_audio(bed_id: str, request: Request) -> Json:
        """Silence the bed's present alarms for two minutes, in its ward too."""
        return await _pause(link, bed_id, request.state.user, paused=True)

    @routes.delete("/beds/{bed_id}/audio-pause")
    async def resume_audio(bed_id: str, request: Request) -> Json:
        """End the bed's audio pause."""
        return await _pause(link, bed_id, request.state.user, paused=False)

    return routes


async def _pause(link: Downlink, bed_id: str, by: str, *, paused: bool) -> Json:
    ward, bed = _find(link, bed_id)
    if ward.trouble and ward.trouble.bed == bed:
        ward.trouble.pause_audio(time.monotonic(), paused)
        link.feed.hurry()
        return ward.bed(bed, time.monotonic())
    reply = await _ask(link, ward, bed, PauseAudio(bed=bed, paused=paused, by=by))
    if reply.bed is None:
        raise HTTPException(404, reply.error)
    return ward.describe_bed(reply.bed)


def _find(link: Downlink, bed_id: str) -> tuple[Ward, int]:
    if (place := link.hospital.find(bed_id)) is None:
        raise HTTPException(404, f"there is no bed {bed_id}")
    return place


async def _ask(link: Downlink, ward: Ward, bed: int, request: Message) -> Reply:
    try:
        return await link.ask(ward, bed, request)
    except BrokerError as error:
        raise HTTPException(503, str(error)) from None
