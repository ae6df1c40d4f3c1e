"""The routes by which a browser logs in and out, and learns who it is."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from service_provider.store.audit import Actor, Via
from service_provider.web.guard import access, cookies
from service_provider.web.guard.cookies import Cookie
from service_provider.web.guard.login import Login
from service_provider.web.guard.users import PASSWORD_LENGTHS, User
from service_provider.web.settings import UserRole

NOBODY = "logged-out", "logged-out"
"""The name and password that the station's page gives a browser in place of a user's."""

Typed = Annotated[str, Field(max_length=PASSWORD_LENGTHS[-1])]
Recorder = Callable[[Actor, str], None]


class Credentials(BaseModel):
    name: Typed
    password: Typed


def keep_logged_in(request: Request, response: Response) -> None:
    """Renew a browser's cookie, if it came with one."""
    if cookie := request.state.cookie:
        _give(request, response, request.state.holder, cookie.login)


def router(login: Login, record: Recorder) -> APIRouter:
    """Build the routes, all of which the guard lets anybody reach."""
    routes = APIRouter(prefix="/api", tags=["login"])

    async def end(request: Request) -> None:
        if found := await login.resume(cookies.sent(request) or ""):
            user, cookie = found
            login.end(cookie)
            record(Actor(user.name, Via.API, access.address(request)), "log_out")

    @routes.post("/login", status_code=204)
    async def log_in(credentials: Credentials, request: Request, response: Response) -> None:
        """Give a browser a cookie, in place of any that it has. A program uses HTTP Basic."""
        user = await access.check_password(request, login, credentials.name, credentials.password)
        if user is None:
            raise HTTPException(403, access.WRONG_PASSWORD)
        if user.role is UserRole.METRICS:
            raise HTTPException(403, access.METRICS_ALONE)
        await end(request)
        begin(request, response, user, record)

    @routes.post("/logout", status_code=204)
    async def log_out(request: Request, response: Response) -> None:
        """End a browser's login, and the live feed of each of its pages."""
        await end(request)
        cookies.give(request, response)

    @routes.post("/logout/basic", status_code=204, include_in_schema=False)
    async def replace_basic(request: Request) -> None:
        """A browser drops a password that is refused, and keeps the next that is taken."""
        if access.basic(request) not in (None, NOBODY):
            raise HTTPException(401, "log in again", access.CHALLENGE)

    return routes


def begin(request: Request, response: Response, user: User, record: Recorder) -> None:
    """Log a browser in."""
    _give(request, response, user)
    record(Actor(user.name, Via.API, access.address(request)), "log_in")


def _give(request: Request, response: Response, user: User, login: str | None = None) -> None:
    cookies.give(request, response, Cookie.issue(user, login).signed(user))
