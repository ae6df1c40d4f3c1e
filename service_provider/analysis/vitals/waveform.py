"""One channel that is no ECG: its events in, and a reading for each tick of it out.

Samples wait until their pulses or breaths are settled, so the readings do not depend on the batches
in which they came. They are kept until every reader has passed them.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from operator import attrgetter

from dsp.findings import FAIR_QUALITY
from protocol.stream import (
    INVALID,
    Confirmed,
    Gap,
    Samples,
    Settled,
    SignalKind,
    StreamEvent,
    StreamInfo,
    Verdict,
)
from service_provider.analysis.ticks import MAX_WAIT_S, TICK_S, UNUSABLE_SHARE
from service_provider.analysis.vitals.gauges import GAUGES
from service_provider.analysis.vitals.readings import Reading, Stretch, WavePeak

FILLED_GAP_S = 30.0  # this much of a gap counts as invalid samples
UPSTROKE_S = 0.4  # at most, from a pulse's foot to its peak
CROWN_S = 0.04  # by which a sensor may misplace a peak

_WITH_PEAKS = (SignalKind.PLETH, SignalKind.ABP, SignalKind.RESP)
_END = attrgetter("end_s")


class Waveform:
    """Its sample 0 lies at `start_s`, which may be moved to follow a clock that drifts."""

    def __init__(self, info: StreamInfo, column: int, start_s: float, first: int = 0) -> None:
        self.channel, self.start_s = info.channels[column], start_s
        self.ended = False  # once it is, nothing waits for it
        self.fault: str | None = None  # of its stream, which makes all of it unusable
        self._fs, self.column = info.fs, column
        self._length = max(round(TICK_S * info.fs), 1)
        self._gauge = GAUGES[self.channel.kind](self.time_s(first))
        self._readings: list[Reading] = []
        self._position = first  # all before this sample has been read
        self._waiting: list[int] = []
        self._before: list[int] = []  # the last tick's counts
        self._confirmed: deque[Confirmed] = deque()
        self._settled: float = first if self.channel.kind in _WITH_PEAKS else math.inf

    @property
    def known_s(self) -> float:
        """`at` will give nothing new for a time before this."""
        return self.time_s(self._position + self._length)

    @property
    def read_s(self) -> float:
        return self.time_s(self._position)

    @property
    def latest(self) -> Reading | None:
        return self._readings[-1] if self._readings else None

    @property
    def tick_s(self) -> float:
        return self._length / self._fs

    def time_s(self, sample: int) -> float:
        return self.start_s + sample / self._fs

    def at(self, time_s: float) -> Reading | None:
        """Return the reading that holds at a time, if the wave has one."""
        index = bisect_right(self._readings, time_s, key=_END)
        if index and time_s - self._readings[index - 1].end_s < self.tick_s + TICK_S:
            return self._readings[index - 1]
        return None

    def next_s(self, time_s: float) -> float:
        """Return the time of its first reading from a time on, or infinity if none has come."""
        index = bisect_left(self._readings, time_s, key=_END)
        return self._readings[index].end_s if index < len(self._readings) else math.inf

    def forget_before(self, time_s: float) -> None:
        """Let go of the readings that no reader will ask for."""
        time_s = max(time_s, self.known_s - MAX_WAIT_S)
        del self._readings[: max(bisect_right(self._readings, time_s, key=_END) - 1, 0)]

    def handle(self, event: StreamEvent) -> bool:
        """Take the stream's next event, and tell whether that gave a reading."""
        received = self._position + len(self._waiting)
        if type(event) is Samples:
            self._skip(event.first - received)
            self._waiting += event.counts[max(received - event.first, 0) :, self.column].tolist()
        elif type(event) is Settled and event.channel == self.column:
            self._settled = max(self._settled, event.sample)
        elif type(event) is Confirmed and event.channel == self.column:
            if event.verdict is not Verdict.WITHDRAWN and event.sample >= self._position:
                self._confirmed.append(event)
        elif type(event) is Gap:
            self._skip(event.first + event.length - received)
        if len(self._waiting) > MAX_WAIT_S * self._fs:
            return self._cut(self._position + len(self._waiting) / 2, "is never settled")
        is_due = len(self._waiting) >= self._length <= self._settled - self._position
        return is_due and self._cut(self._settled)

    def _skip(self, length: int) -> None:
        filled = min(length, round(FILLED_GAP_S * self._fs))
        if filled < length:
            self._cut(math.inf)
            self._position += len(self._waiting) + length - filled
            self._waiting, self._before = [], []
        self._waiting += [INVALID] * filled

    def _cut(self, until: float, fault: str | None = None) -> bool:
        length, waiting = self._length, self._waiting
        count = int(max(min(until - self._position, len(waiting)), 0)) // length * length
        for first in range(0, count, length):
            stretch = self._stretch(waiting[first : first + length], fault or self.fault)
            while self._readings and self._readings[-1].end_s >= stretch.end_s:
                self._readings.pop()  # its start has been moved back
            self._readings.append(self._gauge.read(stretch))
        del waiting[:count]
        return count > 0

    def _stretch(self, counts: list[int], fault: str | None) -> Stretch:
        self._position += len(counts)
        peaks = []
        while self._confirmed and self._confirmed[0].sample < self._position:
            peaks.append(self._peak(self._confirmed.popleft(), self._before + counts))
        self._before, channel, most = counts, self.channel, UNUSABLE_SHARE * len(counts)
        valid = [count for count in counts if count != INVALID] if INVALID in counts else counts
        levels = [math.nan] * 3
        if len(counts) - len(valid) > most:
            fault = fault or "has no valid samples"
        else:
            levels = sorted(map(self._value, (min(valid), sum(valid) / len(valid), max(valid))))
            # A pulse may be clipped, but only a signal that is off its sensor stays at one limit.
            if max(valid) <= channel.low or min(valid) >= channel.high:
                fault = fault or "is at the limit of its range"
        lowest, mean, highest = levels
        end_s, length_s = self.time_s(self._position), len(counts) / self._fs
        return Stretch(end_s, length_s, lowest, mean, highest, fault, peaks)

    def _peak(self, beat: Confirmed, counts: list[int]) -> WavePeak:
        """`counts` end at the position. A sensor that gives no quality is taken at its verdict."""
        at = len(counts) - (self._position - beat.sample)
        crown, upstroke = round(CROWN_S * self._fs), round(UPSTROKE_S * self._fs)
        top = self._extremes(counts[max(at - crown, 0) : max(at + crown + 1, 0)])[1]
        foot = self._extremes(counts[max(at - upstroke, 0) : max(at + 1, 0)])[0]
        quality = min(beat.energy_ratio, 1.0)
        if math.isnan(top + foot):
            quality = 0.0
        elif beat.verdict is Verdict.CLEAN:
            quality = max(quality, FAIR_QUALITY)
        elif quality >= FAIR_QUALITY:
            quality = 0.0
        height = abs(beat.amplitude / self.channel.gain)
        return WavePeak(self.time_s(beat.sample), height, quality, top, foot)

    def _extremes(self, counts: list[int]) -> list[float]:
        valid = [count for count in counts if count != INVALID]
        return sorted(map(self._value, (min(valid), max(valid)))) if valid else [math.nan] * 2

    def _value(self, count: float) -> float:
        return (count - self.channel.baseline) / self.channel.gain
