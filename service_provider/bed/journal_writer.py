"""Gathers one bed's journal until the front comes for it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.findings import Beat, PacingPulse, RhythmChange
from protocol.stream import Counts, Samples
from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.bed.sensor_stream import SensorStream
from service_provider.messages import journal


@dataclass(slots=True)
class _Run:
    first: int
    end: int
    pieces: list[Counts] = field(default_factory=list)


class JournalWriter:
    """Samples come in every cycle, and are joined here so that the front gets few entries."""

    def __init__(self, bed: int) -> None:
        self.on_alarm: Callable[[], None] = lambda: None
        self._bed = bed
        self._entries: list[journal.Entry] = []
        self._unopened: list[SensorStream] = []
        self._runs: dict[SensorStream, _Run] = {}

    def admit(self, stream: SensorStream) -> None:
        self._unopened.append(stream)

    def samples(self, stream: SensorStream, samples: Samples, followed: bool) -> None:
        run = self._runs.get(stream)
        if run is None or run.end != samples.first:
            self.close_run(stream, followed)
            run = self._runs[stream] = _Run(samples.first, samples.first)
        run.pieces.append(samples.counts)
        run.end += len(samples.counts)

    def close_run(self, stream: SensorStream, followed: bool) -> None:
        """Write down the samples of a stream that have been gathered."""
        if run := self._runs.pop(stream, None):
            counts = np.concatenate(run.pieces)
            signal = stream.stream_id, run.first, counts, followed, stream.analysed_s
            lead = stream.analysis.preferred_lead
            self._entries.append(journal.SignalReceived(self._bed, *signal, lead))

    def beat(self, stream: SensorStream, beat: Beat) -> None:
        time_s = stream.time_s(beat.sample)
        self._entries.append(journal.BeatFound(self._bed, stream.stream_id, time_s, beat))

    def pacing(self, stream: SensorStream, pulse: PacingPulse) -> None:
        self._entries.append(journal.PacingFound(self._bed, stream.time_s(pulse.sample)))

    def rhythm(self, stream: SensorStream, change: RhythmChange) -> None:
        on_bed_time = replace(change, at_s=stream.start_s + change.at_s)
        self._entries.append(journal.RhythmChanged(self._bed, on_bed_time))

    def alarm(self, alarm: Alarm, state: AlarmState) -> None:
        self._entries.append(journal.AlarmChanged(self._bed, alarm, state))
        self.on_alarm()

    def add(self, entry: journal.Entry) -> None:
        self._entries.append(entry)

    def take(
        self,
        followed: SensorStream | None,
        with_signal: bool,
        started_utc: Callable[[SensorStream], float],
    ) -> list[journal.Entry]:
        """Return what is new. Without `with_signal`, samples go on gathering."""
        if with_signal:
            for stream in list(self._runs):
                self.close_run(stream, stream is followed)
        entries, self._entries = self._entries, []
        if self._unopened:
            # Only its first samples tell how old a stream is.
            due = [stream for stream in self._unopened if stream.sampled]
            self._unopened = [stream for stream in self._unopened if not stream.sampled]
            entries[:0] = [
                journal.Opened(self._bed, s.stream_id, s.device, s.info, s.start_s, started_utc(s))
                for s in due
            ]
        return entries
