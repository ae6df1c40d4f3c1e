"""One bed as the provider knows it: its sensors, its beats and its alarms. No I/O, no clock."""

import logging
import zlib
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from enum import StrEnum

from dsp.findings import Beat, Label, Rhythm, RhythmChange
from dsp.rhythms.variability import rate_class
from protocol.events import (
    CycleStarted,
    DataArrived,
    Delivered,
    Event,
    Joined,
    Left,
    Lost,
    Restored,
)
from protocol.stream import Gap, Samples, StreamEvent
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis import Analysis, Finding
from service_provider.distribution import Distribution
from service_provider.episodes import Episodes
from service_provider.measures import measure

log = logging.getLogger(__name__)

UNATTENDED_S = 2.0  # without any sensor, as long as a sensor may be silent
STALLED_S = 8.0  # of signal, and of the clock, without the sensor settling any of its beats
ALARM_HISTORY = 1000
RECENT_S = 300.0  # of beats, over which intervals and variability are measured
RECENT_EPISODES = 50


class Link(StrEnum):
    """Whether a bed's signal is arriving."""

    WAITING = "waiting"  # no sensor has joined yet
    CONNECTED = "connected"
    LOST = "lost"
    LEFT = "left"


@dataclass(slots=True)
class Tally:
    """What a bed has counted since the provider started."""

    samples_received: int = 0
    samples_missing: int = 0
    beats: int = 0
    beats_crc32: int = 0  # of their sample numbers, to compare two runs without keeping them
    transients: int = 0
    labels: Counter[Label] = field(default_factory=Counter)
    data_in_window: int = 0
    data_overruns: int = 0
    alarms: Counter[Kind] = field(default_factory=Counter)
    latency: Distribution = field(default_factory=Distribution)
    jitter: Distribution = field(default_factory=Distribution)

    def count(self, beat: Beat) -> None:
        self.beats += 1
        self.beats_crc32 = zlib.crc32(beat.sample.to_bytes(8, "big"), self.beats_crc32)
        self.transients += beat.transient
        self.labels[beat.label] += 1


@dataclass(slots=True)
class _Stream:
    analysis: Analysis
    start_s: float  # where its first sample lies on the bed's time
    link: Link = Link.CONNECTED
    received: int = 0  # the number of its next sample
    progress: tuple[int, float] = (-1, 0.0)  # the last sample analysed, and when that was
    recent: deque[Beat] = field(default_factory=deque)
    episodes: Episodes = field(default_factory=lambda: Episodes(RECENT_EPISODES))

    def stalled(self, now: float) -> bool:
        """Tell whether samples keep coming while their analysis does not move."""
        waiting_s = self.analysis.waiting_s
        analysed = self.received - round(waiting_s * self.analysis.info.fs)
        if analysed != self.progress[0] or self.link is not Link.CONNECTED:
            self.progress = analysed, now
        return min(waiting_s, now - self.progress[1]) >= STALLED_S

    def remember(self, finding: Finding) -> None:
        if isinstance(finding, Beat):
            self.recent.append(finding)
            while finding.sample - self.recent[0].sample > RECENT_S * self.analysis.info.fs:
                self.recent.popleft()
        elif isinstance(finding, RhythmChange):
            self.episodes.apply(finding)


class Bed:
    """Analyses every sensor of a bed, and follows one of them for as long as it is connected."""

    def __init__(self, bed_id: int, limits: Limits, now: float) -> None:
        self.id = bed_id
        self.limits = limits
        self.alarms = AlarmBoard(ALARM_HISTORY)
        self.tally = Tally()
        self.latency_s: float | None = None  # of the oldest sample in the latest delivery
        self._streams: dict[int, _Stream] = {}
        self._followed: _Stream | None = None
        self._heard_at = now
        self._expects_sensor = True

    @property
    def link(self) -> Link:
        return self._followed.link if self._followed else Link.WAITING

    @property
    def devices(self) -> int:
        """How many sensors are connected."""
        return sum(stream.link is Link.CONNECTED for stream in self._streams.values())

    @property
    def rate(self) -> float | None:
        """The averaged heart rate. A stale one is never given."""
        if self._followed and self.link is Link.CONNECTED:
            return self._followed.analysis.rate
        return None

    @property
    def rhythm(self) -> str | None:
        """The gravest episode that is going on, or else the class of the rate."""
        if self._followed is None or self.link is not Link.CONNECTED:
            return None
        if Kind.ASYSTOLE in self._followed.analysis.conditions.present:
            return Kind.ASYSTOLE.value
        going_on = self._followed.episodes.open
        gravest = (kind.value for kind in (Rhythm.VF, Rhythm.VT, Rhythm.AF) if kind in going_on)
        return next(gravest, rate_class(self.rate))

    def measures(self) -> dict[str, object] | None:
        """Return the figures for the last five minutes of beats."""
        if (stream := self._followed) is None:
            return None
        return measure(list(stream.recent), stream.analysis.info.fs, stream.episodes.all)

    def retire(self) -> None:
        """Take note that the bed's input has ended as planned, so no sensor is missed."""
        self._expects_sensor = False

    def handle(self, event: Event, now: float) -> None:
        """Take an event from the bed's master."""
        match event:
            case Delivered(device, content):
                self._deliver(self._streams[device], content, now)
            case DataArrived():
                self._measure(event)
            case CycleStarted(jitter_s):
                self.tally.jitter.observe(jitter_s)
                self._check_attended(now)
                for stream in self._streams.values():
                    if stream.stalled(now):
                        self._record(stream, stream.analysis.stop_waiting())
            case Joined(device, _, info):
                if replaced := self._streams.get(device):
                    self._close(replaced, now)
                self._streams[device] = _Stream(Analysis(info, self.limits), self._time_s(now))
                self._follow(now)
            case Left(device):
                self._close(self._streams[device], now)
            case Lost(device) | Restored(device):
                lost = isinstance(event, Lost)
                self._streams[device].link = Link.LOST if lost else Link.CONNECTED
                self._follow(now)

    def _deliver(self, stream: _Stream, event: StreamEvent, now: float) -> None:
        followed = stream is self._followed
        if isinstance(event, Samples):
            stream.received = event.first + len(event.counts)
            if followed:
                self.tally.samples_received += len(event.counts)
                self._heard_at = now
        elif isinstance(event, Gap):
            stream.received = event.first + event.length
            if followed:
                self.tally.samples_missing += event.length
        self._record(stream, stream.analysis.handle(event))

    def _close(self, stream: _Stream, now: float) -> None:
        self._record(stream, stream.analysis.finish())
        stream.link = Link.LEFT
        self._follow(now)

    def _record(self, stream: _Stream, findings: list[Finding]) -> None:
        for finding in findings:
            stream.remember(finding)
            if stream is not self._followed:
                continue
            if isinstance(finding, Beat):
                self.tally.count(finding)
            elif isinstance(finding, Onset | Offset):
                self._apply(replace(finding, at_s=stream.start_s + finding.at_s))

    def _follow(self, now: float) -> None:
        """Move to a connected sensor if ours is not, and keep `sensor_lost` true to the result."""
        now_s = self._time_s(now)
        connected = [stream for stream in self._streams.values() if stream.link is Link.CONNECTED]
        if connected and self.link is not Link.CONNECTED:
            self._followed, self._heard_at = connected[0], now
            present = connected[0].analysis.conditions.present
            for alarm in self.alarms.active:
                if alarm.kind not in present:
                    self._apply(Offset(alarm.kind, now_s))
            for onset in present.values():
                self._apply(replace(onset, at_s=now_s))
        if self.link is Link.CONNECTED:
            self._apply(Offset(Kind.SENSOR_LOST, now_s))
        elif self.link is Link.LOST:
            self._apply(Onset(Kind.SENSOR_LOST, now_s, "the sensor has gone silent"))

    def _check_attended(self, now: float) -> None:
        vacant = self.link in (Link.WAITING, Link.LEFT)
        if vacant and self._expects_sensor and now - self._heard_at >= UNATTENDED_S:
            self._apply(Onset(Kind.SENSOR_LOST, self._time_s(now), "the bed has no sensor"))

    def _measure(self, data: DataArrived) -> None:
        self.tally.data_in_window += data.in_window
        self.tally.data_overruns += not data.in_window
        if data.samples:
            self.tally.latency.observe(data.newest_latency_s, data.samples, data.sample_period_s)
            self.latency_s = data.newest_latency_s + (data.samples - 1) * data.sample_period_s

    def _apply(self, change: Onset | Offset) -> None:
        if (alarm := self.alarms.apply(change)) is None:
            return
        if alarm.end_s is None:
            self.tally.alarms[alarm.kind] += 1
            log.info("bed %d: %s raised: %s", self.id, alarm.kind, alarm.reason)
        else:
            log.info("bed %d: %s ended", self.id, alarm.kind)

    def _time_s(self, now: float) -> float:
        """The bed's time: that of its newest sample, carried on by the clock through a silence."""
        if self._followed is None:
            return 0.0
        stream, info = self._followed, self._followed.analysis.info
        return stream.start_s + stream.received / info.fs + (now - self._heard_at) * info.speed
