"""How large a request may be, and how long it may take to arrive."""

import asyncio

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Message, Receive, Scope

MAX_URL_BYTES = 2 << 10
MAX_HEADER_BYTES = 16 << 10
MAX_BODY_BYTES = 64 << 10
MAX_MESSAGE_BYTES = 16 << 10  # from a browser, on a WebSocket
MAX_CONNECTIONS = 256
ARRIVAL_S = 10.0  # for a request's head, and again for its body


def check_head(scope: Scope) -> None:
    """Refuse a URL or headers that are too long."""
    if len(scope["raw_path"]) + len(scope["query_string"]) > MAX_URL_BYTES:
        raise HTTPException(414, f"a URL may have {MAX_URL_BYTES} bytes at most")
    if sum(len(name) + len(value) for name, value in scope["headers"]) > MAX_HEADER_BYTES:
        raise HTTPException(431, f"the headers may have {MAX_HEADER_BYTES} bytes at most")


async def buffered(request: Request) -> Receive:
    """Take in the whole body, so that no route acts on part of one, and return its replay."""
    _check_body(int(request.headers.get("content-length", 0)))
    body = bytearray()
    try:
        async with asyncio.timeout(ARRIVAL_S):
            async for chunk in request.stream():
                body += chunk
                _check_body(len(body))
    except TimeoutError:
        raise HTTPException(408, f"a body must arrive within {ARRIVAL_S:g} s") from None
    waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await request.receive()

    return replay


def _check_body(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise HTTPException(413, f"a body may have {MAX_BODY_BYTES} bytes at most")
