"""Separate hosts on one switch, made of network namespaces and a bridge."""

import secrets
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.needs import program

SUBNET = "198.18.0"  # set aside for tests (RFC 2544), and these hosts have no route out


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@contextmanager
def namespace():
    """Yield the name of a new network namespace, in which even loopback is down."""
    program("ip")
    name = f"pmah-{secrets.token_hex(4)}"
    try:
        ip("netns", "add", name)
    except subprocess.CalledProcessError:
        pytest.skip("needs the right to make network namespaces")
    try:
        yield name
    finally:
        ip("netns", "delete", name)


def inside(name):
    """Return what to put before a command to run it in a namespace."""
    return ["ip", "netns", "exec", name]


class Host:
    def __init__(self, name, address, stack):
        self.prefix = inside(name)
        self.address = address
        self._stack = stack

    def start(self, command, **options):
        """Start a process that ends with the network."""
        process = self._stack.enter_context(subprocess.Popen([*self.prefix, *command], **options))
        self._stack.callback(process.kill)
        return process

    def lose(self, percent, mute=False):
        """Drop this share of the datagrams that arrive and, if mute, all that leave."""
        outgoing = "oifname eth0 drop" if mute else ""
        self._filter(f"iifname eth0 numgen random mod 100 < {percent} drop", outgoing)

    def cut(self):
        """Drop everything, in both directions."""
        self._filter("iifname eth0 drop", "oifname eth0 drop")

    def mend(self):
        self._filter()

    def _filter(self, incoming="", outgoing=""):
        rules = f"""flush ruleset
            table ip faults {{
                chain incoming {{ type filter hook input priority 0; {incoming}
                }}
                chain outgoing {{ type filter hook output priority 0; {outgoing}
                }}
            }}"""
        subprocess.run(
            [*self.prefix, program("nft"), "-f", "-"], input=rules, text=True, check=True
        )

    def fetch(self, url, method="GET"):
        """Return the body of a page, as this host sees it."""
        curl = [program("curl"), "--silent", "--fail", "--noproxy", "*", "--max-time", "10"]
        curl += ["--request", method, url]
        done = subprocess.run([*self.prefix, *curl], capture_output=True, text=True)
        if done.returncode:
            raise ConnectionError(url)
        return done.stdout


@contextmanager
def lan(names):
    """Yield a host for each name. Each reaches the others through its `eth0`."""
    with ExitStack() as stack:
        switch = stack.enter_context(namespace())
        ip("-n", switch, "link", "add", "br0", "up", "type", "bridge")
        hosts = {}
        for number, name in enumerate(names, start=1):
            space, address = stack.enter_context(namespace()), f"{SUBNET}.{number}"
            cable = ["type", "veth", "peer", "name", "eth0", "netns", space]
            ip("-n", switch, "link", "add", f"port{number}", "up", "master", "br0", *cable)
            ip("-n", space, "address", "add", f"{address}/24", "dev", "eth0")
            for interface in ("lo", "eth0"):
                ip("-n", space, "link", "set", interface, "up")
            hosts[name] = Host(space, address, stack)
        yield hosts
