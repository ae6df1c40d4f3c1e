"""How the routes of the record say no."""

from collections.abc import Iterable, Mapping
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel

from service_provider.front.provider import Provider


class Refusal(BaseModel):
    """Why a request was not carried out."""

    detail: str


def refusing_router(tag: str) -> APIRouter:
    """Return a router under /api whose description lists the store's refusals."""
    return APIRouter(
        prefix="/api",
        tags=[tag],
        responses={
            404: {"model": Refusal, "description": "No such bed or patient"},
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
