"""The socket of the fronts' group."""

import asyncio
import random
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from protocol.io.driver import MAX_DRAIN
from protocol.io.multicast import open_socket
from protocol.security.sealing import MAX_DATAGRAM_BYTES
from service_provider.front.peer.link import GROUP
from service_provider.messages.plan import Plan

Carry = Callable[[bytes], None]
Join = Callable[[Plan, Carry], AbstractContextManager[Carry]]


@contextmanager
def join(plan: Plan, receive: Carry) -> Iterator[Carry]:
    """Hand each datagram to `receive`, and yield the function that sends one."""
    loop = asyncio.get_running_loop()
    with open_socket(plan.network, GROUP) as sock:
        group = sock.getsockname()

        def read() -> None:
            with suppress(OSError):
                for _ in range(MAX_DRAIN):
                    receive(sock.recv(MAX_DATAGRAM_BYTES + 1))

        def send(datagram: bytes) -> None:
            if random.random() >= plan.loss:
                with suppress(OSError):  # a link that is down loses datagrams
                    sock.sendto(datagram, group)

        loop.add_reader(sock.fileno(), read)
        try:
            yield send
        finally:
            loop.remove_reader(sock.fileno())
