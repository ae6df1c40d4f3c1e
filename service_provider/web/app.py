"""Puts routes and the station behind the guard."""

from collections.abc import Callable, Iterable
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from protocol.security.keys import WardKey
from service_provider.web import errors
from service_provider.web.guard.access import Guard
from service_provider.web.guard.login import Login
from service_provider.web.settings import Http, UserRole

STATION = Path(__file__).with_name("station")


class Session(BaseModel):
    """The ward's name, and who is asking."""

    ward: str
    user: str
    role: UserRole


class Health(BaseModel):
    status: str


def station_app(
    ward: str, routers: Iterable[APIRouter], http: Http, key: Callable[[], WardKey] | None = None
) -> FastAPI:
    """Build an app that serves the station and any routes, all of them guarded.

    With the ward's `key`, it also lets in the pages that the ward's other provider served.
    """
    app = FastAPI(title="pmah", openapi_url="/api/openapi.json", docs_url=None, redoc_url=None)
    app.add_middleware(Guard, http, Login(http.users_file) if http.users_file else None, key)
    errors.install(app)

    @app.get("/api/session")
    async def session(request: Request) -> Session:
        return Session(ward=ward, user=request.state.user, role=request.state.role)

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def index() -> FileResponse:
        return FileResponse(STATION / "index.html")

    for router in routers:
        app.include_router(router)
    app.mount("/station", StaticFiles(directory=STATION))
    return app
