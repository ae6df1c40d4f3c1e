"""Real sockets, on the loopback interface."""

import socket
import subprocess
import sys

import pytest

from protocol.io.multicast import MulticastError, Network, open_socket
from tests.needs import ROOT, program


@pytest.fixture
def network():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return Network(port=probe.getsockname()[1])


def test_a_group_is_the_base_plus_the_bed():
    assert Network().group(257) == "239.192.1.1"
    for base in ("127.0.0.1", "239.255.255.255", "nonsense"):
        with pytest.raises(MulticastError, match="not an IPv4 multicast address"):
            Network(group_base=base).group(1)


def test_a_socket_hears_its_own_bed_alone(network):
    by_name = Network(port=network.port, interface="lo")
    with open_socket(network, 1) as one, open_socket(by_name, 2) as two:
        two.sendto(b"two", two.getsockname())
        one.sendto(b"one", one.getsockname())
        one.settimeout(10)
        two.settimeout(10)
        assert (one.recv(9), two.recv(9)) == (b"one", b"two")


def test_a_port_that_another_program_holds_is_named(network):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind((network.group(1), network.port))
        with pytest.raises(MulticastError, match=f"port {network.port} is in use"):
            open_socket(network, 1)


@pytest.mark.parametrize(
    ("set_up", "interface", "cause"),
    [
        ("true", "127.0.0.1", "lo is down"),
        ("true", "eth9", "no network interface 'eth9'"),
        ("ip link set lo up", "192.0.2.1", "no network interface has the address 192.0.2.1"),
        ("ip link add name bed up type veth", "bed", "bed has no IPv4 address"),
        ("ip link add name bed up multicast off type veth", "bed", "not support multicast"),
    ],
)
def test_a_host_that_cannot_multicast_says_why(set_up, interface, cause):
    program("ip")
    isolated = [program("unshare"), "--map-root-user", "--net", "sh", "-c"]
    if subprocess.run([*isolated, set_up], capture_output=True).returncode:
        pytest.skip("needs to make a network namespace")
    code = f"from protocol.io.multicast import *; open_socket(Network(interface={interface!r}), 1)"
    command = [*isolated, f'{set_up} && "$0" -c "$1"', sys.executable, code]
    error = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stderr
    assert "MulticastError" in error.splitlines()[-1]
    assert cause in error.splitlines()[-1]
