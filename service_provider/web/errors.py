"""Every error is a short JSON object with a `detail`, whatever the request held."""

from collections.abc import Mapping

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse

from service_provider.store import Conflict, StoreError

MAX_TEXT_CHARACTERS = 300
MAX_LIST_ITEMS = 10


def response(status: int, detail: object, headers: Mapping[str, str] | None = None) -> JSONResponse:
    """Return an error. Its detail is a line, or a list of problems with the input."""
    return JSONResponse({"detail": _clipped(detail)}, status, headers)


def install(app: FastAPI) -> None:
    """Replace the framework's handlers, which quote the input or answer in plain text."""

    @app.exception_handler(HTTPException)
    async def refused(_: HTTPConnection, error: HTTPException) -> JSONResponse:
        return response(error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: HTTPConnection, error: RequestValidationError) -> JSONResponse:
        return response(422, [{k: p[k] for k in ("loc", "msg", "type")} for p in error.errors()])

    @app.exception_handler(Conflict)
    @app.exception_handler(StoreError)
    async def not_stored(_: HTTPConnection, error: Exception) -> JSONResponse:
        return response(409 if isinstance(error, Conflict) else 503, str(error))

    @app.exception_handler(Exception)
    async def failed(_: HTTPConnection, error: Exception) -> JSONResponse:
        return response(500, "the server failed; its log says why")


def _clipped(detail: object) -> object:
    match detail:
        case str():
            return detail[:MAX_TEXT_CHARACTERS].encode(errors="replace").decode()  # lone surrogates
        case list() | tuple():
            return [_clipped(item) for item in detail[:MAX_LIST_ITEMS]]
        case dict():
            return {key: _clipped(value) for key, value in detail.items()}
    return detail
