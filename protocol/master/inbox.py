"""Rebuilds one device's stream from frames that come late, twice or out of order.

Samples and gaps are handed on once and in order. A beat waits for its sample, and a `Settled`
for all the samples and confirmed beats before it. A device's alarms keep their own order, and wait
for no sample. One that comes early is dropped, to be asked for again.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from protocol.stream import RATIO_STEP, Announced, Confirmed, Gap, Samples, Settled, StreamEvent
from protocol.wire.frames import (
    BEAT_NUMBERS,
    BEAT_WINDOW,
    SAMPLE_NUMBERS,
    AlarmMessage,
    BeatConfirmMessage,
    BeatMessage,
    ChannelStatus,
    Data,
    Frame,
    Missing,
    Status,
)

MAX_EARLY_PIECES = 256
MAX_WAITING_MARKS = 32
MAX_GAPS = 256  # remembered, until the beats in them have been passed over

_WIRE_COUNT = np.dtype(">i2")

_Piece = Samples | Gap
_Deliver = Callable[[StreamEvent], None]


class _Beats:
    """One channel's beats and settled marks that cannot be handed on yet."""

    def __init__(self, channel: int, settled: int) -> None:
        self.next = 0  # the first beat whose confirmation has not been handed on
        self._channel = channel
        self._next_announcement = 0
        self._waiting: dict[int, Announced | Confirmed] = {}
        self._marks: deque[ChannelStatus] = deque()
        self._newest_mark = settled

    def add(self, short_number: int, beat: Announced | Confirmed) -> None:
        ahead = (short_number - self.next) % BEAT_NUMBERS
        number = self.next + ahead
        if ahead < BEAT_WINDOW and not isinstance(self._waiting.get(number), Confirmed):
            self._waiting[number] = beat

    def update(self, status: ChannelStatus) -> None:
        if status.oldest_beat > self.next:
            self.next = status.oldest_beat
            self._next_announcement = max(self._next_announcement, self.next)
            self._waiting = {n: beat for n, beat in self._waiting.items() if n >= self.next}
        if status.settled_sample > self._newest_mark:
            self._newest_mark = status.settled_sample
            if len(self._marks) == MAX_WAITING_MARKS:
                self._marks.pop()  # the oldest stay, so that a master that lags still settles
            self._marks.append(status)

    def release(self, next_sample: int, gaps: deque[range], deliver: _Deliver) -> None:
        if self._waiting:
            for beat in self._release_beats(next_sample):
                if not (gaps and any(beat.sample in gap for gap in gaps)):
                    deliver(beat)
        marks, settled = self._marks, None
        while (
            marks and marks[0].settled_sample <= next_sample and marks[0].settled_beats <= self.next
        ):
            settled = marks.popleft().settled_sample
        if settled is not None:
            deliver(Settled(self._channel, settled))

    def _release_beats(self, next_sample: int) -> Iterator[Announced | Confirmed]:
        while True:
            beat = self._waiting.get(self.next)
            announced = self.next < self._next_announcement
            if announced and isinstance(beat, Confirmed) and beat.sample < next_sample:
                del self._waiting[self.next]
                self.next += 1
                yield beat
                continue
            beat = self._waiting.get(self._next_announcement)
            if beat is None or beat.sample >= next_sample:
                return
            self._next_announcement += 1
            yield Announced(beat.channel, beat.sample, beat.amplitude)


class Inbox:
    """The receiving end of a stream, from sample `start` on."""

    def __init__(self, channels: int, start: int, deliver: _Deliver) -> None:
        self.next_sample = start
        self.next_alarm = 0  # the first report that has not been handed on
        self.instants = 0  # handed on so far, without gaps
        self._deliver = deliver
        self._early: dict[int, _Piece] = {}
        self._beats = [_Beats(channel, start) for channel in range(channels)]
        self._gaps = deque([range(start)] if start else [], maxlen=MAX_GAPS)

    @property
    def next_beats(self) -> tuple[int, ...]:
        """The first beat that is still wanted on each channel."""
        return tuple([beats.next for beats in self._beats])

    def receive(self, frames: list[Frame], anchor: int) -> None:
        """Take in a datagram's frames, and hand on all that they complete."""
        run: list[Data] = []
        oldest = 0
        for place, frame in enumerate(frames):
            if type(frame) is Data:
                run = self._extend_run(run, frame)
            elif type(frame) is Status and len(frame.channels) == len(self._beats):
                oldest = frame.oldest_sample
                for channel, status in enumerate(frame.channels):
                    self._beats[channel].update(status)
            elif type(frame) is Missing:
                self._hold(Gap(frame.first, frame.length))
            elif type(frame) is BeatMessage and frame.channel < len(self._beats):
                beat = _beat(frame, frames[place + 1 : place + 2], anchor)
                self._beats[frame.channel].add(frame.number, beat)
            elif type(frame) is AlarmMessage:
                self._on_alarm(frame)
        self.give_up_before(oldest)

    def give_up_before(self, oldest: int) -> None:
        """Hand on what is held and in order. What is missing before `oldest` becomes a gap."""
        if self._early or oldest > self.next_sample:
            self._release_samples(oldest)
        for beats in self._beats:
            beats.release(self.next_sample, self._gaps, self._deliver)

    def _on_alarm(self, message: AlarmMessage) -> None:
        if message.number - message.forgotten <= self.next_alarm <= message.number:
            self.next_alarm = message.number + 1
            self._deliver(message.alarm)

    def _extend_run(self, run: list[Data], frame: Data) -> list[Data]:
        """Collect a DATA frame for each channel in turn, all of the same instants."""
        if frame.channel == 0:
            run = []
        elif frame.channel != len(run) or _span(frame) != _span(run[0]):
            return []
        run.append(frame)
        if len(run) < len(self._beats):
            return run
        by_channel = frame.samples if len(run) == 1 else b"".join([each.samples for each in run])
        shape = len(frame.samples) // _WIRE_COUNT.itemsize, len(run)
        counts = np.ndarray(shape, _WIRE_COUNT, by_channel, 0, None, "F").astype(np.int16, "C")
        if frame.first == self.next_sample and not self._early:
            self._hand_on(Samples(frame.first, counts))
        else:
            self._hold(Samples(frame.first, counts))
        return []

    def _hold(self, piece: _Piece) -> None:
        if _stop(piece) >= SAMPLE_NUMBERS:  # no token could ask for what follows
            return
        held = self._early.get(piece.first)
        if held is None or _stop(held) < _stop(piece):
            self._early[piece.first] = piece
        if len(self._early) > MAX_EARLY_PIECES:
            del self._early[max(self._early)]

    def _release_samples(self, oldest: int) -> None:
        """Hand on what is next. What is missing before `oldest` will never come."""
        for first in sorted(self._early):
            self._skip_to(min(first, oldest))
            if first > self.next_sample:
                return
            piece = self._early.pop(first)
            if isinstance(piece, Gap):
                self._skip_to(_stop(piece))
            elif _stop(piece) > self.next_sample:
                if first < self.next_sample:
                    piece = Samples(self.next_sample, piece.counts[self.next_sample - first :])
                self._hand_on(piece)
        self._skip_to(oldest)

    def _hand_on(self, samples: Samples) -> None:
        self.next_sample += len(samples.counts)
        self.instants += len(samples.counts)
        self._deliver(samples)

    def _skip_to(self, sample: int) -> None:
        if sample > self.next_sample:
            self._deliver(Gap(self.next_sample, sample - self.next_sample))
            self._gaps.append(range(self.next_sample, sample))
            self.next_sample = sample


def _span(frame: Data) -> tuple[int, int]:
    return frame.first, len(frame.samples)


def _stop(piece: _Piece) -> int:
    return piece.first + (piece.length if isinstance(piece, Gap) else len(piece.counts))


def _beat(message: BeatMessage, following: list[Frame], anchor: int) -> Announced | Confirmed:
    channel, number, delay, amplitude = message
    match following:
        case [BeatConfirmMessage() as it] if (it.channel, it.number) == (channel, number):
            return Confirmed(channel, anchor - delay, amplitude, it.verdict, it.ratio * RATIO_STEP)
    return Announced(channel, anchor - delay, amplitude)
