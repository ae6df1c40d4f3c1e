"""Gathers one bed's journal until the front comes for it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.findings import Beat, RhythmChange
from protocol.stream import Counts, Samples
from service_provider import journal
from service_provider.alarms.board import Alarm
from service_provider.feed import Feed


@dataclass(slots=True)
class _Run:
    first: int
    end: int
    pieces: list[Counts] = field(default_factory=list)


class Scribe:
    """Samples come in every cycle, and are joined here so that the front gets few entries."""

    def __init__(self, bed: int) -> None:
        self._bed = bed
        self._entries: list[journal.Entry] = []
        self._unopened: list[Feed] = []
        self._runs: dict[Feed, _Run] = {}

    def admit(self, feed: Feed) -> None:
        self._unopened.append(feed)

    def samples(self, feed: Feed, samples: Samples, followed: bool) -> None:
        run = self._runs.get(feed)
        if run is None or run.end != samples.first:
            self.close_run(feed, followed)
            run = self._runs[feed] = _Run(samples.first, samples.first)
        run.pieces.append(samples.counts)
        run.end += len(samples.counts)

    def close_run(self, feed: Feed, followed: bool) -> None:
        """Write down the samples of a feed that have been gathered."""
        if run := self._runs.pop(feed, None):
            counts = np.concatenate(run.pieces)
            self._entries.append(
                journal.Signal(
                    self._bed, feed.stream_id, run.first, counts, followed, feed.analysed_s
                )
            )

    def beat(self, feed: Feed, beat: Beat) -> None:
        time_s = feed.time_s(beat.sample)
        self._entries.append(journal.BeatFound(self._bed, feed.stream_id, time_s, beat))

    def rhythm(self, feed: Feed, change: RhythmChange) -> None:
        on_bed_time = replace(change, at_s=feed.start_s + change.at_s)
        self._entries.append(journal.RhythmChanged(self._bed, on_bed_time))

    def alarm(self, alarm: Alarm, state: str) -> None:
        self._entries.append(journal.AlarmChanged(self._bed, alarm, state))

    def take(
        self, followed: Feed | None, with_signal: bool, started_utc: Callable[[Feed], float]
    ) -> list[journal.Entry]:
        """Return what is new. Without `with_signal`, samples go on gathering."""
        if with_signal:
            for feed in list(self._runs):
                self.close_run(feed, feed is followed)
        entries, self._entries = self._entries, []
        if self._unopened:
            # Only its first samples tell how old a stream is.
            due = [feed for feed in self._unopened if feed.sampled]
            self._unopened = [feed for feed in self._unopened if not feed.sampled]
            entries[:0] = [
                journal.Opened(
                    self._bed, f.stream_id, f.device, f.analysis.info, f.start_s, started_utc(f)
                )
                for f in due
            ]
        return entries
