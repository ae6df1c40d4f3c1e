"""The front's copy of what a bed has told it, from which another worker can take the bed up.

The record could give most of it, but the record may be failing just when a worker does.
"""

from collections import deque
from copy import deepcopy

from service_provider.alarms.alarm import Alarm
from service_provider.messages import journal
from service_provider.messages.checkpoint import (
    ALARM_HISTORY,
    Checkpoint,
    Handover,
    KnownStream,
    KnownWave,
)
from service_provider.messages.figures import BedCounters


class BedMirror:
    """`now` is on the monotonic clock."""

    def __init__(self, checkpoint: Checkpoint, now: float) -> None:
        self.occupancy = checkpoint.occupancy
        self.alarms = {alarm.name: alarm for alarm in checkpoint.alarms}  # those on the board
        self.streams = {known.opened.stream_id: known for known in checkpoint.streams}
        self._waves = {known.channel.role: known for known in checkpoint.waves}
        self._start = checkpoint
        self._expected: journal.Expectations | None = None  # until the bed has spoken
        self._cleared: deque[Alarm] = deque(maxlen=ALARM_HISTORY)
        self._counters = BedCounters()
        self._last_beat_s = checkpoint.last_beat_s
        self._time_s, self._time_at = checkpoint.time_s, now
        self._has_signal = checkpoint.had_signal

    @property
    def resumed(self) -> int:
        """The stamp of the last bed standby that the bed has ended."""
        return self._expected.resumed if self._expected else 0

    def take(self, entry: journal.Entry, now: float) -> None:
        if type(entry) is journal.SignalReceived:
            self._take_signal(entry, now)
        elif type(entry) is journal.WaveReceived:
            self._take_wave(entry, now)
        elif type(entry) is journal.BeatFound:
            self._last_beat_s = entry.time_s
            self._counters.count(entry.beat)
        elif type(entry) is journal.AlarmChanged:
            self._take_alarm(entry)
        elif type(entry) is journal.BedChanged:
            if entry.occupancy.patient_id != self.occupancy.patient_id:
                self._cleared.clear()
                self._waves.clear()
            self.occupancy, self._expected = entry.occupancy, entry.expected
        elif type(entry) is journal.Opened and entry.stream_id not in self.streams:
            others = {n: s for n, s in self.streams.items() if s.opened.device != entry.device}
            self.streams = others | {entry.stream_id: KnownStream(entry, 0, entry.start_s)}

    def checkpoint(self, now: float, utc: float) -> Checkpoint:
        if self._expected is None:
            return self._start
        time_s = self._time_s + (now - self._time_at if self._has_signal or self.streams else 0.0)
        return Checkpoint(
            max(time_s, self.occupancy.start_s),
            utc,
            self.occupancy,
            self._last_beat_s,
            tuple(self.streams.values()),
            tuple(self.alarms.values()),
            Handover(self._expected, deepcopy(self._counters), tuple(self._cleared)),
            tuple(self._waves.values()),
        )

    def _take_signal(self, signal: journal.SignalReceived, now: float) -> None:
        if (known := self.streams.get(signal.stream_id)) is None:
            return  # the last of a sensor that has started again
        end = max(signal.first + len(signal.counts), known.received)
        analysed_s = max(signal.analysed_s, known.analysed_s)
        self.streams[signal.stream_id] = KnownStream(known.opened, end, analysed_s)
        if signal.followed and end > known.received:
            first = max(signal.first, known.received)
            self._counters.samples_missing += first - known.received
            self._counters.samples_received += end - first
            self._time_s, self._time_at = known.opened.start_s + end / known.opened.info.fs, now

    def _take_wave(self, run: journal.WaveReceived, now: float) -> None:
        end_s = run.start_s + len(run.counts) / run.fs
        self._waves[run.channel.role], self._has_signal = (
            KnownWave(run.channel, run.fs, end_s),
            True,
        )
        if not self.streams and end_s > self._time_s:
            self._time_s, self._time_at = end_s, now

    def _take_alarm(self, change: journal.AlarmChanged) -> None:
        alarm = change.alarm
        self._counters.alarms[alarm.kind] += alarm.name not in self.alarms
        self.alarms[alarm.name] = alarm
        if change.state == "cleared":
            self._cleared.append(self.alarms.pop(alarm.name))
