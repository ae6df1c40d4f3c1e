"""Runs nodes on their sockets. All the nodes of an event loop are served together, in rounds.

A round does one thing for every node before it does the next, since code that has just run is
several times cheaper to run again:

1. Read what has arrived, a datagram from each socket in turn, so that a flood starves nobody.
2. Wake the nodes that heard something or whose timer is due, and send their datagrams.
3. Hand on their events. That may be slow, so it gives way to a timer, but not for long: events
   carry the alarms, and must not starve when the loop is overloaded.
"""

import asyncio
import heapq
import math
import random
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from protocol.events import Event
from protocol.security.sealing import MAX_DATAGRAM_BYTES

MAX_DRAIN = 64  # datagrams from one socket in a round
IDLE_WAKE_S = 0.25  # `on_wake` runs at least this often, so a sensor samples without a master too
MAX_HANDING_S = 0.002  # of handing on events, before the sockets are read again
MAX_EVENT_WAIT_S = 0.05  # after which events go before timers
MAX_CATCHING_UP_S = 0.25  # even of those, so that the rest of the event loop shows that it lives


class Node(Protocol):
    """A state machine that `drive` can run: a master or a device."""

    def receive_datagram(self, data: bytes, now: float) -> None: ...
    def datagrams_to_send(self, now: float) -> list[bytes]: ...
    def get_timer(self) -> float | None: ...
    def next_event(self) -> Event | None: ...


async def drive(
    node: Node,
    sock: socket.socket,
    *,
    on_wake: Callable[[float], None] | None = None,
    on_sent: Callable[[float], None] | None = None,
    on_event: Callable[[Event], None] | None = None,
    loss: float = 0.0,
    patience_s: float = 0.0,
) -> None:
    """Run a node on `time.monotonic` until cancelled, or until a callback raises.

    At each wake-up the node is given what has arrived, `on_wake` runs, the node's datagrams are
    sent, and its events go to `on_event`. `on_sent` goes with the events: it is for work that may
    give the node more to send, but need not hold up what is due.
    A share `loss` of its datagrams is dropped on purpose.
    A datagram may wait `patience_s` to be read together with those of other nodes.
    The socket stays the caller's to close.
    """
    loop = asyncio.get_running_loop()
    if loop not in _ROUNDS:
        _ROUNDS[loop] = _Rounds(loop)
    rounds, failure = _ROUNDS[loop], loop.create_future()
    seat = _Seat(node, sock, sock.getsockname(), on_wake, on_sent, on_event, loss, failure)
    try:
        rounds.add(seat, patience_s)
        await failure
    finally:
        rounds.remove(seat)


@dataclass(slots=True, eq=False)
class _Seat:
    """One node on its socket. What goes wrong here ends this node's `drive`, and no other."""

    node: Node
    sock: socket.socket
    group: tuple[str, int]
    on_wake: Callable[[float], None] | None
    on_sent: Callable[[float], None] | None
    on_event: Callable[[Event], None] | None
    loss: float
    failure: asyncio.Future[None]
    deadline: float = math.inf

    def __lt__(self, other: "_Seat") -> bool:
        return False  # timers that tie may ring in any order

    def read(self) -> bytes | None:
        """Give the node the next datagram, if there is one, and return it too."""
        try:
            data = self.sock.recv(MAX_DATAGRAM_BYTES + 1)  # one more shows an oversized one
            self.node.receive_datagram(data, time.monotonic())
        except BlockingIOError:
            return None
        except Exception as error:
            self._fail(error)
            return None
        return data

    def wake(self) -> float:
        """Send what is due, and return when to be woken next."""
        if self.failure.done():
            return math.inf
        try:
            now, latest = time.monotonic(), math.inf
            if self.on_wake is not None:
                self.on_wake(now)
                now, latest = time.monotonic(), now + IDLE_WAKE_S
            for datagram in self.node.datagrams_to_send(now):
                # The group loops it back. Reading it at once spares the node a wake-up.
                if self._send(datagram) and self.read() not in (datagram, None):
                    latest = now
            deadline = self.node.get_timer()
        except Exception as error:
            self._fail(error)
            return math.inf
        return latest if deadline is None or deadline > latest else deadline

    def hand_on(self) -> float | None:
        """Return when to be woken, if that may have changed."""
        if self.failure.done():
            return None
        next_event, on_event = self.node.next_event, self.on_event
        try:
            while (event := next_event()) is not None:
                if on_event is not None:
                    on_event(event)
            if self.on_sent is not None:
                self.on_sent(time.monotonic())
                return self.node.get_timer()
        except Exception as error:
            self._fail(error)
        return None

    def _send(self, datagram: bytes) -> bool:
        if self.loss and random.random() < self.loss:
            return False
        try:
            self.sock.sendto(datagram, self.group)
        except OSError:
            return False  # a link that is down loses datagrams
        return True

    def _fail(self, error: Exception) -> None:
        if not self.failure.done():
            self.failure.set_exception(error)


class _Rounds:
    """The seats of one event loop, which sees them as one descriptor and one timer."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._selector = selectors.DefaultSelector()
        self._patience_s: dict[_Seat, float] = {}
        self._rest_s = 0.0  # the least of those
        self._timers: list[tuple[float, _Seat]] = []  # a heap; one that was moved stays behind
        self._eventful: dict[_Seat, float] = {}  # and since when, the oldest first
        self._listening = False
        self._alarm: asyncio.Handle | None = None
        self._alarm_at = math.inf

    def add(self, seat: _Seat, patience_s: float) -> None:
        self._selector.register(seat.sock, selectors.EVENT_READ, seat)
        self._patience_s[seat] = patience_s
        self._rest_s = min(self._patience_s.values())
        self._set_timer(seat, time.monotonic())
        self._set_alarm(seat.deadline)

    def remove(self, seat: _Seat) -> None:
        if self._patience_s.pop(seat, None) is not None:
            self._selector.unregister(seat.sock)
        if not self._patience_s:
            self._listen(False)
            if self._alarm is not None:
                self._alarm.cancel()
            self._selector.close()
            del _ROUNDS[self._loop]

    def _ring(self) -> None:
        self._alarm_at = math.inf
        self._round()

    def _round(self) -> None:
        woken, flooded = self._read()
        timers, now = self._timers, time.monotonic()
        while timers and timers[0][0] <= now:
            deadline, seat = heapq.heappop(timers)
            if deadline == seat.deadline:
                seat.deadline = math.inf
                woken[seat] = None
        for seat in woken:
            if (deadline := seat.wake()) < seat.deadline:
                self._set_timer(seat, deadline)
            self._eventful.setdefault(seat, now)
        self._hand_on()
        self._sleep(now + self._rest_s if woken and self._rest_s and not flooded else None)

    def _read(self) -> tuple[dict[_Seat, None], bool]:
        """Return the seats that heard something, and whether more may be waiting."""
        heard: dict[_Seat, None] = {}
        for _ in range(MAX_DRAIN):
            if not (ready := self._selector.select(0)):
                return heard, False
            for key, _ in ready:
                key.data.read()
                heard[key.data] = None
        return heard, True

    def _hand_on(self) -> None:
        began = time.monotonic()
        until = min(began + MAX_HANDING_S, self._next_timer())
        for seat, since in list(self._eventful.items()):
            now = time.monotonic()
            if until <= now < since + MAX_EVENT_WAIT_S or now > began + MAX_CATCHING_UP_S:
                return
            del self._eventful[seat]
            if (deadline := seat.hand_on()) is not None and deadline < seat.deadline:
                self._set_timer(seat, deadline)

    def _sleep(self, deaf_until: float | None) -> None:
        """Wait for the next timer, and for a datagram or else for the end of a rest."""
        self._listen(deaf_until is None)
        if self._eventful:
            self._set_alarm(0.0)
        else:
            self._set_alarm(min(self._next_timer(), deaf_until or math.inf))

    def _next_timer(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def _set_timer(self, seat: _Seat, deadline: float) -> None:
        seat.deadline = deadline
        heapq.heappush(self._timers, (deadline, seat))

    def _listen(self, wanted: bool) -> None:
        if wanted and not self._listening:
            self._loop.add_reader(self._selector.fileno(), self._round)
        elif self._listening and not wanted:
            self._loop.remove_reader(self._selector.fileno())
        self._listening = wanted

    def _set_alarm(self, at: float) -> None:
        if at >= self._alarm_at:
            return  # the one that is set rings first
        if self._alarm is not None:
            self._alarm.cancel()
        self._alarm_at = at
        # uvloop rounds a delay to whole milliseconds, and would spin on one that rounds to none.
        delay_ms = max(math.ceil((at - time.monotonic()) * 1e3), 0)
        self._alarm = self._loop.call_later(delay_ms / 1e3, self._ring)


_ROUNDS: dict[asyncio.AbstractEventLoop, _Rounds] = {}
