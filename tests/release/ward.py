"""A ward that has every released setting. Its keys and users are written as the manual says."""

import hashlib
import json
import secrets
import socket
import ssl
import subprocess
from base64 import b64encode
from contextlib import contextmanager
from string import Template
from typing import NamedTuple

import httpx
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from websockets.sync.client import connect

from tests.needs import program
from tests.programs import PATIENCE_S, eventually, free_port, started
from tests.release import receivers, signals
from tests.release.released import DATA

SUBJECT = "pmah.East-2"
ROLES = {"nurse": "operator", "visitor": "viewer"}
PASSWORD = "only for these tests"
FILE_FS, FILE_S = 125, 20
PATIENT = {
    "name": "Test Patient Ä|1",
    "identifier": "0001",
    "birth_date": "1950-02-03",
    "responsible": "Team A",
    "medicines": "none",
    "blood_type": "O+",
    "notes": "synthetic",
}


class Outputs(NamedTuple):
    webhook: list
    hl7: list
    broker: receivers.Broker


class Ward:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "ward.toml"
        self.ports = _free_ports("http", "central", "webhook", "hl7", "nats")
        self.ports["multicast"] = free_port(socket.SOCK_DGRAM)
        settings = Template((DATA / "every_setting.toml").read_text(encoding="utf-8"))
        self.file.write_text(settings.substitute(self.ports), encoding="utf-8")
        self.secrets = folder / "secrets"
        self.secrets.mkdir()
        _write_keys(self.secrets)
        _write_private(self.secrets / "users", [_user(*each) for each in ROLES.items()])
        _write_private(self.secrets / "pager.token", ["pager-token"])
        self._certificate = _certify(self.secrets)
        _write_csv(folder / "sinus.csv")

    @contextmanager
    def outputs(self):
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(*self._certificate)
        with (
            receivers.receiving(receivers.Webhook, self.ports["webhook"], tls) as webhook,
            receivers.receiving(receivers.Hl7, self.ports["hl7"]) as hl7,
            receivers.broker(self.ports["nats"], self.folder / "streams") as broker,
        ):
            yield Outputs(webhook, hl7, broker)

    def start(self, command, *options):
        """Run a command on this ward. What it logs shows in the report of a test that fails."""
        return started(command, "--config", self.file, *options, stderr=None)

    def station(self, process, port="http"):
        """Return a client of a process, once it answers."""
        client = Station(self.ports[port], ssl.create_default_context(cafile=self._certificate[0]))

        def answers():
            assert process.poll() is None, f"{process.args} has ended"
            return socket.create_connection(("127.0.0.1", client.port)).close() is None

        eventually(answers, "the station")
        return client


class Station:
    """An operator's client, which keeps each answer under its method, route and status."""

    def __init__(self, port, tls):
        self.port, self._tls, self.answers = port, tls, {}

    def request(self, method, path, user="nurse", **options):
        url, login = f"https://127.0.0.1:{self.port}{path}", user and (user, PASSWORD)
        return httpx.request(
            method,
            url,
            auth=login,
            verify=self._tls,
            trust_env=False,
            timeout=PATIENCE_S,
            **options,
        )

    def ask(self, route, *ids, status=200, **options):
        """Return the JSON of a route such as `GET /api/beds/{}`, or else its media type."""
        method, path = route.split()
        answer = self.request(method, path.format(*ids), **options)
        assert answer.status_code == status, (route, ids, answer.text)
        kind = answer.headers["content-type"].partition(";")[0] if answer.content else "nothing"
        body = answer.json() if kind == "application/json" else {kind: True}
        self.answers.setdefault(f"{route} {status}", []).append(body)
        return body

    def alarm(self, bed, kind, state):
        """Wait for an alarm to be on the board in this state."""

        def found():
            board = self.ask("GET /api/alarms")
            wanted = {"bed": bed, "kind": kind, "state": state}.items()
            return next((alarm for alarm in board if wanted <= alarm.items()), None)

        return eventually(found, f"{kind} to be {state} in bed {bed}")

    def watch(self, bed):
        """Follow the live feed until it has given a status, and a bed's signal and beats."""
        login = {"Authorization": "Basic " + b64encode(f"nurse:{PASSWORD}".encode()).decode()}
        url = f"wss://127.0.0.1:{self.port}/api/live"
        options = {"proxy": None, "open_timeout": PATIENCE_S, "max_queue": None}
        with connect(url, ssl=self._tls, additional_headers=login, **options) as feed:
            feed.send(json.dumps({"beds": [bed]}))

            def heard(kind):
                message = json.loads(feed.recv(PATIENCE_S))
                self.answers.setdefault(f"/api/live {message['type']}", []).append(message)
                return message["beds"] if message["type"] == kind else []

            eventually(lambda: any(each["signal"] for each in heard("traces")), "signal")
            eventually(lambda: any(each["beats"] for each in heard("traces")), "beats")
            eventually(lambda: heard("status"), "a status")


def _free_ports(*names):
    ports = set()
    while len(ports) < len(names):
        ports.add(free_port())
    return dict(zip(names, ports, strict=True))


def _write_keys(folder):
    """The ward is amid a rotation, and bed 2 is one step behind."""
    old, new = secrets.token_bytes(32), secrets.token_bytes(32)
    last = f"ward-id {secrets.token_hex(8)}"
    lines = ["# a comment", "pmah-key 1", "ward", f"key 255 {old.hex()}", f"key 0 {new.hex()}"]
    _write_private(folder / "east.key", [*lines, last])
    label = b"PM-AH v1 bed key" + (2).to_bytes(2)
    old, new = (HKDF(SHA256(), 32, None, label).derive(each).hex() for each in (old, new))
    lines = ["pmah-key 1", "bed 2", f"key 0 {new}", f"key 255 {old}"]
    _write_private(folder / "second.key", [*lines, last])


def _user(name, role):
    salt = secrets.token_bytes(16)
    digest = hashlib.scrypt(PASSWORD.encode(), salt=salt, n=16384, r=8, p=5, dklen=32)
    return f"{name}:{role}:scrypt:{salt.hex()}:{digest.hex()}"


def _write_private(path, lines):
    path.touch(mode=0o600)
    path.write_text("".join(f"{line}\n" for line in lines))


def _certify(folder):
    certificate, key = folder / "station.pem", folder / "station.key"
    command = [program("openssl"), "req", "-x509", "-nodes", "-subj", "/CN=station"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


def _write_csv(path):
    counts, _ = signals.patient(FILE_FS, sinus=FILE_S)
    rows = [f"{n * 1000 // FILE_FS};{v1},0;{ii},0" for n, (ii, v1) in enumerate(counts)]
    path.write_text("\n".join(["time;V1;Ableitung ä", *rows, ""]), encoding="cp1252")
