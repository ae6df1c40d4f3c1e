"""One bed as the provider knows it: its sensors, its beats and its alarms. No I/O, no clock.

Every sensor is analysed, so that a redundant one takes over with nothing to learn. The bed follows
one of them, and leaves it only for one that is plainly better.
"""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from dsp.findings import Beat, PacingPulse, Rhythm, RhythmChange
from protocol import events
from protocol.histogram import Histogram
from protocol.stream import Gap, Samples, StreamEvent
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Change, Offset, Onset
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.analysis import Analysis, Finding
from service_provider.analysis.ticks import BRIEF_GAP_S
from service_provider.bed import recovery
from service_provider.bed.journal_writer import JournalWriter
from service_provider.bed.remainder import EndedStay
from service_provider.bed.sensor_stream import SensorStream
from service_provider.bed.supervisor import Supervisor
from service_provider.messages.checkpoint import ALARM_HISTORY, NEVER_RECORDED, Checkpoint
from service_provider.messages.figures import BedCounters
from service_provider.messages.journal import Anchored, BedChanged, Entry, Occupancy
from service_provider.messages.status import Link

log = logging.getLogger(__name__)

UNATTENDED_S = 2.0  # without any sensor, as long as a sensor may be silent
SAME_BEAT_S = 0.2  # how far apart two sensors may place one beat
RESTART_PERIOD_S = 1.0  # at least, between two restarts of an analysis that keeps failing
REFUSAL_SHOWN_S = 300.0  # beside a sensor that works; without one, until one joins
CLOCK_STEP_S = 0.5  # a smaller change of UTC against the monotonic clock is only followed
MAX_REASON_CHARACTERS = 500


class Bed:
    """`now` is the provider's monotonic clock. The bed's own time is in seconds of its signal."""

    def __init__(
        self,
        bed_id: int,
        limits: Limits,
        now: float,
        checkpoint: Checkpoint = NEVER_RECORDED,
        utc_offset: float = 0.0,
    ) -> None:
        self.id = bed_id
        self.occupancy = checkpoint.occupancy
        self.limits = limits.overridden(self.occupancy.limits)
        self.journal = JournalWriter(bed_id)
        self.alarms = AlarmBoard(ALARM_HISTORY, self.journal.alarm)
        handover = recovery.handover(checkpoint)
        self.supervisor = Supervisor(handover.expected, now)
        self.counters: BedCounters = handover.counters
        self.latency, self.jitter = Histogram(), Histogram()
        self.latest_latency_s: float | None = None  # of the oldest sample in the latest delivery
        self.streams: dict[int, SensorStream] = {}
        self.followed: SensorStream | None = None
        self.refusal: str | None = None  # why a sensor was last turned away
        self._ward_limits = limits
        self._checkpoint = checkpoint
        self._utc_offset = utc_offset
        self._heard_at = self._refused_at = now
        self._last_beat_s = checkpoint.last_beat_s
        self._beats_known_until_s = checkpoint.last_beat_s + SAME_BEAT_S
        self._vacancy = "the bed has no sensor"
        self._told: BedChanged | None = None
        self._ended_unheard: list[EndedStay] = []  # before any sensor had joined
        self.alarms.patient_id = self.occupancy.patient_id
        self.supervisor.occupied = self.occupancy.patient_id is not None
        self.alarms.restore(checkpoint.alarms, handover.cleared, self.utc(now))
        self.alarms.doubt()
        for kind in (Kind.SENSOR_TAKEOVER, Kind.PROVIDER_TAKEOVER):
            if kind not in self.alarms.running:
                continue
            if checkpoint.handover:
                self.supervisor.note_takeover(kind, now)
            else:
                self.report(kind, None, now)

    @property
    def link(self) -> Link:
        return self.followed.link if self.followed else Link.WAITING

    def utc(self, now: float) -> float:
        return now + self._utc_offset

    def time_s(self, now: float) -> float:
        """The bed's time: that of its newest sample, carried on by the clock through a silence."""
        silent_s = max(now - self._heard_at, 0.0)
        if (stream := self.followed) is None:  # and it stands still until the first signal ever
            return self._checkpoint.time_s + (silent_s if self._checkpoint.streams else 0.0)
        # A stay that began in a silence has moved `received` on already.
        heard_s = stream.time_s(stream.delivered) + silent_s * stream.analysis.info.speed
        return max(heard_s, stream.time_s(stream.received))

    def take_journal(self, with_signal: bool, now: float) -> list[Entry]:
        """Return what is new. Without `with_signal`, samples go on gathering."""
        if (state := BedChanged(self.id, self.occupancy, self.supervisor.expected)) != self._told:
            self.journal.add(state)
            self._told = state
        return self.journal.take(
            self.followed, with_signal, lambda stream: self.utc(stream.clock.sampled_at(0, now))
        )

    def next_stay_s(self, now: float) -> float:
        """Return the time at which a stay would begin now."""
        if self.followed and self.link is Link.CONNECTED:
            return self.followed.time_s(self.followed.received)
        return self.time_s(now)

    def set_limits(self, overrides: Mapping[str, float]) -> None:
        """Lay these over the ward file's limits, in place of any before them."""
        self.limits = self._ward_limits.overridden(overrides)
        self.occupancy = self.occupancy._replace(limits=dict(overrides))
        for stream in self.streams.values():
            stream.analysis.limits = self.limits

    def set_stay(
        self,
        occupancy: Occupancy,
        arriving: Iterable[Alarm],
        departed: Mapping[str, int],
        now: float,
        left_at_s: float | None = None,
    ) -> None:
        """For another patient, forget all that was learnt of the last, but none of the alarms."""
        self.set_limits(occupancy.limits)
        before, self.occupancy = self.occupancy, occupancy
        if occupancy.patient_id == before.patient_id:
            return
        at_s, utc, followed = occupancy.start_s, self.utc(now), self.followed
        ended = EndedStay(before.patient_id, min(left_at_s or 0.0, at_s), at_s)
        if followed is None:
            self._ended_unheard.append(ended)
        for stream in self.streams.values():
            if not (stream is followed and stream.keep_remainder(ended)):
                self._record(stream, stream.analysis.break_off(), now)
        lasting: list[Onset] = []
        if followed and followed.sound:
            lasting += followed.analysis.conditions.showing.values()
            utc = self._utc_of(followed, at_s - followed.start_s, now)  # we may have learnt late
        self.supervisor.begin_stay(occupancy.patient_id is not None, self.alarms.running, now)
        self.alarms.begin_stay(occupancy.patient_id, at_s, utc, departed)
        if occupancy.patient_id is not None:  # what the signal shows is theirs from now on
            for onset in lasting:
                self._apply(replace(onset, at_s=at_s), utc)
        self.alarms.receive(arriving, at_s, utc)
        self.alarms.doubt()
        for stream in {*self.streams.values(), *([followed] if followed else [])}:
            stream.start_at(max(stream.received, stream.sample_at(at_s)))
        if followed:
            self._adopt_conditions(followed, at_s, now)

    def report(self, kind: Kind, reason: str | None, now: float) -> None:
        """Take note of a condition that goes by the clock, or that it does not hold."""
        if reason and kind not in self.alarms.running:
            self._apply(
                Onset(kind, self.time_s(now), reason[:MAX_REASON_CHARACTERS]), self.utc(now)
            )
        elif not reason and kind in self.alarms.running:
            self._apply(Offset(kind, self.time_s(now)), self.utc(now))

    def retire(self) -> None:
        """Take note that the bed's input has ended as planned, so no sensor is missed."""
        self.supervisor.expected = self.supervisor.expected._replace(retired=True)

    def fail(self, cause: str, now: float, device: int | None = None) -> None:
        """Take note that the analysis of one sensor, or of all, is broken. `watch` restarts it."""
        self.counters.analysis_faults += 1
        for stream in self.streams.values():
            if device in (None, stream.device):
                stream.fault = f"its analysis failed, and starts again: {cause}"
                stream.usable_at, stream.current = -math.inf, False
                stream.restart_at = max(now, stream.restarted_at + RESTART_PERIOD_S)

    def handle(self, event: events.Event, now: float) -> None:
        """Take an event from the bed's master."""
        # These three come in every cycle, and a `match` would cost more than their work.
        if type(event) is events.Delivered:
            if stream := self.streams.get(event.device):
                self._deliver(stream, event.event, now)
        elif type(event) is events.DataArrived:
            self._time(event)
        elif type(event) is events.CycleStarted:
            self.jitter.add(event.jitter_s)
        else:
            self._handle_change(event, now)

    def watch(self, now: float, utc_offset: float = 0.0) -> None:
        """Check what goes by the clock. Call it a few times a second."""
        if abs(step_s := utc_offset - self._utc_offset) > CLOCK_STEP_S:
            self.alarms.shift_clock(step_s)
        self._utc_offset = utc_offset
        for stream in self.streams.values():
            self._review(stream, now)
        if self.followed and self.link is Link.LEFT:
            self.followed.review(now)
        if len(self.streams) > 1:
            self._follow(now)
        supervisor = self.supervisor
        vacant = self.link in (Link.WAITING, Link.LEFT) and now - self._heard_at >= UNATTENDED_S
        if vacant and not (supervisor.expected.retired or supervisor.unserved):
            self.report(Kind.SENSOR_LOST, self._vacancy, now)
        if self.occupancy.patient_id is None and self.occupancy.start_s:
            supervisor.stand_down(self.alarms.running, self.utc(now), now)
        found = supervisor.review(
            self.streams.values(), self.followed, self.alarms.running, self.limits.asystole_s, now
        )
        for kind, reason in found.items():
            self.report(kind, reason, now)
        self._settle_doubts(now)
        self.alarms.remind(self.utc(now))
        if self.link is Link.CONNECTED and now - self._refused_at > REFUSAL_SHOWN_S:
            self.refusal = None

    def _review(self, stream: SensorStream, now: float) -> None:
        if stream.restart_at is not None and now >= stream.restart_at:
            stream.restart_at, stream.restarted_at = None, now
            stream.start_at(stream.received)
            if stream is self.followed:
                self._adopt_conditions(stream, self.time_s(now), now)
        if stream.restart_at is None:
            if stream.stalled(now):
                self._record(stream, stream.analysis.stop_waiting(), now)
            stream.review(now)
        if stream.sampled and (anchor := stream.clock.new_anchor(self._utc_offset)):
            self.journal.add(Anchored(self.id, stream.stream_id, *anchor))

    def _time(self, data: events.DataArrived) -> None:
        self.counters.data_in_window += data.in_window
        self.counters.data_overruns += not data.in_window
        if data.samples:
            newest_s, period_s = data.newest_latency_s, data.sample_period_s
            self.latency.add(newest_s, data.samples, period_s)
            self.latest_latency_s = newest_s + (data.samples - 1) * period_s
            if stream := self.streams.get(data.device):
                stream.clock.newest = data.newest_sample, data.sampled_at

    def _handle_change(self, event: events.Event, now: float) -> None:
        match event:
            case events.Joined():
                self._admit(event, now)
            case events.JoinRefused(device, reason):
                self._refuse(f"sensor {device} is refused: {reason}", now)
            case events.Left(device) if device in self.streams:
                self._close(self.streams[device], now)
            case events.Lost(device) | events.Restored(device) if device in self.streams:
                lost = isinstance(event, events.Lost)
                self.streams[device].link = Link.LOST if lost else Link.CONNECTED
                self._follow(now)
            case events.TookOver():
                self._took_over(Kind.PROVIDER_TAKEOVER, "the master provider is silent", now)
            case events.PartnerHeard(present):
                self.supervisor.has_partner = present
            case events.IdClash():
                log.warning(
                    "bed %d: two providers have one role; start one with --standby", self.id
                )

    def _admit(self, joined: events.Joined, now: float) -> None:
        if replaced := self.streams.get(joined.device):
            if replaced.stream_id == joined.stream_id:  # it is the master that is new
                self._handle_change(events.Restored(joined.device), now)
                return
            self._close(replaced, now)
        try:
            analysis = Analysis(joined.info, self.limits)
        except ValueError as error:
            self._vacancy = f"its sensor cannot be analysed: {error}"
            self._refuse(f"sensor {joined.device} cannot be analysed: {error}", now)
            return
        stream = SensorStream(joined.device, joined.stream_id, analysis, self.time_s(now), now)
        recovery.resume(stream, self._checkpoint, self._ended_unheard)
        off_pace = self.supervisor.expected.off_pace
        has_backlog = Kind.NOT_MONITORED in self.alarms.running or stream.rehearses_until_s
        if has_backlog or (off_pace and self.followed is None):
            stream.clock.distrust(off_pace)
        self.streams[stream.device], self.refusal = stream, None
        self.journal.admit(stream)
        self._follow(now)

    def _refuse(self, refusal: str, now: float) -> None:
        if (refusal := refusal[:MAX_REASON_CHARACTERS]) != self.refusal:
            log.error("bed %d: %s", self.id, refusal)
        self.refusal, self._refused_at = refusal, now

    def _deliver(self, stream: SensorStream, event: StreamEvent, now: float) -> None:
        followed = stream is self.followed
        if isinstance(event, Samples):
            self.journal.samples(stream, event, followed)
            stream.sampled = True
            if followed:
                self.counters.samples_received += stream.uncounted(event.first, len(event.counts))
                self._heard_at = now
        elif isinstance(event, Gap) and followed:
            self.counters.samples_missing += stream.uncounted(event.first, event.length)
            self._heard_at = now
            if event.length >= BRIEF_GAP_S * stream.analysis.info.fs:
                self.alarms.doubt()
        if stream.remainders:
            self._analyse_remainders(stream, event, now)
        if findings := stream.analyse(event):
            self._record(stream, findings, now)
        if stream.rehearses_until_s is not None and stream.analysed_s > stream.rehearses_until_s:
            stream.rehearses_until_s = None
            if followed:
                self._adopt_conditions(stream, stream.analysed_s, now)

    def _analyse_remainders(self, stream: SensorStream, event: StreamEvent, now: float) -> None:
        remainders, stream.remainders = stream.remainders, []  # one that fails is not tried again
        for remainder in remainders:
            for onset, end_s in remainder.analyse(event):
                if (start_s := stream.start_s + onset.at_s) > (stream.rehearses_until_s or -1):
                    utc = self._utc_of(stream, onset.at_s, now)
                    alarm = Alarm(onset.kind, onset.reason, start_s, start_utc=utc)
                    alarm = alarm.ended(stream.start_s + end_s, self._utc_of(stream, end_s, now))
                    self.alarms.leave_behind(alarm, remainder.patient_id)
                    self.counters.alarms[alarm.kind] += 1
        stream.remainders = [remainder for remainder in remainders if not remainder.finished]

    def _close(self, stream: SensorStream, now: float) -> None:
        stream.link = Link.LEFT
        del self.streams[stream.device]
        self.journal.close_run(stream, stream is self.followed)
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
                self.journal.pacing(stream, finding)
            elif stream.start_s + finding.at_s <= (stream.rehearses_until_s or -1):
                continue
            elif isinstance(finding, RhythmChange):
                self.journal.rhythm(stream, finding)
            elif isinstance(finding, Offset) and finding.unsure:
                self.alarms.in_doubt.update({finding.kind} & self.alarms.running.keys())
            else:
                on_bed_time = replace(finding, at_s=stream.start_s + finding.at_s)
                self._apply(on_bed_time, self._utc_of(stream, finding.at_s, now))

    def _utc_of(self, stream: SensorStream, signal_s: float, now: float) -> float:
        return self.utc(min(stream.clock.sampled_at(signal_s * stream.analysis.info.fs, now), now))

    def _count(self, stream: SensorStream, beat: Beat) -> None:
        if (time_s := stream.time_s(beat.sample)) > self._beats_known_until_s:
            self._last_beat_s = time_s
            self.counters.count(beat)
            self.journal.beat(stream, beat)

    def _follow(self, now: float) -> None:
        """Move to a better sensor if there is one, and keep `sensor_lost` true to the result."""
        now_s, old = self.time_s(now), self.followed
        best = max(self.streams.values(), key=lambda stream: stream.fitness, default=None)
        if best and best.link is Link.CONNECTED and (old is None or best.fitness > old.fitness):
            self._switch(best, now_s, now)
            if old and old.device != best.device:
                reason = f"sensor {best.device} stands in for sensor {old.device}"
                self._took_over(Kind.SENSOR_TAKEOVER, reason, now)
        if self.link is Link.CONNECTED:
            self._apply(Offset(Kind.SENSOR_LOST, now_s), self.utc(now))
        elif self.link is Link.LOST:
            self.report(Kind.SENSOR_LOST, "the sensor has gone silent", now)

    def _switch(self, stream: SensorStream, now_s: float, now: float) -> None:
        """Take on a sensor's conditions, and the beats that it saw while the last was silent."""
        self.followed, self._heard_at = stream, now
        self._beats_known_until_s = self._last_beat_s + SAME_BEAT_S
        if stream.rehearses_until_s is None:
            self._adopt_conditions(stream, now_s, now)
        for beat in stream.recent:
            self._count(stream, beat)

    def _adopt_conditions(self, stream: SensorStream, now_s: float, now: float) -> None:
        """Raise what an analysis has found, and end only what it can rule out."""
        self.alarms.doubt()
        for onset in stream.analysis.conditions.present.values():
            self._apply(replace(onset, at_s=now_s), self.utc(now))
        self._settle_doubts(now)
        for rhythm in Rhythm:
            going_on = rhythm in stream.episodes.open
            self.journal.rhythm(stream, RhythmChange(rhythm, going_on, now_s - stream.start_s))

    def _settle_doubts(self, now: float) -> None:
        stream = self.followed
        for kind in list(self.alarms.in_doubt):
            alarm = self.alarms.running[kind]
            # Of a patient who has gone, no signal may ever come again to rule anything out.
            is_over = (
                alarm.left_behind and alarm.acknowledged_by and not (stream and stream.current)
            )
            if is_over or (stream and stream.rules_out(kind)):
                self.alarms.in_doubt.remove(kind)
                self._apply(Offset(kind, stream.analysed_s if stream else 0.0), self.utc(now))

    def _took_over(self, kind: Kind, reason: str, now: float) -> None:
        self.counters.takeovers[kind.removesuffix("_takeover")] += 1
        self.supervisor.note_takeover(kind, now)
        self.report(kind, reason, now)

    def _apply(self, change: Change, utc: float) -> None:
        if (alarm := self.alarms.apply(change, utc)) is None:
            return
        if alarm.end_s is None:
            self.counters.alarms[alarm.kind] += 1
            log.info("bed %d: %s raised: %s", self.id, alarm.kind, alarm.reason)
        else:
            log.info("bed %d: %s ended", self.id, alarm.kind)
