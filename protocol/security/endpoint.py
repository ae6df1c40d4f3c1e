"""Freshness: the layer under every node that tells a live sender from a recording.

A seal shows that a holder of the key made a datagram, but not when. So:

- A sender's session is trusted once it has echoed a nonce that this node drew moments ago.
- It is trusted from the counter of that echo on, and each counter is accepted once.
- A datagram of any other session makes this node challenge the group. All who hear it answer.

Nothing is kept about a session that has not proved itself, but for the few nonces to be echoed.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from protocol.counters import Counters
from protocol.security.keys import BedKey
from protocol.security.sealing import (
    COUNTERS,
    MAX_PAYLOAD_BYTES,
    ORIGIN,
    Sealer,
    Unsealed,
    claims_a_provider,
)
from protocol.wire import codec
from protocol.wire.frames import Challenge, Frame, Proof

Entropy = Callable[[int], bytes]

NONCE_USE_S = 2.0  # a nonce goes into challenges for this long
NONCE_LIFE_S = 5.0  # and its echo counts for this long
REPLAY_WINDOW = 256  # datagrams
MAX_SESSIONS = 64
MAX_PROOFS_OWED = 32
HANDSHAKES_PER_WINDOW = 4
MAX_LOOPING = 256  # own datagrams that are awaited back from the group


class Received(NamedTuple):
    """An authentic datagram. Unless it is `fresh`, it may be a recording."""

    sender: int
    session: int
    anchor: int
    frames: list[Frame]
    fresh: bool


class _Nonce(NamedTuple):
    value: int
    drawn_at: float


class _ReplayWindow:
    """The counters seen from one session. All up to the first count as seen."""

    _ALL = (1 << REPLAY_WINDOW) - 1

    def __init__(self, counter: int, now: float) -> None:
        self.newest = counter
        self.heard_at = now
        self._seen = self._ALL  # bit n stands for the counter `newest - n`

    def accept(self, counter: int) -> bool:
        age = self.newest - counter
        if age < 0:
            self._seen = (self._seen << min(-age, REPLAY_WINDOW) | 1) & self._ALL
            self.newest = counter
            return True
        if age >= REPLAY_WINDOW or self._seen >> age & 1:
            return False
        self._seen |= 1 << age
        return True


class Endpoint:
    """One node's end of a bed's group."""

    def __init__(self, key: BedKey, node_id: int, entropy: Entropy) -> None:
        self.counters = Counters()
        self._bed = key.bed
        self._sealer = Sealer(key)
        self._node_id = node_id
        self._entropy = entropy
        self._own_origins: deque[bytes] = deque(maxlen=2)
        self._looping: dict[bytes, None] = {}  # a set that keeps its order
        self._trusted: dict[tuple[int, int], _ReplayWindow] = {}
        self._nonces: deque[_Nonce] = deque(maxlen=math.ceil(NONCE_LIFE_S / NONCE_USE_S))
        self._proofs_owed: deque[int] = deque(maxlen=MAX_PROOFS_OWED)
        self._heard_stranger = False
        self._start_session()
        self.start_cycle()

    def rekey(self, key: BedKey) -> None:
        """Seal and open with this key alone from now on. Sessions and their trust carry on."""
        if key.bed != self._bed:
            raise ValueError(f"bed {self._bed} cannot take the key of bed {key.bed}")
        self._sealer = Sealer(key)

    def start_cycle(self) -> None:
        """Renew the allowance of challenges and proofs."""
        self._may_challenge = True
        self._handshakes_left = HANDSHAKES_PER_WINDOW

    @property
    def handshake_due(self) -> bool:
        """Whether `handshake` has anything to send."""
        challenge = self._heard_stranger and self._may_challenge
        return (challenge or bool(self._proofs_owed)) and self._handshakes_left > 0

    def handshake(self, now: float) -> list[Frame]:
        """Return the proofs and the challenge to send in this asynchronous window."""
        if not self.handshake_due:
            return []
        self._handshakes_left -= 1
        frames: list[Frame] = [Proof(nonce) for nonce in self._proofs_owed]
        self._proofs_owed.clear()
        if self._heard_stranger and self._may_challenge:
            self._heard_stranger = self._may_challenge = False
            if not self._nonces or now - self._nonces[-1].drawn_at > NONCE_USE_S:
                self._nonces.append(_Nonce(self.draw(), now))
            frames.append(Challenge(self._nonces[-1].value))
        return frames

    def draw(self) -> int:
        """Return 64 random bits."""
        return int.from_bytes(self._entropy(8))

    def seal(self, frames: Iterable[Frame], anchor: int = 0) -> list[bytes]:
        """Seal frames, in order, into as few datagrams as will hold them."""
        payloads: list[bytes] = []
        for frame in frames:
            self.counters.frames_sent[codec.NAMES[type(frame)]] += 1
            encoded = codec.encode(frame)
            if payloads and len(payloads[-1]) + len(encoded) <= MAX_PAYLOAD_BYTES:
                payloads[-1] += encoded
            else:
                payloads.append(encoded)
        return [self._seal(payload, anchor) for payload in payloads]

    def awaits_echo(self, data: bytes) -> bool:
        """Whether this node sent a datagram, and the group has yet to loop it back."""
        return data in self._looping

    def receive(self, data: bytes, now: float) -> Received | None:
        """Open a datagram. Return None for this node's own, and for one that is dropped."""
        own = data[ORIGIN] in self._own_origins
        if own and data in self._looping:
            del self._looping[data]
            return None
        opened = self._sealer.open(data)
        if isinstance(opened, str):
            self.counters.dropped[opened] += 1
            self.counters.foreign += not own and claims_a_provider(data)
        elif own:
            self.counters.dropped["replayed"] += 1
        else:
            return self._on_authentic(opened, now)
        return None

    def _on_authentic(self, opened: Unsealed, now: float) -> Received | None:
        counters = self.counters
        counters.authentic += 1
        window = self._trusted.get((opened.sender, opened.session))
        if window is not None and not self._is_new(window, opened.counter, now):
            counters.dropped["replayed"] += 1
            return None
        try:
            frames = codec.decode(opened.payload)
        except codec.FrameError:
            counters.dropped["malformed"] += 1
            return None
        fresh = window is not None or self._earns_trust(opened, frames, now)
        if not fresh:
            counters.dropped["unproven"] += 1
            self._heard_stranger = True
        for frame in frames:
            if fresh:
                counters.frames_received[codec.NAMES[type(frame)]] += 1
            # A stranger is answered too, or two strangers would wait on each other for ever.
            if type(frame) is Challenge and frame.nonce not in self._proofs_owed:
                self._proofs_owed.append(frame.nonce)
        return Received(opened.sender, opened.session, opened.anchor, frames, fresh)

    def _is_new(self, window: _ReplayWindow, counter: int, now: float) -> bool:
        skipped = counter - window.newest - 1
        if not window.accept(counter):
            return False
        if skipped > 0:
            self.counters.datagrams_lost += skipped
        window.heard_at = now
        return True

    def _earns_trust(self, opened: Unsealed, frames: list[Frame], now: float) -> bool:
        if not self._echoes_nonce(frames, now):
            return False
        self._make_room()
        self._trusted[opened.sender, opened.session] = _ReplayWindow(opened.counter, now)
        return True

    def _echoes_nonce(self, frames: list[Frame], now: float) -> bool:
        live = [nonce.value for nonce in self._nonces if now - nonce.drawn_at <= NONCE_LIFE_S]
        return any(type(frame) is Proof and frame.nonce in live for frame in frames)

    def _make_room(self) -> None:
        if len(self._trusted) >= MAX_SESSIONS:
            del self._trusted[min(self._trusted, key=lambda key: self._trusted[key].heard_at)]
            self._nonces.clear()  # or a recording of that session's proof would bring it back

    def _seal(self, payload: bytes, anchor: int) -> bytes:
        unsealed = Unsealed(self._node_id, self.session, self._counter, anchor, payload)
        self._counter += 1
        if self._counter == COUNTERS:
            self._start_session()
        data = self._sealer.seal(unsealed)
        self._looping[data] = None
        if len(self._looping) > MAX_LOOPING:
            del self._looping[next(iter(self._looping))]
        return data

    def _start_session(self) -> None:
        self.session = self.draw()
        self._counter = 0
        self._own_origins.append(bytes([self._node_id]) + self.session.to_bytes(8))
