"""Each alarm as a thread of notices: what has been told of it, and how it stands now.

- An alarm whose condition has been over for 10 s is past. What still waits of it goes out with the
  state that it has by then, and after all that is present.
- An analysis that is catching up raises old alarms as if they were running. So one with an old
  onset is held until its bed has caught up, though never for long.
"""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, get_args

from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.messages.journal import AlarmChanged
from service_provider.messages.plan import Plan
from service_provider.outputs import ledger
from service_provider.outputs.notices import (
    ACKNOWLEDGED,
    ENDED,
    ENDED_AGAIN,
    RAISED,
    Notice,
    Renewal,
    Transition,
)

PRESENT_S = 10.0  # well above the lag of an analysis that keeps up
HOLD_S = 5.0  # at most, for an alarm that may be running
HOLD_ENDED_S = 20.0

_STATES: tuple[AlarmState, ...] = get_args(AlarmState)


class Precedence(NamedTuple):
    """The least goes first."""

    past: bool
    priority: int
    state: int


class Threads:
    """`write` takes what the outbox's file must know."""

    def __init__(
        self, plan: Plan, file: ledger.Ledger, write: Callable[[ledger.Change], None]
    ) -> None:
        self.analysed_s: dict[int, float] = {}  # how far each bed's analysis has come
        self.held: dict[str, float] = {}  # since when, on the monotonic clock
        self._plan, self._salt, self._write = plan, file.salt, write
        self._latest: dict[str, AlarmChanged] = {}
        self._told: dict[str, set[str]] = {}  # ids
        self._told_utc: dict[str, float] = {}  # of the last of them
        for notice_id, thread, utc in sorted(file.told, key=lambda row: row[2]):
            self._told.setdefault(thread, set()).add(notice_id)
            self._told_utc[thread] = utc
        if self._told_utc:  # the clock may have been set while nobody was here to notice
            self._shift_told(time.time() - max(self._told_utc.values()))

    def name(self, change: AlarmChanged) -> str:
        origin = f"{self._salt} {change.bed} {change.alarm.name}"
        return hashlib.sha256(origin.encode()).hexdigest()[:24]

    def knows(self, change: AlarmChanged) -> bool:
        return self.name(change) in self._told

    def notices(self, change: AlarmChanged) -> Iterator[Notice]:
        """Yield the notices that bring a receiver up to this state, told already or not."""
        (bed, alarm, state), thread = change, self.name(change)

        def notice(event: Transition, step: str, utc: float | None) -> Notice:
            at = time.time() if utc is None else utc
            ward, label = self._plan.name, self._plan.label(bed)
            return Notice(f"{thread}-{step}", ward, bed, event, alarm, state, at, label=label)

        running = replace(alarm, end_s=None, end_utc=None, moved_to=None)
        unseen = replace(running, acknowledged_by=None, acknowledged_utc=None)
        yield replace(notice("raised", RAISED, alarm.start_utc), alarm=unseen, state="active")
        if number := alarm.renewals or "":
            again = notice("raised", f"{RAISED}{number}", alarm.renewed_utc)
            yield replace(again, alarm=unseen, state="active", renewal=self._renewal(thread, alarm))
        if alarm.end_s is not None:
            # A latched alarm that leaves the board unacknowledged ends a second time.
            step = ENDED_AGAIN if alarm.latched and state == "cleared" else ENDED
            yield notice("ended", step, alarm.end_utc)
        if alarm.acknowledged_by is not None:
            yield notice("acknowledged", f"{ACKNOWLEDGED}{number}", alarm.acknowledged_utc)

    def untold(self, change: AlarmChanged) -> list[Notice]:
        told = self._told.get(self.name(change), set())
        return [notice for notice in self.notices(change) if notice.id not in told]

    def note(self, change: AlarmChanged, may_hold: bool) -> None:
        """Remember how an alarm stands."""
        thread = self.name(change)
        is_new = thread not in self._told and thread not in self._latest
        if is_new and may_hold and self._is_behind(change) and not self._has_moved_in(change):
            self.held[thread] = time.monotonic()
        self._latest[thread] = change

    def mark_told(self, notices: list[Notice]) -> None:
        for notice in notices:
            self._told.setdefault(notice.thread, set()).add(notice.id)
            self._told_utc[notice.thread] = time.time()
            self._write(ledger.told(notice, time.time()))

    def recall(self, notice: Notice) -> None:
        """Take a notice of the last run. Its alarm is off the board, unless `note` says not."""
        self._latest[notice.thread] = AlarmChanged(notice.bed, notice.alarm, "cleared")
        self._told.setdefault(notice.thread, set()).add(notice.id)
        self._told_utc.setdefault(notice.thread, time.time())

    def release(self) -> bool:
        """End the holds that have served, and tell whether there were any."""
        over = [thread for thread, since in self.held.items() if not self._holds(thread, since)]
        for thread in over:
            del self.held[thread]
        return bool(over)

    def precedence(self, thread: str) -> Precedence:
        _, alarm, state = change = self._latest[thread]
        return Precedence(_is_past(change), alarm.priority.rank, _STATES.index(state))

    def as_of_now(self, notice: Notice) -> Notice:
        """Return a notice with what has been learnt since it was made."""
        _, latest, state = change = self._latest[notice.thread]
        notice = replace(notice, past=_is_past(change))
        if notice.verbatim:
            return notice
        if latest.start_utc is not None and notice.alarm.start_utc is not None:
            # A worker notices a step of the clock a moment after the front.
            notice = notice.shifted(latest.start_utc - notice.alarm.start_utc)
        alarm = notice.alarm
        if latest.start_utc is not None and not alarm.kind.technical:
            alarm = replace(alarm, patient_id=latest.patient_id, left_behind=latest.left_behind)
        if notice.past:
            alarm = replace(alarm, end_s=latest.end_s, end_utc=latest.end_utc)
            alarm, notice = replace(alarm, moved_to=latest.moved_to), replace(notice, state=state)
        if alarm.moved_to is not None:  # for a receiver that knows no such field
            label = self._plan.label(alarm.moved_to)
            alarm = replace(alarm, reason=f"moved to bed {label}: {alarm.reason}")
        return replace(notice, alarm=alarm)

    def silent_since(self, utc: float) -> set[str]:
        """Return the threads that are off the board, and have had no notice since then."""
        on_board = {thread for thread, change in self._latest.items() if change.state != "cleared"}
        return {thread for thread, told_utc in self._told_utc.items() if told_utc < utc} - on_board

    def forget(self, thread: str) -> None:
        self._latest.pop(thread, None)
        self.held.pop(thread, None)
        del self._told_utc[thread]
        for notice_id in self._told.pop(thread):
            self._write(ledger.forgotten(notice_id))

    def shift_clock(self, step_s: float) -> None:
        for thread, change in self._latest.items():
            self._latest[thread] = change._replace(alarm=change.alarm.shifted(step_s))
        self._shift_told(step_s)

    def _shift_told(self, step_s: float) -> None:
        self._told_utc = {thread: utc + step_s for thread, utc in self._told_utc.items()}
        self._write(ledger.told_later(step_s))

    def _renewal(self, thread: str, alarm: Alarm) -> Renewal:
        before = self._latest[thread].alarm if thread in self._latest else alarm
        if alarm.escalated and not before.escalated:
            return "escalation"
        return "reminder" if alarm.patient_id == before.patient_id else "patient"

    def _holds(self, thread: str, since: float) -> bool:
        change = self._latest[thread]
        longest_s = HOLD_S if change.state == "active" else HOLD_ENDED_S
        return time.monotonic() - since < longest_s and self._is_behind(change)

    def _is_behind(self, change: AlarmChanged) -> bool:
        """Tell whether an alarm's onset is old, and so is all that its bed has analysed since."""
        bed, alarm, _ = change
        if alarm.start_utc is None or not alarm.kind.from_signal:
            return False
        since_s = max(self.analysed_s.get(bed, alarm.start_s) - alarm.start_s, 0.0)
        return time.time() - (alarm.start_utc + since_s) > PRESENT_S

    def _has_moved_in(self, change: AlarmChanged) -> bool:
        """Such an alarm keeps the onset that it has had in another bed."""
        bed, alarm, _ = change
        return alarm.patient_id is not None and any(
            (other.patient_id, other.kind) == (alarm.patient_id, alarm.kind)
            and other_bed != bed
            and (state != "cleared" or other.moved_to == bed)
            for other_bed, other, state in self._latest.values()
        )


def _is_past(change: AlarmChanged) -> bool:
    end_utc = change.alarm.end_utc
    return change.state != "active" and (end_utc is None or time.time() - end_utc > PRESENT_S)
