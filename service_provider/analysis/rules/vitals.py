"""The limits on SpO2, arterial pressure and breathing."""

from collections.abc import Container
from typing import NamedTuple

from protocol.stream import SignalKind
from service_provider.alarms.alarm import Breach
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.limits import Limits
from service_provider.analysis.rules.rate import beyond
from service_provider.analysis.vitals.readings import Reading

DELAY_S = 10.0  # for which a figure must be beyond its limit
UNKNOWN_S = 10.0  # without the figure, which sets no delay back


class _Bound(NamedTuple):
    kind: Kind  # whose value names its limit
    is_low: bool
    words: str
    hysteresis: float


_BOUNDS = {
    SignalKind.PLETH: (),
    SignalKind.SPO2: (_Bound(Kind.SPO2_LOW, True, "SpO2 {}%", 1),),
    SignalKind.ABP: (
        _Bound(Kind.ABP_LOW, True, "mean pressure {} mmHg", 2),
        _Bound(Kind.ABP_HIGH, False, "mean pressure {} mmHg", 2),
    ),
    SignalKind.RESP: (
        _Bound(Kind.RESP_LOW, True, "breathing {}/min", 1),
        _Bound(Kind.RESP_HIGH, False, "breathing {}/min", 1),
    ),
}


class VitalRule:
    """Finds the conditions of one kind of signal."""

    def __init__(self, kind: SignalKind) -> None:
        self._bounds, self._is_breathing = _BOUNDS[kind], kind is SignalKind.RESP
        self.alarms = [bound.kind for bound in self._bounds] + [Kind.APNEA] * self._is_breathing
        self._beyond: dict[Kind, tuple[float, Sign]] = {}  # since when, and the latest sign
        self._known_s = 0.0

    def check(
        self, reading: Reading, now_s: float, limits: Limits, present: Container[Kind]
    ) -> dict[Kind, Sign]:
        """Return the conditions that hold now, each with its sign."""
        if now_s - self._known_s > UNKNOWN_S:
            self._beyond.clear()
        if (figure := reading.rate if self._is_breathing else reading.level) is not None:
            self._known_s = now_s
            for bound in self._bounds:
                self._compare(bound, round(figure, 1), limits, bound.kind in present)
        found = {
            kind: sign
            for kind, (since_s, sign) in self._beyond.items()
            if self._known_s - since_s >= DELAY_S
        }
        if self._is_breathing:
            found |= _apnea(reading, limits, Kind.APNEA in present)
        return found

    def _compare(self, bound: _Bound, figure: float, limits: Limits, is_present: bool) -> None:
        limit, kind = getattr(limits, bound.kind), bound.kind
        inside = figure - limit if bound.is_low else limit - figure
        if inside >= bound.hysteresis * is_present:
            self._beyond.pop(kind, None)
            return
        sides = {each.is_low: getattr(limits, each.kind) for each in self._bounds}
        sign = beyond(bound.words, Breach(figure, sides[True], sides.get(False)), bound.is_low)
        if kind is Kind.SPO2_LOW and figure < min(limits.spo2_desat, limit):
            grave = beyond(bound.words, Breach(figure, limits.spo2_desat, None), is_low=True)
            sign = grave._replace(priority=Priority.HIGH)
        self._beyond[kind] = self._beyond.get(kind, (self._known_s,))[0], sign


def _apnea(reading: Reading, limits: Limits, is_present: bool) -> dict[Kind, Sign]:
    """Only a breath ends it, or a sensor that comes off; no noise does."""
    silent_s = reading.silent_s if is_present else reading.stopped_s
    if silent_s < limits.apnea_s:
        return {}
    return {Kind.APNEA: Sign(f"no breath for {silent_s:.0f} s", silent_s)}
