"""Two real fronts, records and sets of beds in virtual time, with a group that loses datagrams."""

import asyncio
import contextvars
import random
import time
from contextlib import contextmanager, suppress

from protocol.io.multicast import Network
from protocol.security.keys import WardKey
from protocol.timing import Timing
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.limits import Limits
from service_provider.front.peer.driver import PeerLink
from service_provider.front.provider import Provider
from service_provider.front.workers import WorkerProcess
from service_provider.messages import requests
from service_provider.messages.plan import Plan
from service_provider.store import Store
from service_provider.store.audit import Actor, Via
from service_provider.worker.worker import Worker
from tests.simulation import clock

BEDS = (1, 2, 3)


class _Messages:
    def __init__(self, inbox, outbox):
        self.receive, self.send = inbox.get, outbox.put_nowait

    def close(self):
        pass


class Host:
    """A provider, whose beds have no sensor, so their time stays at 0. A test raises alarms."""

    def __init__(self, ward, standby, folder):
        self.ward, self.standby, self.folder = ward, standby, folder
        self.url = f"http://{folder.name}:8400"
        self.utc_offset = clock.EPOCH - 4e5 * standby
        self.context = contextvars.copy_context()
        self.context.run(clock.host.set, self)
        self.provider = self.worker = self._task = None

    async def start(self):
        self._task = asyncio.create_task(self._run(), context=self.context)
        await asyncio.sleep(0.01)

    async def stop(self):
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task

    async def do(self, work):
        """Await something on this host's clocks."""
        return await asyncio.create_task(work, context=self.context)

    async def admit(self, bed, patient):
        return await self.do(self.provider.stays.admit(bed, patient))

    async def acknowledge(self, kind, bed=1, by="nurse", state=None):
        board = self.worker.beds[bed].bed.alarms
        [name] = (
            a.name for a in board.active if a.kind is kind and state in (None, board.state(a))
        )
        await self.do(self.provider.ask(bed, requests.Acknowledge(name, by)))

    async def pause(self, paused=True, bed=1):
        await self.do(self.provider.pause_audio(bed, paused, Actor("nurse", Via.API)))

    def begin(self, kind, bed=1, ago_s=0.0):
        self.worker.beds[bed].bed.alarms.apply(Onset(kind, 0.0, "why"), self.utc() - ago_s)

    def end(self, kind, bed=1):
        self.worker.beds[bed].bed.alarms.apply(Offset(kind, 0.0), self.utc())

    def utc(self):
        return time.monotonic() + self.utc_offset

    def alarms(self, kind, bed=1):
        """Return the state of each such alarm on the board, and who has acknowledged it."""
        board = self.worker.beds[bed].bed.alarms
        return [(board.state(a), a.acknowledged_by) for a in board.active if a.kind is kind]

    def sounds(self, kind, bed=1):
        board = self.worker.beds[bed].bed.alarms
        return any(board.sounds(alarm, self.utc()) for alarm in board.active if alarm.kind is kind)

    def names(self):
        return {bed: who.name for bed, (_, who) in self.provider.stays.patients.items()}

    def limits(self, bed=1):
        return self.worker.beds[bed].bed.occupancy.limits

    async def _run(self):
        calls, replies = asyncio.Queue(), asyncio.Queue()
        beds = dict.fromkeys(BEDS, Limits())
        plan = Plan(self.ward.key, Timing(), Network(), beds, self.standby)
        with Store(self.folder, clock=self.utc) as store:
            process = WorkerProcess(_Messages(replies, calls), lambda: None)
            self.provider = Provider(plan, [process], None, store)
            self.worker = Worker(calls.get_nowait())
            async with asyncio.TaskGroup() as tasks:
                front = _Messages(calls, replies)
                tasks.create_task(self.worker.run(front, lambda _: asyncio.Event().wait(), None))
                tasks.create_task(PeerLink(self.provider, self.url, self.ward.join).run())
                await self.provider.run()


class Ward:
    def __init__(self, folder):
        self.key = WardKey.generate()
        self.hosts = Host(self, False, folder / "master"), Host(self, True, folder / "standby")
        self.parted, self.loss, self.sent = False, 0.0, []
        self.refusal, self.most_bytes = None, 1400
        self._random, self._members = random.Random(0), []

    @contextmanager
    def join(self, plan, receive):
        def send(datagram):
            self.sent.append(datagram)
            lost = self._random.random() < self.loss or len(datagram) > self.most_bytes
            if not (self.parted or lost):
                for member in self._members:
                    asyncio.get_running_loop().call_later(0.001, member, datagram)

        if self.refusal:
            raise self.refusal
        self._members.append(receive)
        try:
            yield send
        finally:
            self._members.remove(receive)

    def begin(self, kind, bed=1):
        for host in self.hosts:
            host.begin(kind, bed)

    def end(self, kind, bed=1):
        for host in self.hosts:
            host.end(kind, bed)

    async def heal(self):
        self.parted = False
        await asyncio.sleep(3)


def on_a_pair(test):
    """Run an async test with the ward and its two hosts, which have met."""

    def run(tmp_path, monkeypatch, caplog):
        async def main():
            for host in ward.hosts:
                await host.start()
            await asyncio.sleep(1)
            try:
                await test(ward, *ward.hosts)
            finally:
                for host in ward.hosts:
                    await host.stop()

        ward = Ward(tmp_path)
        ward.log, ward.patch = caplog, monkeypatch.setattr
        ward.patch("service_provider.store.store.COMMIT_S", 1e6)  # its thread is in real time
        with clock.driven_clock() as run_driven:
            run_driven(main())

    return run
