"""The alarms of one bed: those that are active, and those that have cleared."""

from collections import deque
from dataclasses import dataclass, replace

from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind


@dataclass(frozen=True, slots=True)
class Alarm:
    """One alarm. Times are seconds of the bed's signal."""

    kind: Kind
    reason: str
    start_s: float
    end_s: float | None = None

    def describe(self) -> dict[str, object]:
        """Return the alarm as every JSON output gives it."""
        return {
            "kind": self.kind.value,
            "priority": self.kind.priority.value,
            "start_s": round(self.start_s, 3),
            "end_s": None if self.end_s is None else round(self.end_s, 3),
            "reason": self.reason,
        }


class AlarmBoard:
    """Raises an alarm when its condition begins, and clears it when the condition ends."""

    def __init__(self, history: int | None = None) -> None:
        self._active: dict[Kind, Alarm] = {}
        self._cleared: deque[Alarm] = deque(maxlen=history)

    @property
    def active(self) -> list[Alarm]:
        """The most urgent first, and then the oldest."""
        return sorted(self._active.values(), key=lambda a: (a.kind.priority.rank, a.start_s))

    @property
    def all(self) -> list[Alarm]:
        """Cleared and active alarms, in the order they were raised."""
        return sorted([*self._cleared, *self._active.values()], key=lambda a: (a.start_s, a.kind))

    def apply(self, change: Onset | Offset) -> Alarm | None:
        """Return the alarm that this raised or cleared, if it did either."""
        if isinstance(change, Onset) and change.kind not in self._active:
            self._active[change.kind] = Alarm(change.kind, change.reason, change.at_s)
            return self._active[change.kind]
        if isinstance(change, Offset) and change.kind in self._active:
            alarm = self._active.pop(change.kind)
            self._cleared.append(replace(alarm, end_s=max(alarm.start_s, change.at_s)))
            return self._cleared[-1]
        return None
