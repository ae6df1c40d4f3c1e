"""The routes that read and change a bed's alarm limits."""

from typing import Annotated

from fastapi import APIRouter, Body
from pydantic import BaseModel, Field, StrictFloat, ValidationError

from service_provider.alarms.limits import Limits
from service_provider.front.provider import Provider
from service_provider.messages.requests import GetDetails
from service_provider.web.auditing import Asker
from service_provider.web.routes.refusals import invalid, known_bed, refusing_router

Overrides = Annotated[dict[str, StrictFloat], Body(examples=[{"brady": 45, "tachy": 130}])]


class BedLimits(BaseModel):
    """A bed's alarm limits."""

    limits: Limits = Field(description="Those in force")
    defaults: Limits = Field(description="The profile's; an adult's are the ward file's")
    warnings: list[str] = Field(description="Of limits that contradict each other")


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("limits")

    @routes.get("/beds/{bed_id}/limits")
    async def read_limits(bed_id: int) -> BedLimits:
        """The bed's alarm limits."""
        limits = (await provider.ask(known_bed(provider, bed_id), GetDetails())).limits
        defaults = provider.settings.defaults(bed_id)
        return BedLimits(limits=limits, defaults=defaults, warnings=limits.contradictions())

    @routes.put("/beds/{bed_id}/limits")
    async def set_limits(bed_id: int, overrides: Overrides, actor: Asker) -> BedLimits:
        """Set limits for the current stay. One that is left out returns to its default."""
        before = await read_limits(bed_id)
        try:
            await provider.stays.set_limits(bed_id, overrides)
        except ValidationError as error:
            raise invalid(error.errors(), "body") from None
        after = await read_limits(bed_id)
        provider.audit.record(actor, "set_limits", bed=bed_id, old=before.limits, new=after.limits)
        return after

    return routes
