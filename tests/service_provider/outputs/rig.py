"""A provider's front with a real record and no workers, and receivers on loopback."""

import asyncio
import json
import sqlite3
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from types import SimpleNamespace

from hl7.mllp import start_hl7_server

from service_provider import outputs
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind
from service_provider.messages.journal import AlarmChanged
from service_provider.outputs.notices import Notice
from service_provider.store import Store

NOTICE = Notice("ab12-r", "East", 1, "raised", Alarm(Kind.VT, "5 beats", 10.0), "active", 1.8e9)
DEFAULTS = outputs.Outputs()


class Front:
    """Has one bed, whose board reports as a worker's does."""

    def __init__(self, store):
        self.store = store
        self.plan = SimpleNamespace(name="East", beds={1: None})
        self.board = AlarmBoard(on_change=self._changed)
        self.bed = SimpleNamespace(id=1, rate=71.6, time_s=50.0, role="master")
        self.watchers = []

    def begin(self, kind, at_s):
        return self.board.apply(Onset(kind=kind, at_s=at_s, reason="why"))

    def end(self, kind, at_s):
        self.board.apply(Offset(kind=kind, at_s=at_s))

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

    def _changed(self, alarm, state):
        entries = [AlarmChanged(1, alarm, state)]
        self.store.submit(entries)
        for watcher in self.watchers:
            watcher(entries)


class Inbox:
    """A destination that can be down, or can hang."""

    def __init__(self, name="inbox", trouble=None):
        self.name, self.trouble, self.tried, self.got = name, trouble, [], []

    async def deliver(self, notice):
        self.tried.append(notice)
        if self.trouble == "hangs":
            await asyncio.Event().wait()
        if self.trouble:
            raise OSError(self.trouble)
        self.got.append(notice)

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


@contextmanager
def http_receiver(*statuses, tls=None):
    """Answers with each status in turn, and then with the last."""
    got = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.statuses[min(len(got), len(server.statuses) - 1)]
            got.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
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
