"""A provider's front with a real record and no workers, and receivers on loopback."""

import asyncio
import json
import selectors
import sqlite3
import time
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from inspect import Signature, signature
from threading import Thread
from types import SimpleNamespace

from hl7.mllp import start_hl7_server

from service_provider import outputs
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind
from service_provider.messages.journal import AlarmChanged, Occupancy, SignalReceived
from service_provider.messages.plan import Plan
from service_provider.outputs.notices import Notice
from service_provider.store import Patient, Store

NOTICE = Notice("ab12-r", "East", 1, "raised", Alarm(Kind.VT, "5 beats", 10.0), "active", 1.8e9)
DEFAULTS = outputs.Outputs()


class Front:
    """Has two beds, whose boards report as a worker's do."""

    def __init__(self, store):
        self.store = store
        self.plan = Plan(None, None, None, {1: None, 2: None}, name="East", labels={2: "2B"})
        self.boards = {n: AlarmBoard(on_change=partial(self._changed, n)) for n in self.plan.beds}
        self.board = self.boards[1]
        self.bed = SimpleNamespace(id=1, rate=71.6, time_s=50.0, role="master", monitored=True)
        self.bed.rate_source = self.bed.vitals = None
        self.mirrors = {n: SimpleNamespace(occupancy=Occupancy(), alarms={}) for n in self.boards}
        self.stays = SimpleNamespace(patients={})
        self.outputs, self.watchers = {}, []
        self.stalled_since = None

    @property
    def progressed_at(self):
        return self.stalled_since or time.monotonic()

    def begin(self, kind, at_s, ago_s=0, bed=1):
        onset = Onset(kind=kind, at_s=at_s, reason="why")
        return self.boards[bed].apply(onset, time.time() - ago_s)

    def end(self, kind, at_s, ago_s=0, bed=1):
        self.boards[bed].apply(Offset(kind=kind, at_s=at_s), time.time() - ago_s)

    def acknowledge(self, alarm, by="Ann"):
        self.board.acknowledge(alarm.name, by, time.time())

    def analysed(self, until_s):
        for watcher in self.watchers:
            watcher([SignalReceived(1, 7, 0, None, True, until_s)])

    def admit(self, name, at_s, **details):
        patient_id = self.store.admit(1, Patient(name=name, **details), at_s)
        self._follow_record(1)
        return patient_id

    def discharge(self, patient_id, at_s):
        self.store.discharge(patient_id, at_s)
        self._follow_record(1)

    def move(self, patient_id, at_s):
        """From bed 1 to bed 2."""
        self.store.move(patient_id, at_s, 2, at_s)
        alarms = [alarm for alarm in self.board.active if not alarm.kind.technical]
        self._follow_record(2)
        self.boards[2].receive(alarms, at_s, time.time())
        self._follow_record(1, {alarm.name: 2 for alarm in alarms})

    def _follow_record(self, bed, departed=()):
        stays, self.stays.patients = self.store.current_stays()
        stay = self.mirrors[bed].occupancy = stays[bed]
        self.boards[bed].begin_stay(stay.patient_id, stay.start_s, time.time(), departed)

    async def statuses(self):
        return [self.bed]

    @contextmanager
    def watching(self, watcher, prompt):
        self.watchers.append(watcher)
        try:
            yield
        finally:
            self.watchers.remove(watcher)

    @asynccontextmanager
    async def sending(self, *extra, settings=DEFAULTS):
        names = {each.name for each in (*extra, *settings.webhook, *settings.hl7)}
        task = asyncio.create_task(outputs.run(self, settings, extra))
        try:
            await until(lambda: task.done() or (self.watchers and self._has_started(names)))
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    def saved(self, table):
        path = self.store.data_dir / "outbox.sqlite"
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
            return list(db.execute(f"SELECT * FROM {table}"))

    def _has_started(self, names):
        with suppress(sqlite3.OperationalError):
            return {name for (name,) in self.saved("destinations")} == names
        return False

    def _changed(self, bed, alarm, state):
        entries = [AlarmChanged(bed, alarm, state)]
        self.mirrors[bed].alarms = {each.name: each for each in self.boards[bed].active}
        self.store.submit(entries)
        for watcher in self.watchers:
            watcher(entries)


class Inbox:
    """A destination that can be down, can hang, or can raise an error at some kinds or at all."""

    def __init__(self, name="inbox", trouble=None, only=tuple(Kind)):
        self.name, self.trouble, self.only, self.tried, self.got = name, trouble, only, [], []

    async def deliver(self, notice):
        self.tried.append(notice)
        if notice.alarm.kind in self.only:
            await self.answer()
        self.got.append(notice)

    async def answer(self):
        if self.trouble == "hangs":
            await asyncio.Event().wait()
        if self.trouble:
            raise OSError(self.trouble) if isinstance(self.trouble, str) else self.trouble

    async def story(self, count):
        await until(lambda: len(self.got) >= count)
        return [f"{n.alarm.kind} {n.event} {n.state}" for n in self.got]


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


def on_a_front(test):
    """Run an async test with a fresh front."""

    def run(tmp_path, caplog, monkeypatch):
        monkeypatch.setattr("service_provider.outputs.courier.LONGEST_RETRY_S", 0.1)
        monkeypatch.setattr("service_provider.outputs.courier.FIRST_RETRY_S", 0.01)
        with Store(tmp_path) as store:
            front = Front(store)
            front.log, front.patch = caplog, monkeypatch.setattr
            asyncio.run(test(front))

    return run


class DrivenLoop(asyncio.SelectorEventLoop):
    """Its clock jumps over every wait, and it runs a thread's work at once."""

    def __init__(self):
        self.now, self.utc_offset = 1000.0, time.time() - 1000.0
        selector = selectors.SelectSelector()
        selector.select = self._jump
        super().__init__(selector)

    def time(self):
        return self.now

    def run_in_executor(self, executor, call, *arguments):
        done = self.create_future()
        try:
            done.set_result(call(*arguments))
        except Exception as error:
            done.set_exception(error)
        return done

    def _jump(self, seconds):
        self.now += seconds + 1e-6
        return []


def on_a_driven_front(test):
    """Run an async test with a fresh front, on a clock that `front.step_clock` can set."""

    def run(tmp_path, caplog, monkeypatch, **cases):
        def step_clock(seconds):
            loop.utc_offset += seconds
            for board in front.boards.values():
                board.shift_clock(seconds)

        with Store(tmp_path) as store, monkeypatch.context() as patch:
            front, loop = Front(store), DrivenLoop()
            front.log, front.patch, front.step_clock = caplog, patch.setattr, step_clock
            patch.setattr(time, "monotonic", loop.time)
            patch.setattr(time, "time", lambda: loop.now + loop.utc_offset)
            with asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(test(front, **cases))

    fixtures, cases = (list(signature(each).parameters.values()) for each in (run, test))
    run.__signature__ = Signature([*fixtures[:-1], *cases[1:]])  # for `parametrize`
    return run


@contextmanager
def http_receiver(*statuses, tls=None, headers=()):
    """Answers with each status in turn, and then with the last."""
    got = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            raw = self.rfile.read(int(self.headers["Content-Length"]))
            status = server.statuses[min(len(got), len(server.statuses) - 1)]
            request = {"path": self.path, "headers": self.headers, "raw": raw}
            got.append(SimpleNamespace(**request, body=json.loads(raw)))
            self.send_response_only(status)
            for header in [("Location", "/elsewhere"), *headers]:
                self.send_header(*header)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.got, server.statuses = got, statuses
        server.address = f"127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@asynccontextmanager
async def hl7_receiver(answer=lambda message: [message.create_ack()], hangs_up=False):
    """Built on python-hl7. An answer is a list of its messages, or of bytes."""
    got = []

    async def serve(reader, writer):
        with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                got.append(await reader.readmessage())
                for reply in answer(got[-1]):
                    (writer.write if isinstance(reply, bytes) else writer.writemessage)(reply)
                await writer.drain()
                if hangs_up:
                    return

    server = await start_hl7_server(serve, "127.0.0.1", 0, encoding="utf-8")
    with closing(server):
        yield SimpleNamespace(got=got, port=server.sockets[0].getsockname()[1])
