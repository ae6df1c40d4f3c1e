"""A Service Provider as a program: its workers, its front and its HTTP port."""

import asyncio
import importlib
import socket
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from pmah.config import WardConfig
from pmah.errors import UsageError
from pmah.ward import nodes
from pmah.ward.child import Child, Failure
from protocol.keys import WardKey
from service_provider.provider import Provider, WorkerLostError
from service_provider.web_settings import Http
from service_provider.worker import Plan, Worker

T = TypeVar("T")

Attend = Callable[[Provider, asyncio.Event], Awaitable[T]]
"""Runs beside a provider, which ends when it returns. It should return once the event is set."""


def listen(http: Http) -> socket.socket:
    """Take the HTTP port, before anything starts that would have to be undone."""
    family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
    try:
        return socket.create_server((http.host, http.port), family=family)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
        raise UsageError(
            f"cannot serve HTTP on {http.host} port {http.port}: {cause}; try another --port"
        ) from None


def url(listener: socket.socket) -> str:
    """Return the address at which a listener answers."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def preload_web() -> None:
    """Import the web server before the cycles start. A sensor has no need of it."""
    importlib.import_module("service_provider.web")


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
    )
    with ExitStack() as stack:
        ours: list[socket.socket] = []
        workers = []
        for index in range(plan.workers):
            near, far = socket.socketpair()
            ours.append(stack.enter_context(near))
            with far:
                workers.append(
                    Child("a worker", partial(_work, plan, index, far, [listener, *ours]))
                )
            stack.callback(workers[-1].close)
        try:
            return nodes.run(partial(_front, plan, ours, keys, listener, attend))
        except* WorkerLostError:
            last_words = (worker.receive() for worker in workers if worker.pipe.poll(1))
            if failure := next((w for w in last_words if isinstance(w, Failure)), None):
                raise UsageError(failure.line) from None
            raise


def _work(
    plan: Plan, index: int, front: socket.socket, inherited: list[socket.socket], _: Connection
) -> None:
    for sock in inherited:  # or a killed front's port and lines would stay open
        sock.close()
    # No signal stops a worker: the front ends it, once it has its totals.
    nodes.run(lambda _: Worker(plan, index).run(front))


async def _front(
    plan: Plan,
    workers: list[socket.socket],
    keys: nodes.Keys[WardKey],
    listener: socket.socket,
    attend: Attend[T],
    stop: asyncio.Event,
) -> T:
    from service_provider import web

    provider = await Provider.connect(plan, workers)
    async with asyncio.TaskGroup() as tasks:
        serving = tasks.create_task(web.serve(web.create_app(provider), listener, stop))
        chores = [tasks.create_task(c) for c in (provider.run(), keys.follow(provider.rekey))]
        result = await attend(provider, stop)
        await serving
        for chore in chores:
            chore.cancel()
    return result
