"""The routes that put a bed on standby, and end that."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from service_provider.front.provider import Provider
from service_provider.messages.requests import GetStatus
from service_provider.messages.status import BedStatus
from service_provider.web.auditing import Asker
from service_provider.web.routes.refusals import Refusal, known_bed, refusing_router

MAX_MINUTES = 7 * 24 * 60


class StandbyWish(BaseModel):
    """For how long a bed is to be on standby, unless a signal returns sooner."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)

    minutes: float | None = Field(default=None, gt=0, le=MAX_MINUTES)


_UNTIMED = StandbyWish()


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("bed standby")
    refusal = {"model": Refusal, "description": "An urgent alarm is running"}

    @routes.put("/beds/{bed_id}/standby", responses={409: refusal})
    async def begin_standby(bed_id: int, actor: Asker, wish: StandbyWish = _UNTIMED) -> BedStatus:
        """Tell of no missing sensor or signal. While a signal still comes, it waits for that."""
        before = await provider.ask(known_bed(provider, bed_id), GetStatus())
        await provider.settings.begin_standby(bed_id, wish.minutes and 60 * wish.minutes)
        old, new = {"standby": bool(before.bed_standby)}, {"standby": True, **dict(wish)}
        provider.audit.record(actor, "begin_standby", bed=bed_id, old=old, new=new)
        return await provider.ask(bed_id, GetStatus())

    @routes.delete("/beds/{bed_id}/standby")
    async def end_standby(bed_id: int, actor: Asker) -> BedStatus:
        """End the bed's standby, even while the record cannot be written."""
        return await provider.settings.end_standby(known_bed(provider, bed_id), actor)

    return routes
