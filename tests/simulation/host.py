"""A whole provider on one simulated machine: front, worker, record, outbox and link."""

import asyncio
import time
from contextlib import suppress
from contextvars import copy_context
from functools import partial

from service_provider import outputs
from service_provider.front.peer.driver import PeerLink
from service_provider.front.provider import Provider
from service_provider.front.workers import WorkerProcess
from service_provider.messages.requests import Alive
from service_provider.outputs.notices import Refused
from service_provider.store import Store
from service_provider.worker.worker import Worker
from tests.simulation import clock
from tests.simulation.network import Machine, Socket

SPAWN_S = 2.5  # that a new worker takes to load the analysis
COMMIT_S = 1.0


class Receiver:
    """A destination that may be down, or may answer as one whose database is."""

    name = "pager"

    def __init__(self):
        self.trouble, self.got = None, []

    async def deliver(self, notice):
        if self.trouble == "refuses":
            raise Refused("it answered AE")
        await self.probe()
        self.got.append((time.monotonic(), notice))

    async def probe(self):
        if self.trouble == "is down":
            raise OSError("it is down")


class Host(Machine):
    """`on_start` gives a coroutine that runs beside each provider."""

    def __init__(self, plan, folder, switch, on_start):
        self.plan, self.receiver, self.utc_offset = plan, Receiver(), clock.EPOCH
        self.provider = self.worker = None
        self.record_fails = False
        self.broken_beds = set()  # whose analysis raises an exception
        self.lost_entries = []  # that a crash kept from the record
        self._folder, self._switch, self._on_start = folder, switch, on_start
        self._context = copy_context()
        self._context.run(clock.host.set, self)
        self.start()

    def run(self, coroutine):
        """Run something on this machine, with its clock."""
        return asyncio.create_task(coroutine, context=self._context.copy())

    def start(self):
        self.task = self.run(self._serve())

    async def crash(self):
        self.lost_entries += [entry for _, entry in self.store._backlog.take()]
        self.fail_record(True)
        self.provider = None
        self.task.cancel()
        with suppress(asyncio.CancelledError):
            await self.task
        self.record_fails = False

    def fail_record(self, fails):
        self.record_fails = fails
        self.store._db.execute(f"PRAGMA query_only = {fails}")

    def end_worker(self, noticeably):
        """One that has hung does nothing either, but leaves its socket open."""
        self._worker_task.cancel()
        self.worker = None
        if noticeably:
            self._worker_socket.close()

    async def _serve(self):
        with Store(self._folder, threaded=False, synced=False) as self.store:
            try:
                provider = Provider(self.plan, [self._fork()], self._spawn, self.store)
                self.provider = provider
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._on_start(self, provider))
                    tasks.create_task(outputs.run(provider, outputs.Outputs(), [self.receiver]))
                    tasks.create_task(provider.run())
                    tasks.create_task(PeerLink(provider, None, self._join).run())
                    while True:
                        await asyncio.sleep(COMMIT_S)
                        self.store.step()
            finally:
                self.end_worker(noticeably=False)

    def _join(self, plan, receive):
        return self._switch.joined(0, self, receive)

    async def _spawn(self):
        await asyncio.sleep(SPAWN_S)
        return self._fork()

    def _fork(self):
        socket = self._worker_socket = Socket()
        self._worker_task = self.run(self._work(socket))
        return WorkerProcess(socket.other, partial(self.end_worker, noticeably=False))

    async def _work(self, front):
        front.send(Alive())
        if (start := await front.receive()) is not None:
            self.worker = Worker(start)
            await self.worker.run(front, self._run_cycles, lambda: None)

    async def _run_cycles(self, served):
        def handle(event):
            if served.bed.id in self.broken_beds:
                for stream in served.bed.ecg.streams.values():
                    stream.analysis.handle = _broken
            served.handle(event, time.monotonic())

        await self._switch.drive(served.master, served.bed.id, self, on_event=handle)


class InjectedError(Exception):
    pass


def _broken(event):
    raise InjectedError
