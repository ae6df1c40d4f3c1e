"""Alarm conditions: what is wrong with a signal, on its own time, whoever is told of it."""

from collections.abc import Mapping
from dataclasses import dataclass

from service_provider.alarms.kinds import Kind

LINGER_S = 3.0
"""A condition ends only once it has been absent this long, so that a brief one can be seen."""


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


class Conditions:
    """Turns what the rules find at each instant into onsets and offsets."""

    def __init__(self) -> None:
        self.present: dict[Kind, Onset] = {}
        self._last_found_s: dict[Kind, float] = {}

    def update(self, now_s: float, found: Mapping[Kind, str]) -> list[Onset | Offset]:
        """Take the conditions that hold now, each with its reason, and return the changes."""
        if not found and not self.present:
            return []
        self._last_found_s.update(dict.fromkeys(found, now_s))
        lasting = [kind for kind in self.present if now_s - self._last_found_s[kind] < LINGER_S]
        if len(lasting) == len(self.present) and found.keys() <= self.present.keys():
            return []
        holding = [*lasting, *found]
        shown = [kind for kind in holding if not any(other.hides(kind) for other in holding)]
        changes: list[Onset | Offset] = []
        for kind in list(self.present):
            if kind not in shown:
                del self.present[kind]
                changes.append(Offset(kind, now_s))
        for kind in shown:
            if kind not in self.present:
                self.present[kind] = Onset(kind, now_s, found[kind])
                changes.append(self.present[kind])
        return changes
