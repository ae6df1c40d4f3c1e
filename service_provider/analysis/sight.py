"""How far the analysis has seen the heart, and which conditions it has had the time to rule out."""

import math
from collections.abc import Collection

from service_provider.alarms.kinds import Kind
from service_provider.alarms.settings import AlarmSettings

RULING_OUT_S = 15.0  # of seeing the heart; about twice as long as these alarms take to be raised
_RULING_OUT_S = {Kind.LEAD_OFF: 3.0, Kind.AF: 45.0, Kind.PVC_RATE: 60.0}
_RULED_OUT_BY_A_RATE = {Kind.ASYSTOLE, Kind.PAUSE, Kind.NOISE}
_VERDICTS = frozenset({Kind.ASYSTOLE, Kind.VF, Kind.VT})  # that stand in for a rate


class Sight:
    """Times are seconds of signal.

    Signal is usable if the analysis could have told a standstill in it: it gave a rate or a lethal
    alarm, or it was in view without a break for as long as an asystole takes.
    """

    def __init__(self) -> None:
        self.usable_s = -math.inf  # the end of the newest usable signal
        self.in_view_s = -math.inf  # and of the newest that may yet prove to be
        self.restart(0.0)

    def restart(self, now_s: float) -> None:
        self._now_s = now_s
        self._seen_s = self._unbroken_s = 0.0
        self._has_rate = False
        self._present: Collection[Kind] = ()

    def see(
        self, now_s: float, has_rate: bool, present: Collection[Kind], asystole_s: float
    ) -> None:
        """Take a tick in which the heart was in view."""
        elapsed_s = now_s - self._now_s
        self._now_s = self.in_view_s = now_s
        self._seen_s += elapsed_s
        self._unbroken_s += elapsed_s
        self._has_rate, self._present = has_rate, present
        # Just after a restart, a verdict only lingers from before it.
        has_verdict = self._seen_s >= asystole_s and not _VERDICTS.isdisjoint(present)
        if has_rate or self._unbroken_s >= asystole_s or has_verdict:
            self.usable_s = now_s

    def miss(self, now_s: float, hidden_s: float) -> None:
        """Take a tick in which it was not, as it now proves not to have been for `hidden_s`."""
        self._now_s, self._unbroken_s, self._has_rate = now_s, 0.0, False
        self.usable_s = min(self.usable_s, now_s - hidden_s)

    def rules_out(self, kind: Kind, settings: AlarmSettings) -> bool:
        """Tell whether this condition, if it held, would have been found since the restart."""
        if kind in self._present:
            return False
        if any(settings.hides(graver, kind) for graver in self._present):
            return True
        by_rate = self._has_rate and kind in _RULED_OUT_BY_A_RATE
        return by_rate or self._seen_s >= _RULING_OUT_S.get(kind, RULING_OUT_S)
