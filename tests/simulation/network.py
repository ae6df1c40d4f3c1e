"""Multicast groups in memory, and the state machines that run on them."""

import asyncio
import math
import time
from collections import defaultdict
from contextlib import contextmanager

DELAY_S = 0.001


class Machine:
    """What can be done to a host's cable."""

    deaf = mute = False


class Switch:
    def __init__(self, random):
        self.loss = 0.0
        self._random = random
        self._groups = defaultdict(list)

    @contextmanager
    def joined(self, group, machine, receive):
        """Hand a group's datagrams to `receive`, and yield a function that sends one."""
        loop, members = asyncio.get_running_loop(), self._groups[group]

        def deliver(datagram):
            for other, take in list(members):
                if take is not receive and not (other.deaf or self._is_lost()):
                    take(datagram)

        def send(datagram):
            if not machine.mute:
                loop.call_later(DELAY_S, deliver, datagram)

        members.append((machine, receive))
        try:
            yield send
        finally:
            members.remove((machine, receive))

    async def drive(self, node, group, machine, on_wake=None, on_event=None):
        """Run a node as `protocol.io.driver.drive` does, until it fails or is cancelled."""
        loop = asyncio.get_running_loop()
        failure, timer, timer_at = loop.create_future(), None, math.inf

        def wake(datagram=None):
            nonlocal timer, timer_at
            if failure.done():
                return
            try:
                deadline = _turn(node, datagram, send, on_wake, on_event)
            except Exception as error:
                failure.set_exception(error)
                return
            if datagram is None or deadline < timer_at:
                if timer:
                    timer.cancel()
                timer, timer_at = loop.call_at(deadline + 1e-6, wake), deadline

        with self.joined(group, machine, wake) as send:
            wake()
            await failure

    def _is_lost(self):
        return self.loss and self._random.random() < self.loss


def _turn(node, datagram, send, on_wake, on_event):
    """Return when the node is to be woken next."""
    now = time.monotonic()
    if datagram is not None:
        node.receive_datagram(datagram, now)
    if on_wake:
        on_wake(now)
    for outgoing in node.datagrams_to_send(now):
        send(outgoing)
    while (event := node.next_event()) is not None:
        on_event(event)
    return node.get_timer() or now + 1


class Socket:
    """One end of a pair, in place of a `MessageSocket`."""

    def __init__(self, other=None):
        self.other = other or Socket(self)
        self._waiting = asyncio.Queue()

    def send(self, message):
        self.other._waiting.put_nowait(message)

    async def receive(self):
        return await self._waiting.get()

    def close(self):
        self.send(None)
