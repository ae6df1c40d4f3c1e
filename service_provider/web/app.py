"""Puts routes and the station behind the guard."""

from collections.abc import Iterable
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from service_provider.provider import Provider
from service_provider.web import beds, errors, live, record, reports
from service_provider.web.access import Guard
from service_provider.web.login import Login
from service_provider.web_settings import Http

STATION = Path(__file__).parents[1] / "station"


def create_app(provider: Provider, http: Http) -> FastAPI:
    """Build a provider's app."""
    routers = [part.router(provider) for part in (beds, live, record, reports)]
    return station_app(provider.plan.name, routers, http)


def station_app(ward: str, routers: Iterable[APIRouter], http: Http) -> FastAPI:
    """Build an app that serves the station and any routes, all of them guarded."""
    app = FastAPI(title="pmah", openapi_url="/api/openapi.json", docs_url=None, redoc_url=None)
    app.add_middleware(Guard, http, Login(http.users_file) if http.users_file else None)
    errors.install(app)

    @app.get("/api/session")
    async def session(request: Request) -> dict[str, str]:
        """The ward's name, and who is asking."""
        return {"ward": ward, "user": request.state.user, "role": request.state.role}

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def index() -> FileResponse:
        return FileResponse(STATION / "index.html")

    for router in routers:
        app.include_router(router)
    app.mount("/station", StaticFiles(directory=STATION))
    return app
