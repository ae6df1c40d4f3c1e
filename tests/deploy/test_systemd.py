"""The units, and their commands against a socket that stands in for systemd's."""

import configparser
import os
import socket
import subprocess
from contextlib import ExitStack

from tests.needs import ROOT, program
from tests.programs import PATIENCE_S, free_port, pmah, started

UNITS = ROOT / "deploy/systemd"
NAMES = ["pmah-provider", "pmah-standby", "pmah-sensor@1", "pmah-central"]


def analyze(*words):
    command = [program("systemd-analyze"), *words, *(f"{name}.service" for name in NAMES)]
    variables = os.environ | {"SYSTEMD_UNIT_PATH": f"{UNITS}:"}
    return subprocess.run(command, env=variables, capture_output=True, text=True)


def service(name):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string((UNITS / f"{name.removesuffix('1')}.service").read_text())
    return unit["Service"]


def test_systemd_finds_no_fault_in_the_units():
    done = analyze("verify")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_every_unit_is_hardened():
    done = analyze("security", "--offline=true", "--threshold=25")  # an exposure of 2.5 out of 10
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_units_command_says_that_it_is_ready_and_then_alive(tmp_path):
    network = f"[network]\nport = {free_port(socket.SOCK_DGRAM)}\n"
    (tmp_path / "ward.toml").write_text(f"[http]\nport = 0\n{network}[[beds]]\nid = 1\n")
    with socket.create_server(("127.0.0.1", 0)) as broker, ExitStack() as stack:
        mute = f"nats://127.0.0.1:{broker.getsockname()[1]}"
        (tmp_path / "central.toml").write_text(f'[http]\nport = 0\n[nats]\nurl = "{mute}"\n')
        assert pmah("init", cwd=tmp_path).returncode == 0
        managers = []
        for name in NAMES:
            unit = service(name)
            assert (unit["Type"], unit["WatchdogSec"], unit["Restart"]) == (
                "notify",
                "10",
                "always",
            )
            managers.append(stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)))
            managers[-1].bind("")  # the kernel picks an abstract name
            managers[-1].settimeout(PATIENCE_S)
            variables = os.environ | {
                "NOTIFY_SOCKET": "@" + managers[-1].getsockname()[1:].decode()
            }
            _, _, *words = unit["ExecStart"].replace("%i", "1").replace("%S", "state").split()
            stack.enter_context(started(*words, cwd=tmp_path, env=variables))
        for manager in managers:
            assert [manager.recv(99), manager.recv(99)] == [b"READY=1\nWATCHDOG=1", b"WATCHDOG=1"]
