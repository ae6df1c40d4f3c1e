"""The route that finds a time of the clock in the record."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel

from service_provider.front.provider import Provider
from service_provider.store import Reader, Stay
from service_provider.web.routes.refusals import StayId, known_stay, refusing_router

MAX_UTC = 1e11
SLACK_S = 1.0  # of the clock, since people give whole seconds

Utc = Annotated[float, Query(ge=0, le=MAX_UTC, description="In seconds since 1970")]


class FoundTime(BaseModel):
    """Where a time of the clock lies in the record."""

    bed: int
    stay: int
    time_s: float


def router(provider: Provider) -> APIRouter:
    """Build the route."""
    routes = refusing_router("record")

    @routes.get("/beds/{bed_id}/time")
    def find_time(bed_id: int, utc: Utc, stay: StayId = None) -> FoundTime:
        """A time of the clock in the stay's signal, or else in another stay of its patient."""
        with Reader(provider.store.data_dir) as reader:
            asked = known_stay(provider, reader, bed_id, stay)
            others = [] if asked.patient_id is None else reader.stays_of(asked.patient_id)
            for each in (asked, *reversed(others)):
                if (time_s := _time_in(reader, each, utc)) is not None:
                    return FoundTime(bed=each.bed, stay=each.id, time_s=time_s)
        raise HTTPException(409, "no signal of this patient is stored at that time")

    return routes


def _time_in(reader: Reader, stay: Stay, utc: float) -> float | None:
    span, time_s = reader.span(stay), reader.time_s(stay.bed, utc)
    if span is None or time_s is None:
        return None
    time_s = min(max(time_s, span[0]), span[1])
    return time_s if abs(reader.utc(stay, time_s) - utc) <= SLACK_S else None
