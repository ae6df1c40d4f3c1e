"""The life cycle of one bed's alarms.

- An alarm is raised when its condition begins, and ends when the condition does.
- While the analysis is starting afresh, an alarm that it had found is in doubt, and does not end.
- A high one that has ended stays on the board, latched, until someone acknowledges it. So does any
  that a patient has left behind. If it recurs for the same patient, the new one takes its place.
- A graver alarm hides the same patient's latched lesser ones of its chain, and acknowledging it
  covers them. It never hides a condition that is still present.
- An alarm sounds until it is acknowledged, except during an audio pause. If its condition lasts,
  it is renewed after a set time, and sounds again.
- An audio pause covers the alarms that sounded when it began, and new ones of lower priority
  other than `not_monitored`.
- A kind that is switched off, or that bed standby silences, is not raised, and its alarm ends. One
  that is given another priority is raised anew. Neither touches an alarm that was left behind.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.alarms.conditions import Change, Offset, Onset, Worsening, recurrence_of
from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.settings import USUAL_SETTINGS, AlarmSettings

AUDIO_PAUSE_S = 120.0
REMINDER_S = {Priority.HIGH: 180.0, Priority.MEDIUM: 900.0, Priority.LOW: 3600.0}
ESCALATION_S = 60.0  # of `not_monitored`
NEXT_STAY_S = 0.5  # an alarm that began this far into a stay is its patient's, whenever we learn

_MOVED = "; began in another bed"


def reminder_s(alarm: Alarm) -> float:
    """Return for how long an acknowledgement silences an alarm."""
    return REMINDER_S[Priority.HIGH if alarm.kind is Kind.NOT_MONITORED else alarm.priority]


@dataclass(frozen=True, slots=True)
class _AudioPause:
    until_utc: float
    covered: frozenset[tuple[str, int]]  # names, with their renewals
    gravest: int  # the rank of the gravest priority among them


class AlarmBoard:
    """At most one alarm of each kind is running. `utc` is the caller's clock."""

    def __init__(
        self,
        history: int | None = None,
        on_change: Callable[[Alarm, AlarmState], None] = lambda alarm, state: None,
    ) -> None:
        self.patient_id: int | None = None
        self.running: dict[Kind, Alarm] = {}
        self.in_doubt: set[Kind] = set()
        self.revision = 0  # counts the changes
        self.withheld: frozenset[Kind] = frozenset()  # the kinds that are not raised
        self._settings = USUAL_SETTINGS
        self._on_change = on_change
        self._current: dict[str, Alarm] = {}
        self._cleared: deque[Alarm] = deque(maxlen=history)
        self._names: deque[str] = deque(maxlen=history)  # that have been used, in any stay
        self._pause: _AudioPause | None = None

    @property
    def active(self) -> list[Alarm]:
        """What people must see: those that are running first, then by urgency, then the oldest."""
        shown = [
            alarm
            for alarm in self._current.values()
            if not (alarm.latched and any(_covers(c, alarm) for c in self._current.values()))
        ]
        return sorted(shown, key=lambda alarm: (alarm.latched, alarm.priority.rank, alarm.start_s))

    @property
    def all(self) -> list[Alarm]:
        """Every alarm that is remembered, in the order they were raised."""
        return sorted([*self._cleared, *self._current.values()], key=lambda a: (a.start_s, a.kind))

    def state(self, alarm: Alarm) -> AlarmState:
        """Return "active" while its condition lasts, then perhaps "latched", then "cleared"."""
        if alarm.name not in self._current:
            return "cleared"
        return "latched" if alarm.latched else "active"

    def restore(self, alarms: Iterable[Alarm], cleared: Iterable[Alarm], utc: float) -> None:
        """Put back what was on the board before a restart, and what had left it."""
        self._cleared.extend(cleared)
        self._names.extend(alarm.name for alarm in self._cleared)
        for alarm in alarms:
            if alarm.acknowledged_by is not None and not 0 < (alarm.acknowledged_utc or 0) <= utc:
                alarm = replace(alarm, acknowledged_utc=utc)  # or it might never be renewed
            if alarm.kind.technical or alarm.patient_id in (None, self.patient_id):
                self._keep(alarm)
            else:
                self._keep(replace(alarm, left_behind=True))
            self._names.append(alarm.name)

    def apply(self, change: Change, utc: float | None = None) -> Alarm | None:
        """Return the alarm that this raised or ended, if it did either."""
        running = self.running.get(change.kind)
        if isinstance(change, Offset):
            if running is None or change.kind in self.in_doubt:
                return None
            return self._put(running.ended(change.at_s, utc))
        if isinstance(change, Onset) and change.kind in self._settings.priorities:
            change = replace(change, priority=self._settings.priority(change.kind, change.priority))
        if running and isinstance(change, Onset) and _is_worse(change, running):
            self._put(running.ended(change.at_s, utc))  # even if it is in doubt
            running = None
        if running and _is_news(change, running):
            moved = "".join(running.reason.partition(_MOVED)[1:])
            worse = replace(running, severity=change.severity, breach=change.breach)
            retold = replace(worse, reason=change.reason + moved)
            is_unseen = running.acknowledged_by is not None and _adds_cause(change, running)
            self._put(retold.renewed(utc) if is_unseen and utc is not None else retold)
        if isinstance(change, Worsening):
            return None
        self.in_doubt.discard(change.kind)
        if running or change.kind in self.withheld:
            return None
        alarm = Alarm(change.kind, change.reason, change.at_s, start_utc=utc, breach=change.breach)
        return self._raise(replace(alarm, severity=change.severity, own_priority=change.priority))

    def adopt(
        self, settings: AlarmSettings, silenced: frozenset[Kind], at_s: float, utc: float
    ) -> None:
        """Go by these settings from now on, and raise none of the `silenced` kinds either."""
        before, self._settings = self._settings, settings
        self.withheld = silenced.union(settings.off)
        self.revision += 1
        for kind, alarm in list(self.running.items()):
            if alarm.left_behind:
                continue
            if kind in self.withheld:
                self._put(alarm.ended(at_s, utc))
            elif before.priorities.get(kind) != settings.priorities.get(kind):
                is_grave = alarm.priority is Priority.HIGH and alarm.priority != before.priority(
                    kind
                )
                if not (is_grave or alarm.priority is settings.priority(kind)):
                    self._raise_anew(alarm, settings.priority(kind), at_s, utc)

    def doubt(self, kinds: Iterable[Kind] = Kind) -> None:
        """Hold what the analysis has found, until an onset confirms it or it is ruled out."""
        self.in_doubt |= {kind for kind in kinds if kind in self.running and kind.from_signal}

    def acknowledge(self, name: str, by: str, utc: float | None = None) -> list[Alarm]:
        """Return the alarm of this name, then those that it hid; nothing if it is not here."""
        if (alarm := self._current.get(name)) is None:
            return []
        if alarm.acknowledged_by is not None:
            return [alarm]
        hidden = [a for a in self._current.values() if a.latched and _covers(alarm, a)]
        return [
            self._put(replace(each, acknowledged_by=by, acknowledged_utc=utc))
            for each in (alarm, *hidden)
        ]

    def remind(self, utc: float) -> None:
        """Renew the alarms that have been silent, or unanswered, for long enough."""
        for alarm in list(self.running.values()):
            lasted_s = utc - (utc if alarm.start_utc is None else alarm.start_utc)
            silent_s = utc - (utc if alarm.acknowledged_utc is None else alarm.acknowledged_utc)
            if (
                alarm.kind is Kind.NOT_MONITORED
                and lasted_s >= ESCALATION_S
                and not alarm.escalated
            ):
                alarm = replace(alarm, escalated=True)
                self._put(alarm if alarm.acknowledged_by else alarm.renewed(utc))
            elif silent_s >= reminder_s(alarm):
                self._put(alarm.renewed(utc))

    def shift_clock(self, step_s: float) -> None:
        """Follow a step of the clock, so that no alarm has times from both sides of it."""
        for alarm in list(self._current.values()):
            self._put(alarm.shifted(step_s))
        if self._pause:
            self._pause = replace(self._pause, until_utc=self._pause.until_utc + step_s)

    def begin_stay(
        self, patient_id: int | None, at_s: float, utc: float, departed: Mapping[str, int]
    ) -> None:
        """Give the board to another patient, or to nobody. Only the `departed` alarms leave it."""
        self.patient_id, self._pause = patient_id, None
        for alarm in list(self._current.values()):
            if alarm.name in departed:
                self._clear(replace(alarm.ended(at_s, utc), moved_to=departed[alarm.name]))
            else:
                self._hand_over(alarm, at_s, utc)
        self._cleared.clear()
        self.revision += 1

    def receive(self, alarms: Iterable[Alarm], at_s: float, utc: float) -> None:
        """Take on the alarms that the patient had in another bed."""
        for alarm in sorted(alarms, key=lambda each: each.latched):
            if running := self.running.get(alarm.kind):  # it takes the other's place
                if alarm.acknowledged_by is None and running.acknowledged_by is not None:
                    self._put(running.renewed(utc))
            else:
                end_s = None if alarm.end_s is None else at_s
                age_s = max(utc - (alarm.start_utc or utc), 0.0)
                reason = (
                    f"{alarm.reason.partition(_MOVED)[0]}{_MOVED}, {age_s:.0f} s before the move"
                )
                self._raise(replace(alarm, reason=reason, start_s=at_s, end_s=end_s))

    def leave_behind(self, alarm: Alarm, patient_id: int | None) -> None:
        """Take on an alarm of an earlier stay, which was found only after it."""
        if alarm.name not in self._names:
            self._names.append(alarm.name)
            self._put(replace(alarm, patient_id=patient_id, left_behind=True))

    def pause_audio(self, utc: float, seconds: float = AUDIO_PAUSE_S) -> None:
        """Start an audio pause, perhaps one that began a while ago, or end one with 0 seconds."""
        sounding = [
            alarm
            for alarm in self._current.values()
            if alarm.acknowledged_by is None and (alarm.renewed_utc or alarm.start_utc or 0) <= utc
        ]
        gravest = min((alarm.priority.rank for alarm in sounding), default=len(Priority))
        covered = frozenset((alarm.name, alarm.renewals) for alarm in sounding)
        self._pause = _AudioPause(utc + seconds, covered, gravest)
        self.revision += 1

    def audio_paused_s(self, utc: float) -> float:
        """Return what is left of the audio pause."""
        return max(self._pause.until_utc - utc, 0.0) if self._pause else 0.0

    def sounds(self, alarm: Alarm, utc: float) -> bool:
        """Tell whether one of the active alarms should be heard."""
        if alarm.acknowledged_by is not None:
            return False
        if self._pause is None or utc >= self._pause.until_utc:
            return True
        if (alarm.name, alarm.renewals) in self._pause.covered:
            return False
        return alarm.kind is Kind.NOT_MONITORED or alarm.priority.rank <= self._pause.gravest

    def _hand_over(self, alarm: Alarm, at_s: float, utc: float) -> None:
        """Decide whose an alarm is, now that the bed has a new stay."""
        owner, running = alarm.patient_id, alarm.end_s is None
        is_theirs = alarm.start_s > at_s + NEXT_STAY_S or (running and owner is None)
        if alarm.kind.technical or is_theirs or owner == self.patient_id:
            waits = alarm.left_behind and not running
            theirs = replace(alarm, patient_id=self.patient_id, left_behind=waits)
            gains_name = owner != self.patient_id and self.patient_id is not None
            goes_out_again = gains_name and running and alarm.acknowledged_by is None
            self._put(theirs.renewed(utc) if goes_out_again else theirs)
        elif running and self.patient_id is not None:  # the caller raises it again, if it lasts
            self._put(replace(alarm.ended(at_s, utc), left_behind=True))
        else:
            self._put(replace(alarm, left_behind=True))

    def _raise_anew(self, alarm: Alarm, priority: Priority, at_s: float, utc: float) -> None:
        was_in_doubt = alarm.kind in self.in_doubt
        self._put(alarm.ended(at_s, utc))
        unseen = replace(alarm, acknowledged_by=None, acknowledged_utc=None)
        fresh = replace(unseen, start_s=at_s, start_utc=utc, renewals=0, renewed_utc=None)
        self._raise(replace(fresh, own_priority=priority))
        self.doubt([alarm.kind] if was_in_doubt else [])

    def _raise(self, alarm: Alarm) -> Alarm:
        alarm = replace(alarm, patient_id=self.patient_id)
        while alarm.name in self._names:  # a bed's time can stand still, or go back a little
            start_s = alarm.start_s + 0.001
            end_s = None if alarm.end_s is None else start_s
            alarm = replace(alarm, start_s=start_s, end_s=end_s)
        self._names.append(alarm.name)
        for earlier in list(self._current.values()):
            same = (earlier.kind, earlier.patient_id) == (alarm.kind, alarm.patient_id)
            if same and not earlier.left_behind and alarm.acknowledged_by is None:
                self._clear(earlier)
        return self._put(alarm)

    def _put(self, alarm: Alarm) -> Alarm:
        if alarm.end_s is not None and not alarm.latched:
            self._clear(alarm)
        else:
            self._keep(alarm)
            self._on_change(alarm, self.state(alarm))
        return alarm

    def _keep(self, alarm: Alarm) -> None:
        self.revision += 1
        self._current[alarm.name] = alarm
        self._index()

    def _clear(self, alarm: Alarm) -> None:
        self.revision += 1
        del self._current[alarm.name]
        self._index()
        self._cleared.append(alarm)
        self._on_change(alarm, "cleared")

    def _index(self) -> None:
        self.running = {a.kind: a for a in self._current.values() if a.end_s is None}
        self.in_doubt.intersection_update(self.running)


def _is_worse(onset: Onset, running: Alarm) -> bool:
    is_graver = onset.priority is not None and onset.priority.rank < running.priority.rank
    if onset.kind.has_causes:
        return onset.anew or is_graver or onset.reason != running.reason.partition(_MOVED)[0]
    before = math.inf if running.severity is None else running.severity
    return onset.anew or is_graver or recurrence_of(onset.kind).is_worse(onset.severity, before)


def _is_news(change: Onset | Worsening, running: Alarm) -> bool:
    """Tell whether a reason takes the place of the running alarm's."""
    if change.kind.has_causes:
        return isinstance(change, Worsening) and change.reason != running.reason
    return running.severity is not None and change.severity > running.severity


def _adds_cause(change: Onset | Worsening, running: Alarm) -> bool:
    causes = change.reason.split("; ")
    return change.kind.has_causes and any(cause not in running.reason for cause in causes)


def _covers(graver: Alarm, lesser: Alarm) -> bool:
    """An alarm that was acknowledged covers nothing, or what it hid could go unseen."""
    same_patient = graver.patient_id == lesser.patient_id
    is_graver = graver.kind.hides(lesser.kind) and graver.priority.rank <= lesser.priority.rank
    return same_patient and graver.acknowledged_by is None and is_graver
