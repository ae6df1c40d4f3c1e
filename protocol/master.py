"""The provider's side of one bed's cycle, with no socket and no clock.

- Cycles start on a fixed grid. One that cannot start in time for its slots is skipped.
- Each starts with a token, which lists the members and acknowledges what they have sent.
- A member is one session of one device. A JOIN with the member's stream id moves it to a new
  session. A JOIN with another stream id replaces it once it is lost, and is refused if it is
  still answering.
- A member that is silent for 2 s is lost, and keeps its slot.
- Handshakes and refusals wait for the asynchronous window.
"""

import math
import os
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from protocol import events
from protocol.clock import ClockOffset
from protocol.counters import Counters
from protocol.envelope import DEVICE_IDS, PROVIDER_IDS
from protocol.frames import (
    CYCLE_NUMBERS,
    US,
    Data,
    Grant,
    Join,
    Leave,
    RefusalCode,
    Refuse,
    Status,
    Token,
)
from protocol.inbox import Inbox
from protocol.keys import BedKey
from protocol.link import Entropy, Link, Received
from protocol.stream import StreamEvent, StreamInfo
from protocol.timing import Timing, TimingError

LOST_AFTER_S = 2.0


@dataclass(slots=True)
class _Member:
    session: int
    stream_id: int
    info: StreamInfo
    inbox: Inbox
    heard_at: float
    clock: ClockOffset = field(default_factory=ClockOffset)
    lost: bool = False
    owes_answer: bool = False
    rival: tuple[int, float] | None = None  # another stream that asks for this id, and since when


class Master:
    """Runs one bed's cycle. Times are seconds of a monotonic clock.

    `resume` maps a device id and a stream id to the first sample that is wanted of that stream,
    and is read when the stream joins. Any other stream is wanted from its start.
    """

    def __init__(
        self,
        key: BedKey,
        timing: Timing,
        first_cycle_at: float,
        *,
        node_id: int = PROVIDER_IDS[0],
        resume: Mapping[tuple[int, int], int] | None = None,
        entropy: Entropy = os.urandom,
    ) -> None:
        if node_id not in PROVIDER_IDS:
            raise ValueError(f"a provider id must be from {PROVIDER_IDS[0]} to 255, not {node_id}")
        self._id = node_id
        self._link = Link(key, node_id, entropy)
        self._timing = timing
        self._first_cycle_at = first_cycle_at
        self._resume = {} if resume is None else resume
        self._members: dict[int, _Member] = {}
        self._refusals: dict[int, Refuse] = {}
        self._events: deque[events.Event] = deque()
        self._cycle = -1  # the last that was started or skipped
        self._next_cycle_at = first_cycle_at
        self._async_at = math.inf
        self._plan_slots()

    @property
    def counters(self) -> Counters:
        """What this master has counted."""
        return self._link.counters

    def receive_datagram(self, data: bytes, now: float) -> None:
        """Take in anything that was heard on the bed's group."""
        received = self._link.receive(data, now)
        if received is None or not received.fresh or received.sender not in DEVICE_IDS:
            return
        member = self._members.get(received.sender)
        if member is not None and member.session == received.session:
            self._on_member(member, received, now)
            return
        for frame in received.frames:
            if type(frame) is Join:
                self._on_join(received.sender, received.session, frame, now)

    def datagrams_to_send(self, now: float) -> list[bytes]:
        """Return what must be sent now."""
        datagrams = self._start_cycle(now) if now >= self._next_cycle_at else []
        if now >= self._async_at and self._control_due():
            datagrams += self._link.seal([*self._link.handshake(now), *self._refusals.values()])
            self._refusals.clear()
        return datagrams

    def get_timer(self) -> float:
        """Return when `datagrams_to_send` is next needed, if nothing is heard."""
        if self._control_due():
            return min(self._async_at, self._next_cycle_at)
        return self._next_cycle_at

    def next_event(self) -> events.Event | None:
        """Return the oldest event that has not been returned yet."""
        return self._events.popleft() if self._events else None

    def _control_due(self) -> bool:
        return self._link.handshake_due or bool(self._refusals)

    def _start_cycle(self, now: float) -> list[bytes]:
        timing = self._timing
        cycle = max(int((now - self._first_cycle_at) / timing.cycle_s), self._cycle + 1)
        late_s = max(now - (self._first_cycle_at + cycle * timing.cycle_s), 0.0)
        too_late = late_s > self._slack_s
        self.counters.cycles_skipped += cycle - self._cycle - 1 + too_late
        self._cycle = cycle
        self._async_at = now - late_s + timing.sync_s
        self._next_cycle_at = self._first_cycle_at + (cycle + 1) * timing.cycle_s
        self._link.start_cycle()
        self._check_connectivity(now)
        if too_late:
            return []
        self._events.append(events.CycleStarted(late_s))
        return self._link.seal([self._issue_token(now, late_s)])

    def _check_connectivity(self, now: float) -> None:
        for device, member in self._members.items():
            if member.owes_answer:
                member.owes_answer = False
                self.counters.slots_missed += 1
            if not member.lost and now - member.heard_at >= LOST_AFTER_S:
                member.lost = True
                self._events.append(events.Lost(device))

    def _issue_token(self, now: float, late_s: float) -> Token:
        """Share what is left of the synchronous window."""
        sync_s = self._timing.sync_s
        grants = []
        for (device, member), slot in zip(self._members.items(), self._slots, strict=True):
            member.owes_answer = True
            end_us = round((late_s + slot.end * (sync_s - late_s)) * US)
            wanted = member.inbox.next_sample, member.inbox.next_beats
            grants.append(Grant(device, member.session, end_us, slot.burst, *wanted))
        return Token(
            master=self._id,
            term=0,
            priority=0,
            cycle=self._cycle % CYCLE_NUMBERS,
            issued_us=round(now * US),
            cycle_us=round(self._timing.cycle_s * US),
            sync_us=round(sync_s * US),
            elapsed_us=round(late_s * US),
            turn=0,
            grants=tuple(grants),
        )

    def _plan_slots(self) -> None:
        streams = [member.info for member in self._members.values()]
        self._slots = self._timing.slots(streams)
        # Even a bed that fills its window must be allowed the lateness of an ordinary timer.
        sync_s = self._timing.sync_s
        self._slack_s = max(sync_s - self._timing.sync_needed_s(streams), sync_s / 2)

    def _on_member(self, member: _Member, received: Received, now: float) -> None:
        device, frames = received.sender, received.frames
        self._heard(device, member, now)
        instants_before = member.inbox.instants
        member.inbox.receive(frames, received.anchor)
        status = None
        for frame in frames:
            if type(frame) is Status and frame.master == self._id:
                status = frame
                member.owes_answer = False
                member.clock.update(
                    frame.issued_us / US, frame.heard_us / US, frame.sent_us / US, now
                )
            elif type(frame) is Data and status is not None:
                new = member.inbox.instants - instants_before
                self._report_arrival(device, member, status, new, now)
                status = None
            elif type(frame) is Leave and frame.stream_id == member.stream_id:
                del self._members[device]
                self._plan_slots()
                self._events.append(events.Left(device))
                return

    def _heard(self, device: int, member: _Member, now: float) -> None:
        member.heard_at = now
        if member.lost:
            member.lost = False
            self._events.append(events.Restored(device))

    def _report_arrival(
        self, device: int, member: _Member, status: Status, new: int, now: float
    ) -> None:
        in_window = status.cycle == self._cycle % CYCLE_NUMBERS and now <= self._async_at
        period_s = 1 / (member.info.fs * member.info.speed)
        behind_s = (status.end_sample - member.inbox.next_sample) * period_s
        sampled_at = status.sampled_us / US - member.clock.offset_s - behind_s
        latency_s = max(now - sampled_at, 0.0)
        self._events.append(events.DataArrived(device, in_window, new, latency_s, period_s))

    def _on_join(self, device: int, session: int, join: Join, now: float) -> None:
        member = self._members.get(device)
        if member is not None and member.stream_id == join.stream_id:
            member.session = session
            self._heard(device, member, now)
        elif member is None or member.lost:
            self._admit(device, session, join, now)
        elif member.rival is None or member.rival[0] != join.stream_id:
            member.rival = join.stream_id, now  # a restart or a twin: the member will show which
        elif member.heard_at > member.rival[1] + self._timing.cycle_s:
            reason = f"another device with id {device} is live on this bed"
            self._refusals[device] = Refuse(device, session, RefusalCode.ID_IN_USE, reason)

    def _admit(self, device: int, session: int, join: Join, now: float) -> None:
        streams = {each: member.info for each, member in self._members.items()}
        try:
            self._timing.check(list((streams | {device: join.info}).values()))
        except TimingError as error:
            self._refusals[device] = Refuse(device, session, RefusalCode.NO_ROOM, str(error))
            return

        def deliver(event: StreamEvent) -> None:
            self._events.append(events.Delivered(device, event))

        if device in self._members:
            self._events.append(events.Restored(device))
        start = self._resume.get((device, join.stream_id), 0)
        inbox = Inbox(len(join.info.channels), start, deliver)
        self._members[device] = _Member(session, join.stream_id, join.info, inbox, now)
        self._plan_slots()
        self._events.append(events.Joined(device, join.stream_id, join.info))
