"""The real server and guard on loopback, and providers behind them that the test plays."""

import asyncio
import threading
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

from fastapi import APIRouter, Request, Response

from service_provider.front.feed import WardFeed
from service_provider.front.provider import Peer
from service_provider.web import live
from service_provider.web.app import station_app
from service_provider.web.listener import listen
from service_provider.web.routes import partner
from service_provider.web.server import serve
from service_provider.web.settings import Http
from tests.programs import free_port


@contextmanager
def served(app, http):
    """Serve an app from a thread, and give its address."""
    loop, stop = asyncio.new_event_loop(), asyncio.Event()
    with listen(http) as listener:
        url = f"http{'s' if listener.tls else ''}://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=loop.run_until_complete, args=[serve(app, listener, stop)])
        thread.start()
        try:
            yield url
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()
            loop.close()


class PlayedProvider:
    """Tells of its `beds`, and notes who has acknowledged what."""

    overloaded = worker_lost = hung = False

    def __init__(self, key, users_file=None, beds=()):
        self.http = Http(port=free_port(), users_file=users_file)
        self.url = f"http://127.0.0.1:{self.http.port}"
        self.plan, self.stays = SimpleNamespace(key=key), SimpleNamespace(patients={})
        self.peer, self.beds, self.acknowledged = Peer(), beds, []

    def serving(self):
        routes = APIRouter()

        @routes.post("/api/alarms/{name}/acknowledge")
        async def acknowledge(name: str, request: Request):
            self.acknowledged.append((name, request.state.user))

        @routes.get("/api/a.csv")
        async def file():
            return Response(self.url, media_type="text/csv")

        routers = [routes, partner.router(self), live.router(WardFeed(self))]
        return served(station_app("East", routers, self.http, lambda: self.plan.key), self.http)

    async def statuses(self):
        while self.hung:
            await asyncio.sleep(0.05)
        return [SimpleNamespace(**bed) for bed in self.beds]

    def watching(self, _):
        return nullcontext()
