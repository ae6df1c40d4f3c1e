"""The provider's side of one bed's cycle, with no socket and no clock.

- Cycles start on a fixed grid. One that cannot start in time for its slots is skipped.
- At the start of each, `election` says whether this provider holds the token.
- If it does, it sends a token, which lists the members and acknowledges what they have sent.
- If not, it overhears the same streams, and keeps to the windows of the provider that does.
- Handshakes, refusals, requests for alarms and all that providers tell each other wait for the
  asynchronous window.
"""

import math
import os
from collections import deque
from collections.abc import Mapping

from protocol import events
from protocol.counters import Counters
from protocol.master.election import Election, Role
from protocol.master.members import Member, Roster
from protocol.master.partner import Partner
from protocol.security.endpoint import Endpoint, Entropy, Received
from protocol.security.keys import BedKey
from protocol.security.sealing import PROVIDER_IDS
from protocol.timing import ASYNC_GUARD, Timing
from protocol.wire import frames as f
from protocol.wire.frames import CYCLE_NUMBERS, US

PRIMARY_ID, STANDBY_ID = PROVIDER_IDS[:2]
_TOKEN_OVERDUE_CYCLES = 2


class Master:
    """One provider's end of one bed. Times are seconds of a monotonic clock.

    It listens from `first_cycle_at`, a `standby` for longer, and issues tokens only if no other
    provider does. It reports the same events of the streams whether it holds the token or not.

    `resume` maps a device id and a stream id to the first sample that is wanted of that stream,
    and is read when the stream joins. Any other stream is wanted from its start.
    """

    def __init__(
        self,
        key: BedKey,
        timing: Timing,
        first_cycle_at: float,
        *,
        standby: bool = False,
        node_id: int | None = None,
        resume: Mapping[tuple[int, int], int] | None = None,
        entropy: Entropy = os.urandom,
    ) -> None:
        if node_id is None:
            node_id = STANDBY_ID if standby else PRIMARY_ID
        if node_id not in PROVIDER_IDS:
            raise ValueError(f"a provider id must be from {PROVIDER_IDS[0]} to 255, not {node_id}")
        self._id = node_id
        self._standby = standby
        self._endpoint = Endpoint(key, node_id, entropy)
        self._timing = timing
        self._sync_s = timing.sync_s
        self._overdue_s = _TOKEN_OVERDUE_CYCLES * timing.cycle_s
        self._first_cycle_at = first_cycle_at
        self._events: deque[events.Event] = deque()
        self._roster = Roster(timing, {} if resume is None else resume, self._events.append)
        self._election = Election(node_id, standby, timing.cycle_s, first_cycle_at)
        self._partner = Partner(timing.cycle_s, self._events.append)
        self._holds_token = False
        self._refusals: dict[int, f.Refuse] = {}
        self._cycle = -1  # the last that was started or skipped
        self._issued_us = 0  # of the last token
        self._next_cycle_at = first_cycle_at
        self._async_at, self._async_end = math.inf, -math.inf  # of whoever holds the token
        self._partner_turn = False  # whether this window has yet to be used to speak to it
        self._followed: f.Token | None = None  # the other provider's last
        self._unknown: dict[int, int] = {}  # sessions that answer the other provider, by device
        self._ask_for_joins = self._ask_for_alarms = False
        self._blind_until = -math.inf  # a silence before this is no fault of the silent
        self._was_blind = False

    @property
    def counters(self) -> Counters:
        """What this provider has counted."""
        return self._endpoint.counters

    @property
    def holds_token(self) -> bool:
        """Whether this provider issues the bed's tokens."""
        return self._holds_token

    def share(self, payload: bytes | None) -> None:
        """Set up to 1,000 bytes of state, or none. The other provider gets it as `Shared`."""
        self._partner.share(payload)

    def sampled_at(self, device: int, sample: int) -> float | None:
        """Return when a sample of a device's latest stream was taken, if that is known yet."""
        member = self._roster.members.get(device) or self._roster.departed.get(device)
        return None if member is None else member.sampled_at(sample)

    def rekey(self, key: BedKey) -> None:
        """Carry on with the bed's key as it now stands."""
        self._endpoint.rekey(key)

    def receive_datagram(self, data: bytes, now: float) -> None:
        """Take in anything that was heard on the bed's group."""
        received = self._endpoint.receive(data, now)
        if received is None:
            return
        if not received.fresh:
            self._on_unproven(received, now)
        elif received.sender in PROVIDER_IDS:
            self._on_provider(received, now)
        else:
            member = self._roster.members.get(received.sender)
            if member is not None and member.session == received.session:
                self._on_member(member, received, now)
            else:
                self._on_stranger(received, now)

    def datagrams_to_send(self, now: float) -> list[bytes]:
        """Return what must be sent now."""
        datagrams = self._start_cycle(now) if now >= self._next_cycle_at else []
        if now >= self._async_at and self._control_due():
            if now < self._async_end:
                datagrams += self._endpoint.seal(self._control(now))
            else:
                self._async_at = math.inf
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
        for_devices = self._ask_for_alarms or bool(self._refusals)
        return for_devices or self._partner_turn or self._endpoint.handshake_due

    def _control(self, now: float) -> list[f.Frame]:
        frames = [*self._endpoint.handshake(now), *self._refusals.values()]
        self._refusals.clear()
        if self._ask_for_alarms:
            self._ask_for_alarms = False
            frames += self._roster.alarm_requests()
        if not self._partner_turn:
            return frames
        self._partner_turn = False
        if self._partner.take_greeting(now):
            frames += [f.Hello(self._holds_token), *self._roster.endings()]
        if not self._holds_token:
            frames += self._roster.wants()
        if self._ask_for_joins and not any(type(frame) is f.Challenge for frame in frames):
            frames.append(f.Challenge(self._endpoint.draw()))  # a device adds JOIN to its PROOF
        self._ask_for_joins = False
        return frames + self._partner.take_share(now)

    def _start_cycle(self, now: float) -> list[bytes]:
        timing = self._timing
        cycle = max(int((now - self._first_cycle_at) / timing.cycle_s), self._cycle + 1)
        late_s = max(now - (self._first_cycle_at + cycle * timing.cycle_s), 0.0)
        too_late = late_s > self._roster.slack_s
        if self._holds_token:
            self.counters.cycles_skipped += cycle - self._cycle - 1 + too_late
        if now - self._next_cycle_at > self._election.silence_s / 2:
            self._wake_from_stall(now)
        self._cycle = cycle
        self._next_cycle_at = self._first_cycle_at + (cycle + 1) * timing.cycle_s
        self._endpoint.start_cycle()
        if not (self._holds_token and self._election.unopposed):
            self._settle_role(now)
        self._check_connectivity(now)
        if not self._holds_token:
            return []
        if too_late:
            self._async_at = math.inf  # without a token there are no windows
            return []
        self._async_at, self._async_end = now - late_s + self._sync_s, math.inf
        self._partner_turn = self._partner.present
        self._events.append(events.CycleStarted(late_s))
        return self._endpoint.seal([self._issue_token(now, late_s)])

    def _wake_from_stall(self, now: float) -> None:
        self._async_at = math.inf  # the tokens that waited in the socket are old
        if not self._was_blind:  # or one that stalls in every cycle would notice no silence
            self._election.wake_from_stall(now)
            self._blind_until = now + self._election.silence_s

    def _settle_role(self, now: float) -> None:
        before = self._election.role
        holds_token = self._election.decide(now) is Role.MASTER
        if holds_token == self._holds_token:
            return
        self._holds_token = holds_token
        self._async_at, self._async_end = math.inf, -math.inf
        self._followed = None
        self._refusals.clear()
        self._unknown.clear()
        for member in self._roster.members.values():
            member.owes_answer, member.repair = False, None
        if not holds_token:
            self._events.append(events.Yielded())
        elif self._standby or before is Role.PASSIVE:
            self._blind_until = now + self._election.silence_s
            self.counters.takeovers += 1
            self._events.append(events.TookOver())

    def _check_connectivity(self, now: float) -> None:
        """Devices speak only when a token asks them to, so without tokens none is lost."""
        self._was_blind = now < self._blind_until
        if self._was_blind:
            return
        if self._partner.present:
            self._partner.check(now)
        if self._holds_token or now - self._election.master_heard_at < self._overdue_s:
            self._roster.check_connectivity(now)

    def _issue_token(self, now: float, late_s: float) -> f.Token:
        """Share what is left of the synchronous window."""
        sync_s = self._sync_s
        grants = []
        for member, slot in zip(self._roster.members.values(), self._roster.slots, strict=True):
            wanted = member.inbox.next_sample, member.inbox.next_beats
            if member.repair is not None:
                up_to_date = not member.owes_answer and member.is_up_to_date()
                wanted = member.repair.choose(wanted, slot.spare, up_to_date, now)
            self.counters.slots_missed += member.owes_answer
            member.missed_slot |= member.owes_answer
            member.owes_answer = True
            end_us = round((late_s + slot.end * (sync_s - late_s)) * US)
            grants.append(f.Grant(member.device, member.session, end_us, slot.burst, *wanted))
        self._issued_us = round(now * US)
        return f.Token(
            master=self._id,
            term=self._election.term,
            priority=0,
            cycle=self._cycle % CYCLE_NUMBERS,
            issued_us=self._issued_us,
            cycle_us=round(self._timing.cycle_s * US),
            sync_us=round(sync_s * US),
            elapsed_us=round(late_s * US),
            turn=0,
            grants=tuple(grants),
        )

    def _on_unproven(self, received: Received, now: float) -> None:
        """A token that may be a recording only shows when to ask for a proof."""
        token = received.frames[0] if received.frames else None
        if type(token) is f.Token and not self._holds_token:
            self._election.hear_unproven_token()
            no_master = now - self._election.master_heard_at > self._election.silence_s / 4
            if no_master and now >= self._async_end:
                self._keep_to(now - token.elapsed_us / US, token.sync_us / US, token.cycle_us / US)

    def _on_provider(self, received: Received, now: float) -> None:
        self._partner.hear(now)
        if received.sender == self._id:
            self._partner.hear_twin(self._id)
        for frame in received.frames:
            match frame:
                case f.Token():
                    self._on_token(frame, received.session > self._endpoint.session, now)
                case f.Hello(holds_token=True) if not self._holds_token:
                    self._election.hear_master(now)
                case f.Refuse():
                    self._election.hear_response()
                    self._events.append(events.JoinRefused(frame.device, frame.reason))
                case f.Want() if self._holds_token:
                    self._roster.on_want(frame, now)
                case f.Ended():
                    self._roster.on_ended(frame)
                case f.Share():
                    self._events.append(events.Shared(frame.payload))

    def _on_token(self, token: f.Token, higher_session: bool, now: float) -> None:
        self._election.hear_token(token, higher_session, now)
        last = self._followed
        if self._holds_token or (last and now < self._async_end and not token.supersedes(last)):
            return
        self._followed = token
        self._keep_to(now - token.elapsed_us / US, token.sync_us / US, token.cycle_us / US)

    def _keep_to(self, start: float, sync_s: float, cycle_s: float) -> None:
        """Use the asynchronous window of another provider's cycle."""
        self._async_at = start + sync_s
        self._async_end = start + cycle_s - ASYNC_GUARD * (cycle_s - sync_s)
        self._partner_turn = True

    def _on_stranger(self, received: Received, now: float) -> None:
        device, session = received.sender, received.session
        for frame in received.frames:
            if type(frame) is f.Status and not self._answers_us(frame):
                self._overhear(frame, now)
                if not self._holds_token:
                    self._unknown[device] = session
                    self._ask_for_joins = True
            elif isinstance(frame, f.Joining) and self._holds_token:
                if refusal := self._roster.on_join(device, session, frame, now):
                    self._refusals[device] = refusal
                    self._events.append(events.JoinRefused(device, refusal.reason))
            elif isinstance(frame, f.Joining):
                listed = self._unknown.get(device) == session
                self._roster.overhear_join(device, session, frame, listed, now)
                if not listed:
                    self._election.hear_call(now)

    def _on_member(self, member: Member, received: Received, now: float) -> None:
        self._roster.hear(member, now)
        instants_before = member.inbox.instants
        for frame in received.frames:
            if type(frame) is f.Status:
                member.note_backlog(frame, self._holds_token)
                break
        member.inbox.receive(received.frames, received.anchor)
        status = None
        for frame in received.frames:
            if type(frame) is f.Status:
                status = frame
                self._on_status(member, frame, now)
            elif member.left_at is not None or status is None:
                continue
            elif type(frame) is f.Data:
                self._report_arrival(member, status, member.inbox.instants - instants_before, now)
                status = None
            elif type(frame) is f.Leave and frame.stream_id == member.stream_id:
                member.end_sample = status.end_sample
                if member.is_up_to_date() and not member.lacks_alarms():
                    keep_slot = self._holds_token and self._partner.present
                    self._roster.let_leave(member, now, keep_slot=keep_slot)

    def _answers_us(self, status: f.Status) -> bool:
        """The cycle's number tells this provider from another with its id."""
        if not self._holds_token or status.master != self._id:
            return False
        if status.issued_us == self._issued_us:
            return True
        cycles_ago = (self._cycle - status.cycle) % CYCLE_NUMBERS
        began = self._first_cycle_at + (self._cycle - cycles_ago) * self._timing.cycle_s
        return abs(status.issued_us / US - began) <= self._timing.cycle_s

    def _on_status(self, member: Member, status: f.Status, now: float) -> None:
        member.earlier_status, member.status = member.status, status
        self._ask_for_alarms |= member.lacks_alarms()
        if self._answers_us(status):
            member.owes_answer = False
            self._election.answered_at = issued = status.issued_us / US
            member.clock.update(issued, status.heard_us / US, status.sent_us / US, now)
            return
        member.clock.overhear(status.sent_us / US, now)
        self._overhear(status, now)
        for grant in self._followed.grants if self._followed else ():
            # A token that stays where this provider is may only be serving it.
            unserved = member.inbox.next_sample != grant.next_sample < status.end_sample
            if grant.device == member.device and unserved:
                self._election.hear_call(now)

    def _overhear(self, status: f.Status, now: float) -> None:
        """An answer to another provider shows that it lives, and when its cycle began."""
        self._election.hear_master(now)
        start = now - (status.sent_us - status.heard_us) / US
        if not self._holds_token and start >= self._async_end:
            self._keep_to(start, self._timing.sync_s, self._timing.cycle_s)

    def _report_arrival(self, member: Member, status: f.Status, new: int, now: float) -> None:
        in_window = now <= self._async_at
        if self._holds_token:
            in_window = in_window and status.cycle == self._cycle % CYCLE_NUMBERS
        newest = member.inbox.next_sample - 1
        sampled_at = member.sampled_at(newest)
        assert sampled_at is not None
        timing = max(now - sampled_at, 0.0), member.period_s, newest, sampled_at
        repaired = min(max(member.backlog_end - (newest + 1 - new), 0), new)
        self._events.append(events.DataArrived(member.device, in_window, new, *timing, repaired))
