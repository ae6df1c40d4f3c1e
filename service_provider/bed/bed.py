"""One bed as the provider knows it: its sensors, its beats and its alarms. No I/O, no clock.

Every sensor is analysed, so that a redundant one takes over with nothing to learn. The bed follows
one of them, and leaves it only for one that is plainly better.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace

from dsp.findings import Beat, Rhythm, RhythmChange
from dsp.rhythms.variability import rate_class
from protocol import events
from protocol.histogram import Histogram
from protocol.stream import Gap, Samples, StreamEvent
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.analysis import Analysis, Finding
from service_provider.analysis.measures import Measures, measure
from service_provider.bed import recovery
from service_provider.bed.journal_writer import JournalWriter
from service_provider.bed.sensor_stream import SensorStream
from service_provider.messages.figures import BedCounters
from service_provider.messages.journal import NEVER_RECORDED, Checkpoint
from service_provider.messages.status import Link

log = logging.getLogger(__name__)

UNATTENDED_S = 2.0  # without any sensor, as long as a sensor may be silent
TAKEOVER_SHOWN_S = 10.0  # at least; and then until the bed has a spare again
SAME_BEAT_S = 0.2  # how far apart two sensors may place one beat
ALARM_HISTORY = 1000

# These come from the provider itself, not from the analysis of a sensor.
_OF_THE_PROVIDER = {
    Kind.SENSOR_LOST,
    Kind.SENSOR_TAKEOVER,
    Kind.PROVIDER_TAKEOVER,
    Kind.RECORD_FAILED,
}


class Bed:
    """`now` is on the provider's clock. The bed's own time is in seconds of its signal."""

    def __init__(
        self, bed_id: int, limits: Limits, now: float, checkpoint: Checkpoint = NEVER_RECORDED
    ) -> None:
        self.id = bed_id
        self.limits = limits.overridden(checkpoint.limits)
        self.journal = JournalWriter(bed_id)
        self.alarms = AlarmBoard(ALARM_HISTORY, self.journal.alarm)
        self.counters = BedCounters()
        self.latency, self.jitter = Histogram(), Histogram()
        self.latest_latency_s: float | None = None  # of the oldest sample in the latest delivery
        self.streams: dict[int, SensorStream] = {}
        self.followed: SensorStream | None = None
        self.has_partner = False  # whether another provider is heard
        self.stay_start_s = checkpoint.stay_start_s
        self._ward_limits = limits
        self._checkpoint = checkpoint
        self._heard_at = now
        self._last_beat_s = checkpoint.last_beat_s
        self._beats_known_until_s = checkpoint.last_beat_s + SAME_BEAT_S
        self._vacancy: str | None = "the bed has no sensor"  # None once none is expected
        self._taken_over_at: dict[Kind, float] = {}
        for alarm in checkpoint.alarms:
            self.alarms.restore(alarm)
        for kind in _OF_THE_PROVIDER - {Kind.SENSOR_LOST}:
            self._apply(Offset(kind, checkpoint.time_s))

    @property
    def link(self) -> Link:
        return self.followed.link if self.followed else Link.WAITING

    @property
    def devices(self) -> int:
        """How many sensors are connected."""
        return sum(stream.link is Link.CONNECTED for stream in self.streams.values())

    @property
    def rate(self) -> float | None:
        """The averaged heart rate. A stale one is never given."""
        if self.followed and self.link is Link.CONNECTED:
            return self.followed.analysis.rate
        return None

    @property
    def rhythm(self) -> str | None:
        """The gravest episode that is going on, or else the class of the rate."""
        if self.followed is None or self.link is not Link.CONNECTED:
            return None
        if Kind.ASYSTOLE in self.followed.analysis.conditions.present:
            return Kind.ASYSTOLE.value
        going_on = self.followed.episodes.open
        gravest = (kind.value for kind in (Rhythm.VF, Rhythm.VT, Rhythm.AF) if kind in going_on)
        return next(gravest, rate_class(self.rate))

    def measures(self) -> Measures | None:
        """Return the figures for the last five minutes of beats."""
        if (stream := self.followed) is None:
            return None
        return measure(list(stream.recent), stream.analysis.info.fs, stream.episodes.all)

    def time_s(self, now: float) -> float:
        """The bed's time: that of its newest sample, carried on by the clock through a silence."""
        if (stream := self.followed) is None:
            return self._checkpoint.time_s
        return stream.time_s(stream.received) + (now - self._heard_at) * stream.analysis.info.speed

    def override_limits(self, overrides: Mapping[str, float]) -> None:
        """Lay these over the ward file's limits, in place of any before them."""
        self.limits = self._ward_limits.overridden(overrides)
        for stream in self.streams.values():
            stream.analysis.limits = self.limits

    def begin_stay(self, now: float) -> float:
        """Forget all that was learnt of the last patient, and return the bed's time."""
        at_s = self.time_s(now)
        if self.followed and self.link is Link.CONNECTED:
            at_s = self.followed.time_s(self.followed.received)
        for stream in self.streams.values():
            self._record(stream, stream.analysis.finish())
            # What a lost sensor still holds was sampled from the last patient.
            stream.start_at(
                max(stream.received, round((at_s - stream.start_s) * stream.analysis.info.fs))
            )
        self.alarms.forget_patient(at_s)
        if self.followed:
            self._adopt_conditions(self.followed, at_s)
        self.stay_start_s = at_s
        return at_s

    def report_record(self, failure: str | None, now: float) -> None:
        """Take note of why the record cannot be written, or that it can again."""
        kind, at_s = Kind.RECORD_FAILED, self.time_s(now)
        self._apply(Onset(kind, at_s, failure) if failure else Offset(kind, at_s))

    def retire(self) -> None:
        """Take note that the bed's input has ended as planned, so no sensor is missed."""
        self._vacancy = None

    def abandon(self, device: int, cause: str, now: float) -> None:
        """Stop analysing a sensor's stream, and miss that sensor as if it had left."""
        log.error("bed %d: cannot analyse sensor %d: %s", self.id, device, cause)
        self._vacancy = f"its sensor cannot be analysed: {cause}"
        if stream := self.streams.pop(device, None):
            stream.link = Link.LEFT
            self._follow(now)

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

    def _time(self, data: events.DataArrived) -> None:
        self.counters.data_in_window += data.in_window
        self.counters.data_overruns += not data.in_window
        if data.samples:
            newest_s, period_s = data.newest_latency_s, data.sample_period_s
            self.latency.add(newest_s, data.samples, period_s)
            self.latest_latency_s = newest_s + (data.samples - 1) * period_s

    def _handle_change(self, event: events.Event, now: float) -> None:
        match event:
            case events.Joined():
                self._admit(event, now)
            case events.Left(device) if device in self.streams:
                self._close(self.streams[device], now)
            case events.Lost(device) | events.Restored(device) if device in self.streams:
                lost = isinstance(event, events.Lost)
                self.streams[device].link = Link.LOST if lost else Link.CONNECTED
                self._follow(now)
            case events.TookOver():
                self._took_over(Kind.PROVIDER_TAKEOVER, "the master provider is silent", now)
            case events.PartnerHeard(present):
                self.has_partner = present
            case events.IdClash():
                log.warning(
                    "bed %d: two providers have one role; start one with --standby", self.id
                )

    def watch(self, now: float) -> None:
        """Check what goes by the clock. Call it a few times a second."""
        vacant = self.link in (Link.WAITING, Link.LEFT)
        if vacant and self._vacancy and now - self._heard_at >= UNATTENDED_S:
            self._apply(Onset(Kind.SENSOR_LOST, self.time_s(now), self._vacancy))
        for stream in self.streams.values():
            if stream.stalled(now):
                self._record(stream, stream.analysis.stop_waiting())
        if len(self.streams) > 1:
            self._follow(now)
        for kind, since in list(self._taken_over_at.items()):
            has_spare = self.has_partner if kind is Kind.PROVIDER_TAKEOVER else self.devices > 1
            if has_spare and now - since >= TAKEOVER_SHOWN_S:
                del self._taken_over_at[kind]
                self._apply(Offset(kind, self.time_s(now)))

    def _admit(self, joined: events.Joined, now: float) -> None:
        if replaced := self.streams.get(joined.device):
            self._close(replaced, now)
        try:
            analysis = Analysis(joined.info, self.limits)
        except ValueError as error:
            self.abandon(joined.device, str(error), now)
            return
        stream = SensorStream(joined.device, joined.stream_id, analysis, self.time_s(now))
        for known in self._checkpoint.streams:
            if (known.opened.device, known.opened.stream_id) == (stream.device, stream.stream_id):
                stream.start_s = known.opened.start_s
                stream.rehearses_until_s = recovery.rehearsal_end_s(known, self._checkpoint)
                stream.start_at(recovery.first_wanted(known, self.stay_start_s))
        self.streams[stream.device] = stream
        self.journal.admit(stream)
        self._follow(now)

    def _deliver(self, stream: SensorStream, event: StreamEvent, now: float) -> None:
        followed = stream is self.followed
        if isinstance(event, Samples):
            self.journal.samples(stream, event, followed)
            stream.sampled = True
            if followed:
                self.counters.samples_received += len(event.counts)
                self._heard_at = now
        elif isinstance(event, Gap) and followed:
            self.counters.samples_missing += event.length
        if findings := stream.analyse(event):
            self._record(stream, findings)
        if stream.rehearses_until_s is not None and stream.analysed_s > stream.rehearses_until_s:
            stream.rehearses_until_s = None
            if followed:
                self._adopt_conditions(stream, stream.analysed_s)

    def _close(self, stream: SensorStream, now: float) -> None:
        self._record(stream, stream.analysis.finish())
        self.journal.close_run(stream, stream is self.followed)
        stream.link = Link.LEFT
        del self.streams[stream.device]
        self._follow(now)

    def _record(self, stream: SensorStream, findings: list[Finding]) -> None:
        for finding in findings:
            stream.remember(finding)
            if stream is not self.followed:
                continue
            if isinstance(finding, Beat):
                self._count(stream, finding)
            elif stream.start_s + finding.at_s <= (stream.rehearses_until_s or -1):
                continue
            elif isinstance(finding, RhythmChange):
                self.journal.rhythm(stream, finding)
            else:
                self._apply(replace(finding, at_s=stream.start_s + finding.at_s))

    def _count(self, stream: SensorStream, beat: Beat) -> None:
        if (time_s := stream.time_s(beat.sample)) > self._beats_known_until_s:
            self._last_beat_s = time_s
            self.counters.count(beat)
            self.journal.beat(stream, beat)

    def _follow(self, now: float) -> None:
        """Move to a better sensor if there is one, and keep `sensor_lost` true to the result."""
        now_s, old = self.time_s(now), self.followed
        best = max(self.streams.values(), key=_fitness, default=None)
        if best and best.link is Link.CONNECTED and (old is None or _fitness(best) > _fitness(old)):
            self._switch(best, now_s)
            self._heard_at = now
            if old and old.device != best.device:
                reason = f"sensor {best.device} stands in for sensor {old.device}"
                self._took_over(Kind.SENSOR_TAKEOVER, reason, now)
        if self.link is Link.CONNECTED:
            self._apply(Offset(Kind.SENSOR_LOST, now_s))
        elif self.link is Link.LOST:
            self._apply(Onset(Kind.SENSOR_LOST, now_s, "the sensor has gone silent"))

    def _switch(self, stream: SensorStream, now_s: float) -> None:
        """Take on a sensor's conditions, and the beats that it saw while the last was silent."""
        if stream.rehearses_until_s is None:
            self._adopt_conditions(stream, now_s)
        self.followed, self._beats_known_until_s = stream, self._last_beat_s + SAME_BEAT_S
        for beat in stream.recent:
            self._count(stream, beat)

    def _adopt_conditions(self, stream: SensorStream, now_s: float) -> None:
        present = stream.analysis.conditions.present
        for kind in Kind:
            if kind in present:
                self._apply(replace(present[kind], at_s=now_s))
            elif kind not in _OF_THE_PROVIDER:
                self._apply(Offset(kind, now_s))
        for rhythm in Rhythm:
            going_on = rhythm in stream.episodes.open
            self.journal.rhythm(stream, RhythmChange(rhythm, going_on, now_s - stream.start_s))

    def _took_over(self, kind: Kind, reason: str, now: float) -> None:
        self.counters.takeovers[kind.removesuffix("_takeover")] += 1
        self._taken_over_at[kind] = now
        self._apply(Onset(kind, self.time_s(now), reason))

    def _apply(self, change: Onset | Offset) -> None:
        if (alarm := self.alarms.apply(change)) is None:
            return
        if alarm.end_s is None:
            self.counters.alarms[alarm.kind] += 1
            log.info("bed %d: %s raised: %s", self.id, alarm.kind, alarm.reason)
        else:
            log.info("bed %d: %s ended", self.id, alarm.kind)


def _fitness(stream: SensorStream) -> tuple[bool, bool]:
    """A sensor is better for being connected, and then for being able to see the heart."""
    present = stream.analysis.conditions.present
    blind = stream.analysis.rate is None and (Kind.LEAD_OFF in present or Kind.NOISE in present)
    return stream.link is Link.CONNECTED, not blind
