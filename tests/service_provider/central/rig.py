"""A real broker on loopback, with wards and a central station on it."""

import asyncio
import json
import re
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import nats

from service_provider.nats.subjects import ward_key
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


PASSWORD = "pass/word"


def least_permissions(wards):
    """Return a broker's users, with the manual's permissions. Only the test's own may do all."""
    manual = (Path(__file__).parents[3] / "docs" / "broker.md").read_text()
    of_a_ward, of_central = re.findall(r"```conf\n(.*?)```", manual, re.DOTALL)
    granted = {key: of_a_ward.replace("KEY", key) for key in map(ward_key, wards)}
    users = (
        f'{{user: "{user}", password: "{PASSWORD}", permissions: {{\n{permissions}}}}}'
        for user, permissions in (granted | {"central": of_central, "test": ""}).items()
    )
    return f"no_auth_user: test\nauthorization {{users: [{', '.join(users)}]}}"


class Broker:
    def __init__(self, folder, configuration=""):
        self.port, self._folder = free_port(), folder
        self.log, self._configuration = folder.with_suffix(".log"), folder.with_suffix(".conf")
        self._configuration.write_text(configuration + "\nlogtime: false")
        self.url = f"nats://127.0.0.1:{self.port}"
        self.process = None

    def start(self):
        options = ["-a", "127.0.0.1", "-p", str(self.port), "-js", "-sd", self._folder]
        options += ["-c", self._configuration, "-l", self.log]
        self.process = subprocess.Popen([program("nats-server"), *options], **QUIET)
        eventually(lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def url_of(self, user):
        return f"nats://{user}:{PASSWORD}@127.0.0.1:{self.port}"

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

    def __init__(self, folder, configuration=""):
        super().__init__()
        self.folder, self.broker = folder, Broker(folder / "streams", configuration)
        self.callback(self.broker.kill)
        self.wards, self.processes = {}, {}  # ports and processes, by name

    def add_ward(self, name, speed=1):
        port, path = free_port(), self.folder / f"ward{len(self.wards)}.toml"
        places = {"url": self.broker.url_of(ward_key(name)), "port": free_port(socket.SOCK_DGRAM)}
        path.write_text(WARD.format(name=json.dumps(name), scenario=BEAT_AND_STOP * 100, **places))
        command = ["ward", "--config", path, "--port", port, "--speed", speed]
        self.processes[name] = self.enter_context(started(*command, **QUIET))
        self.wards[name] = port

    @contextmanager
    def central(self):
        """Give the port and the process."""
        port, url = free_port(), self.broker.url_of("central")
        with started("central", "--nats", url, "--port", port, **QUIET) as process:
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
