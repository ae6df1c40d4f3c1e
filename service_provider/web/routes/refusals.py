"""How the routes of the record say no."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel

from service_provider.front.provider import Provider
from service_provider.store import Reader, Stay

MAX_ID = 2**63 - 1  # SQLite holds no larger integer

StayId = Annotated[
    int | None, Query(ge=0, le=MAX_ID, description="One of the bed's stays; by default the current")
]
Utc = Annotated[float | None, Query(allow_inf_nan=False, description="In seconds since 1970")]


class Refusal(BaseModel):
    """Why a request was not carried out."""

    detail: str


def refusing_router(tag: str) -> APIRouter:
    """Return a router under /api whose description lists the store's refusals."""
    return APIRouter(
        prefix="/api",
        tags=[tag],
        responses={
            404: {"model": Refusal, "description": "No such bed, patient or stay"},
            503: {"model": Refusal, "description": "The record cannot be read or written"},
        },
    )


def invalid(problems: Iterable[Mapping[str, Any]], *within: str) -> HTTPException:
    """Return a 422 in the form that the framework gives its own, for problems found later."""
    detail = [
        {
            "loc": [*within, *problem["loc"]],
            "msg": problem["msg"].removeprefix("Value error, "),
            "type": problem["type"],
        }
        for problem in problems
    ]
    return HTTPException(422, detail)


def known_bed(provider: Provider, bed_id: int) -> int:
    """Return the id if the ward has that bed."""
    if bed_id not in provider.plan.beds:
        raise HTTPException(404, f"there is no bed {bed_id}")
    return bed_id


def known_stay(provider: Provider, reader: Reader, bed_id: int, stay_id: int | None) -> Stay:
    """Return a stay of a bed, by default the current. It reads the disk, so call it in a thread.

    A stay that is named may be in a bed which the ward file has no more.
    """
    if stay_id is None:
        return reader.stays(known_bed(provider, bed_id))[-1]
    if (stay := reader.stay(stay_id)) and stay.bed == bed_id:
        return stay
    if (current := reader.stays(known_bed(provider, bed_id))[-1]).id == stay_id:  # not yet written
        return current
    raise HTTPException(404, f"bed {bed_id} has no stay {stay_id}")
