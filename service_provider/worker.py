"""A process that runs the cycles and the analysis of some beds, and nothing else.

Browsers, disks and other systems are the front's business, so none of them can delay a cycle. The
front sends a function to be run on the worker, and gets its result back.
"""

import asyncio
import gc
import logging
import select
import socket
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from protocol.driver import drive
from protocol.keys import WardKey
from protocol.master import Master
from protocol.multicast import Network, open_socket
from protocol.timing import Timing
from service_provider import recovery, schedule
from service_provider.alarms.limits import Limits
from service_provider.bed import Bed
from service_provider.channel import Channel
from service_provider.journal import Entry, Restored
from service_provider.load import Load
from service_provider.post import Post
from service_provider.status import Json

log = logging.getLogger(__name__)

T = TypeVar("T")

WATCH_PERIOD_S = 0.25
FRONT_SILENT_S, FRONT_GONE_S = 1.0, 30.0
SHED_STATUS_S = 2.0  # how old a bed's figures may grow under overload; its alarms never do
YOUNG_OBJECTS = 20_000  # between collections; more than a round's events, which die by themselves
CHORE_S = 0.001  # of work for the front, after which the cycles get their turn


@dataclass(frozen=True, slots=True)
class Plan:
    """How a provider is to serve a ward."""

    key: WardKey
    timing: Timing
    network: Network
    beds: Mapping[int, Limits]
    standby: bool = False
    workers: int = 1
    loss: float = 0.0
    name: str = "Ward"

    def share(self, worker: int) -> list[int]:
        """Return the beds of one worker."""
        return list(self.beds)[worker :: self.workers]


class Worker:
    """Serves some beds of a plan, each from where its record ends."""

    def __init__(self, plan: Plan, restored: Mapping[int, Restored]) -> None:
        self._plan = plan
        now, beds = time.monotonic(), list(restored)
        self.posts: dict[int, Post] = {}
        for bed, offset_s in zip(beds, schedule.offsets_s(plan.timing, len(beds)), strict=True):
            start = now + plan.timing.cycle_s + offset_s
            key, resume = plan.key.bed(bed), recovery.resume_points(restored[bed])
            master = Master(key, plan.timing, start, standby=plan.standby, resume=resume)
            state = Bed(bed, plan.beds[bed], now + offset_s, restored[bed])
            self.posts[bed] = Post(state, master, plan.timing)
        self.load = Load(len(beds) / plan.timing.cycle_s)
        self._front_heard_at = now
        self._statuses: dict[int, tuple[float, int, Json]] = {}

    @classmethod
    async def serve(cls, plan: Plan, front: socket.socket) -> None:
        """Serve the beds that the front names, until it closes its end of the socket."""
        channel = await Channel.open(front)
        if (restored := await channel.receive()) is not None:
            await cls(plan, restored)._run(channel, front)

    async def _run(self, channel: Channel, front: socket.socket) -> None:
        network, patience_s = (
            self._plan.network,
            schedule.patience_s(self._plan.timing, len(self.posts)),
        )
        serve = partial(drive, loss=self._plan.loss, patience_s=patience_s)
        gc.set_threshold(YOUNG_OBJECTS)
        with ExitStack() as stack:
            sockets = {bed: stack.enter_context(open_socket(network, bed)) for bed in self.posts}
            async with asyncio.TaskGroup() as tasks:
                work = [
                    tasks.create_task(serve(p.master, sockets[bed], on_event=p.handle))
                    for bed, p in self.posts.items()
                ]
                work.append(tasks.create_task(self._watch(front)))
                await self._answer(channel)
                for task in work:
                    task.cancel()

    async def one(self, bed: int, chore: Callable[..., T], *arguments: object) -> T:
        """Run a function on one bed's post."""
        return chore(self.posts[bed], *arguments)

    async def each(self, chore: Callable[..., T], *arguments: object) -> dict[int, T]:
        """Run a function on every bed's post, in turns short enough not to delay a cycle."""
        results, turn_began = {}, time.monotonic()
        for bed, post in self.posts.items():
            results[bed] = chore(post, *arguments)
            if time.monotonic() - turn_began > CHORE_S:
                await asyncio.sleep(0)
                turn_began = time.monotonic()
        return results

    async def statuses(self) -> dict[int, Json]:
        return await self.each(self._status)

    async def details(self, bed: int) -> Json:
        return self.posts[bed].details(measured=not self.load.overloaded)

    async def journal(self, with_signal: bool) -> tuple[bool, list[Entry]]:
        """Return whether we are overloaded, and what has happened since the last call."""
        parts = await self.each(Post.journal, with_signal)
        return self.load.overloaded, [entry for part in parts.values() for entry in part]

    async def rekey(self, key: WardKey) -> None:
        await self.each(lambda post: post.master.rekey(key.bed(post.bed.id)))

    def _status(self, post: Post) -> Json:
        now, revision = time.monotonic(), post.bed.alarms.revision
        made_at, made_for, status = self._statuses.get(post.bed.id, (now, -1, {}))
        if not (self.load.overloaded and made_for == revision and now - made_at < SHED_STATUS_S):
            status = post.status()
            self._statuses[post.bed.id] = now, revision, status
        return status

    async def _answer(self, channel: Channel) -> None:
        request: tuple[Callable[..., Awaitable[Any]], tuple[object, ...]] | None
        while (request := await channel.receive()) is not None:
            self._front_heard_at = time.monotonic()
            method, arguments = request
            channel.send((await method(self, *arguments),))

    async def _watch(self, front: socket.socket) -> None:
        while True:
            await asyncio.sleep(WATCH_PERIOD_S)
            await self.each(lambda post: post.bed.watch(time.monotonic()))
            self._check_load()
            paired = any(post.bed.has_partner for post in self.posts.values())
            patience_s = FRONT_SILENT_S if paired else FRONT_GONE_S
            if time.monotonic() - self._front_heard_at > patience_s:
                # Nobody can see or store our findings. Standing still lets a standby take over,
                # and leaves the signal in the sensors' buffers instead of growing ours.
                poller = select.poll()
                poller.register(front, select.POLLIN)
                poller.poll()

    def _check_load(self) -> None:
        was_overloaded = self.load.overloaded
        skipped = sum(post.master.counters.cycles_skipped for post in self.posts.values())
        self.load.update(time.monotonic(), time.process_time(), skipped)
        if self.load.overloaded and not was_overloaded:
            log.warning("overloaded: displays slow down, alarms go on; add --workers or cores")
        elif was_overloaded and not self.load.overloaded:
            log.info("the overload is over")
