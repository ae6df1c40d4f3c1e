"""The routes that read and change a bed's alarm limits."""

from typing import Annotated

from fastapi import APIRouter, Body
from pydantic import BaseModel, Field, StrictFloat, ValidationError

from service_provider.alarms.limits import Limits
from service_provider.front.provider import Provider
from service_provider.messages.requests import GetDetails
from service_provider.web.routes.refusals import invalid, known_bed, refusing_router

Overrides = Annotated[dict[str, StrictFloat], Body(examples=[{"brady": 45, "tachy": 130}])]


class BedLimits(BaseModel):
    """A bed's alarm limits."""

    limits: Limits = Field(description="Those in force")
    defaults: Limits = Field(description="The ward file's, with which each stay begins")


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("limits")

    @routes.get("/beds/{bed_id}/limits")
    async def read_limits(bed_id: int) -> BedLimits:
        """The bed's alarm limits."""
        details = await provider.ask(known_bed(provider, bed_id), GetDetails())
        return BedLimits(limits=details.limits, defaults=provider.plan.beds[bed_id])

    @routes.put("/beds/{bed_id}/limits")
    async def set_limits(bed_id: int, overrides: Overrides) -> BedLimits:
        """Set limits for the current stay. One that is left out returns to its default."""
        try:
            await provider.stays.set_limits(known_bed(provider, bed_id), overrides)
        except ValidationError as error:
            raise invalid(error.errors(), "body") from None
        return await read_limits(bed_id)

    return routes
