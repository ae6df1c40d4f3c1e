"""Hears beds' groups and stamps each datagram's arrival. Nothing here can send."""

import selectors
import signal
import socket
import struct
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from protocol.io.multicast import Network, open_socket
from protocol.security.sealing import MAX_DATAGRAM_BYTES

POLL_S = 0.1  # how soon a stop is noticed on a silent network
MAX_DRAIN = 64  # datagrams read at a time, so that a flood on one bed hides no other

_SO_TIMESTAMPNS = 35  # from Linux's <asm-generic/socket.h>; Python does not name it
_TIMESPEC = struct.Struct("ll")
_UNINTERRUPTED_NS = 20_000  # two clocks that are read within this were read together


class Captured(NamedTuple):
    """A datagram, and when it came on the monotonic clock."""

    bed: int
    data: bytes
    at: float


class Tap:
    """The sockets of some beds, until it is closed."""

    def __init__(self, network: Network, beds: Iterable[int]) -> None:
        self.kernel_timestamps = sys.platform == "linux"  # until a datagram comes without one
        self._stopped = False
        self._epoch_ns = time.time_ns() - time.monotonic_ns()
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            for bed in beds:
                sock = stack.enter_context(open_socket(network, bed))
                self._ask_for_timestamps(sock)
                self._selector.register(sock, selectors.EVENT_READ, (bed, sock))
            self._resources = stack.pop_all()

    def close(self) -> None:
        """Leave the groups."""
        self._resources.close()

    @contextmanager
    def stopped_by(self, *signals: signal.Signals) -> Iterator[None]:
        """Let these signals end `captured`, between two datagrams."""

        def stop(*_: object) -> None:
            self._stopped = True

        with ExitStack() as stack:
            for number in signals:
                stack.callback(signal.signal, number, signal.signal(number, stop))
            yield

    def captured(self, until: float) -> Iterator[Captured]:
        """Yield what is heard, until that time of the monotonic clock or a stop."""
        while not self._stopped and (left_s := until - time.monotonic()) > 0:
            ready = self._selector.select(min(left_s, POLL_S))
            self._follow_wall_clock()
            for key, _ in ready:
                yield from self._drain(*key.data)

    def _ask_for_timestamps(self, sock: socket.socket) -> None:
        if self.kernel_timestamps:
            try:
                sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            except OSError:
                self.kernel_timestamps = False

    def _follow_wall_clock(self) -> None:
        """The kernel stamps with the wall clock, which may be set at any time."""
        before, wall, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        if after - before < _UNINTERRUPTED_NS:
            self._epoch_ns = wall - (before + after) // 2

    def _drain(self, bed: int, sock: socket.socket) -> Iterator[Captured]:
        for _ in range(MAX_DRAIN):
            try:
                data, notes, _, _ = sock.recvmsg(
                    MAX_DATAGRAM_BYTES + 1, socket.CMSG_SPACE(_TIMESPEC.size)
                )
            except BlockingIOError:
                return
            yield Captured(bed, data, self._arrival_time(notes))

    def _arrival_time(self, notes: list[tuple[int, int, bytes]]) -> float:
        for level, kind, value in notes:
            if (level, kind) == (socket.SOL_SOCKET, _SO_TIMESTAMPNS):
                seconds, nanoseconds = _TIMESPEC.unpack(value)
                return float(seconds * 10**9 + nanoseconds - self._epoch_ns) / 1e9
        self.kernel_timestamps = False
        return time.monotonic()
