"""A device's side of the cycle, with no socket and no clock.

- Each new token opens one cycle. A device that hears none sends nothing.
- A device that the token lists sends STATUS and DATA once: when the token is passed to it, or
  when the slot before its own ends. Then it passes the token on, unless it is the last.
- Everything else waits for the asynchronous window: handshakes, JOIN if the token does not list
  the device, alarms, beats, and LEAVE once the stream has ended and the master has all of it.
- For a stream that is no ECG, DECLARE stands in for JOIN.
- A token that may be a recording only shows a device without a master when to ask for a proof.
"""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from protocol.counters import Counters
from protocol.device.send_buffer import SendBuffer
from protocol.device.sender import Sender
from protocol.events import Event
from protocol.security.endpoint import Endpoint, Entropy
from protocol.security.keys import BedKey
from protocol.security.sealing import DEVICE_IDS, MAX_PAYLOAD_BYTES, PROVIDER_IDS
from protocol.stream import StreamEvent, StreamInfo
from protocol.timing import ASYNC_GUARD, MASTER_SILENT_CYCLES
from protocol.wire import codec
from protocol.wire.frames import (
    US,
    AlarmRequest,
    Declare,
    Frame,
    Join,
    Joining,
    Leave,
    Refuse,
    Status,
    Token,
    check_info,
    check_signals,
)

BUFFER_S = 600.0
REFUSED_RETRY_S = 1.0
LEAVE_WAIT_S = 2.0  # for a master that stops as soon as it hears LEAVE


@dataclass(slots=True)
class _Cycle:
    """The cycle that a token opened, on the device's clock."""

    token: Token
    heard_at: float
    place: int | None = None  # in the order of holders
    slot_at: float | None = None  # None once the slot is used or missed
    membership_sent: bool = False  # JOIN or LEAVE
    async_start: float = field(init=False)
    async_end: float = field(init=False)

    def __post_init__(self) -> None:
        sync_us, cycle_us = self.token.sync_us, self.token.cycle_us
        self.async_start = self.time(sync_us)
        self.async_end = self.time(cycle_us - ASYNC_GUARD * (cycle_us - sync_us))

    def time(self, offset_us: float) -> float:
        return self.heard_at + (offset_us - self.token.elapsed_us) / US


class Device:
    """Carries one stream to the master of a bed. Times are seconds of a monotonic clock."""

    def __init__(
        self,
        key: BedKey,
        device_id: int,
        info: StreamInfo,
        *,
        buffer_s: float = BUFFER_S,
        entropy: Entropy = os.urandom,
    ) -> None:
        if device_id not in DEVICE_IDS:
            raise ValueError(f"a device id must be from 1 to {DEVICE_IDS[-1]}, not {device_id}")
        self.passed: Token | None = None  # the token, if the last `datagrams_to_send` passed it on
        self._id = device_id
        self._endpoint = Endpoint(key, device_id, entropy)
        self._join = joining(self._endpoint.draw(), info)
        self._buffer = SendBuffer(info, buffer_s)
        self._sender = Sender(self._buffer)
        self._sampled_at = 0.0
        self._cycle: _Cycle | None = None  # until it is over
        self._followed: _Cycle | None = None  # the last that a fresh token opened
        self._refusal: str | None = None
        self._join_after = -math.inf
        self._leaving = False
        self._leave_sent_at: float | None = None
        self._left = False

    @property
    def counters(self) -> Counters:
        """What this device has counted."""
        return self._endpoint.counters

    @property
    def stream_id(self) -> int:
        """What another stream names as its `timebase`, if it shares this one's start and clock."""
        return self._join.stream_id

    @property
    def place(self) -> int | None:
        """Where the master's last token listed this device, if it did."""
        return None if self._left or self._followed is None else self._followed.place

    @property
    def joined(self) -> bool:
        """Whether the master's last token listed this device."""
        return self.place is not None

    @property
    def left(self) -> bool:
        """Whether the stream has ended and the master has all of it."""
        return self._left

    @property
    def refusal(self) -> str | None:
        """Why the master refuses this device. It goes on asking, once a second."""
        return self._refusal

    @property
    def samples_sent(self) -> int:
        """The instants that have been sent, each counted once."""
        return self._sender.samples_sent

    @property
    def backlog(self) -> int:
        """The instants that are held and that the master has not acknowledged."""
        return self._sender.backlog

    def publish(self, events: Iterable[StreamEvent], sampled_at: float) -> None:
        """Add to the stream. `sampled_at` is when its newest sample so far was taken."""
        for event in events:
            if self._leaving:
                raise ValueError("the stream has ended")
            self._buffer.add(event)
        self._sampled_at = sampled_at

    def leave(self) -> None:
        """End the stream. The device serves the master until `left`."""
        if any(log.reaches(self._buffer.end) for log in self._buffer.beats):
            raise ValueError("a beat lies past the last sample, so the stream cannot end here")
        self._leaving = True

    def rekey(self, key: BedKey) -> None:
        """Carry on with the bed's key as it now stands."""
        self._endpoint.rekey(key)

    def awaits_echo(self, data: bytes) -> bool:
        """Whether this device sent a datagram, and the group has yet to loop it back."""
        return self._endpoint.awaits_echo(data)

    def take_turn(self, token: Token, now: float) -> None:
        """Start the slot now, if a trusted copy of this cycle's token is passed to this device."""
        cycle = self._cycle
        if cycle is None or cycle.slot_at is None or token.turn != cycle.place:
            return
        if (token.master, token.issued_us) == (cycle.token.master, cycle.token.issued_us):
            cycle.slot_at = min(cycle.slot_at, now)

    def receive_datagram(self, data: bytes, now: float) -> None:
        """Take in anything that was heard on the bed's group."""
        received = self._endpoint.receive(data, now)
        if received is None or self._left:
            return
        for frame in received.frames:
            if isinstance(frame, Token):
                if received.fresh:
                    self._on_token(frame, now)
                elif self._needs_hint(now):
                    self._open(_Cycle(frame, now))
            elif received.fresh and received.sender in PROVIDER_IDS:
                self._on_provider(frame, now)

    def datagrams_to_send(self, now: float) -> list[bytes]:
        """Return what must be sent now."""
        self.passed = None
        if self._leave_sent_at is not None and now >= self._leave_sent_at + LEAVE_WAIT_S:
            self._finish()
        cycle = self._cycle
        if cycle is None:
            return []
        datagrams = []
        if cycle.slot_at is not None and now >= cycle.slot_at:
            datagrams += self._use_slot(cycle, now)
        if now >= cycle.async_end:
            self._cycle = None
        elif now >= cycle.async_start:
            datagrams += self._use_async_window(cycle, now)
        return datagrams

    def get_timer(self) -> float | None:
        """Return when `datagrams_to_send` is next needed, if nothing is heard or published."""
        cycle = self._cycle
        if cycle is not None:
            if cycle.slot_at is not None:
                return cycle.slot_at
            news = cycle.place is not None and (self._sender.beats_due or self._buffer.alarms.due)
            if news or self._endpoint.handshake_due or self._membership_due(cycle):
                return cycle.async_start
        return None if self._leave_sent_at is None else self._leave_sent_at + LEAVE_WAIT_S

    def next_event(self) -> Event | None:
        """A device has no events; its properties tell its state."""
        return None

    def _master(self, now: float) -> Token | None:
        """Return the last token of the master, if that still counts as live."""
        last = self._followed
        if last is None or now > last.time(MASTER_SILENT_CYCLES * last.token.cycle_us):
            return None
        return last.token

    def _needs_hint(self, now: float) -> bool:
        """One hint serves its whole cycle, or a stream of them could put the window off."""
        return self._master(now) is None and (self._cycle is None or now >= self._cycle.async_end)

    def _on_token(self, token: Token, now: float) -> None:
        last = self._master(now)
        if last is None or token.supersedes(last):
            self._follow(token, now)
        self.take_turn(token, now)

    def _follow(self, token: Token, now: float) -> None:
        cycle = self._followed = _Cycle(token, now, self._place_in(token))
        self._open(cycle)
        if cycle.place is None:
            if self._leave_sent_at is not None:
                self._finish()
            return
        self._refusal = None
        self._sender.rewind(token.grants[cycle.place])
        if self._leave_sent_at is not None:
            self._leave_sent_at = now  # this token may have crossed the LEAVE, so wait on
        if token.turn <= cycle.place:
            before = token.grants[cycle.place - 1].slot_end_us if cycle.place else 0
            cycle.slot_at = cycle.time(before)

    def _place_in(self, token: Token) -> int | None:
        me = self._id, self._endpoint.session, len(self._buffer.beats)
        for place, grant in enumerate(token.grants):
            if (grant.device, grant.session, len(grant.next_beats)) == me:
                return place
        return None

    def _open(self, cycle: _Cycle) -> None:
        self._cycle = cycle
        self._endpoint.start_cycle()

    def _on_provider(self, frame: Frame, now: float) -> None:
        match frame:
            case Refuse(self._id, self._endpoint.session):
                self._refusal = frame.reason
                self._join_after = now + REFUSED_RETRY_S
            case AlarmRequest(self._id, self.stream_id):
                self._buffer.alarms.request(frame.number)

    def _finish(self) -> None:
        self._left = True
        self._cycle = self._leave_sent_at = None

    def _use_slot(self, cycle: _Cycle, now: float) -> list[bytes]:
        assert cycle.place is not None
        cycle.slot_at = None
        token, grant = cycle.token, cycle.token.grants[cycle.place]
        if now > cycle.time(grant.slot_end_us):
            self.counters.slots_missed += 1
            return []
        status = self._status(cycle, now)
        batches = self._sender.data(grant.burst) or [[]]
        if cycle.place + 1 < len(token.grants):
            elapsed_us = min(token.elapsed_us + round((now - cycle.heard_at) * US), token.sync_us)
            self.passed = token._replace(turn=cycle.place + 1, elapsed_us=elapsed_us)
            batches[-1].append(self.passed)
        datagrams = []
        for batch in batches:
            datagrams += self._seal([status, *batch])
        return datagrams

    def _use_async_window(self, cycle: _Cycle, now: float) -> list[bytes]:
        control = self._endpoint.handshake(now)
        if control and cycle.place is None:
            cycle.membership_sent = False  # the master may have dropped a JOIN as unproven
        elif control:
            control.append(self._join)  # tells a listener that came late what the stream holds
        alarms = [] if cycle.place is None else self._buffer.alarms.frames()
        if self._membership_due(cycle):
            cycle.membership_sent = True
            if cycle.place is None:
                control.append(self._join)
            else:
                control += [self._status(cycle, now), Leave(self._join.stream_id)]
                self._leave_sent_at = now
        datagrams = self._seal(alarms) + self._seal(control) if alarms or control else []
        if cycle.place is not None:
            for anchor, frames in self._sender.beats():
                datagrams += self._endpoint.seal(frames, anchor)
        return datagrams

    def _membership_due(self, cycle: _Cycle) -> bool:
        if cycle.membership_sent:
            return False
        if cycle.place is None:
            return cycle.heard_at >= self._join_after and self._leave_sent_at is None
        return self._leaving and self._sender.acknowledged

    def _status(self, cycle: _Cycle, now: float) -> Status:
        token, buffer = cycle.token, self._buffer
        return Status(
            master=token.master,
            cycle=token.cycle,
            issued_us=token.issued_us,
            heard_us=round(cycle.heard_at * US),
            sent_us=round(now * US),
            sampled_us=round(self._sampled_at * US),
            oldest_sample=buffer.oldest,
            end_sample=buffer.end,
            channels=tuple([log.status(buffer.end) for log in buffer.beats]),
            end_alarm=buffer.alarms.end,
        )

    def _seal(self, frames: Iterable[Frame]) -> list[bytes]:
        return self._endpoint.seal(frames, max(self._buffer.end - 1, 0))


def joining(stream_id: int, info: StreamInfo) -> Joining:
    """Return the frame that asks for a slot, or raise ValueError if no master would grant it."""
    check_info(info)
    join = Join(stream_id, info) if info.is_ecg else Declare(stream_id, info)
    check_signals(join)
    if len(codec.encode(join)) > MAX_PAYLOAD_BYTES:
        raise ValueError("the channels' names and units do not fit in one datagram")
    return join
