"""The guard in front of every route, so that no route holds a rule of access."""

import asyncio
import base64
import socket
from collections.abc import Callable
from contextlib import suppress

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import Response
from starlette.status import WS_1008_POLICY_VIOLATION
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketDisconnect

from protocol.security.keys import WardKey
from service_provider.web import errors
from service_provider.web.guard import bounds, origins, tickets
from service_provider.web.guard.login import BusyError, Login
from service_provider.web.guard.tickets import Ticket
from service_provider.web.guard.users import User
from service_provider.web.settings import Http, UserRole

LOCAL = User("local", UserRole.OPERATOR, b"", b"")
"""Whoever reaches a server that has no users, and so listens on loopback alone."""

_READING = ("GET", "HEAD")
_CHALLENGE = {"www-authenticate": 'Basic realm="pmah", charset="UTF-8"'}


class Guard:
    """Checks a request's size, site and user. Its state gets `user`, `role` and a new `ticket`.

    Without `key`, which gives the ward's key as it is now, no ticket is taken.
    """

    def __init__(
        self, app: ASGIApp, http: Http, login: Login | None, key: Callable[[], WardKey] | None
    ) -> None:
        self._app = app
        self._key = key
        self._login = login
        self._names = {"localhost", http.host.lower(), *http.names}
        if login:
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._request(scope, receive, send)
        elif scope["type"] == "websocket":
            await self._websocket(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _request(self, scope: Scope, receive: Receive, send: Send) -> None:
        sharing: dict[str, str] = {}

        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                origins.protect(headers, scope["path"])
                headers.update(sharing)
            await send(message)

        request = Request(scope, receive)
        try:
            if ticket := self._screen(request):
                sharing = origins.sharing_headers(request.headers["origin"])
                if request.method == "OPTIONS":  # the browser asks before it sends a change
                    await Response(status_code=204)(scope, receive, send_protected)
                    return
            if not (scope["path"] == "/healthz" and request.method in _READING):
                await self._admit(request, ticket, writes=request.method not in _READING)
            replay = await bounds.buffered(request)
        except HTTPException as error:
            refusal = errors.response(error.status_code, error.detail, error.headers)
            await refusal(scope, receive, send_protected)
        except ClientDisconnect:
            return
        else:
            await self._app(scope, replay, send_protected)

    async def _websocket(self, scope: Scope, receive: Receive, send: Send) -> None:
        websocket = WebSocket(scope, receive, send)
        try:
            user = await self._admit(websocket, self._screen(websocket), writes=False)
        except HTTPException as error:
            refusal = errors.response(error.status_code, error.detail, error.headers)
            await websocket.send_denial_response(refusal)
            return
        if self._login is None:
            await self._app(scope, receive, send)
            return
        talking = asyncio.ensure_future(self._app(scope, receive, send))
        revoked = asyncio.create_task(self._login.revoked(user))
        revoked.add_done_callback(lambda _: talking.cancel())
        try:
            await talking
        except asyncio.CancelledError:
            if not revoked.done():
                raise
            with suppress(RuntimeError, WebSocketDisconnect):  # it had just closed by itself
                await websocket.close(WS_1008_POLICY_VIOLATION, "log in again")
        finally:
            revoked.cancel()

    def _screen(self, connection: HTTPConnection) -> Ticket | None:
        """Return the ticket of a page that the other provider served."""
        bounds.check_head(connection.scope)
        text, ticket = connection.query_params.get("ticket"), None
        if text and self._key and connection.scope["path"].startswith("/api/"):
            ticket = tickets.verified(text, self._key())
        vouched = ticket.origins if ticket else None
        connection.state.origins = origins.check(connection, self._names, vouched)
        return ticket

    async def _admit(
        self, connection: HTTPConnection, ticket: Ticket | None, *, writes: bool
    ) -> User:
        if ticket:
            user = ticket.holder(await self._login.find(ticket.user) if self._login else LOCAL)
        else:
            user = await _identify(connection, self._login) if self._login else LOCAL
        if writes and user.role is not UserRole.OPERATOR:
            raise HTTPException(403, "only an operator may do that")
        connection.state.user, connection.state.role = user.name, user.role
        connection.state.ticket = Ticket.issue(connection.state.origins, user)
        return user


async def _identify(connection: HTTPConnection, login: Login) -> User:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    try:
        name, password = base64.b64decode(token.strip(), validate=True).decode().split(":", 1)
    except ValueError:
        name = password = ""
    if scheme.lower() != "basic" or not name:
        raise HTTPException(401, "log in with a name and a password", _CHALLENGE)
    address = connection.client.host if connection.client else ""
    try:
        user = await login.check(address, name, password)
    except BusyError:
        raise HTTPException(429, "too many wrong passwords", {"retry-after": "5"}) from None
    if user is None:
        raise HTTPException(401, "wrong name or password", _CHALLENGE)
    return user
