"""The devices of one bed, as a provider knows them in either role.

- A member is one session of one device. A JOIN with the member's stream id moves it to a new
  session. A JOIN with another stream id replaces it once it is lost, and is refused if it is
  still answering. All that is said of JOIN holds for DECLARE.
- A passive provider refuses nobody. It admits the sessions that it hears answer the master.
- A member that is silent for 2 s is lost, and keeps its slot.
- A member that has left keeps its slot until the partner has the whole stream too, 2 s at most.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from protocol import events
from protocol.clock import ClockOffset
from protocol.master.inbox import Inbox
from protocol.master.repair import Repair
from protocol.stream import StreamEvent, StreamInfo
from protocol.timing import MAX_DEVICES, Timing, TimingError
from protocol.wire.frames import (
    CYCLE_NUMBERS,
    US,
    AlarmRequest,
    Ended,
    Joining,
    RefusalCode,
    Refuse,
    Status,
    Want,
    check_signals,
)

LOST_AFTER_S = 2.0
PARTING_S = 2.0


@dataclass(slots=True)
class Member:
    """One device's stream, and how it is doing."""

    device: int
    session: int
    stream_id: int
    info: StreamInfo
    inbox: Inbox
    heard_at: float
    clock: ClockOffset = field(default_factory=ClockOffset)
    status: Status | None = None  # the last
    earlier_status: Status | None = None  # the one before, whose beats have had their window
    lost: bool = False
    owes_answer: bool = False
    missed_slot: bool = False  # since its last STATUS
    backlog_end: int = 0  # the samples before this one do not come at the first try
    rival: tuple[int, float] | None = None  # another stream that asks for this id, and since when
    repair: Repair | None = None
    end_sample: int | None = None  # once the stream is known to have ended
    left_at: float | None = None
    period_s: float = field(init=False)  # between two samples

    def __post_init__(self) -> None:
        self.period_s = 1 / (self.info.fs * self.info.speed)

    def sampled_at(self, sample: int) -> float | None:
        """Return when a sample was taken, on the provider's clock."""
        if self.status is None:
            return None
        newest_at = self.status.sampled_us / US - self.clock.offset_s
        return newest_at - (self.status.end_sample - 1 - sample) * self.period_s

    def note_backlog(self, status: Status, holds_token: bool) -> None:
        """Take a STATUS before its datagram's samples. Cycles that we skipped are no loss."""
        last, missed_slot, self.missed_slot = self.status, self.missed_slot, False
        if last is None or last.master != status.master:
            self.backlog_end = status.end_sample
        elif status.cycle != last.cycle:
            has_jumped = (status.cycle - last.cycle) % CYCLE_NUMBERS > 1
            if self.lacks_samples() or (has_jumped and (missed_slot or not holds_token)):
                self.backlog_end = max(self.backlog_end, status.end_sample)

    def lacks_samples(self) -> bool:
        """Whether the device last held samples that have not been handed on."""
        return self.status is not None and self.inbox.next_sample < self.status.end_sample

    def lacks_beats(self, status: Status | None) -> bool:
        """Whether a STATUS tells of confirmed beats that have not been handed on."""
        channels = () if status is None else status.channels
        pairs = zip(self.inbox.next_beats, channels, strict=False)
        return any(beat < channel.end_beat for beat, channel in pairs)

    def lacks_alarms(self) -> bool:
        """Whether the device last told of alarms that have not been handed on."""
        return self.status is not None and self.inbox.next_alarm < self.status.end_alarm

    def is_up_to_date(self) -> bool:
        """Whether all the samples and beats that the device last held have been handed on."""
        return not self.lacks_samples() and not self.lacks_beats(self.status)


class Roster:
    """Admits members, watches them and lets them go."""

    def __init__(
        self,
        timing: Timing,
        resume: Mapping[tuple[int, int], int],
        emit: Callable[[events.Event], None],
    ) -> None:
        self.members: dict[int, Member] = {}
        self.departed: dict[int, Member] = {}  # the last stream to leave, of the last few devices
        self._timing = timing
        self._resume = resume
        self._emit = emit
        self._plan_slots()

    def hear(self, member: Member, now: float) -> None:
        """Note a sign of life."""
        member.heard_at = now
        if member.lost:
            member.lost = False
            self._emit(events.Restored(member.device))

    def check_connectivity(self, now: float) -> None:
        """Report the members that have gone silent, and free the slots of those that left."""
        for member in list(self.members.values()):
            if member.left_at is not None:
                if now - member.left_at >= PARTING_S:
                    self._remove(member)
            elif now - member.heard_at < LOST_AFTER_S:
                continue
            elif member.end_sample is not None:  # it left the partner while this one lagged
                self.hear(member, now)
                member.inbox.give_up_before(member.end_sample)
                self.let_leave(member, now, keep_slot=False)
            elif not member.lost:
                member.lost = True
                self._emit(events.Lost(member.device))

    def let_leave(self, member: Member, now: float, *, keep_slot: bool) -> None:
        """End a stream that has been handed on in full."""
        member.left_at = now
        self.departed.pop(member.device, None)
        self.departed[member.device] = member
        if len(self.departed) > MAX_DEVICES:
            del self.departed[next(iter(self.departed))]
        self._emit(events.Left(member.device))
        if not keep_slot:
            self._remove(member)

    def on_join(self, device: int, session: int, join: Joining, now: float) -> Refuse | None:
        """Answer a JOIN as the master."""
        if (reason := _objection(join)) is not None:
            return Refuse(device, session, RefusalCode.BAD_SIGNALS, reason)
        if self._knows_stream(device, session, join, now):
            return None
        member = self.members.get(device)
        if member is None or member.lost or member.left_at is not None:
            try:
                self._check_room(device, join)
            except TimingError as error:
                return Refuse(device, session, RefusalCode.NO_ROOM, str(error))
            self._admit(device, session, join, now)
        elif member.rival is None or member.rival[0] != join.stream_id:
            member.rival = join.stream_id, now  # a restart or a twin: the member will show which
        elif member.heard_at > member.rival[1] + self._timing.cycle_s:
            reason = f"another device with id {device} is live on this bed"
            return Refuse(device, session, RefusalCode.ID_IN_USE, reason)
        return None

    def overhear_join(
        self, device: int, session: int, join: Joining, listed: bool, now: float
    ) -> None:
        """Follow the master, which has `listed` this session or not."""
        if _objection(join) or self._knows_stream(device, session, join, now) or not listed:
            return
        try:
            self._check_room(device, join)
        except TimingError:  # the master found room, so it has forgotten those that are gone
            for member in [each for each in self.members.values() if each.lost]:
                self._remove(member)
            try:
                self._check_room(device, join)
            except TimingError:  # no token of ours could list it
                return
        self._admit(device, session, join, now)

    def on_want(self, want: Want, now: float) -> None:
        """Note what the partner lacks."""
        member = self._carrier(want.device, want.stream_id)
        if member is None or len(want.next_beats) != len(member.info.channels):
            return
        if member.repair is None:
            member.repair = Repair(want, now)
        else:
            member.repair.renew(want, now)

    def on_ended(self, ended: Ended) -> None:
        """Note that the partner has seen a stream to its end."""
        member = self._carrier(ended.device, ended.stream_id)
        if member is not None:
            member.end_sample = ended.end_sample
            if member.left_at is not None:
                self._remove(member)

    def wants(self) -> list[Want]:
        """Return what a passive provider has missed."""
        return [
            Want(each.device, each.stream_id, each.inbox.next_sample, each.inbox.next_beats)
            for each in self.members.values()
            if not each.lost and (each.lacks_samples() or each.lacks_beats(each.earlier_status))
        ]

    def alarm_requests(self) -> list[AlarmRequest]:
        """Return the reports of alarms that this provider has missed, in either role."""
        lacking = (each for each in self.members.values() if each.lacks_alarms() and not each.lost)
        return [
            AlarmRequest(each.device, each.stream_id, each.inbox.next_alarm) for each in lacking
        ]

    def endings(self) -> list[Ended]:
        """Return the streams that have left."""
        gone = self.departed.values()
        return [Ended(each.device, each.stream_id, each.inbox.next_sample) for each in gone]

    def _carrier(self, device: int, stream_id: int) -> Member | None:
        member = self.members.get(device)
        return member if member is not None and member.stream_id == stream_id else None

    def _knows_stream(self, device: int, session: int, join: Joining, now: float) -> bool:
        """Move a member to its new session. A JOIN that its own LEAVE overtook does nothing."""
        if (member := self._carrier(device, join.stream_id)) is not None:
            member.session = session
            self.hear(member, now)
            return True
        return device in self.departed and self.departed[device].stream_id == join.stream_id

    def _check_room(self, device: int, join: Joining) -> None:
        streams = {each: member.info for each, member in self.members.items()}
        self._timing.check(list((streams | {device: join.info}).values()))

    def _admit(self, device: int, session: int, join: Joining, now: float) -> None:
        def deliver(event: StreamEvent) -> None:
            self._emit(events.Delivered(device, event))

        if device in self.members:
            self.hear(self.members[device], now)
        start = self._resume.get((device, join.stream_id), 0)
        inbox = Inbox(len(join.info.channels), start, deliver)
        self.members[device] = Member(device, session, join.stream_id, join.info, inbox, now)
        self._plan_slots()
        self._emit(events.Joined(device, join.stream_id, join.info))

    def _remove(self, member: Member) -> None:
        del self.members[member.device]
        self._plan_slots()

    def _plan_slots(self) -> None:
        streams = [member.info for member in self.members.values()]
        self.slots = self._timing.slots(streams)
        # Even a bed that fills its window must be allowed the lateness of an ordinary timer.
        sync_s = self._timing.sync_s
        self.slack_s = max(sync_s - self._timing.sync_needed_s(streams), sync_s / 2)


def _objection(join: Joining) -> str | None:
    """Return why no bed may admit this stream, if there is a reason."""
    try:
        check_signals(join)
    except ValueError as error:
        return str(error)
    return None
