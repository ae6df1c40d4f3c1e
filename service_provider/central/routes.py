"""The central station's HTTP interface: a provider's, as far as the broker carries it."""

import time

from fastapi import APIRouter, FastAPI, HTTPException

from service_provider.central import relay
from service_provider.central.downlink import Downlink
from service_provider.central.status import CentralAlarm, CentralBed
from service_provider.central.ward import Ward
from service_provider.front.audit import Audit
from service_provider.messages.requests import NOT_ON_BOARD
from service_provider.nats.broker import BrokerError
from service_provider.nats.subjects import (
    AcknowledgeCommand,
    CommandReply,
    NatsMessage,
    PauseCommand,
)
from service_provider.store.audit import Actor, latest
from service_provider.store.backlog import AuditBacklog
from service_provider.web import live
from service_provider.web.app import Health, station_app
from service_provider.web.auditing import Asker
from service_provider.web.routes.audit import reading
from service_provider.web.settings import Http

MAX_ALARM_NAME = 64


def create_app(name: str, downlink: Downlink, http: Http) -> FastAPI:
    """Build the app, behind the same guards as a provider's.

    A ward audits what is done to it. The station has no record, so its own audit is in memory.
    """
    entries = AuditBacklog()
    audit = Audit(entries.add)
    routers = [
        _reading(downlink),
        _acting(downlink, audit),
        reading(lambda wanted, most: latest(reversed(entries.waiting()), wanted, most)),
        relay.router(downlink),
        live.router(downlink.feed),
    ]
    return station_app(name, routers, http, record=audit.record)


def _reading(downlink: Downlink) -> APIRouter:
    routes, hospital = APIRouter(), downlink.hospital

    @routes.get("/healthz")
    async def health() -> Health:
        """Answers while the station runs: "ok", "broker_lost" or "ward_lost"."""
        if hospital.connected_since is None:
            return Health(status="broker_lost")
        lost = any(ward.trouble for ward in hospital.wards.values())
        return Health(status="ward_lost" if lost else "ok")

    @routes.get("/api/beds")
    async def beds() -> list[CentralBed]:
        """Every bed of every ward, as it is now."""
        return hospital.beds(time.monotonic())

    @routes.get("/api/alarms")
    async def alarms(cleared: bool = False) -> list[CentralAlarm]:
        """The active and latched alarms of every ward and, on request, the earlier ones."""
        return hospital.alarms(time.monotonic(), cleared)

    return routes


def _acting(downlink: Downlink, audit: Audit) -> APIRouter:
    routes = APIRouter(prefix="/api")

    @routes.post("/alarms/{key}:{number:int}-{name}/acknowledge")
    async def acknowledge(key: str, number: int, name: str, actor: Asker) -> CentralAlarm:
        """Acknowledge the alarm with this id, at the provider that raised it."""
        ward, bed = _find(downlink, f"{key}:{number}")
        if (trouble := ward.trouble) and (trouble.bed, trouble.name) == (bed, name):
            old = {"acknowledged_by": trouble.acknowledged_by}
            trouble.acknowledge(actor.user, time.monotonic())
            downlink.feed.hurry()
            alarm = CentralAlarm.placed(ward.name, bed, trouble.alarm(time.monotonic()))
            new = {"acknowledged_by": trouble.acknowledged_by}
            audit.record(actor, "acknowledge", bed=bed, alarm=alarm.id, old=old, new=new)
            return alarm
        if len(name) > MAX_ALARM_NAME:
            raise HTTPException(404, NOT_ON_BOARD)
        command = AcknowledgeCommand(bed=bed, name=name, by=actor.user, address=actor.address)
        reply = await _ask(downlink, ward, bed, command)
        if reply.alarm is None:
            raise HTTPException(404, reply.error or NOT_ON_BOARD)
        return CentralAlarm.placed(ward.name, bed, reply.alarm)

    @routes.post("/beds/{bed_id}/audio-pause")
    async def pause_audio(bed_id: str, actor: Asker) -> CentralBed:
        """Silence the bed's present alarms for two minutes, in its ward too."""
        return await _pause(downlink, audit, bed_id, actor, paused=True)

    @routes.delete("/beds/{bed_id}/audio-pause")
    async def resume_audio(bed_id: str, actor: Asker) -> CentralBed:
        """End the bed's audio pause."""
        return await _pause(downlink, audit, bed_id, actor, paused=False)

    return routes


async def _pause(
    downlink: Downlink, audit: Audit, bed_id: str, actor: Actor, *, paused: bool
) -> CentralBed:
    ward, bed = _find(downlink, bed_id)
    if ward.trouble and ward.trouble.bed == bed:
        before = ward.bed(bed, time.monotonic())
        ward.trouble.pause_audio(time.monotonic(), paused)
        downlink.feed.hurry()
        after = ward.bed(bed, time.monotonic())
        old, new = ({"audio_paused_s": each.audio_paused_s} for each in (before, after))
        action = "pause_audio" if paused else "resume_audio"
        audit.record(actor, action, bed=bed, alarm=after.alarms[0].id, old=old, new=new)
        return after
    command = PauseCommand(bed=bed, paused=paused, by=actor.user, address=actor.address)
    reply = await _ask(downlink, ward, bed, command)
    if reply.bed is None:
        raise HTTPException(404, reply.error)
    return CentralBed.placed(ward.name, reply.bed)


def _find(downlink: Downlink, bed_id: str) -> tuple[Ward, int]:
    if (place := downlink.hospital.find(bed_id)) is None:
        raise HTTPException(404, f"there is no bed {bed_id}")
    return place


async def _ask(downlink: Downlink, ward: Ward, bed: int, request: NatsMessage) -> CommandReply:
    try:
        reply = await downlink.ask(ward, bed, request)
    except BrokerError as error:
        raise HTTPException(503, str(error)) from None
    if reply.forbidden:
        raise HTTPException(403, reply.error)
    return reply
