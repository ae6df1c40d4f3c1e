"""How the routes of the record say no."""

from collections.abc import Callable, Coroutine, Iterable, Mapping
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel

from service_provider.front.provider import Provider
from service_provider.store import Conflict, StoreError


class Refusal(BaseModel):
    """Why a request was not carried out."""

    detail: str


class _Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                return await handle(request)
            except Conflict as error:
                raise HTTPException(409, str(error)) from None
            except StoreError as error:
                raise HTTPException(503, str(error)) from None

        return answer


def refusing_router(tag: str) -> APIRouter:
    """Return a router under /api that turns the store's errors into answers."""
    return APIRouter(
        prefix="/api",
        tags=[tag],
        route_class=_Route,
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
