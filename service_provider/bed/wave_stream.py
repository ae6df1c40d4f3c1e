"""The stream of one device that is no ECG: its waves, and whether they are current."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from protocol.stream import Counts, Gap, Samples, StreamEvent, StreamInfo
from service_provider.analysis.vitals.waveform import Waveform
from service_provider.bed.sensor_stream import CURRENT_S
from service_provider.bed.stream_clock import StreamClock
from service_provider.messages.status import Link

BREATH_SETTLED_S = 2.0  # by which a wave may be older than an ECG
STANDING_IN_S = 10.0


@dataclass(slots=True, eq=False)
class WaveStream:
    device: int
    stream_id: int
    info: StreamInfo
    heard_at: float  # when it joined, or last gave signal
    link: Link = Link.CONNECTED
    is_expected: bool = True  # false if it was gone when the bed was vacated
    delivered: int = 0  # the number of its next sample
    waves: list[Waveform] = field(default_factory=list)  # none until its place in time is known
    held: list[StreamEvent] = field(default_factory=list)  # meanwhile
    current: set[Waveform] = field(default_factory=set)
    clock: StreamClock = field(init=False)
    _pieces: deque[Samples] = field(default_factory=deque)
    _read: dict[Waveform, tuple[float, float]] = field(default_factory=dict)  # how far, and when

    def __post_init__(self) -> None:
        self.clock = StreamClock(self.info.fs * self.info.speed)

    @property
    def timebase(self) -> int:
        return self.stream_id if self.info.timebase is None else self.info.timebase

    def begin(self, waves: list[Waveform], now: float) -> None:
        """Go on with these waves, which have a moment to give their first reading."""
        self.waves, self.current = waves, set(waves)
        self._read = dict.fromkeys(waves, (-math.inf, now))

    def receive(self, event: StreamEvent, now: float) -> None:
        if type(event) is Samples:
            self._pieces.append(event)
            self.delivered, self.heard_at = _end(event), now
        elif type(event) is Gap:
            self.delivered, self.heard_at = event.first + event.length, now

    def runs_from(self, wanted: int) -> list[tuple[int, Counts]]:
        """Return the samples that are held from one on, in unbroken runs, each with its first."""
        runs: list[list[Samples]] = []
        for piece in self._pieces:
            if _end(piece) <= wanted:
                continue
            if runs and _end(runs[-1][-1]) == piece.first:
                runs[-1].append(piece)
            else:
                skipped = max(wanted - piece.first, 0)
                runs.append([Samples(piece.first + skipped, piece.counts[skipped:])])
        return [(run[0].first, np.concatenate([piece.counts for piece in run])) for run in runs]

    def forget_runs(self, is_spare: bool) -> None:
        """A spare keeps as much as another device may have missed before it is given up."""
        kept = self.delivered - STANDING_IN_S * self.info.fs * is_spare
        while self._pieces and _end(self._pieces[0]) <= kept:
            self._pieces.popleft()

    def review(self, now: float) -> None:
        """Ask of each wave how old its newest reading is. A fast replay need only move."""
        self.clock.check_pace(now)
        pace, speed = self.clock.wrong_pace, self.info.speed
        fault = f"comes at {pace:.2g} times its rate" if pace and not math.isnan(pace) else None
        self.current = set()
        for wave in self.waves:
            wave.fault, (read_s, read_at) = fault, self._read[wave]
            if wave.latest and (end_s := wave.latest.end_s - wave.start_s) > read_s:
                taken_at = self.clock.sampled_at(end_s * self.info.fs, now)
                read_at = now if speed > 1 else min(taken_at, now)
                self._read[wave] = end_s, read_at
            oldest_s = (CURRENT_S + BREATH_SETTLED_S + wave.tick_s) * max(1.0, 1 / speed)
            if self.link is Link.CONNECTED and now - read_at < oldest_s:
                self.current.add(wave)

    def absence(self) -> str:
        """Say why a wave is not current."""
        causes = {Link.LEFT: "has left", Link.LOST: "has gone silent"}
        return (
            f"device {self.device} {causes.get(self.link, 'answers, but gives no current signal')}"
        )


def _end(samples: Samples) -> int:
    return samples.first + len(samples.counts)
