"""A Service Provider as a program: its workers, its front and its HTTP port."""

import asyncio
import importlib
import socket
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import ExitStack
from functools import partial
from ipaddress import ip_address
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, TypeVar

from pmah.config import WardConfig
from pmah.errors import UsageError
from pmah.ward import nodes
from pmah.ward.child import Child, Failure
from pmah.ward.data_dir import open_store
from pmah.ward.worker import Replacements, attach, work
from protocol.io.multicast import interface_address
from protocol.security.keys import WardKey
from service_provider import outputs
from service_provider.adt.server import AdtServer
from service_provider.front.peer.driver import PeerLink
from service_provider.front.provider import Provider
from service_provider.front.workers import WorkerLostError
from service_provider.messages.plan import Plan
from service_provider.outputs.uplink import Uplink

if TYPE_CHECKING:
    from starlette.types import ASGIApp

T = TypeVar("T")

PARTING_S = 1.0  # for the last alarms to get out; any that do not wait in the outbox

Attend = Callable[[Provider, asyncio.Event], Awaitable[T]]
"""Runs beside a provider, which ends when it returns. It should return once the event is set."""


def url(listener: socket.socket, host: str | None = None) -> str:
    """Return the address at which a listener answers, perhaps under another name."""
    address, port = listener.getsockname()[:2]
    host = host or address
    scheme = "https" if getattr(listener, "tls", None) else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def station_url(listener: socket.socket, config: WardConfig) -> str:
    """Return where a browser on another machine finds this provider's station.

    Both providers may have one ward file, so not every name in it is ours.
    """
    if not ip_address(listener.getsockname()[0]).is_unspecified:
        return url(listener, config.http.host)
    machine, names = socket.gethostname().lower(), config.http.names
    for name in names:
        if name.partition(".")[0] == machine.partition(".")[0]:
            return url(listener, name)
    address = interface_address(config.network.network())
    if config.http.tls_certificate or ip_address(address).is_loopback:
        return url(listener, names[0] if names else machine)
    return url(listener, address)


def preload_web() -> None:
    """Import the web server before the cycles start. A sensor has no need of it."""
    importlib.import_module("service_provider.web.routes")
    importlib.import_module("service_provider.web.server")


def provide(
    config: WardConfig,
    keys: nodes.Keys[WardKey],
    listener: socket.socket,
    attend: Attend[T],
    *,
    standby: bool,
) -> T:
    """Be a provider, and return what `attend` does."""
    plan = Plan(
        keys.key,
        config.network.timing(),
        config.network.network(),
        {bed.id: config.limits_of(bed) for bed in config.beds},
        standby,
        min(config.workers, len(config.beds)),
        config.replay.loss,
        config.name,
        {bed.id: bed.label for bed in config.beds if bed.label},
    )
    with ExitStack() as stack:
        ours: list[socket.socket] = []
        workers = []
        for _ in range(plan.workers):
            near, far = socket.socketpair()
            ours.append(stack.enter_context(near))
            with far:
                workers.append(Child("a worker", partial(_work, far, [listener, *ours])))
            stack.callback(workers[-1].close)
        store, trouble = stack.enter_context(open_store(config.data_dir, config.retention_h))
        spawn = stack.enter_context(Replacements()).spawn

        async def front(stop: asyncio.Event) -> T:
            first = [
                await attach(sock, worker.process.kill, worker.process.is_alive)
                for sock, worker in zip(ours, workers, strict=True)
            ]
            provider = Provider(plan, first, spawn, store, trouble)
            return await _serve(provider, config, keys, listener, attend, stop)

        try:
            return nodes.run(front)
        except* WorkerLostError:
            last_words = (worker.receive() for worker in workers if worker.pipe.poll(1))
            if failure := next((w for w in last_words if isinstance(w, Failure)), None):
                raise UsageError(failure.line) from None
            raise


def _work(front: socket.socket, inherited: list[socket.socket], _: Connection) -> None:
    for sock in inherited:  # or a killed front's port and sockets would stay open
        sock.close()
    work(front)


async def _serve(
    provider: Provider,
    config: WardConfig,
    keys: nodes.Keys[WardKey],
    listener: socket.socket,
    attend: Attend[T],
    stop: asyncio.Event,
) -> T:
    from service_provider.web.routes import create_app
    from service_provider.web.server import serve

    app = create_app(provider, config.http)
    async with asyncio.TaskGroup() as tasks:
        serving = tasks.create_task(serve(app, listener, stop))
        rekeying = keys.follow(provider.rekey)
        sharing = PeerLink(provider, station_url(listener, config)).run()
        endless = [*_outputs(provider, config, app), sharing, provider.run(), rekeying]
        if config.adt.port:
            endless.append(AdtServer(provider, config.adt).run())
        chores = [tasks.create_task(each) for each in endless]
        result = await attend(provider, stop)
        await serving
        await provider.collect()
        if config.outputs.webhook or config.outputs.hl7 or config.nats.url:
            await asyncio.sleep(PARTING_S)
        for chore in chores:
            chore.cancel()
    return result


def _outputs(
    provider: Provider, config: WardConfig, app: "ASGIApp"
) -> list[Coroutine[None, None, None]]:
    """Return the work of telling other systems."""
    if not config.nats.url:
        return [outputs.run(provider, config.outputs)]
    uplink = Uplink(provider, config.nats, config.central, app)
    return [outputs.run(provider, config.outputs, [uplink]), uplink.run()]
