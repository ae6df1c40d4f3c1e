"""The systems that a ward talks to: a webhook, an HL7 receiver and a broker, on loopback."""

import asyncio
import json
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from socketserver import BaseRequestHandler, ThreadingTCPServer

import nats

from tests.needs import program
from tests.programs import PATIENCE_S, eventually

START, END = b"\x0b", b"\x1c\r"  # of an MLLP frame


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        headers = {name.lower(): value for name, value in self.headers.items()}
        del headers["host"], headers["content-length"]
        self.server.received.append({"path": self.path, "headers": headers, "body": body})
        self.send_response_only(204)
        self.end_headers()


class Hl7(BaseRequestHandler):
    def handle(self):
        waiting = b""
        with suppress(ConnectionError):
            while piece := self.request.recv(1 << 16):
                *frames, waiting = (waiting + piece).split(END)
                for frame in frames:
                    self._take(frame)

    def _take(self, frame):
        assert frame.startswith(START)
        message = frame.removeprefix(START).decode()
        self.server.received.append(message)
        answer = f"MSH|^~\\&|||||||ACK|1|P|2.6\rMSA|CA|{hl7_fields(message)['MSH-10']}\r"
        self.request.sendall(START + answer.encode() + END)


def hl7_fields(message):
    """Return the fields that are filled, by names such as `PID-5` and `OBX3-5`."""
    found = {}
    for segment in message.strip("\r").split("\r"):
        name, *fields = segment.split("|")
        first = 2 if name == "MSH" else 1
        name += fields[0] if name == "OBX" else ""
        found |= {f"{name}-{n}": field for n, field in enumerate(fields, first) if field}
    return found


@contextmanager
def receiving(handler, port, tls=None):
    """Yield the list of what arrives."""
    with ThreadingTCPServer(("127.0.0.1", port), handler) as server:
        server.received, server.daemon_threads = [], True
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield server.received
        finally:
            server.shutdown()


class Broker:
    """A client that hears every subject of pmah."""

    def __init__(self, run, client):
        self._run, self._client, self._heard = run, client, []
        run(client.subscribe("pmah.>", cb=self._hear))
        run(client.flush(PATIENCE_S))

    def heard(self, subject):
        """Return the messages so far whose subject starts so."""
        self._run(self._client.flush(PATIENCE_S))
        return [
            {"headers": each.headers, "body": json.loads(each.data)}
            for each in self._heard
            if each.subject.startswith(subject)
        ]

    def ask(self, subject, **request):
        reply = self._run(self._client.request(subject, json.dumps(request).encode(), PATIENCE_S))
        return json.loads(reply.data)

    def streams(self):
        configs = (each.config for each in self._run(self._client.jetstream().streams_info()))
        return {c.name: {"accepts": c.subjects, "max_age_s": c.max_age} for c in configs}

    async def _hear(self, message):
        self._heard.append(message)


@contextmanager
def broker(port, folder):
    command = [program("nats-server"), "-a", "127.0.0.1", "-p", str(port), "-js", "-sd", folder]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server, asyncio.Runner() as loop:
        try:
            eventually(lambda: socket.create_connection(("127.0.0.1", port)).close() is None)
            client = loop.run(nats.connect(f"nats://127.0.0.1:{port}", connect_timeout=PATIENCE_S))
            yield Broker(loop.run, client)
            loop.run(client.close())
        finally:
            server.kill()
