"""A real broker on loopback, with wards and a central station on it."""

import asyncio
import json
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import nats

from tests.needs import program
from tests.programs import api, eventually, fetch, free_port, started

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# Bed 1 has an asystole in every 20 s of signal. Bed 2 is always too fast, and has a pleth.
BEAT_AND_STOP = '{ rhythm = "sinus", seconds = 14 }, { rhythm = "asystole", seconds = 6 },'
WARD = """
name = {name}
nats.url = "{url}"
network.port = {port}

[[beds]]
id = 1
scenario = [{scenario}]

[[beds]]
id = 2
lead = ["II", "V1", "Pleth"]
scenario = [{{ rhythm = "tachy", seconds = 3600 }}]
"""


class Broker:
    def __init__(self, folder):
        self.port, self._folder = free_port(), folder
        self.url = f"nats://127.0.0.1:{self.port}"
        self.process = None

    def start(self):
        options = ["-a", "127.0.0.1", "-p", str(self.port), "-js", "-sd", self._folder]
        self.process = subprocess.Popen([program("nats-server"), *options], **QUIET)
        eventually(lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def talk(self, conversation):
        """Return what an async function makes of a client."""

        async def connected():
            async with await nats.connect(self.url) as client:
                return await conversation(client)

        return asyncio.run(connected())

    def stored(self, stream):
        async def read(client):
            jetstream = client.jetstream()
            last = (await jetstream.stream_info(stream)).state.last_seq
            return [await jetstream.get_msg(stream, number + 1) for number in range(last)]

        return self.talk(read)


class Rig(ExitStack):
    """Ends all that it started."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.broker = folder, Broker(folder / "streams")
        self.callback(self.broker.kill)
        self.wards, self.processes = {}, {}  # ports and processes, by name

    def add_ward(self, name, speed=1):
        port, path = free_port(), self.folder / f"ward{len(self.wards)}.toml"
        places = {"url": self.broker.url, "port": free_port(socket.SOCK_DGRAM)}
        path.write_text(WARD.format(name=json.dumps(name), scenario=BEAT_AND_STOP * 100, **places))
        command = ["ward", "--config", path, "--port", port, "--speed", speed]
        self.processes[name] = self.enter_context(started(*command, **QUIET))
        self.wards[name] = port

    @contextmanager
    def central(self):
        """Give the port and the process."""
        port = free_port()
        with started("central", "--nats", self.broker.url, "--port", port, **QUIET) as process:
            eventually(lambda: health(port), "the central station")
            yield port, process

    def raised(self):
        """Return every alarm that the wards themselves know of."""
        return {
            (name, alarm["id"])
            for name, port in self.wards.items()
            for alarm in api(port, "alarms?cleared=true")
        }


def arrived(port):
    """Return a central station's alarms as `Rig.raised` does, with any repeats."""
    alarms = api(port, "alarms?cleared=true")
    own = ("ward_lost", "broker_lost")
    return [(a["ward"], a["id"].partition(":")[2]) for a in alarms if a["kind"] not in own]


def health(port):
    return json.loads(fetch(port, "/healthz"))["status"]
