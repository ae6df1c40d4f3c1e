"""The life cycle of one bed's alarms.

- An alarm is raised when its condition begins, and ends when the condition does.
- A high one that has ended stays on the board, latched, until someone acknowledges it.
- A graver alarm hides the latched lesser ones of its chain, and acknowledging it covers them.
  It never hides a condition that is still present.
- An alarm sounds until it is acknowledged, except during an audio pause.
- An audio pause covers the alarms on the board when it began, and new ones of lower priority.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind, Priority

AUDIO_PAUSE_S = 120.0

AlarmState = Literal["active", "latched", "cleared"]


@dataclass(frozen=True, slots=True)
class Alarm:
    """One alarm. Times are those of its condition, in seconds of the bed's signal."""

    kind: Kind
    reason: str
    start_s: float
    end_s: float | None = None
    acknowledged_by: str | None = None

    @property
    def name(self) -> str:
        """Tells it from the bed's other alarms, and is the same for every provider."""
        return f"{self.kind}-{round(self.start_s * 1000)}"

    @property
    def latched(self) -> bool:
        ended, unseen = self.end_s is not None, self.acknowledged_by is None
        return ended and unseen and self.kind.priority is Priority.HIGH


@dataclass(frozen=True, slots=True)
class _AudioPause:
    until: float
    names: frozenset[str]
    gravest: int  # the rank of the gravest priority among them


class AlarmBoard:
    """Holds at most one alarm of each kind. `now` is on the caller's clock."""

    def __init__(
        self,
        history: int | None = None,
        on_change: Callable[[Alarm, AlarmState], None] = lambda alarm, state: None,
    ) -> None:
        self._on_change = on_change
        self._current: dict[Kind, Alarm] = {}
        self._cleared: deque[Alarm] = deque(maxlen=history)
        self._pause: _AudioPause | None = None
        self.revision = 0  # counts the changes

    @property
    def active(self) -> list[Alarm]:
        """What people must see: the most urgent first, and then the oldest."""
        shown = [
            alarm
            for alarm in self._current.values()
            if not (alarm.latched and any(self._covers(c, alarm) for c in self._current.values()))
        ]
        return sorted(shown, key=lambda alarm: (alarm.kind.priority.rank, alarm.start_s))

    @property
    def all(self) -> list[Alarm]:
        """Every alarm that is remembered, in the order they were raised."""
        return sorted([*self._cleared, *self._current.values()], key=lambda a: (a.start_s, a.kind))

    def state(self, alarm: Alarm) -> AlarmState:
        """Return "active" while its condition lasts, then perhaps "latched", then "cleared"."""
        if self._current.get(alarm.kind) != alarm:
            return "cleared"
        return "latched" if alarm.latched else "active"

    def apply(self, change: Onset | Offset) -> Alarm | None:
        """Return the alarm that this raised or ended, if it did either."""
        current = self._current.get(change.kind)
        present = current is not None and current.end_s is None
        if isinstance(change, Onset) and not present:
            if current:  # latched: the new alarm asks for the same attention
                self._clear(current)
            return self._put(Alarm(change.kind, change.reason, change.at_s))
        if isinstance(change, Offset) and current and present:
            return self._put(replace(current, end_s=max(current.start_s, change.at_s)))
        return None

    def restore(self, alarm: Alarm) -> None:
        """Put back an alarm that was on the board before a restart."""
        self._current[alarm.kind] = alarm

    def forget_patient(self, at_s: float) -> None:
        """End and clear all but the technical alarms, and remember none of them."""
        for alarm in [each for each in self._current.values() if not each.kind.technical]:
            self._clear(alarm if alarm.end_s is not None else replace(alarm, end_s=at_s))
        self._cleared.clear()
        self._pause = None

    def acknowledge(self, name: str, by: str) -> list[Alarm]:
        """Return the alarm of this name, then those that it hid; nothing if it is not here."""
        alarm = next((each for each in self._current.values() if each.name == name), None)
        if alarm is None:
            return []
        hidden = [a for a in self._current.values() if a.latched and self._covers(alarm, a)]
        return [
            self._put(replace(each, acknowledged_by=each.acknowledged_by or by))
            for each in (alarm, *hidden)
        ]

    def pause_audio(self, now: float, seconds: float = AUDIO_PAUSE_S) -> None:
        """Start an audio pause, or end one with 0 seconds."""
        sounding = [alarm for alarm in self._current.values() if alarm.acknowledged_by is None]
        gravest = min((alarm.kind.priority.rank for alarm in sounding), default=len(Priority))
        self._pause = _AudioPause(now + seconds, frozenset(a.name for a in sounding), gravest)
        self.revision += 1

    def audio_paused_s(self, now: float) -> float:
        """Return what is left of the audio pause."""
        return max(self._pause.until - now, 0.0) if self._pause else 0.0

    def sounds(self, alarm: Alarm, now: float) -> bool:
        """Tell whether one of the active alarms should be heard."""
        if alarm.acknowledged_by is not None:
            return False
        if self._pause is None or now >= self._pause.until:
            return True
        is_new = alarm.name not in self._pause.names
        return is_new and alarm.kind.priority.rank <= self._pause.gravest

    @staticmethod
    def _covers(graver: Alarm, lesser: Alarm) -> bool:
        """An alarm that was acknowledged covers nothing, or what it hid could go unseen."""
        return graver.acknowledged_by is None and graver.kind.hides(lesser.kind)

    def _put(self, alarm: Alarm) -> Alarm:
        if alarm.end_s is not None and not alarm.latched:
            self._clear(alarm)
        else:
            self.revision += 1
            self._current[alarm.kind] = alarm
            self._on_change(alarm, self.state(alarm))
        return alarm

    def _clear(self, alarm: Alarm) -> None:
        self.revision += 1
        del self._current[alarm.kind]
        self._cleared.append(alarm)
        self._on_change(alarm, "cleared")
