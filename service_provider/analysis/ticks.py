"""Puts a stream's events in the order of the signal, on a grid of sample time.

Samples and beats reach the provider in whatever batches the network made of them, and the protocol
orders them within a channel only. They wait here until every lead has settled their stretch. So
the analysis sees the same ticks live and from a file, at any speed. Pacing pulses are taken out
of each tick, for which a little more signal than its own must have come.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsp.provider.lead import Detection, Epoch
from dsp.signal.calibration import Calibration
from protocol.stream import (
    INVALID,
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
from service_provider.analysis.paced_lead import LOOK_AHEAD_S
from service_provider.analysis.pacing import Pacing

TICK_S = 0.5
MAX_LEADS = 2
BRIEF_GAP_S = 2.0  # a shorter one counts as invalid samples, so that it sets no timer back
HIDING_GAP_S = 0.08  # this may hide a beat, so no interval is measured across its ticks
UNUSABLE_SHARE = 0.5  # of a tick's samples; a clipped QRS alone stays below it
MAX_WAIT_S = 660.0  # after an outage, samples may run ahead of beats by a sensor's whole buffer
CATCHING_UP_S = 1.0  # a lead that was given up is awaited again once it is only this far behind


class Tick(NamedTuple):
    """The signal up to the sample `end`, as an epoch for each lead, and its pacing pulses."""

    end: int
    leads: tuple[Epoch, ...]
    pacing: dict[int, list[int]]  # by sample, the leads that show each


class _Track:
    """One lead, and its beats that wait for their tick."""

    def __init__(self, column: int, channel: Channel) -> None:
        self.beats: deque[Detection] = deque()
        self.settled = 0
        self.awaited = True
        self.calibration = Calibration(
            column, channel.gain, channel.baseline, channel.low, channel.high
        )

    def add(self, beat: Confirmed) -> None:
        transient = beat.verdict is Verdict.TRANSIENT
        height_mv = beat.amplitude / self.calibration.gain
        self.beats.append(Detection(beat.sample, height_mv, transient, beat.energy_ratio))

    def epoch(self, counts: Counts, end: int, whole: bool, pacing: Pacing) -> Epoch:
        (raw, outside), beats = self.calibration.apply(counts), []
        while self.beats and self.beats[0].sample < end:
            beats.append(self.beats.popleft())
        usable = whole and self.awaited and outside <= UNUSABLE_SHARE * len(counts)
        millivolts, beats = pacing.take(self.calibration.column, end, beats)
        return Epoch(millivolts, raw, usable, beats)


@dataclass(slots=True)
class _Run:
    """Samples with no gap among them, and the gap that follows if there is one."""

    pieces: list[Counts] = field(default_factory=list)
    length: int = 0
    gap: Gap | None = None


class Ticks:
    """Takes the events of one stream, and gives ticks and gaps."""

    def __init__(self, info: StreamInfo) -> None:
        self._tracks = [_Track(*each) for each in enumerate(info.channels[:MAX_LEADS])]
        self._fs, self._pacing = info.fs, Pacing(info.fs, len(self._tracks))
        self._length, self._ahead = round(TICK_S * info.fs), math.ceil(LOOK_AHEAD_S * info.fs)
        self._max_wait = round(MAX_WAIT_S * info.fs)
        self._catching_up = round(CATCHING_UP_S * info.fs)
        self._brief_gap, self._channels = BRIEF_GAP_S * info.fs, len(info.channels)
        self._hiding_gap = HIDING_GAP_S * info.fs
        self._hiding: deque[Gap] = deque()
        self._runs = deque([_Run()])
        self.position = 0  # all before this sample has been given
        self._settled: float = 0  # on every lead that is awaited
        self.waiting = 0  # samples

    def add(self, event: StreamEvent) -> list[Tick | Gap]:
        """Take the next event, and return what it completes."""
        tracks = self._tracks
        if type(event) is Samples:
            overdue = self.stop_waiting() if self.waiting > self._max_wait else []
            run, length = self._runs[-1], len(event.counts)
            run.pieces.append(event.counts)
            run.length += length
            self.waiting += length
            if self._settled - self.position < self._length and len(self._runs) == 1:
                return overdue  # as is usual, the samples have come before their beats
            return overdue + self._release()
        if type(event) is Settled and event.channel < len(tracks):
            track = tracks[event.channel]
            near = event.sample + self._catching_up >= self.position
            track.awaited |= near and event.sample > track.settled
            track.settled = event.sample
            return self._settle()
        if type(event) is Gap:
            if event.first and event.length < self._brief_gap:
                if event.length >= self._hiding_gap:
                    self._hiding.append(event)
                invalid = np.full((event.length, self._channels), INVALID, np.int16)
                return self.add(Samples(event.first, invalid))
            self._runs[-1].gap = event
            self._runs.append(_Run())
            return self._release()
        if type(event) is Confirmed and event.channel < len(tracks):
            wanted = event.verdict is not Verdict.WITHDRAWN and event.sample >= self.position
            if wanted:
                tracks[event.channel].add(event)
        return []

    def stop_waiting(self) -> list[Tick | Gap]:
        """Go on without the lead that is furthest behind. It is unusable until it catches up."""
        for track in self._tracks:
            track.awaited &= track.settled > self._settled
        return self._settle()

    def finish(self) -> list[Tick | Gap]:
        """Return all that is waiting, since no more will come."""
        return self._release(final=True)

    def _settle(self) -> list[Tick | Gap]:
        self._settled = math.inf
        for track in self._tracks:
            if track.awaited and track.settled < self._settled:
                self._settled = track.settled
        return self._release()

    def _release(self, final: bool = False) -> list[Tick | Gap]:
        due: list[Tick | Gap] = []
        while True:
            run = self._runs[0]
            ready = run.length if final else self._settled - self.position
            whole = (final or run.gap is not None) and max(ready, 0) >= run.length
            if not whole:
                if (count := min(ready, run.length - self._ahead)) >= self._length:
                    due += self._cut(run, int(count - count % self._length), final=False)
                return due
            if run.length:
                due += self._cut(run, run.length, final=True)
            if run.gap is None:
                return due
            self._skip(run.gap)
            due.append(run.gap)

    def _skip(self, gap: Gap) -> None:
        self._runs.popleft()
        self.position = gap.first + gap.length
        self._pacing = Pacing(self._fs, len(self._tracks), self.position)
        for track in self._tracks:
            while track.beats and track.beats[0].sample < self.position:
                track.beats.popleft()

    def _cut(self, run: _Run, count: int, final: bool) -> list[Tick]:
        counts = np.concatenate(run.pieces)
        run.pieces, run.length = [counts[count:]], run.length - count
        self.waiting -= count
        pacing, ticks = self._pacing, []
        new = counts[pacing.end - self.position : count + self._ahead]
        pacing.push([track.calibration.apply(new)[0] for track in self._tracks], final)
        for start in range(0, count, self._length):
            rows = counts[start : min(start + self._length, count)]
            hiding = self._hiding
            while hiding and hiding[0].first + hiding[0].length <= self.position:
                hiding.popleft()
            end = self.position = self.position + len(rows)
            whole = not hiding or hiding[0].first >= end
            pulses = pacing.pulses(end)
            epochs = [track.epoch(rows, end, whole, pacing) for track in self._tracks]
            ticks.append(Tick(end, tuple(epochs), pulses))
        return ticks
