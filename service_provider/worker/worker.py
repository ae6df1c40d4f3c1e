"""A process that runs the cycles and the analysis of some beds, and nothing else.

Browsers, disks and other systems are the front's business, so none of them can delay a cycle. The
front reaches the beds by the requests of `messages.requests`, and replaces a worker that falls
silent.
"""

import asyncio
import logging
import select
import socket
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import TypeVar

from protocol.io.driver import drive
from protocol.io.multicast import open_socket
from service_provider.bed.served_bed import ServedBed
from service_provider.messages.journal import Entry
from service_provider.messages.requests import Alive, Call, Reply, Start
from service_provider.messages.transport import MessageSocket
from service_provider.worker import schedule
from service_provider.worker.load import Load

log = logging.getLogger(__name__)

T = TypeVar("T")

WATCH_PERIOD_S = 0.25
ALIVE_PERIOD_S = 0.5
MASTER_RESTART_S = 0.5
FRONT_SILENT_S, FRONT_GONE_S = 1.0, 30.0
CHORE_S = 0.001  # of work for the front, after which the cycles get their turn


async def serve(front: socket.socket) -> None:
    """Serve the beds that the front names, until it closes its end of the socket."""
    messages = await MessageSocket.open(front)
    messages.send(Alive())
    if (start := await messages.receive()) is None:
        return
    plan, beds = start.plan, start.checkpoints
    patience_s = schedule.patience_s(plan.timing, len(beds))
    with ExitStack() as stack:
        sockets = {bed: stack.enter_context(open_socket(plan.network, bed)) for bed in beds}

        async def run_cycles(served: ServedBed) -> None:
            await drive(
                served.master,
                sockets[served.bed.id],
                on_event=lambda event: served.handle(event, time.monotonic()),
                loss=plan.loss,
                patience_s=patience_s,
            )

        await Worker(start).run(messages, run_cycles, partial(_wait_readable, front))


def _wait_readable(sock: socket.socket) -> None:
    poller = select.poll()
    poller.register(sock, select.POLLIN)
    poller.poll()


class Worker:
    """Serves some beds of a plan, each from its checkpoint."""

    def __init__(self, start: Start) -> None:
        plan, checkpoints = start
        now, utc_offset = time.monotonic(), time.time() - time.monotonic()
        offsets_s = schedule.offsets_s(plan.timing, len(checkpoints))
        self.beds = {
            bed: ServedBed(plan, bed, checkpoint, now + offset_s, utc_offset)
            for (bed, checkpoint), offset_s in zip(checkpoints.items(), offsets_s, strict=True)
        }
        self.load = Load(len(checkpoints) / plan.timing.cycle_s)
        self._front_heard_at = now
        self._alarmed = asyncio.Event()
        for served in self.beds.values():
            served.bed.journal.on_alarm = self._alarmed.set

    async def run(
        self,
        front: MessageSocket,
        run_cycles: Callable[[ServedBed], Awaitable[None]],
        stand_still: Callable[[], None],
    ) -> None:
        """Serve until the front has gone. `stand_still` blocks until it is heard again."""
        async with asyncio.TaskGroup() as tasks:
            chores = [self._keep_cycles(served, run_cycles) for served in self.beds.values()]
            chores += [self._watch(stand_still), self._show_life(front)]
            work = [tasks.create_task(chore) for chore in chores]
            while (call := await front.receive()) is not None:
                self._front_heard_at = time.monotonic()
                front.send(await self.reply(call))
            for task in work:
                task.cancel()

    async def reply(self, call: Call) -> Reply:
        """Answer the front. An error is its to deal with, and ends no cycle."""
        journal: list[Entry] = []

        def answer(served: ServedBed) -> object:
            result, entries = served.reply(call, time.monotonic(), self.load.overloaded)
            journal.extend(entries)
            return result

        try:
            beds = self.beds if call.bed is None else {call.bed: self.beds[call.bed]}
            return Reply(await _in_turns(beds, answer), journal, self.load.overloaded)
        except Exception as error:
            log.exception("cannot answer %s", type(call.request).__name__)
            return Reply({}, journal, self.load.overloaded, repr(error))

    async def _keep_cycles(
        self, served: ServedBed, run_cycles: Callable[[ServedBed], Awaitable[None]]
    ) -> None:
        while True:
            try:
                await run_cycles(served)
            except Exception as error:
                served.restart_master(error, time.monotonic())
            await asyncio.sleep(MASTER_RESTART_S)

    async def _show_life(self, front: MessageSocket) -> None:
        while True:
            front.send(Alive(self._alarmed.is_set()))
            self._alarmed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(ALIVE_PERIOD_S):
                    await self._alarmed.wait()

    async def _watch(self, stand_still: Callable[[], None]) -> None:
        def watch(served: ServedBed) -> None:
            served.watch(now := time.monotonic(), time.time() - now)

        while True:
            await asyncio.sleep(WATCH_PERIOD_S)
            await _in_turns(self.beds, watch)
            self._check_load()
            paired = any(served.bed.supervisor.has_partner for served in self.beds.values())
            patience_s = FRONT_SILENT_S if paired else FRONT_GONE_S
            if time.monotonic() - self._front_heard_at > patience_s:
                # Nobody can see or store our findings. Standing still lets a standby take over,
                # and leaves the signal in the sensors' buffers instead of growing ours.
                stand_still()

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
