"""Puts routes and the station behind the guard."""

from collections.abc import Callable, Iterable

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import FileResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field

from protocol.security.keys import WardKey
from service_provider.nats.access import SCOPE_KEY, Access
from service_provider.web import errors, logging_in
from service_provider.web.guard import relayed
from service_provider.web.guard.access import Guard, wants_page
from service_provider.web.guard.login import Login
from service_provider.web.settings import STATION, Http, UserRole


class Session(BaseModel):
    """The ward's name, and who is asking."""

    ward: str
    user: str
    role: UserRole
    logged_in: bool | None = Field(None, description="True for a browser, which can log out")
    access: Access | None = Field(None, description="Through central: what the ward allows")
    closed: str | None = Field(None, description="Through central: what it does not, in words")


class Health(BaseModel):
    status: str


def station_app(
    ward: str,
    routers: Iterable[APIRouter],
    http: Http,
    key: Callable[[], WardKey] | None = None,
    record: logging_in.Recorder = lambda actor, action: None,
) -> FastAPI:
    """Build an app that serves the station and any routes, all of them guarded.

    With the ward's `key`, it also lets in the pages that the ward's other provider served.
    `record` is told who logs in and out.
    """
    app = FastAPI(title="pmah", openapi_url="/api/openapi.json", docs_url=None, redoc_url=None)
    login = Login(http.users_file) if http.users_file else None
    app.add_middleware(Guard, http, login, key)
    errors.install(app)

    @app.get("/api/session", response_model_exclude_none=True)
    async def session(request: Request, response: Response) -> Session:
        """Who is asking. It also renews a browser's login."""
        logging_in.keep_logged_in(request, response)
        state, caller = request.state, request.scope.get(SCOPE_KEY)
        return Session(
            ward=ward,
            user=state.user,
            role=state.role,
            logged_in=True if state.cookie else None,
            access=caller and caller.access,
            closed=caller and relayed.closed(caller),
        )

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def index(request: Request) -> FileResponse:
        page = FileResponse(STATION / "index.html")
        if login and wants_page(request) and not request.state.cookie:  # it came in by Basic
            logging_in.begin(request, page, request.state.holder, record)
        return page

    @app.get("/login", include_in_schema=False)
    async def login_page() -> Response:
        return FileResponse(STATION / "login/index.html") if login else RedirectResponse("/")

    if login:
        app.include_router(logging_in.router(login, record))
    for router in routers:
        app.include_router(router)
    app.mount("/station", StaticFiles(directory=STATION))
    return app
