"""Alarm conditions: what is wrong with a signal, on its own time, whoever is told of it.

- A condition that keeps coming back is one alarm. It waits out a time-out after it was last found,
  and its end is then dated back. `asystole`, `vf` and `vt` have none.
- Its reason keeps its worst value, and it is raised anew if that gets worse by a step.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from service_provider.alarms.alarm import Breach
from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.settings import USUAL_SETTINGS, AlarmSettings

LINGER_S = 3.0  # of absence before any condition ends, so that a brief one can be seen
RELAPSE_S = 600.0  # a condition that is back this soon after its end gets its longer time-out
RETOLD_S = 5.0  # at least, between two changes of a reason


class Recurrence(NamedTuple):
    """How a kind of condition is kept from being the same news again."""

    time_out_s: float = LINGER_S
    relapse_time_out_s: float = LINGER_S
    step: float = math.inf  # of severity
    ceiling: float = math.inf  # beyond which a graver kind takes over, and no step counts
    settling_s: float = 15.0  # in which a value that gets worse is still the news that was raised

    def is_worse(self, severity: float, before: float) -> bool:
        """Tell whether a condition has got so much worse that it is raised anew."""
        return min(severity, self.ceiling) >= before + self.step


_PATTERN = Recurrence(300.0, 600.0)
RECURRENCES = {
    Kind.EXTREME_BRADY: Recurrence(LINGER_S, 60.0, step=10),
    Kind.EXTREME_TACHY: Recurrence(LINGER_S, 60.0, step=30),
    Kind.BRADY: Recurrence(LINGER_S, 180.0, step=10),
    Kind.TACHY: Recurrence(LINGER_S, 180.0, step=25),
    Kind.PAUSE: Recurrence(LINGER_S, 180.0, step=1),
    Kind.SPO2_LOW: Recurrence(LINGER_S, 60.0, step=10),
    **dict.fromkeys((Kind.ABP_LOW, Kind.ABP_HIGH), Recurrence(LINGER_S, 180.0, step=15)),
    **dict.fromkeys((Kind.RESP_LOW, Kind.RESP_HIGH), Recurrence(LINGER_S, 180.0, step=15)),
    Kind.SVT: _PATTERN._replace(step=30),
    Kind.PVC_RUN: _PATTERN._replace(step=1, ceiling=5),
    Kind.PVC_RATE: _PATTERN._replace(step=20, settling_s=60.0),
    **dict.fromkeys((Kind.R_ON_T, Kind.BIGEMINY, Kind.TRIGEMINY), _PATTERN),
    **dict.fromkeys((Kind.AF, Kind.VENT_RHYTHM, Kind.PACER_NOT_CAPTURING), _PATTERN),
}


def recurrence_of(kind: Kind) -> Recurrence:
    return RECURRENCES.get(kind) or Recurrence()


class Sign(NamedTuple):
    """What a rule finds at one instant. `severity` is its value, negated if lower is worse."""

    reason: str
    severity: float = 0.0
    priority: Priority | None = None  # in place of its kind's
    breach: Breach | None = None


@dataclass(frozen=True, slots=True)
class Onset:
    """A condition began."""

    kind: Kind
    at_s: float
    reason: str
    severity: float = field(default=0.0, compare=False)
    priority: Priority | None = None
    breach: Breach | None = field(default=None, compare=False)
    anew: bool = field(default=False, compare=False)  # it has got worse by a step


@dataclass(frozen=True, slots=True)
class Worsening:
    """A condition has reached a worse value."""

    kind: Kind
    at_s: float
    reason: str
    severity: float
    breach: Breach | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Offset:
    """A condition ended."""

    kind: Kind
    at_s: float
    unsure: bool = field(default=False, compare=False)  # a gap may only have hidden it


Change = Onset | Worsening | Offset


@dataclass(slots=True)
class _Course:
    """Of a condition that is present."""

    time_out_s: float
    found_s: float  # when it last was
    worst: Sign
    raised: float  # the severity that it had when it had settled
    told_s: float


class Conditions:
    """Turns what the rules find at each instant into changes.

    It follows the kinds that are off too, and leaves it to the board not to raise them.
    """

    def __init__(self, settings: AlarmSettings = USUAL_SETTINGS) -> None:
        self.settings = settings
        self.present: dict[Kind, Onset] = {}  # each with the reason that was last told
        self._courses: dict[Kind, _Course] = {}
        self._ended_s: dict[Kind, float] = {}
        self._now_s = 0.0

    @property
    def showing(self) -> dict[Kind, Onset]:
        """Those that are present, and not merely waiting out a time-out."""
        return {kind: onset for kind, onset in self.present.items() if not self._is_waiting(kind)}

    def update(self, now_s: float, found: Mapping[Kind, Sign]) -> list[Change]:
        """Take the conditions that hold now, and return the changes."""
        self._now_s = now_s
        if not found and not self.present:
            return []
        changes: list[Change] = []
        for kind, course in list(self._courses.items()):
            if kind in found:
                changes += self._follow(kind, found[kind])
            elif now_s - course.found_s >= course.time_out_s:
                changes += self._end(kind)
                self._ended_s[kind] = now_s
            else:
                changes += self._retell(kind, RETOLD_S)
        if not found.keys() <= self.present.keys():
            changes += self._raise(found)
        return changes

    def forget(self, kinds: Iterable[Kind]) -> None:
        """Drop these in silence, so that any which still holds begins again."""
        for kind in kinds:
            self.present.pop(kind, None)
            self._courses.pop(kind, None)

    def finish(self) -> list[Change]:
        """End those that only wait out a time-out, and bring the others' reasons up to date."""
        return [
            change
            for kind in list(self.present)
            for change in (self._end(kind) if self._is_waiting(kind) else self._retell(kind, 0))
        ]

    def _raise(self, found: Mapping[Kind, Sign]) -> list[Change]:
        """A graver condition of its chain keeps one from being raised, and ends one that shows."""
        holding, hides = {*found, *self.showing}, self.settings.hides
        shown = [kind for kind in found if not any(hides(other, kind) for other in holding)]
        changes: list[Change] = []
        for kind in shown:
            if kind in self.present:
                continue
            for lesser in list(self.present):
                if hides(kind, lesser) and self._courses[lesser].time_out_s == LINGER_S:
                    changes += self._end(lesser)
            recurrence = recurrence_of(kind)
            is_relapse = self._now_s - self._ended_s.get(kind, -math.inf) < RELAPSE_S
            time_out_s = recurrence.relapse_time_out_s if is_relapse else recurrence.time_out_s
            changes.append(self._begin(kind, found[kind], time_out_s))
        return changes

    def _begin(self, kind: Kind, sign: Sign, time_out_s: float) -> Onset:
        self._courses[kind] = _Course(time_out_s, self._now_s, sign, sign.severity, self._now_s)
        self.present[kind] = Onset(kind, self._now_s, *sign)
        return self.present[kind]

    def _follow(self, kind: Kind, sign: Sign) -> list[Change]:
        course = self._courses[kind]
        hides = self.settings.hides
        if any(hides(graver, kind) and not self._is_waiting(graver) for graver in self.present):
            return []
        onset, recurrence = self.present[kind], recurrence_of(kind)
        if self._now_s - onset.at_s < recurrence.settling_s:
            course.raised = max(course.raised, sign.severity)
        is_graver = sign.priority is Priority.HIGH and onset.priority is not Priority.HIGH
        if is_graver or recurrence.is_worse(sign.severity, course.raised):
            return [
                *self._end(kind),
                replace(self._begin(kind, sign, course.time_out_s), anew=True),
            ]
        course.found_s = self._now_s
        if sign.severity > course.worst.severity:
            course.worst = sign
        return self._retell(kind, RETOLD_S)

    def _retell(self, kind: Kind, period_s: float) -> list[Change]:
        course, told = self._courses[kind], self.present[kind]
        if course.worst.reason == told.reason or self._now_s - course.told_s < period_s:
            return []
        course.told_s = self._now_s
        reason, severity, _, breach = course.worst
        self.present[kind] = replace(told, reason=reason, severity=severity, breach=breach)
        return [Worsening(kind, self._now_s, reason, severity, breach)]

    def _end(self, kind: Kind) -> list[Change]:
        changes, course = self._retell(kind, 0), self._courses.pop(kind)
        del self.present[kind]
        is_dated_back = course.time_out_s > LINGER_S
        end_s = min(course.found_s + LINGER_S, self._now_s) if is_dated_back else self._now_s
        return [*changes, Offset(kind, end_s)]

    def _is_waiting(self, kind: Kind) -> bool:
        course = self._courses[kind]
        return course.time_out_s > LINGER_S <= self._now_s - course.found_s
