"""Watches a bed on the provider's clock, since its analysis cannot notice that samples stop.

- A bed that should be monitored, and whose newest usable signal is over 5 s old, is not.
- It should be if it has a patient, has had usable signal in this stay, or has a sensor that does
  not say that its leads are off. Where a patient has left, an acknowledgement forgets that signal.
- An analysis that begins is given the time to find a rate or an asystole, while it sees the heart.
- A standby or a spare sensor that the bed has had is missed, unless a takeover says so already.
"""

import math
from collections.abc import Collection, Container, Iterable, Mapping

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.bed.sensor_stream import CURRENT_S, SensorStream
from service_provider.messages.journal import Expectations
from service_provider.messages.status import Link

TAKEOVER_SHOWN_S = 10.0  # at least; and then until the bed has a spare again
SPARE_MISSED_S = 5.0
SPARE_LEARNING_S = 15.0  # after which a sensor that has joined ought to be sound
MAX_LEARNING_S = 4.5  # so that a bed is told of within 10 s, whatever its `asystole_s`
STAND_DOWN_S = 5.0  # in which an acknowledgement reaches the other provider while it still holds

_NO_STANDBY = "the other provider is not heard"
_NO_SPARE = "a spare sensor gives no usable signal"


def missed_spares(alarms: Iterable[Alarm]) -> tuple[int, bool]:
    """Return the sensors and the standby to expect after a restart: what nobody has given up."""
    unseen = {a.kind: a.reason for a in alarms if a.end_s is None and a.acknowledged_by is None}
    lost = unseen.get(Kind.SPARE_LOST, "")
    has_spare = _NO_SPARE in lost or Kind.SENSOR_TAKEOVER in unseen
    return 2 * has_spare, _NO_STANDBY in lost or Kind.PROVIDER_TAKEOVER in unseen


class Supervisor:
    """`running` holds the kinds of the bed's alarms whose conditions last."""

    def __init__(self, expected: Expectations, now: float) -> None:
        self.expected = expected
        self.occupied = False
        self.has_partner = False  # whether another provider is heard
        self.unserved: str | None = None  # why no worker runs the bed
        self.on_standby = False  # whether the bed is, so that it expects no signal
        self.usable_at = -math.inf
        self._expecting_since = self._learning_since = now
        self._was_expecting = False
        self._takeovers: dict[Kind, tuple[float, str]] = {}  # when, and the reason
        self._spares_whole_at = now
        self._stood_down_at: float | None = None

    def begin_stay(self, occupied: bool, running: Container[Kind], now: float) -> None:
        self.occupied, self._learning_since, self._stood_down_at = occupied, now, None
        sensors = self.expected.sensors if occupied and Kind.SPARE_LOST in running else 0
        self.expected = self.expected._replace(signal=False, sensors=sensors)

    def stand_down(self, running: Mapping[Kind, Alarm], utc: float, now: float) -> None:
        """At a bed that a patient has left, take an acknowledgement to say that nobody is there."""
        alarm = running.get(Kind.NOT_MONITORED)
        if alarm and alarm.acknowledged_utc and utc - alarm.acknowledged_utc >= STAND_DOWN_S:
            self.expected, self._stood_down_at = self.expected._replace(signal=False), now

    def note_takeover(self, kind: Kind, reason: str, now: float) -> None:
        self._takeovers[kind] = now, reason

    def review(
        self,
        streams: Collection[SensorStream],
        followed: SensorStream | None,
        running: Container[Kind],
        learning_s: float,
        now: float,
    ) -> dict[Kind, str | None]:
        """Return conditions with their reasons, and None for those that do not hold."""
        sound = sum(stream.sound for stream in streams)
        if followed and followed.usable_at > -math.inf:
            self.usable_at = followed.usable_at
        fitted = sum(
            s.sound or (s.link is Link.CONNECTED and now - s.joined_at >= SPARE_LEARNING_S)
            for s in streams
        )
        self._expect(followed, fitted, running)
        found = {Kind.NOT_MONITORED: self._unmonitored(followed, running, learning_s, now)}
        if self.unserved is None:
            found[Kind.SPARE_LOST] = self._lost_spares(sound, running, now)
        connected = sum(stream.link is Link.CONNECTED for stream in streams)
        for kind, (since, reason) in list(self._takeovers.items()):
            has_spare = self.has_partner if kind is Kind.PROVIDER_TAKEOVER else connected > 1
            found[kind] = reason
            if has_spare and now - since >= TAKEOVER_SHOWN_S:
                del self._takeovers[kind]
                found[kind] = None
        return found

    def _expect(self, followed: SensorStream | None, fitted: int, running: Container[Kind]) -> None:
        """While no sensor has joined this worker, what the last one knew of it holds."""
        signal, sensors, standby, retired, attached, off_pace, resumed = self.expected
        if followed:
            is_news = self._stood_down_at is None or followed.usable_at > self._stood_down_at
            signal = signal or (is_news and followed.analysis.sight.usable_s > -math.inf)
            attached = followed.link is Link.CONNECTED and Kind.LEAD_OFF not in running
            off_pace = followed.clock.wrong_pace is not None
        sensors, standby = max(sensors, fitted), standby or self.has_partner
        self.expected = Expectations(signal, sensors, standby, retired, attached, off_pace, resumed)

    def _unmonitored(
        self, followed: SensorStream | None, running: Container[Kind], learning_s: float, now: float
    ) -> str | None:
        raised, expected = Kind.NOT_MONITORED in running, self.expected
        expecting = (self.occupied or expected.signal or expected.attached) and not expected.retired
        expecting &= not self.on_standby
        if expecting and not self._was_expecting:
            self._expecting_since = self._learning_since = now
        self._was_expecting = expecting
        if not expecting or (followed and followed.current):
            return None
        if broken := self.unserved or (followed and followed.fault):
            return broken
        since, slowness = max(self.usable_at, self._expecting_since), 1.0
        if followed:
            slowness = followed.slowness
            learnt_at = self._learning_since + min(learning_s, MAX_LEARNING_S) * slowness
            since = max(since, min(followed.in_view_at, learnt_at))
        return _cause(followed, running) if raised or now >= since + CURRENT_S * slowness else None

    def _lost_spares(self, sound: int, running: Container[Kind], now: float) -> str | None:
        raised, lost = Kind.SPARE_LOST in running, []
        if self.expected.standby and not (self.has_partner or Kind.PROVIDER_TAKEOVER in running):
            lost.append(_NO_STANDBY)
        sensors = self.expected.sensors
        is_short = sensors > max(sound, 1) and (sound or raised)
        if is_short and Kind.SENSOR_TAKEOVER not in running:
            lost.append(_NO_SPARE)
        if not lost or self.expected.retired:
            self._spares_whole_at = now
            return None
        return "; ".join(lost) if raised or now - self._spares_whole_at >= SPARE_MISSED_S else None


def _cause(followed: SensorStream | None, running: Container[Kind]) -> str:
    if followed is None or followed.link is not Link.CONNECTED:
        return "no sensor answers"
    if (pace := followed.clock.wrong_pace) and not math.isnan(pace):
        return f"samples come at {pace:.2g} times the stated rate"
    if Kind.LEAD_OFF in running:
        return "no lead is left"
    if Kind.NOISE in running:
        return "the signal is unreadable"
    return "the sensor answers, but no current and usable signal comes"
