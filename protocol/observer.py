"""Measures one bed's timing from what a listener hears, with no socket and no clock.

- A master's quickest recent token ties its clock to the listener's, which places its windows.
- What a device sends in the synchronous window is judged by the cycle that its STATUS names.
- Any other frame is judged by the asynchronous window of a live master.
- A datagram whose cycle the listener did not hear is left unjudged.
- A listener sends no challenge, so it tells a repeat but not a recording from before it began.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from protocol.clock import MAX_DRIFT, ClockOffset
from protocol.histogram import Histogram
from protocol.security.endpoint import MAX_SESSIONS, REPLAY_WINDOW
from protocol.security.keys import BedKey
from protocol.security.sealing import PROVIDER_IDS, Sealer, Unsealed
from protocol.stream import DeviceAlarm
from protocol.timing import MASTER_SILENT_CYCLES, Timing
from protocol.wire import codec
from protocol.wire.frames import (
    CYCLE_NUMBERS,
    US,
    AlarmMessage,
    Data,
    Frame,
    Leave,
    Missing,
    Status,
    Token,
)

KEPT_CYCLES = 128
MAX_ARRIVALS = 256  # datagrams kept of one cycle
EDGE_S = 100e-6  # allowed at each edge of a window or slot, for the paths' unequal delays


class Heard(NamedTuple):
    """An authentic datagram, and how it kept to the cycle."""

    at: float
    sender: int
    size: int
    anchor: int
    frames: list[Frame]
    outside: int  # how many of its frames were outside their window
    out_of_slot: bool


class Arrival(NamedTuple):
    """A datagram in a cycle."""

    at: float
    sender: int
    size: int
    synchronous: bool
    faulty: bool
    predicted_s: float  # its term of equation 2


@dataclass(slots=True)
class Cycle:
    """A cycle whose token was heard, on the listener's clock."""

    token: Token
    issued_at: float
    passed_at: dict[int, float] = field(default_factory=dict)  # to each place in the list
    arrivals: list[Arrival] = field(default_factory=list)

    def time(self, offset_us: float) -> float:
        """Return the time of a point in the cycle."""
        return self.issued_at + (offset_us - self.token.elapsed_us) / US

    def slot(self, place: int) -> tuple[float, float]:
        """Return when a slot starts and ends. Passing the token starts it early."""
        grants = self.token.grants
        start = self.time(grants[place - 1].slot_end_us) if place else self.issued_at
        end = self.time(min(grants[place].slot_end_us, self.token.sync_us))
        return min(start, self.passed_at.get(place, math.inf)), end

    @property
    def predicted_s(self) -> float:
        """Equation 2, over the synchronous datagrams that were heard."""
        return sum(arrival.predicted_s for arrival in self.arrivals if arrival.synchronous)

    @property
    def measured_s(self) -> float:
        """From the token's issue to the last of those datagrams."""
        return max((a.at - self.issued_at for a in self.arrivals if a.synchronous), default=0.0)

    @property
    def answered(self) -> bool:
        """Whether a holder was heard."""
        return any(a.synchronous and a.sender != self.token.master for a in self.arrivals)


@dataclass(slots=True)
class DeviceTiming:
    """What was measured of one device id, over all its sessions."""

    slots: int = 0  # that tokens granted it
    answered: int = 0
    data: int = 0  # DATA frames that were judged
    data_in_slot: int = 0  # inside both the synchronous window and the slot
    slot: Histogram = field(default_factory=Histogram)  # from the token to the slot's end
    answer: Histogram = field(default_factory=Histogram)  # from the token to its first datagram
    latency: Histogram = field(default_factory=Histogram)  # of each sample
    alarms: dict[int, DeviceAlarm] = field(default_factory=dict)  # the newest heard of each code
    clock_offset_s: float | None = None  # its clock minus the listener's


@dataclass(slots=True)
class _Session:
    counters: deque[int] = field(default_factory=lambda: deque(maxlen=REPLAY_WINDOW))
    newest: int = -1
    # Of a master:
    cycle: Cycle | None = None
    # Of a device:
    clock: ClockOffset = field(default_factory=ClockOffset)
    first_status: Status | None = None
    answered: Cycle | None = None
    next_sample: int = 0
    alarm_numbers: dict[int, int] = field(default_factory=dict)  # the newest of each code


class Observer:
    """Listens to one bed. Of `timing` it uses the link alone: tokens tell the cycle."""

    def __init__(self, key: BedKey, timing: Timing) -> None:
        self.datagrams = 0  # authentic, each counted once
        self.dropped: Counter[str] = Counter()
        self.frames: Counter[str] = Counter()
        self.outside: Counter[str] = Counter()  # frames outside their window
        self.unjudged = 0  # frames
        self.cycles_heard = 0
        self.cycles_missed = 0  # for which no master's token was heard
        self.jitter = Histogram()
        self.predicted = Histogram()
        self.measured = Histogram()
        self.devices: dict[int, DeviceTiming] = {}
        self.cycles: deque[Cycle] = deque(maxlen=KEPT_CYCLES)
        self._sealer = Sealer(key)
        self._timing = timing
        self._sessions: dict[tuple[int, int], _Session] = {}  # the last heard comes last
        self._latest: dict[int, Cycle] = {}  # of each master

    def receive_datagram(self, data: bytes, now: float) -> Heard | None:
        """Measure a datagram that arrived at `now`. Return None if it is dropped."""
        if isinstance(opened := self._sealer.open(data), str):
            self.dropped[opened] += 1
            return None
        try:
            frames = codec.decode(opened.payload)
        except codec.FrameError:
            self.dropped["malformed"] += 1
            return None
        if (session := self._admit(opened)) is None:
            self.dropped["replayed"] += 1
            return None
        self.datagrams += 1
        self.frames.update(codec.NAMES[type(frame)] for frame in frames)
        for frame in frames:
            if type(frame) is Token and frame.master == opened.sender in PROVIDER_IDS:
                self._start_cycle(session, frame, now)
            elif type(frame) is AlarmMessage:
                self._on_alarm(session, opened.sender, frame)
        cycle, synchronous = self._named_cycle(frames), _synchronous(frames)
        outside = self._judge_windows(cycle, frames, synchronous, now)
        out_of_slot = False
        if synchronous and opened.sender not in PROVIDER_IDS:
            out_of_slot = self._on_holder(opened, session, cycle, synchronous, now)
        shown = cycle if synchronous else self.cycles[-1] if self.cycles else None
        if shown is not None and len(shown.arrivals) < MAX_ARRIVALS:
            faulty, predicted_s = bool(outside) or out_of_slot, self._timing.delay_s(len(data))
            shown.arrivals.append(
                Arrival(now, opened.sender, len(data), bool(synchronous), faulty, predicted_s)
            )
        return Heard(now, opened.sender, len(data), opened.anchor, frames, outside, out_of_slot)

    def _admit(self, opened: Unsealed) -> _Session | None:
        """Return the sender's session, unless the datagram is a repeat."""
        origin, counter = (opened.sender, opened.session), opened.counter
        known = self._sessions.pop(origin, None)
        session = self._sessions[origin] = known or _Session()
        if len(self._sessions) > MAX_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        age = session.newest - counter
        if age >= REPLAY_WINDOW or (age >= 0 and counter in session.counters):
            return None
        session.counters.append(counter)
        session.newest = max(session.newest, counter)
        return session

    def _start_cycle(self, session: _Session, token: Token, now: float) -> None:
        issued_at, last = now, session.cycle
        if last is not None:
            steps = (token.cycle - last.token.cycle) % CYCLE_NUMBERS
            if not 0 < steps < CYCLE_NUMBERS // 2:
                return
            since_s = (token.issued_us - last.token.issued_us) / US
            issued_at = min(now, last.issued_at + since_s * (1 + MAX_DRIFT))
            self._close(last, now - steps * token.cycle_us / US)
        session.cycle = self._latest[token.master] = Cycle(token, issued_at)
        if self.cycles:  # counted by time, so that the silence between two masters shows too
            apart_us = (session.cycle.time(0) - self.cycles[-1].time(0)) * US
            self.cycles_missed += max(round(apart_us / token.cycle_us) - 1, 0)
        self.cycles.append(session.cycle)
        self.cycles_heard += 1
        for grant in token.grants:
            device = self._device(grant.device)
            device.slots += 1
            device.slot.add((grant.slot_end_us - token.elapsed_us) / US)
            if (holder := self._sessions.get((grant.device, grant.session))) is not None:
                holder.next_sample = max(holder.next_sample, grant.next_sample)

    def _close(self, cycle: Cycle, ideal_at: float) -> None:
        """`ideal_at` is when its token would have come, whole cycles before the next one."""
        if cycle.arrivals:
            self.jitter.add(abs(cycle.arrivals[0].at - ideal_at))
        if cycle.answered:
            self.predicted.add(cycle.predicted_s)
            self.measured.add(cycle.measured_s)

    def _on_alarm(self, session: _Session, device_id: int, message: AlarmMessage) -> None:
        """An old report may be sent again for a provider that has just started."""
        code = message.alarm.code
        if message.number > session.alarm_numbers.get(code, -1):
            session.alarm_numbers[code] = message.number
            self._device(device_id).alarms[code] = message.alarm

    def _device(self, device_id: int) -> DeviceTiming:
        if device_id not in self.devices:
            self.devices[device_id] = DeviceTiming()
        return self.devices[device_id]

    def _named_cycle(self, frames: list[Frame]) -> Cycle | None:
        for frame in frames:
            if isinstance(frame, Token | Status):
                for cycle in reversed(self.cycles):
                    token = cycle.token
                    if token.issued_us == frame.issued_us and token.master == frame.master:
                        return cycle
        return None

    def _judge_windows(
        self, cycle: Cycle | None, frames: list[Frame], synchronous: list[Frame], now: float
    ) -> int:
        """Count the frames that are outside their window, and return how many there are."""
        in_sync = None if cycle is None else now <= cycle.time(cycle.token.sync_us) + EDGE_S
        if not any(isinstance(frame, Token | Status) for frame in frames):
            in_sync = False  # samples that answer no token have no window
        in_async = self._in_async_window(now) if len(synchronous) < len(frames) else None
        kinds = {type(frame) for frame in synchronous}
        verdicts = [in_sync if type(frame) in kinds else in_async for frame in frames]
        for frame, inside in zip(frames, verdicts, strict=True):
            if inside is False:
                self.outside[codec.NAMES[type(frame)]] += 1
        self.unjudged += verdicts.count(None)
        return verdicts.count(False)

    def _in_async_window(self, now: float) -> bool | None:
        """Cycles keep to a grid, so a live master's windows are known without its last token."""
        verdicts = []
        for cycle in self._latest.values():
            cycle_s, sync_s = cycle.token.cycle_us / US, cycle.token.sync_us / US
            if (age_s := now - cycle.time(0)) < MASTER_SILENT_CYCLES * cycle_s:
                verdicts.append(not EDGE_S < age_s % cycle_s < sync_s - EDGE_S)
        return any(verdicts) if verdicts else None

    def _on_holder(
        self,
        opened: Unsealed,
        session: _Session,
        cycle: Cycle | None,
        frames: list[Frame],
        now: float,
    ) -> bool:
        """Measure what a device sent for its slot. Return whether it was outside the slot."""
        device = self._device(opened.sender)
        data = sum(type(frame) is Data for frame in frames)
        status = next((frame for frame in frames if type(frame) is Status), None)
        if status is None and data:
            device.data += data
            return True
        if cycle is None:
            return False
        start, end = _slot(cycle, opened)
        inside = start - EDGE_S <= now <= end + EDGE_S
        device.data += data
        device.data_in_slot += data * inside
        for frame in frames:
            if type(frame) is Token:
                cycle.passed_at.setdefault(frame.turn, now)
        if status is not None:
            if session.answered is not cycle:
                session.answered = cycle
                device.answered += 1
                device.answer.add(now - cycle.issued_at)
            session.clock.update(cycle.issued_at, status.heard_us / US, status.sent_us / US, now)
            device.clock_offset_s = session.clock.offset_s
            _measure_latency(session, status, frames, now, device.latency)
        return not inside


def _synchronous(frames: list[Frame]) -> list[Frame]:
    """Return the frames that belong in the synchronous window. STATUS may go with LEAVE instead."""
    leaving = any(type(frame) is Leave for frame in frames)
    kinds = (Token, Data, Missing) if leaving else (Token, Data, Missing, Status)
    return [frame for frame in frames if type(frame) in kinds]


def _slot(cycle: Cycle, opened: Unsealed) -> tuple[float, float]:
    """Return when the sender's slot starts and ends, which is never if it is not listed."""
    for place, grant in enumerate(cycle.token.grants):
        if (grant.device, grant.session) == (opened.sender, opened.session):
            return cycle.slot(place)
    return math.inf, math.inf


def _measure_latency(
    session: _Session, status: Status, frames: list[Frame], now: float, latency: Histogram
) -> None:
    """Add the age of each sample that comes for the first time and in order.

    The rate is read from two STATUS frames, since a listener that came late hears no JOIN.
    """
    if session.first_status is None or not session.first_status.end_sample:
        session.first_status = status
    instants = status.end_sample - session.first_status.end_sample
    span_s = (status.sampled_us - session.first_status.sampled_us) / US
    newest_age_s = now - (status.sampled_us / US - session.clock.offset_s)
    session.next_sample = max(session.next_sample, status.oldest_sample)
    for frame in frames:
        if type(frame) is Data:
            end = frame.first + len(frame.samples) // codec.SAMPLE_BYTES
        elif type(frame) is Missing:
            end = frame.first + frame.length
        else:
            continue
        if frame.first <= session.next_sample < end:
            if type(frame) is Data and instants > 0:
                period_s = span_s / instants
                age_s = newest_age_s + (status.end_sample - end) * period_s
                latency.add(age_s, end - session.next_sample, period_s)
            session.next_sample = end
