"""Alarm conditions: what is wrong with a signal, on its own time, whoever is told of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from service_provider.alarms.kinds import Kind

LINGER_S = 3.0
"""A condition ends only once it has been absent this long, so that a brief one can be seen."""

RELAPSE_S, RELAPSE_LINGER_S = 60.0, 20.0
"""A rate or pattern that comes back this soon is hovering at its limit, and lingers longer."""

_HOVERING = {Kind.EXTREME_BRADY, Kind.EXTREME_TACHY, Kind.BRADY, Kind.TACHY, Kind.PVC_RATE}
_HOVERING |= {Kind.PVC_RUN, Kind.R_ON_T, Kind.BIGEMINY, Kind.TRIGEMINY, Kind.AF}


@dataclass(frozen=True, slots=True)
class Onset:
    """A condition began."""

    kind: Kind
    at_s: float
    reason: str


@dataclass(frozen=True, slots=True)
class Offset:
    """A condition ended."""

    kind: Kind
    at_s: float
    unsure: bool = field(default=False, compare=False)  # a gap may only have hidden it


class Conditions:
    """Turns what the rules find at each instant into onsets and offsets."""

    def __init__(self) -> None:
        self.present: dict[Kind, Onset] = {}
        self._last_found_s: dict[Kind, float] = {}
        self._linger_s: dict[Kind, float] = {}
        self._ended_s: dict[Kind, float] = {}

    def update(self, now_s: float, found: Mapping[Kind, str]) -> list[Onset | Offset]:
        """Take the conditions that hold now, each with its reason, and return the changes."""
        if not found and not self.present:
            return []
        self._last_found_s.update(dict.fromkeys(found, now_s))
        lasting = [
            kind for kind in self.present if now_s - self._last_found_s[kind] < self._linger_s[kind]
        ]
        if len(lasting) == len(self.present) and found.keys() <= self.present.keys():
            return []
        return self._show([*lasting, *found], found, now_s)

    def _show(
        self, holding: list[Kind], reasons: Mapping[Kind, str], now_s: float
    ) -> list[Onset | Offset]:
        """Make present those that hold, but for any that a graver one of its chain hides."""
        shown = [kind for kind in holding if not any(other.hides(kind) for other in holding)]
        changes: list[Onset | Offset] = []
        for kind in list(self.present):
            if kind not in shown:
                del self.present[kind]
                if kind in _HOVERING and kind not in holding:
                    self._ended_s[kind] = now_s
                changes.append(Offset(kind, now_s))
        for kind in shown:
            if kind not in self.present:
                relapse = now_s - self._ended_s.get(kind, -math.inf) < RELAPSE_S
                self._linger_s[kind] = RELAPSE_LINGER_S if relapse else LINGER_S
                self.present[kind] = Onset(kind, now_s, reasons[kind])
                changes.append(self.present[kind])
        return changes
