"""A process that runs the cycles and the analysis of some beds, and nothing else.

Browsers, disks and other systems are the front's business, so none of them can delay a cycle. The
front reaches the beds by the requests of `messages.requests`.
"""

import asyncio
import gc
import logging
import select
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import TypeVar

from protocol.io.driver import drive
from protocol.io.multicast import open_socket
from protocol.master.master import Master
from service_provider.bed import recovery
from service_provider.bed.bed import Bed
from service_provider.messages.journal import Checkpoint
from service_provider.messages.plan import Plan
from service_provider.messages.requests import Call, Reply
from service_provider.messages.transport import MessageSocket
from service_provider.worker import schedule
from service_provider.worker.load import Load
from service_provider.worker.served_bed import ServedBed

log = logging.getLogger(__name__)

T = TypeVar("T")

WATCH_PERIOD_S = 0.25
FRONT_SILENT_S, FRONT_GONE_S = 1.0, 30.0
YOUNG_OBJECTS = 20_000  # between collections; more than a round's events, which die by themselves
CHORE_S = 0.001  # of work for the front, after which the cycles get their turn


class Worker:
    """Serves some beds of a plan, each from where its record ends."""

    def __init__(self, plan: Plan, checkpoints: Mapping[int, Checkpoint]) -> None:
        self._plan = plan
        now, beds = time.monotonic(), list(checkpoints)
        self.beds: dict[int, ServedBed] = {}
        for bed, offset_s in zip(beds, schedule.offsets_s(plan.timing, len(beds)), strict=True):
            start = now + plan.timing.cycle_s + offset_s
            key, resume = plan.key.bed(bed), recovery.resume_points(checkpoints[bed])
            master = Master(key, plan.timing, start, standby=plan.standby, resume=resume)
            state = Bed(bed, plan.beds[bed], now + offset_s, checkpoints[bed])
            self.beds[bed] = ServedBed(state, master, plan.timing)
        self.load = Load(len(beds) / plan.timing.cycle_s)
        self._front_heard_at = now

    @classmethod
    async def serve(cls, plan: Plan, front: socket.socket) -> None:
        """Serve the beds that the front names, until it closes its end of the socket."""
        messages = await MessageSocket.open(front)
        if (checkpoints := await messages.receive()) is not None:
            await cls(plan, checkpoints)._run(messages, front)

    async def _run(self, messages: MessageSocket, front: socket.socket) -> None:
        network = self._plan.network
        patience_s = schedule.patience_s(self._plan.timing, len(self.beds))
        serve = partial(drive, loss=self._plan.loss, patience_s=patience_s)
        gc.set_threshold(YOUNG_OBJECTS)
        with ExitStack() as stack:
            sockets = {bed: stack.enter_context(open_socket(network, bed)) for bed in self.beds}
            async with asyncio.TaskGroup() as tasks:
                work = [
                    tasks.create_task(serve(served.master, sockets[bed], on_event=served.handle))
                    for bed, served in self.beds.items()
                ]
                work.append(tasks.create_task(self._watch(front)))
                while (call := await messages.receive()) is not None:
                    self._front_heard_at = time.monotonic()
                    messages.send(await self.reply(call))
                for task in work:
                    task.cancel()

    async def reply(self, call: Call) -> Reply:
        """Answer the front. An error is its to deal with, and ends no cycle."""
        request, overloaded = call.request, self.load.overloaded
        try:
            beds = self.beds if call.bed is None else {call.bed: self.beds[call.bed]}
            results = await _in_turns(beds, lambda served: served.answer(request, overloaded))
        except Exception as error:
            log.exception("cannot answer %s", type(request).__name__)
            return Reply({}, overloaded, repr(error))
        return Reply(results, overloaded)

    async def _watch(self, front: socket.socket) -> None:
        while True:
            await asyncio.sleep(WATCH_PERIOD_S)
            await _in_turns(self.beds, lambda served: served.bed.watch(time.monotonic()))
            self._check_load()
            paired = any(served.bed.has_partner for served in self.beds.values())
            patience_s = FRONT_SILENT_S if paired else FRONT_GONE_S
            if time.monotonic() - self._front_heard_at > patience_s:
                # Nobody can see or store our findings. Standing still lets a standby take over,
                # and leaves the signal in the sensors' buffers instead of growing ours.
                poller = select.poll()
                poller.register(front, select.POLLIN)
                poller.poll()

    def _check_load(self) -> None:
        was_overloaded = self.load.overloaded
        skipped = sum(served.master.counters.cycles_skipped for served in self.beds.values())
        self.load.update(time.monotonic(), time.process_time(), skipped)
        if self.load.overloaded and not was_overloaded:
            log.warning("overloaded: displays slow down, alarms go on; add --workers or cores")
        elif was_overloaded and not self.load.overloaded:
            log.info("the overload is over")


async def _in_turns(beds: Mapping[int, ServedBed], chore: Callable[[ServedBed], T]) -> dict[int, T]:
    """Do something for each bed, in turns short enough not to delay a cycle."""
    results, turn_began = {}, time.monotonic()
    for bed, served in beds.items():
        results[bed] = chore(served)
        if time.monotonic() - turn_began > CHORE_S:
            await asyncio.sleep(0)
            turn_began = time.monotonic()
    return results
