"""The routes that switch a bed's alarms off, change their priority, and steer its analysis."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.settings import FIXED_KINDS, AlarmSettings
from service_provider.front.provider import Provider
from service_provider.messages.requests import GetDetails, Relearn
from service_provider.store import Conflict
from service_provider.web.auditing import Asker
from service_provider.web.routes.refusals import Refusal, invalid, known_bed, refusing_router

_OF_THE_WARD = (Kind.RECORD_FAILED, Kind.OUTPUT_FAILED, Kind.ADT_FAILED, Kind.GROUPS_SHARED)


class AlarmKind(BaseModel):
    """A kind of alarm, as it is unless someone changes it."""

    kind: Kind
    priority: Priority
    technical: bool
    fixed: bool = Field(description="It can be neither switched off nor changed")


class BedAlarmSettings(BaseModel):
    """A bed's alarm settings, and what there is to choose from."""

    settings: AlarmSettings
    leads: list[str] = Field(description="The ECG's that can be chosen")
    kinds: list[AlarmKind]
    warnings: list[str] = []


_KINDS = [
    AlarmKind(kind=k, priority=k.priority, technical=k.technical, fixed=k in FIXED_KINDS)
    for k in Kind
]


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("alarm settings")

    @routes.get("/beds/{bed_id}/alarm-settings")
    async def read_alarm_settings(bed_id: int) -> BedAlarmSettings:
        """The profile, the kinds that are off or have another priority, and the lead."""
        details = await provider.ask(known_bed(provider, bed_id), GetDetails())
        settings = provider.mirrors[bed_id].occupancy.settings
        return BedAlarmSettings(settings=settings, leads=list(details.leads), kinds=_KINDS)

    @routes.put("/beds/{bed_id}/alarm-settings")
    async def set_alarm_settings(
        bed_id: int, settings: AlarmSettings, actor: Asker
    ) -> BedAlarmSettings:
        """Set them for the current stay. One that is left out returns to its default."""
        before = await read_alarm_settings(bed_id)
        if settings.lead not in (None, before.settings.lead, *before.leads):
            problem = f"the bed's leads are: {', '.join(before.leads) or 'none'}"
            raise invalid([{"loc": ["lead"], "msg": problem, "type": "value_error"}], "body")
        dropped = await provider.settings.set_alarms(bed_id, settings, actor)
        old = dict(before.settings) | {"limits": dict(dropped)}
        provider.audit.record(actor, "set_alarm_settings", bed=bed_id, old=old, new=settings)
        after = await read_alarm_settings(bed_id)
        after.warnings = [
            f"{kind} tells of the whole ward, and this bed will not show it."
            for kind in _OF_THE_WARD
            if kind in settings.off
        ]
        if dropped:
            after.warnings.append(f"These limits are now the profile's: {', '.join(dropped)}.")
        return after

    refusal = {"model": Refusal, "description": "No ECG comes, or a lethal alarm is running"}

    @routes.post("/beds/{bed_id}/relearn", status_code=204, responses={409: refusal})
    async def relearn(bed_id: int, actor: Asker) -> None:
        """Forget the shapes of the patient's beats, and take those that follow for normal."""
        if objection := await provider.ask(known_bed(provider, bed_id), Relearn()):
            raise Conflict(objection)
        provider.audit.record(actor, "relearn", bed=bed_id)

    return routes
