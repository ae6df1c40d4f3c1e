"""What a device keeps of its stream, so that it can serve any part of it again."""

import math
from collections import deque
from itertools import islice

import numpy as np

from protocol.device.alarm_reports import AlarmReports
from protocol.stream import (
    Announced,
    Confirmed,
    DeviceAlarm,
    Gap,
    Samples,
    Settled,
    StreamEvent,
    StreamInfo,
)
from protocol.wire import codec
from protocol.wire.frames import MAX_RUN, ChannelStatus, Data, Frame, Missing

_Piece = Samples | Gap


class BeatLog:
    """One channel's beats, numbered from 0 in the order that they were announced."""

    def __init__(self) -> None:
        self.end = 0  # one past the newest confirmed beat
        self.unconfirmed: deque[Announced] = deque()  # numbered from `end` on
        self._confirmed: list[Confirmed] = []
        self._settled_sample = 0
        self._settled_beats = 0

    @property
    def oldest(self) -> int:
        """The number of the oldest confirmed beat that is held."""
        return self.end - len(self._confirmed)

    def add(self, event: Announced | Confirmed | Settled) -> None:
        """Record the channel's next event."""
        if isinstance(event, Settled):
            self._settled_sample, self._settled_beats = max(event.sample, 0), self.end
        elif isinstance(event, Announced):
            self.unconfirmed.append(event)
        else:
            if self.unconfirmed:
                self.unconfirmed.popleft()
            self._confirmed.append(event)
            self.end += 1

    def forget_before(self, sample: int) -> None:
        """Let go of old beats."""
        while self._confirmed and self._confirmed[0].sample < sample:
            del self._confirmed[0]

    def between(self, start: int, stop: int) -> list[Announced | Confirmed]:
        """Return the latest word on beats `start` (which must be held) up to `stop`."""
        confirmed = self._confirmed[start - self.oldest : max(stop - self.oldest, 0)]
        announced = islice(self.unconfirmed, max(start - self.end, 0), max(stop - self.end, 0))
        return [*confirmed, *announced]

    def reaches(self, sample: int) -> bool:
        """Whether a beat that is held lies at this sample or later."""
        return any(beat.sample >= sample for beat in self._confirmed)

    def status(self, end_sample: int) -> ChannelStatus:
        """Describe the channel for a STATUS frame."""
        settled = min(self._settled_sample, end_sample)
        return ChannelStatus(self.oldest, self.end, settled, self._settled_beats)


class SendBuffer:
    """The last `keep_s` seconds of signal, the beats of twice as long, and the device's alarms.

    Beats outlive their samples so that none expires while its samples are being delivered.
    """

    def __init__(self, info: StreamInfo, keep_s: float) -> None:
        self.end = 0  # one past the newest sample
        self.oldest = 0  # sample that is held
        self.beats = [BeatLog() for _ in info.channels]
        self.alarms = AlarmReports()
        self._capacity = math.ceil(keep_s * info.fs)
        self._ring = np.zeros((self._capacity, len(info.channels)), dtype=">i2")
        self._gaps: deque[range] = deque()

    def add(self, event: StreamEvent) -> None:
        """Record the stream's next event."""
        if isinstance(event, DeviceAlarm):
            self.alarms.add(event)
            return
        if not isinstance(event, _Piece):
            self.beats[event.channel].add(event)
            return
        if event.first < self.end:
            raise ValueError(f"sample {event.first} was published before; the next is {self.end}")
        if isinstance(event, Gap):
            self._skip_to(event.first + event.length)
        else:
            self._skip_to(event.first)
            self._store(event)
        self.oldest = max(self.end - self._capacity, 0)
        while self._gaps and self._gaps[0].stop <= self.oldest:
            self._gaps.popleft()
        for log in self.beats:
            log.forget_before(self.end - 2 * self._capacity)

    def frames(self, start: int, room: int) -> tuple[list[Frame], int]:
        """Return `room` bytes or less of frames from sample `start` on, and where they stop."""
        frames: list[Frame] = []
        channels = len(self.beats)
        while start < self.end and room >= codec.MISSING_BYTES:
            gap = self._next_gap(start)
            if start in gap:
                frames.append(Missing(start, gap.stop - start))
                room -= codec.MISSING_BYTES
                start = gap.stop
                continue
            fit = (room // channels - codec.DATA_HEAD_BYTES) // codec.SAMPLE_BYTES
            row = start % self._capacity
            run = self._ring[row : row + max(min(fit, MAX_RUN, gap.start - start), 0)]
            if len(run) == 0:
                break
            frames += [Data(each, start, run[:, each].tobytes()) for each in range(channels)]
            room -= channels * codec.DATA_HEAD_BYTES + run.nbytes
            start += len(run)
        return frames, start

    def _next_gap(self, start: int) -> range:
        for gap in self._gaps:
            if gap.stop > start:
                return gap
        return range(self.end, self.end)

    def _skip_to(self, sample: int) -> None:
        if sample > self.end:
            grows = self._gaps and self._gaps[-1].stop == self.end  # as a stall's does each cycle
            self._gaps.append(range(self._gaps.pop().start if grows else self.end, sample))
            self.end = sample

    def _store(self, samples: Samples) -> None:
        if samples.counts.shape[1:] != (len(self.beats),):
            raise ValueError(f"samples need a column for each of {len(self.beats)} channels")
        self.end += len(samples.counts)
        kept = samples.counts[-self._capacity :]
        row = (self.end - len(kept)) % self._capacity
        before_wrap = min(len(kept), self._capacity - row)
        self._ring[row : row + before_wrap] = kept[:before_wrap]
        if before_wrap < len(kept):
            self._ring[: len(kept) - before_wrap] = kept[before_wrap:]
