"""Bed standby: nobody is connected, and nobody need be told so. It is no standby provider.

- It never holds while somebody may be connected: while any ECG lead gives valid samples, readable
  or not, or another signal gives a figure. Asked for then, it waits a little for them to go.
- It ends when they are back, when its time is up, at any urgent alarm, and if a sensor is refused.
- It is refused while an urgent alarm runs, unless that is acknowledged and the signal has gone.
- While no worker serves the bed, a return would go unnoticed, so `not_monitored` is raised.
"""

import math
from typing import TYPE_CHECKING

from service_provider.alarms.kinds import Kind, Priority
from service_provider.analysis.vitals.view import vitals_of
from service_provider.messages.journal import StandbyOrder
from service_provider.messages.status import StandbyStatus

if TYPE_CHECKING:
    from service_provider.bed.bed import Bed

WAITING_S = 120.0  # for the leads to be taken off
GONE_S = 2.5  # without a valid sample; less than `not_monitored` takes
BACK_S = 3.0  # from the first sign of somebody to the latest, so that one touch ends nothing
SIGN_KEPT_S = 30.0  # so that a signal which comes in fits and starts ends it too

URGENT = frozenset({Kind.NO_PULSE, *(kind for kind in Kind if kind.priority is Priority.HIGH)})
_WHILE_WAITING = frozenset(
    {Kind.SENSOR_LOST, Kind.LEAD_OFF, Kind.SIGNAL_POOR, Kind.SENSOR_TAKEOVER, Kind.SPARE_LOST}
)
_WHILE_ON = _WHILE_WAITING | {k for k in Kind if k.from_signal and k not in URGENT}


class BedStandby:
    """Carries out the order in its bed's occupancy. `now` is on the monotonic clock."""

    def __init__(self, bed: "Bed") -> None:
        self.is_on = False  # as against waiting
        self._bed = bed
        self._order: StandbyOrder | None = None
        self._given_at = -math.inf
        self._first_sign_at = -math.inf  # of somebody, since it came on

    @property
    def silenced(self) -> frozenset[Kind]:
        """The kinds that are not raised now."""
        if self._order is None:
            return frozenset()
        if not self.is_on:
            return _WHILE_WAITING
        return _WHILE_ON if self._bed.supervisor.unserved else _WHILE_ON | {Kind.NOT_MONITORED}

    def status(self, now: float) -> StandbyStatus | None:
        if (order := self._order) is None:
            return None
        lasts_s = order.lasts_s if self.is_on else min(order.lasts_s or math.inf, WAITING_S)
        left_s = None if lasts_s is None else round(max(self._given_at + lasts_s - now, 0.0), 1)
        return StandbyStatus(state="on" if self.is_on else "waiting", left_s=left_s)

    def objection(self, now: float) -> str | None:
        """Return why the bed may not go on standby now, if it may not."""
        for kind, alarm in self._bed.alarms.running.items():
            if kind in URGENT and self._is_connected(now):
                return f"the {kind} alarm is running, and a signal still comes"
            if kind in URGENT and alarm.acknowledged_by is None:
                return f"the {kind} alarm is running, and has not been acknowledged"
        return None

    def end(self) -> None:
        """End it for good. The front learns of that from the bed's expectations."""
        if self._order:
            supervisor = self._bed.supervisor
            supervisor.expected = supervisor.expected._replace(resumed=self._order.stamp)
        self._order, self.is_on = None, False

    def review(self, now: float) -> None:
        self._follow_order(now)
        if self._order is None:
            return
        if self.is_on and self._is_connected(now) and now - self._first_sign_at > SIGN_KEPT_S:
            self._first_sign_at = now
        if self._is_over(self._order, now):
            self.end()
        elif not (self.is_on or self._is_connected(now)):
            self.is_on, self._first_sign_at = True, -math.inf
            self._bed.give_up(URGENT, now)  # no signal will come that could end them

    def _follow_order(self, now: float) -> None:
        order = self._bed.occupancy.standby
        if order is None or order.stamp == self._bed.supervisor.expected.resumed:
            self._order, self.is_on = None, False
        elif self._order is None or order.stamp != self._order.stamp:
            age_s = max(self._bed.utc(now) - order.given_utc, 0.0)
            self._order, self._given_at = order, now - age_s

    def _is_over(self, order: StandbyOrder, now: float) -> bool:
        age_s = now - self._given_at
        if age_s >= (order.lasts_s or math.inf) or self.objection(now):
            return True
        if not self._is_connected(now):
            return False
        if not self.is_on:
            return age_s >= WAITING_S
        return self._last_sign_at(now) - self._first_sign_at >= BACK_S

    def _is_connected(self, now: float) -> bool:
        return now - self._last_sign_at(now) < GONE_S

    def _last_sign_at(self, now: float) -> float:
        if vitals_of(self._bed.waves.views):
            return now
        streams = self._bed.ecg.streams.values()
        return max((stream.attached_at for stream in streams), default=-math.inf)
