"""Carries parcels of any size to the other provider's front. No I/O, no clock.

- Each front says hello twice a second. The other is heard while its hellos name our session.
- One parcel is under way at a time. Its parts are sent again until a hello says that they came.
- A parcel is given up when the other falls silent or starts again. One may arrive twice.
- Hellos tell each the other's clock, so a part says in its receiver's time when it was sent and
  when its parcel was packed. A part that was held up is ignored.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from struct import Struct
from typing import NamedTuple

from protocol.master.master import PRIMARY_ID, STANDBY_ID
from protocol.security.endpoint import Endpoint, Entropy
from protocol.security.keys import WardKey
from protocol.wire.frames import US, Share

GROUP = 0  # beds are numbered from 1, so no sensor has this group's key
HELLO_S = 0.5
ANSWER_S = 0.05  # at least, between two hellos
RESEND_S = 0.1
SILENT_S = 4.0
REPLACED_S = 2 * HELLO_S  # of silence, after which another session may take the other's place
MAX_DELAY_S = 1.0  # of a hello and a part together, which bounds the error of a parcel's time
PART_BYTES = 960
WINDOW = 32  # parts
MAX_PARCEL_BYTES = 0xFFFF * PART_BYTES

_HELLO, _PART = b"\x01", b"\x02"
_HELLO_HEAD = Struct(">cQqIHI")  # to, clock; parcel, first part missing, later parts held
_PART_HEAD = Struct(">cQqqIHH")  # to, sent, packed; parcel, part, parts


class Met(NamedTuple):
    """The other is a new run, which may know nothing."""


class Greeted(NamedTuple):
    greeting: bytes


class ParcelArrived(NamedTuple):
    parcel: bytes
    packed_at: float  # never later than it was


class ParcelDelivered(NamedTuple):
    """The other has our parcel."""


LinkEvent = Met | Greeted | ParcelArrived | ParcelDelivered


@dataclass(slots=True)
class _Outgoing:
    number: int
    packed_at: float
    count: int
    owed: dict[int, bytes]  # in order
    progressed_at: float
    send_at: float


@dataclass(slots=True)
class _Incoming:
    number: int = 0
    parts: dict[int, bytes] = field(default_factory=dict)
    missing: int = 0  # the first part that is

    def receipt(self) -> tuple[int, int, int]:
        held = sum(1 << n for n in range(WINDOW) if self.missing + n in self.parts)
        return self.number, self.missing, held


@dataclass(slots=True)
class _Other:
    session: int = 0
    heard_at: float = -math.inf
    hears_us: bool = False
    ahead_s: float = 0.0  # its clock of ours, less the way that its last hello took
    incoming: _Incoming = field(default_factory=_Incoming)


class PeerEndpoint:
    """`now` is on the monotonic clock. `greeting` goes out with every hello.

    A hello is ignored unless `is_welcome` says so of its greeting.
    """

    def __init__(
        self,
        key: WardKey,
        standby: bool,
        entropy: Entropy,
        is_welcome: Callable[[bytes], bool] = lambda greeting: True,
    ) -> None:
        self.greeting = b""
        self._is_welcome = is_welcome
        self._endpoint = Endpoint(key.bed(GROUP), STANDBY_ID if standby else PRIMARY_ID, entropy)
        self._other = _Other()
        self._outgoing: _Outgoing | None = None
        self._parcels = 0
        self._events: deque[LinkEvent] = deque()
        self._hello_at = self._last_hello_at = -math.inf

    @property
    def foreign(self) -> int:
        """How many datagrams have come from providers with another key."""
        return self._endpoint.counters.foreign

    def rekey(self, key: WardKey) -> None:
        self._endpoint.rekey(key.bed(GROUP))

    def heard(self, now: float) -> bool:
        """Tell whether each hears the other."""
        return self._other.hears_us and now - self._other.heard_at < SILENT_S

    def ready(self, now: float) -> bool:
        """Tell whether a parcel can be sent."""
        return self.heard(now) and self._outgoing is None

    def stalled_s(self, now: float) -> float:
        """Return for how long the other has taken no part of our parcel."""
        return now - self._outgoing.progressed_at if self._outgoing else 0.0

    def send(self, parcel: bytes, now: float) -> None:
        if not 0 < len(parcel) <= MAX_PARCEL_BYTES:
            raise ValueError(f"a parcel has 1 to {MAX_PARCEL_BYTES} bytes, not {len(parcel)}")
        parts = [parcel[at : at + PART_BYTES] for at in range(0, len(parcel), PART_BYTES)]
        self._parcels += 1
        self._outgoing = _Outgoing(self._parcels, now, len(parts), dict(enumerate(parts)), now, now)

    def next_event(self) -> LinkEvent | None:
        return self._events.popleft() if self._events else None

    def get_timer(self) -> float:
        return min(self._hello_at, self._outgoing.send_at if self._outgoing else math.inf)

    def receive_datagram(self, data: bytes, now: float) -> None:
        if (received := self._endpoint.receive(data, now)) is None:
            return
        if not received.fresh or self._endpoint.handshake_due:
            self._answer()
        for frame in received.frames if received.fresh else ():
            message = frame.payload if type(frame) is Share else b""
            if message.startswith(_HELLO) and len(message) >= _HELLO_HEAD.size:
                self._on_hello(received.session, message, now)
            elif message.startswith(_PART) and len(message) > _PART_HEAD.size:
                self._on_part(received.session, message, now)

    def datagrams_to_send(self, now: float) -> list[bytes]:
        if not self.heard(now):
            self._outgoing = None
        datagrams = []
        if now >= self._hello_at:
            self._last_hello_at, self._hello_at = now, now + HELLO_S
            self._endpoint.start_cycle()
            datagrams += self._endpoint.seal([*self._endpoint.handshake(now), self._hello(now)])
        if self._outgoing and now >= self._outgoing.send_at:
            self._outgoing.send_at = now + RESEND_S
            datagrams += self._endpoint.seal(self._parts(self._outgoing, now))
        return datagrams

    def _answer(self) -> None:
        self._hello_at = self._last_hello_at + ANSWER_S

    def _hello(self, now: float) -> Share:
        other = self._other
        to = other.session if now - other.heard_at < SILENT_S else 0
        head = _HELLO_HEAD.pack(_HELLO, to, round(now * US), *other.incoming.receipt())
        return Share(head + self.greeting)

    def _parts(self, parcel: _Outgoing, now: float) -> list[Share]:
        other, first = self._other, next(iter(parcel.owed))
        sent_us, packed_us = (round((at + other.ahead_s) * US) for at in (now, parcel.packed_at))
        head = _PART, other.session, sent_us, packed_us, parcel.number
        return [
            Share(_PART_HEAD.pack(*head, n, parcel.count) + part)
            for n in range(first, first + WINDOW)
            if (part := parcel.owed.get(n))
        ]

    def _on_hello(self, session: int, hello: bytes, now: float) -> None:
        _, to, clock_us, number, missing, held = _HELLO_HEAD.unpack_from(hello)
        if not self._is_welcome(hello[_HELLO_HEAD.size :]):
            return
        if session != self._other.session:
            if now - self._other.heard_at < REPLACED_S:
                return
            self._other, self._outgoing = _Other(session), None
            self._events.append(Met())
        other, was_heard = self._other, self.heard(now)
        other.heard_at, other.ahead_s = now, clock_us / US - now
        other.hears_us = to == self._endpoint.session
        self._events.append(Greeted(hello[_HELLO_HEAD.size :]))
        if not was_heard:
            self._outgoing = None
            self._answer()
        elif other.hears_us and self._outgoing and self._outgoing.number == number:
            self._on_receipt(self._outgoing, missing, held, now)

    def _on_receipt(self, parcel: _Outgoing, missing: int, held: int, now: float) -> None:
        first = next(iter(parcel.owed))
        for n in range(first, first + WINDOW):
            if n in parcel.owed and (n < missing or held >> (n - missing) & 1):
                del parcel.owed[n]
                parcel.progressed_at = parcel.send_at = now
        if not parcel.owed:
            self._outgoing = None
            self._events.append(ParcelDelivered())

    def _on_part(self, session: int, part: bytes, now: float) -> None:
        _, to, sent_us, packed_us, number, index, count = _PART_HEAD.unpack_from(part)
        other = self._other
        if (session, to) != (other.session, self._endpoint.session):
            return
        self._answer()
        if now - sent_us / US > MAX_DELAY_S:
            return
        if number > other.incoming.number:
            other.incoming = _Incoming(number)
        incoming = other.incoming
        if number < incoming.number or not incoming.missing <= index < count:
            return
        incoming.parts[index] = part[_PART_HEAD.size :]
        while incoming.missing in incoming.parts:
            incoming.missing += 1
        if incoming.missing == count:
            whole = b"".join(incoming.parts.pop(n) for n in range(count))
            self._events.append(ParcelArrived(whole, min(packed_us / US, now)))
