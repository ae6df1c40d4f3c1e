"""A bed's multicast socket."""

import contextlib
import errno
import socket
import struct
import sys
from dataclasses import dataclass
from ipaddress import AddressValueError, IPv4Address

# From Linux's <linux/in.h>, <linux/sockios.h> and <linux/if.h>; Python does not name them.
_IP_MULTICAST_ALL = 49
_SIOCGIFFLAGS, _SIOCGIFADDR = 0x8913, 0x8915
_IFF_UP, _IFF_LOOPBACK, _IFF_MULTICAST = 0x1, 0x8, 0x1000
_IFREQ_FLAGS = struct.Struct("16xH22x")
_IFREQ_ADDRESS = struct.Struct("20x4s16x")


class MulticastError(OSError):
    """A bed's group cannot be used on this host."""


@dataclass(frozen=True, slots=True)
class Network:
    """Where a ward's groups are. By default nothing leaves the machine."""

    group_base: str = "239.192.0.0"
    port: int = 47100
    interface: str = "127.0.0.1"  # an IPv4 address, or a name such as eth0
    ttl: int = 0

    def group(self, bed: int) -> str:
        """Return a bed's group: the base address plus its id."""
        with contextlib.suppress(AddressValueError):
            if (address := IPv4Address(self.group_base) + bed).is_multicast:
                return str(address)
        raise MulticastError(f"{self.group_base!r} plus bed {bed} is not an IPv4 multicast address")


def open_socket(network: Network, bed: int) -> socket.socket:
    """Return a non-blocking socket that has joined a bed's group and hears nothing else."""
    group = network.group(bed)
    if not (0 < network.port <= 0xFFFF and 0 <= network.ttl <= 0xFF):
        raise MulticastError("a port must be from 1 to 65535, and a TTL from 0 to 255")
    try:
        with contextlib.ExitStack() as on_failure:
            sock = on_failure.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            _prepare(sock, network, group)
            on_failure.pop_all()
    except MulticastError:
        raise
    except OSError as error:
        raise MulticastError(_explain(error, network, group)) from None
    return sock


def interface_address(network: Network) -> str:
    """Return this host's address on the ward's network."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        return socket.inet_ntoa(_local_address(sock, network.interface))


def _prepare(sock: socket.socket, network: Network, group: str) -> None:
    local = _local_address(sock, network.interface)
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, local)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, network.ttl)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 1)
    if sys.platform == "linux":  # or it would hear the group on every interface that joined it
        sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
    sock.bind((group, network.port))
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + local)


def _explain(error: OSError, network: Network, group: str) -> str:
    if error.errno == errno.EADDRINUSE:
        return f"UDP port {network.port} is in use by another program"
    if error.errno == errno.EADDRNOTAVAIL:
        return f"no network interface has the address {network.interface}"
    return f"cannot join multicast group {group} on {network.interface}: {error.strerror}"


def _local_address(sock: socket.socket, interface: str) -> bytes:
    """Return the address of an interface, which must be able to carry multicast."""
    names = [name for _, name in socket.if_nameindex()] if sys.platform == "linux" else []
    try:
        address = IPv4Address(interface)
    except AddressValueError:
        if interface not in names:
            raise MulticastError(f"there is no network interface {interface!r}") from None
        _check_flags(sock, interface)
        if (packed := _address_of(sock, interface)) is None:
            raise MulticastError(f"network interface {interface} has no IPv4 address") from None
        return packed
    for name in names:
        # A loopback that was never brought up has no address yet.
        if _address_of(sock, name) == address.packed or (address.is_loopback and name == "lo"):
            _check_flags(sock, name)
    return address.packed


def _check_flags(sock: socket.socket, name: str) -> None:
    (flags,) = _IFREQ_FLAGS.unpack(_ask_interface(sock, _SIOCGIFFLAGS, name))
    if not flags & _IFF_UP:
        raise MulticastError(f"network interface {name} is down, so multicast cannot be used")
    if not flags & (_IFF_MULTICAST | _IFF_LOOPBACK):
        raise MulticastError(f"network interface {name} does not support multicast")


def _address_of(sock: socket.socket, name: str) -> bytes | None:
    try:
        return bytes(_IFREQ_ADDRESS.unpack(_ask_interface(sock, _SIOCGIFADDR, name))[0])
    except OSError:
        return None


def _ask_interface(sock: socket.socket, request: int, name: str) -> bytes:
    import fcntl  # not on every platform

    return fcntl.ioctl(sock, request, name.encode().ljust(_IFREQ_FLAGS.size, b"\0"))
