"""A bed's ECG sensors.

Every one is analysed, so that a redundant one takes over with nothing to learn. The bed follows one
of them, and leaves it only for one that is plainly better.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from dsp.findings import Beat, PacingPulse, Rhythm, RhythmChange
from protocol import events
from protocol.stream import Gap, Samples, StreamEvent
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.conditions import Offset
from service_provider.alarms.kinds import ECG_ALARMS, Kind
from service_provider.analysis.analysis import Analysis, Finding
from service_provider.analysis.ticks import BRIEF_GAP_S
from service_provider.bed import recovery
from service_provider.bed.remainder import EndedStay
from service_provider.bed.sensor_stream import SensorStream
from service_provider.messages.checkpoint import Checkpoint
from service_provider.messages.journal import Anchored
from service_provider.messages.status import Link

if TYPE_CHECKING:
    from service_provider.bed.bed import Bed

SAME_BEAT_S = 0.2  # how far apart two sensors may place one beat
SILENT = "the sensor has gone silent"


class EcgSensors:
    def __init__(self, bed: "Bed", checkpoint: Checkpoint, now: float) -> None:
        self.streams: dict[int, SensorStream] = {}
        self.followed: SensorStream | None = None
        self.heard_at = now  # when that last gave signal
        self._bed, self._checkpoint = bed, checkpoint
        self._last_beat_s = checkpoint.last_beat_s
        self._beats_known_until_s = checkpoint.last_beat_s + SAME_BEAT_S
        self._ended_unheard: list[EndedStay] = []  # before any sensor had joined

    @property
    def link(self) -> Link:
        return self.followed.link if self.followed else Link.WAITING

    def end_stay(self, ended: EndedStay, now: float) -> None:
        """Conclude each analysis, or keep it for the signal of that stay which is still to come."""
        if self.followed is None:
            self._ended_unheard.append(ended)
        for stream in self.streams.values():
            if not (stream is self.followed and stream.keep_remainder(ended)):
                self._record(stream, stream.analysis.break_off(), now)

    def begin_stay(self, at_s: float, now: float) -> None:
        followed = self.followed
        for stream in {*self.streams.values(), *([followed] if followed else [])}:
            stream.start_at(max(stream.received, stream.sample_at(at_s)))
        if followed:
            self.adopt_conditions(followed, at_s, now)

    def configure(self) -> None:
        """Go by the bed's limits and settings."""
        for stream in self.streams.values():
            stream.analysis.limits = self._bed.limits
            stream.analysis.settings = self._bed.occupancy.settings

    def watch(self, now: float) -> None:
        for stream in self.streams.values():
            self._review(stream, now)
        self.see_off(now)
        if self.followed and self.link is Link.LEFT:
            self.followed.review(now)
        if len(self.streams) > 1:
            self._follow(now)

    def set_link(self, stream: SensorStream, link: Link, now: float) -> None:
        stream.link = link
        self._follow(now)

    def see_off(self, now: float) -> None:
        """Close the streams that have ended, once the pulses beside their end have come too."""
        for stream in [stream for stream in self.streams.values() if stream.leaving]:
            if not stream.awaits_pulses:
                self.close(stream, now)

    def admit(self, joined: events.Joined, start_s: float, now: float) -> SensorStream:
        """Raise ValueError for a stream that cannot be analysed."""
        analysis = Analysis(joined.info, self._bed.limits)
        analysis.settings = self._bed.occupancy.settings
        stream = SensorStream(joined.device, joined.stream_id, analysis, start_s, now)
        recovery.resume(stream, self._checkpoint, self._ended_unheard)
        off_pace = self._bed.supervisor.expected.off_pace
        has_backlog = Kind.NOT_MONITORED in self._bed.alarms.running or stream.rehearses_until_s
        if has_backlog or (off_pace and self.followed is None):
            stream.clock.distrust(off_pace)
        self.streams[stream.device] = stream
        self._bed.journal.admit(stream)
        self._follow(now)
        return stream

    def deliver(self, stream: SensorStream, event: StreamEvent, now: float) -> None:
        followed = stream is self.followed
        if isinstance(event, Samples):
            self._bed.journal.samples(stream, event, followed)
            stream.sampled = True
            if followed:
                self._bed.counters.samples_received += stream.uncounted(
                    event.first, len(event.counts)
                )
                self.heard_at = now
        elif isinstance(event, Gap) and followed:
            self._bed.counters.samples_missing += stream.uncounted(event.first, event.length)
            self.heard_at = now
            if event.length >= BRIEF_GAP_S * stream.info.fs:
                self._bed.alarms.doubt(ECG_ALARMS)
        if stream.remainders:
            self._analyse_remainders(stream, event, now)
        if findings := stream.analyse(event):
            self._record(stream, findings, now)
        if stream.rehearses_until_s is not None and stream.analysed_s > stream.rehearses_until_s:
            stream.rehearses_until_s = None
            if followed:
                self.adopt_conditions(stream, stream.analysed_s, now)

    def _analyse_remainders(self, stream: SensorStream, event: StreamEvent, now: float) -> None:
        remainders, stream.remainders = stream.remainders, []  # one that fails is not tried again
        for remainder in remainders:
            for onset, end_s in remainder.analyse(event):
                if (start_s := stream.start_s + onset.at_s) > (stream.rehearses_until_s or -1):
                    utc = self.utc_of(stream, onset.at_s, now)
                    alarm = Alarm(
                        onset.kind, onset.reason, start_s, start_utc=utc, breach=onset.breach
                    )
                    alarm = replace(alarm, own_priority=onset.priority)
                    alarm = alarm.ended(stream.start_s + end_s, self.utc_of(stream, end_s, now))
                    self._bed.alarms.leave_behind(alarm, remainder.patient_id)
                    self._bed.counters.alarms[alarm.kind] += 1
        stream.remainders = [remainder for remainder in remainders if not remainder.finished]

    def close(self, stream: SensorStream, now: float) -> None:
        stream.link = Link.LEFT
        del self.streams[stream.device]
        self._bed.journal.close_run(stream, stream is self.followed)
        if stream.restart_at is None:
            self._record(stream, stream.analysis.break_off(), now)
        self._follow(now)

    def _record(self, stream: SensorStream, findings: list[Finding], now: float) -> None:
        for finding in findings:
            stream.remember(finding)
            if stream is not self.followed:
                continue
            if isinstance(finding, Beat):
                self._count(stream, finding)
            elif isinstance(finding, PacingPulse):
                self._bed.journal.pacing(stream, finding)
            elif stream.start_s + finding.at_s <= (stream.rehearses_until_s or -1):
                continue
            elif isinstance(finding, RhythmChange):
                self._bed.journal.rhythm(stream, finding)
            elif isinstance(finding, Offset) and finding.unsure:
                self._bed.alarms.in_doubt.update({finding.kind} & self._bed.alarms.running.keys())
            else:
                on_bed_time = replace(finding, at_s=stream.start_s + finding.at_s)
                self._bed.apply(on_bed_time, self.utc_of(stream, finding.at_s, now))

    def utc_of(self, stream: SensorStream, signal_s: float, now: float) -> float:
        return self._bed.utc(min(stream.clock.sampled_at(signal_s * stream.info.fs, now), now))

    def _count(self, stream: SensorStream, beat: Beat) -> None:
        if (time_s := stream.time_s(beat.sample)) > self._beats_known_until_s:
            self._last_beat_s = time_s
            self._bed.counters.count(beat)
            self._bed.journal.beat(stream, beat)

    def _follow(self, now: float) -> None:
        """Move to a better sensor if there is one, and keep `sensor_lost` true to the result."""
        now_s, old = self._bed.time_s(now), self.followed
        best = max(self.streams.values(), key=lambda stream: stream.fitness, default=None)
        if best and best.link is Link.CONNECTED and (old is None or best.fitness > old.fitness):
            self._switch(best, now_s, now)
            if old and old.device != best.device:
                reason = f"sensor {best.device} stands in for sensor {old.device}"
                self._bed.took_over(Kind.SENSOR_TAKEOVER, reason, now)
        if self.link is Link.CONNECTED:
            self._bed.apply(Offset(Kind.SENSOR_LOST, now_s), self._bed.utc(now))
        elif self.link is Link.LOST:
            self._bed.report(Kind.SENSOR_LOST, SILENT, now)

    def _switch(self, stream: SensorStream, now_s: float, now: float) -> None:
        """Take on a sensor's conditions, and the beats that it saw while the last was silent."""
        self.followed, self.heard_at = stream, now
        self._beats_known_until_s = self._last_beat_s + SAME_BEAT_S
        if stream.rehearses_until_s is None:
            self.adopt_conditions(stream, now_s, now)
        for beat in stream.recent:
            self._count(stream, beat)

    def adopt_conditions(self, stream: SensorStream, now_s: float, now: float) -> None:
        """Raise what an analysis has found, and end only what it can rule out."""
        self._bed.alarms.doubt(ECG_ALARMS)
        for onset in stream.analysis.conditions.present.values():
            self._bed.apply(replace(onset, at_s=now_s), self._bed.utc(now))
        self._bed.settle_doubts(now)
        for rhythm in Rhythm:
            going_on = rhythm in stream.episodes.open
            self._bed.journal.rhythm(stream, RhythmChange(rhythm, going_on, now_s - stream.start_s))

    def _review(self, stream: SensorStream, now: float) -> None:
        stream.look_at_leads(now)
        if stream.restart_at is not None and now >= stream.restart_at:
            stream.restart_at, stream.restarted_at = None, now
            stream.start_at(stream.received)
            if stream is self.followed:
                self.adopt_conditions(stream, self._bed.time_s(now), now)
        if stream.restart_at is None:
            self._record(stream, stream.consult_witness(), now)
            if stream.stalled(now):
                self._record(stream, stream.analysis.stop_waiting(), now)
            stream.review(now)
        if stream.sampled and (anchor := stream.clock.new_anchor(self._bed.utc(0.0))):
            self._bed.journal.add(Anchored(self._bed.id, stream.stream_id, *anchor))
