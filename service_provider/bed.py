"""One bed as the provider knows it: its sensors, its beats and its alarms. No I/O, no clock.

Every sensor is analysed, so that a redundant one takes over with nothing to learn. The bed follows
one of them, and leaves it only for one that is plainly better.
"""

import logging
import math
from dataclasses import replace

from dsp.findings import Beat, Rhythm
from dsp.rhythms.variability import rate_class
from protocol import events
from protocol.stream import Gap, Samples, StreamEvent
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis import Analysis, Finding
from service_provider.feed import Feed, Link
from service_provider.measures import measure
from service_provider.tally import Tally

log = logging.getLogger(__name__)

UNATTENDED_S = 2.0  # without any sensor, as long as a sensor may be silent
TAKEOVER_SHOWN_S = 10.0  # at least; and then until the bed has a spare again
SAME_BEAT_S = 0.2  # how far apart two sensors may place one beat
ALARM_HISTORY = 1000


class Bed:
    """`now` is on the provider's clock. The bed's own time is in seconds of its signal."""

    def __init__(self, bed_id: int, limits: Limits, now: float) -> None:
        self.id = bed_id
        self.limits = limits
        self.alarms = AlarmBoard(ALARM_HISTORY)
        self.tally = Tally()
        self.feeds: dict[int, Feed] = {}
        self.followed: Feed | None = None
        self.has_partner = False  # whether another provider is heard
        self._heard_at = now
        self._last_beat_s = -math.inf
        self._vacancy: str | None = "the bed has no sensor"  # None once none is expected
        self._taken_over_at: dict[Kind, float] = {}

    @property
    def link(self) -> Link:
        return self.followed.link if self.followed else Link.WAITING

    @property
    def devices(self) -> int:
        """How many sensors are connected."""
        return sum(feed.link is Link.CONNECTED for feed in self.feeds.values())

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

    def measures(self) -> dict[str, object] | None:
        """Return the figures for the last five minutes of beats."""
        if (feed := self.followed) is None:
            return None
        return measure(list(feed.recent), feed.analysis.info.fs, feed.episodes.all)

    def time_s(self, now: float) -> float:
        """The bed's time: that of its newest sample, carried on by the clock through a silence."""
        if (feed := self.followed) is None:
            return 0.0
        return feed.time_s(feed.received) + (now - self._heard_at) * feed.analysis.info.speed

    def retire(self) -> None:
        """Take note that the bed's input has ended as planned, so no sensor is missed."""
        self._vacancy = None

    def abandon(self, device: int, cause: str, now: float) -> None:
        """Stop analysing a sensor's stream, and miss that sensor as if it had left."""
        log.error("bed %d: cannot analyse sensor %d: %s", self.id, device, cause)
        self._vacancy = f"its sensor cannot be analysed: {cause}"
        if feed := self.feeds.pop(device, None):
            feed.link = Link.LEFT
            self._follow(now)

    def handle(self, event: events.Event, now: float) -> None:
        """Take an event from the bed's master."""
        # These three come in every cycle, and a `match` would cost more than their work.
        if type(event) is events.Delivered:
            if feed := self.feeds.get(event.device):
                self._deliver(feed, event.event, now)
        elif type(event) is events.DataArrived:
            self.tally.time(event)
        elif type(event) is events.CycleStarted:
            self.tally.jitter.observe(event.jitter_s)
        else:
            self._handle_change(event, now)

    def _handle_change(self, event: events.Event, now: float) -> None:
        match event:
            case events.Joined():
                self._admit(event, now)
            case events.Left(device) if device in self.feeds:
                self._close(self.feeds[device], now)
            case events.Lost(device) | events.Restored(device) if device in self.feeds:
                lost = isinstance(event, events.Lost)
                self.feeds[device].link = Link.LOST if lost else Link.CONNECTED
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
        for feed in self.feeds.values():
            if feed.stalled(now):
                self._record(feed, feed.analysis.stop_waiting())
        if len(self.feeds) > 1:
            self._follow(now)
        for kind, since in list(self._taken_over_at.items()):
            has_spare = self.has_partner if kind is Kind.PROVIDER_TAKEOVER else self.devices > 1
            if has_spare and now - since >= TAKEOVER_SHOWN_S:
                del self._taken_over_at[kind]
                self._apply(Offset(kind, self.time_s(now)))

    def _admit(self, joined: events.Joined, now: float) -> None:
        if replaced := self.feeds.get(joined.device):
            self._close(replaced, now)
        try:
            analysis = Analysis(joined.info, self.limits)
        except ValueError as error:
            self.abandon(joined.device, str(error), now)
            return
        self.feeds[joined.device] = Feed(
            joined.device, joined.stream_id, analysis, self.time_s(now)
        )
        self._follow(now)

    def _deliver(self, feed: Feed, event: StreamEvent, now: float) -> None:
        if isinstance(event, Samples):
            feed.received = event.first + len(event.counts)
            if feed is self.followed:
                self.tally.samples_received += len(event.counts)
                self._heard_at = now
        elif isinstance(event, Gap):
            feed.received = event.first + event.length
            if feed is self.followed:
                self.tally.samples_missing += event.length
        if findings := feed.analysis.handle(event):
            self._record(feed, findings)

    def _close(self, feed: Feed, now: float) -> None:
        self._record(feed, feed.analysis.finish())
        feed.link = Link.LEFT
        del self.feeds[feed.device]
        self._follow(now)

    def _record(self, feed: Feed, findings: list[Finding]) -> None:
        for finding in findings:
            feed.remember(finding)
            if feed is not self.followed:
                continue
            if isinstance(finding, Beat):
                self._count(feed, finding)
            elif isinstance(finding, Onset | Offset):
                self._apply(replace(finding, at_s=feed.start_s + finding.at_s))

    def _count(self, feed: Feed, beat: Beat) -> None:
        self._last_beat_s = feed.time_s(beat.sample)
        self.tally.count(beat)

    def _follow(self, now: float) -> None:
        """Move to a better sensor if there is one, and keep `sensor_lost` true to the result."""
        now_s, old = self.time_s(now), self.followed
        best = max(self.feeds.values(), key=_fitness, default=None)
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

    def _switch(self, feed: Feed, now_s: float) -> None:
        """Take on a sensor's conditions, and the beats that it saw while the last was silent."""
        present = feed.analysis.conditions.present
        for kind in self.followed.analysis.conditions.present if self.followed else ():
            if kind not in present:
                self._apply(Offset(kind, now_s))
        for onset in present.values():
            self._apply(replace(onset, at_s=now_s))
        self.followed, seen_s = feed, self._last_beat_s + SAME_BEAT_S
        for beat in feed.recent:
            if feed.time_s(beat.sample) > seen_s:
                self._count(feed, beat)

    def _took_over(self, kind: Kind, reason: str, now: float) -> None:
        self.tally.takeovers[kind.removesuffix("_takeover")] += 1
        self._taken_over_at[kind] = now
        self._apply(Onset(kind, self.time_s(now), reason))

    def _apply(self, change: Onset | Offset) -> None:
        if (alarm := self.alarms.apply(change)) is None:
            return
        if alarm.end_s is None:
            self.tally.alarms[alarm.kind] += 1
            log.info("bed %d: %s raised: %s", self.id, alarm.kind, alarm.reason)
        else:
            log.info("bed %d: %s ended", self.id, alarm.kind)


def _fitness(feed: Feed) -> tuple[bool, bool]:
    """A sensor is better for being connected, and then for being able to see the heart."""
    present = feed.analysis.conditions.present
    blind = feed.analysis.rate is None and (Kind.LEAD_OFF in present or Kind.NOISE in present)
    return feed.link is Link.CONNECTED, not blind
