"""Gives each ward's own routes under `/api/wards/{key}`, by asking its provider for them."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import Response, StreamingResponse

from service_provider.central.downlink import Downlink
from service_provider.nats.broker import BrokerError
from service_provider.nats.subjects import (
    NOT_VALID,
    RELAYED_HEADERS,
    AnswerPiece,
    CommandReply,
    MoreCommand,
    NatsMessage,
    RelayCommand,
)
from service_provider.web.auditing import Asker
from service_provider.web.guard import origins

PATIENCE_S = 660.0  # longer than a provider gives a report
TOO_OLD = "this ward runs an earlier pmah, which opens nothing to central: use its own station"

# Whoever may publish can pose as a ward, and must not get a script to run at this station.
_SAFE_TYPE = re.compile(r"(application/(json|zip)|text/(csv|html|plain)|image/svg\+xml)(;[^,]*)?")
_HEADER_VALUE = re.compile(r"[!-~]([ -~]*[!-~])?")

Ask = Callable[[NatsMessage], Awaitable[CommandReply]]


def router(downlink: Downlink) -> APIRouter:
    """Build the route."""
    routes = APIRouter()

    @routes.api_route(
        "/api/wards/{key}/{path:path}",
        methods=["GET", "POST", "PUT", "PATCH", "DELETE"],
        include_in_schema=False,
    )
    async def relay(
        key: str, path: str, request: Request, actor: Asker, provider: str | None = None
    ) -> Response:
        """Two providers number their patients differently, so `provider` may insist on one."""
        if (ward := downlink.hospital.wards.get(key)) is None:
            raise HTTPException(404, f"there is no ward {key}")
        if ward.speaker is None:
            raise HTTPException(503, "that ward is lost")
        if provider not in (None, ward.speaker):
            raise HTTPException(409, "another provider now speaks for that ward")
        command = RelayCommand(
            method=request.method,
            path=f"/api/{path}",
            query=request.url.remove_query_params("provider").query,
            body=await request.body(),
            by=actor.user,
            role=request.state.role.value,
            address=actor.address,
        )
        return await _answer(partial(downlink.request, ward, ward.speaker), command)

    return routes


async def _answer(ask: Ask, command: RelayCommand) -> Response:
    try:
        async with asyncio.timeout(PATIENCE_S):
            piece = await _piece(ask, command)
            while piece.status is None:
                piece = await _piece(ask, MoreCommand(handle=piece.handle))
    except (BrokerError, TimeoutError) as error:
        doubt = "" if command.method == "GET" else ", so look whether the change was made"
        raise HTTPException(503, f"{str(error) or 'that ward takes too long'}{doubt}") from None
    if piece.last:
        return Response(piece.body, piece.status, _headers(piece))
    return StreamingResponse(_body(ask, piece), piece.status, _headers(piece))


async def _piece(ask: Ask, command: NatsMessage) -> AnswerPiece:
    reply = await ask(command)
    if reply.error == NOT_VALID:
        raise HTTPException(501, TOO_OLD)
    if reply.piece is None:
        raise BrokerError(reply.error or "that ward does not answer")
    return reply.piece


async def _body(ask: Ask, piece: AnswerPiece) -> AsyncIterator[bytes]:
    """A failure breaks the connection, so that no part of a file passes for the whole."""
    yield piece.body
    while not piece.last:
        piece = await _piece(ask, MoreCommand(handle=piece.handle))
        yield piece.body


def _headers(piece: AnswerPiece) -> dict[str, str]:
    headers = {
        name: value
        for name, value in piece.headers.items()
        if name in RELAYED_HEADERS and _HEADER_VALUE.fullmatch(value)
    }
    if not _SAFE_TYPE.fullmatch(headers.get("content-type", "")):
        headers["content-type"] = "application/octet-stream"
    return headers | {"content-security-policy": origins.REPORT_POLICY}
