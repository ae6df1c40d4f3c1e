"""The HTTP server, and its limits on connections."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from service_provider.web import errors
from service_provider.web.guard import bounds
from service_provider.web.listener import Listener


class _Connection(H11Protocol):
    """uvicorn alone would keep any number of silent connections for ever."""

    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > bounds.MAX_CONNECTIONS:
            self._refuse(503, f"the server takes {bounds.MAX_CONNECTIONS} connections at most")
        else:
            self._expect_request()

    def on_response_complete(self) -> None:
        self._expect_request()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._deadline:
            self._deadline.cancel()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        if self._is_idle() and not self.transport.get_write_buffer_size():
            self.transport.abort()  # TLS would wait for a goodbye from a client that is not reading
        else:
            super().shutdown()

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "the request is not HTTP, or its head is too long")

    def _expect_request(self) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = self.loop.call_later(bounds.ARRIVAL_S, self._close_if_idle)

    def _close_if_idle(self) -> None:
        upgraded = self not in self.connections
        if not upgraded and self._is_idle():
            self.transport.close()

    def _is_idle(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    def _refuse(self, status: int, detail: str) -> None:
        answer = errors.response(status, detail, {"connection": "close"})
        head = [b"HTTP/1.1 %d " % status, *(b": ".join(pair) for pair in answer.raw_headers)]
        self.transport.write(b"\r\n".join([*head, b"", answer.body]))
        self.transport.close()


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the program, which has more than this server to stop."""
        yield


async def serve(app: ASGIApp, listener: socket.socket, stop: asyncio.Event) -> None:
    """Answer requests until `stop` is set."""
    config = uvicorn.Config(
        app,
        http=_Connection,
        h11_max_incomplete_event_size=bounds.MAX_URL_BYTES + bounds.MAX_HEADER_BYTES,
        ws_max_size=bounds.MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,  # it would compress the same signal anew for each browser
        proxy_headers=False,  # or a guesser on loopback could claim any address
        server_header=False,
        log_config=None,
        log_level="error",
        lifespan="off",
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = listener.tls if isinstance(listener, Listener) else None
    server = _Server(config)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(server.serve([listener]))
        await stop.wait()
        server.should_exit = True
