"""The guard in front of every route, so that no route holds a rule of access."""

import asyncio
import base64
import socket
from collections.abc import Callable
from contextlib import suppress

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import FileResponse, Response
from starlette.status import WS_1008_POLICY_VIOLATION
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketDisconnect

from protocol.security.keys import WardKey
from service_provider.nats.access import NAMELESS, SCOPE_KEY
from service_provider.store.audit import Actor, Via
from service_provider.web import errors
from service_provider.web.guard import bounds, cookies, origins, relayed, tickets
from service_provider.web.guard.login import BusyError, Login
from service_provider.web.guard.tickets import Ticket
from service_provider.web.guard.users import User
from service_provider.web.settings import STATION, Http, UserRole

LOCAL = User(NAMELESS, UserRole.OPERATOR, b"", b"")
"""Whoever reaches a server that has no users, and so listens on loopback alone."""

CHALLENGE = {"www-authenticate": 'Basic realm="pmah", charset="UTF-8"'}
WRONG_PASSWORD = "wrong name or password"
METRICS_ALONE = "this user may read the metrics alone"

_READING = ("GET", "HEAD")
_NO_PROMPT = {"www-authenticate": 'Cookie realm="pmah"'}  # a prompt would cover the page's warning
_LOGIN_ROUTES = ("/api/login", "/api/logout", "/api/logout/basic")
_LOGIN_FILES = {
    "/login",
    *(f"/station/{name}" for name in ("icon.svg", "style.css", "api.js", "dom.js")),
    *(f"/station/login/{name}" for name in ("login.css", "form.js", "page.js")),
}


class Guard:
    """Checks a request's size, site and user.

    Its state gets `user`, `role`, `actor`, a new `ticket`, and any `cookie` with its `holder`.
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
        if SCOPE_KEY in scope:
            await relayed.attend(self._app, scope, receive, send)
        elif scope["type"] == "http":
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
            if not self._is_public(request):
                await self._admit(request, ticket, writes=request.method not in _READING)
            replay = await bounds.buffered(request)
        except HTTPException as error:
            await _refusal(request, error)(scope, receive, send_protected)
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
        revoked = asyncio.create_task(self._login.revoked(user, websocket.state.cookie))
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

    def _is_public(self, request: Request) -> bool:
        path = request.scope["path"]
        if request.method in _READING:
            return path == "/healthz" or path in _LOGIN_FILES
        return self._login is not None and path in _LOGIN_ROUTES

    async def _admit(
        self, connection: HTTPConnection, ticket: Ticket | None, *, writes: bool
    ) -> User:
        cookie = None
        if ticket:
            user = ticket.holder(await self._login.find(ticket.user) if self._login else LOCAL)
        elif self._login is None:
            user = LOCAL
        elif (text := cookies.sent(connection)) is None:
            user = await _identify(connection, self._login)
        elif found := await self._login.resume(text):
            user, cookie = found
        else:  # and no password that the browser has kept may stand in
            raise HTTPException(401, "log in again", _NO_PROMPT)
        if user.role is UserRole.METRICS and connection.scope["path"] != "/metrics":
            raise HTTPException(403, METRICS_ALONE)
        if writes and user.role is not UserRole.OPERATOR:
            raise HTTPException(403, "only an operator may do that")
        state = connection.state
        state.user, state.role, state.holder, state.cookie = user.name, user.role, user, cookie
        state.actor = Actor(user.name, Via.API, address(connection))
        state.ticket = Ticket.issue(state.origins, user)
        return user


def address(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else ""


def wants_page(connection: HTTPConnection) -> bool:
    """Tell a browser that opens an address from a program, and from a page's own requests."""
    return "text/html" in connection.headers.get("accept", "")


def basic(connection: HTTPConnection) -> tuple[str, str] | None:
    """Return the name and the password of HTTP Basic."""
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    try:
        name, password = base64.b64decode(token.strip(), validate=True).decode().split(":", 1)
    except ValueError:
        return None
    return (name, password) if scheme.lower() == "basic" and name else None


async def check_password(
    connection: HTTPConnection, login: Login, name: str, password: str
) -> User | None:
    try:
        return await login.check(address(connection), name, password)
    except BusyError:
        raise HTTPException(429, "too many wrong passwords", {"retry-after": "5"}) from None


async def _identify(connection: HTTPConnection, login: Login) -> User:
    if (credentials := basic(connection)) is None:
        raise HTTPException(401, "log in with a name and a password", CHALLENGE)
    if (user := await check_password(connection, login, *credentials)) is None:
        raise HTTPException(401, WRONG_PASSWORD, CHALLENGE)
    return user


def _refusal(request: Request, error: HTTPException) -> Response:
    if error.status_code == 401 and wants_page(request):
        return FileResponse(STATION / "login/index.html", 401, error.headers)
    return errors.response(error.status_code, error.detail, error.headers)
