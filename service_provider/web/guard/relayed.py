"""The guard for requests that a central station relays, which the ward's file rules.

Unless the ward opens more, only the routes of `SIGNAL_ROUTES` answer, and with stand-ins for their
`PERSONAL_FIELDS`. So a route that is added later is closed until somebody lists it.
"""

import json
import re

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service_provider.nats.access import NEEDS_NAME, SCOPE_KEY, Access, Caller
from service_provider.store.audit import Actor, Via
from service_provider.web import errors
from service_provider.web.settings import UserRole

SIGNAL_ROUTES = (
    "/api/session",
    "/api/alarms",
    "/api/network",
    "/api/beds",
    "/api/beds/{bed_id}",
    "/api/beds/{bed_id}/alarm-settings",
    "/api/beds/{bed_id}/alarms",
    "/api/beds/{bed_id}/limits",
    "/api/beds/{bed_id}/signal",
    "/api/beds/{bed_id}/stay",
    "/api/beds/{bed_id}/time",
    "/api/beds/{bed_id}/trend",
    "/api/beds/{bed_id}/waves",
    "/api/review/alarms",
    "/api/review/handover",
)
PERSONAL_FIELDS = {
    "patient": {"name": "Name withheld"},
    "patient_id": None,
    "note": "Note withheld",
}

_SIGNAL_PATH = re.compile("|".join(re.sub(r"\{\w+\}", "[0-9]+", path) for path in SIGNAL_ROUTES))
_NEVER = re.compile(r"/api/(ticket|login|logout)\b")  # which would let a caller in at the port
_CLOSED = {
    Access.SIGNALS: "this ward has not opened patients, notes, reports, the audit or changes",
    Access.READ: "this ward has not opened changes",
}


def closed(caller: Caller) -> str | None:
    """Say what the ward keeps from a caller."""
    if caller.lacks_name:
        return f"{_CLOSED[caller.access]} to a central station that has no users"
    return f"{_CLOSED[caller.access]} to central" if caller.access in _CLOSED else None


async def attend(app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> None:
    """Refuse a request, or have the app answer as much of it as the ward allows."""
    request, caller = Request(scope), scope[SCOPE_KEY]
    try:
        _check(request, caller)
    except HTTPException as error:
        await errors.response(error.status_code, error.detail)(scope, receive, send)
        return
    state = request.state
    state.user, state.actor = caller.user, Actor(caller.user, Via.CENTRAL, caller.address)
    state.role = UserRole(caller.role) if caller.access is Access.CHANGE else UserRole.VIEWER
    state.cookie = None
    if caller.access is Access.SIGNALS:
        await (await _impersonal_answer(app, scope, receive))(scope, receive, send)
    else:
        await app(scope, receive, send)


def _check(request: Request, caller: Caller) -> None:
    path = request.scope["path"]
    if not path.startswith("/api/") or _NEVER.match(path):
        raise HTTPException(404, "that is not relayed")
    if request.method != "GET":
        if caller.lacks_name:
            raise HTTPException(403, NEEDS_NAME)
        if caller.access is not Access.CHANGE:
            raise HTTPException(403, closed(caller))
        if UserRole(caller.role) is not UserRole.OPERATOR:
            raise HTTPException(403, "only an operator may do that")
    elif caller.access is Access.SIGNALS and not (
        _SIGNAL_PATH.fullmatch(path) and PERSONAL_FIELDS.keys().isdisjoint(request.query_params)
    ):
        raise HTTPException(403, closed(caller))


async def _impersonal_answer(app: ASGIApp, scope: Scope, receive: Receive) -> JSONResponse:
    """Only JSON gets through, and none of the app's headers."""
    messages: list[Message] = []

    async def keep(message: Message) -> None:
        messages.append(message)

    await app(scope, receive, keep)
    body = b"".join(message.get("body", b"") for message in messages)
    return JSONResponse(json.loads(body, object_hook=_impersonal), messages[0]["status"])


def _impersonal(fields: dict[str, object]) -> dict[str, object]:
    """What is empty stays so, or an occupied bed could not be told from a free one."""
    return fields | {name: other for name, other in PERSONAL_FIELDS.items() if fields.get(name)}
