"""Puts the routes and the station together."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from service_provider.provider import Provider
from service_provider.web_settings import Http

STATION = Path(__file__).parents[1] / "station"


def create_app(provider: Provider, http: Http | None = None) -> FastAPI:
    """Build a provider's app."""
    app = FastAPI(title="pmah", openapi_url="/api/openapi.json", docs_url=None, redoc_url=None)

    @app.middleware("http")
    async def local(request, call_next):  # type: ignore[no-untyped-def]
        request.state.user = "local"
        return await call_next(request)

    @app.get("/api/session")
    async def session(request: Request) -> dict[str, str]:
        return {"ward": getattr(provider.plan, "name", "Ward"), "user": "local", "role": "operator"}

    @app.get("/", include_in_schema=False)
    async def index() -> FileResponse:
        return FileResponse(STATION / "index.html")

    for name in ("beds", "live", "record", "reports"):
        if find_spec(f"service_provider.web.{name}"):
            app.include_router(import_module(f"service_provider.web.{name}").router(provider))
    app.mount("/station", StaticFiles(directory=STATION, check_dir=False))
    return app
