"""Puts a stream's events in the order of the signal, on a grid of sample time.

Samples and beats reach the provider in whatever batches the network made of them, and the protocol
orders them within a channel only. They wait here until every lead has settled their stretch. So
the analysis sees the same ticks live and from a file, at any speed.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsp.lead import Detection, Stretch
from protocol.stream import (
    Channel,
    Confirmed,
    Counts,
    Gap,
    Samples,
    Settled,
    StreamEvent,
    StreamInfo,
    Verdict,
)

TICK_S = 0.5
MAX_LEADS = 2
UNUSABLE_SHARE = 0.5  # of a tick's samples; a clipped QRS alone stays below it
MAX_WAIT_S = 660.0  # after an outage, samples may run ahead of beats by a sensor's whole buffer
CATCHING_UP_S = 1.0  # a lead that was given up is awaited again once it is only this far behind


class Tick(NamedTuple):
    """The signal up to the sample `end`, as a stretch for each lead."""

    end: int
    leads: tuple[Stretch, ...]


@dataclass(slots=True)
class _Track:
    channel: Channel
    beats: deque[Detection] = field(default_factory=deque)
    settled: int = 0
    awaited: bool = True


@dataclass(slots=True)
class _Run:
    """Samples with no gap among them, and the gap that follows if there is one."""

    pieces: list[Counts] = field(default_factory=list)
    length: int = 0
    gap: Gap | None = None


class Ticks:
    """Takes the events of one stream, and gives ticks and gaps."""

    def __init__(self, info: StreamInfo) -> None:
        self._tracks = [_Track(channel) for channel in info.channels[:MAX_LEADS]]
        self._length = round(TICK_S * info.fs)
        self._max_wait = round(MAX_WAIT_S * info.fs)
        self._catching_up = round(CATCHING_UP_S * info.fs)
        self._runs = deque([_Run()])
        self._position = 0  # all before this sample has been given
        self.waiting = 0  # samples

    def add(self, event: StreamEvent) -> list[Tick | Gap]:
        """Take the next event, and return what it completes."""
        tracks = self._tracks
        if isinstance(event, Confirmed) and event.channel < len(tracks):
            if event.verdict is not Verdict.WITHDRAWN and event.sample >= self._position:
                track, transient = tracks[event.channel], event.verdict is Verdict.TRANSIENT
                height_mv = event.amplitude / track.channel.gain
                track.beats.append(Detection(event.sample, height_mv, transient))
        elif isinstance(event, Samples):
            overdue = self.stop_waiting() if self.waiting > self._max_wait else []
            self._runs[-1].pieces.append(event.counts)
            self._runs[-1].length += len(event.counts)
            self.waiting += len(event.counts)
            return [*overdue, *self._release()]
        elif isinstance(event, Settled) and event.channel < len(tracks):
            track = tracks[event.channel]
            near = event.sample + self._catching_up >= self._position
            track.awaited |= near and event.sample > track.settled
            track.settled = event.sample
            return list(self._release())
        elif isinstance(event, Gap):
            self._runs[-1].gap = event
            self._runs.append(_Run())
            return list(self._release())
        return []

    def stop_waiting(self) -> list[Tick | Gap]:
        """Go on without the lead that is furthest behind. It is unusable until it catches up."""
        behind = min((track.settled for track in self._tracks if track.awaited), default=0)
        for track in self._tracks:
            track.awaited &= track.settled > behind
        return list(self._release())

    def finish(self) -> list[Tick | Gap]:
        """Return all that is waiting, since no more will come."""
        return list(self._release(final=True))

    def _release(self, final: bool = False) -> Iterator[Tick | Gap]:
        settled = min((track.settled for track in self._tracks if track.awaited), default=None)
        while True:
            run = self._runs[0]
            ready = run.length if final or settled is None else settled - self._position
            whole = max(ready, 0) >= run.length and (final or run.gap is not None)
            count = run.length if whole else min(ready, run.length) // self._length * self._length
            if count > 0:
                yield from self._cut(run, count)
            if not whole or run.gap is None:
                return
            self._runs.popleft()
            self._position = run.gap.first + run.gap.length
            for track in self._tracks:
                while track.beats and track.beats[0].sample < self._position:
                    track.beats.popleft()
            yield run.gap

    def _cut(self, run: _Run, count: int) -> Iterator[Tick]:
        counts = run.pieces[0] if len(run.pieces) == 1 else np.concatenate(run.pieces)
        run.pieces, run.length = [counts[count:]], run.length - count
        starts = range(0, count, self._length)
        ends = [self._position + min(start + self._length, count) for start in starts]
        leads = [
            self._stretches(track, counts[:count, index], ends)
            for index, track in enumerate(self._tracks)
        ]
        yield from map(Tick, ends, zip(*leads, strict=True))
        self._position += count
        self.waiting -= count

    def _stretches(self, track: _Track, counts: Counts, ends: list[int]) -> Iterator[Stretch]:
        millivolts, waiting = track.channel.millivolts(counts), track.beats
        # The invalid count lies below every converter's range.
        outside = (counts <= track.channel.low) | (counts >= track.channel.high)
        starts = range(0, len(counts), self._length)
        totals = np.add.reduceat(outside, starts, dtype=np.int64).tolist()
        for start, end, total in zip(starts, ends, totals, strict=True):
            beats = []
            while waiting and waiting[0].sample < end:
                beats.append(waiting.popleft())
            values = millivolts[start : start + self._length]
            yield Stretch(values, track.awaited and total <= UNUSABLE_SHARE * len(values), beats)
