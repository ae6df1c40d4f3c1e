"""Acknowledgements and audio pauses, as both providers know them. No I/O, no clock.

Each provider finds its own alarms, so an acknowledgement describes the one that it was for. It
holds for an alarm here, whenever that appears, if:

- bed and kind are the same, the patient is not another, and the two conditions were at one time;
- the alarm had last begun to sound by then, and no reminder has been due since;
- the alarm has ended here, if it has ended there.

Of a bed's pauses the latest holds, for as long as its patient stays. Times are on the monotonic
clock, so that no step of UTC can make an old acknowledgement look new.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import reminder_s
from service_provider.alarms.kinds import Kind
from service_provider.messages.journal import AlarmChanged
from service_provider.messages.requests import Acknowledge, BedRequest, PauseAudio
from service_provider.store.shared import Stamp

SAME_ALARM_S = 2.0  # less than the time that parts two alarms of a kind
KEPT = 4  # acknowledgements of each bed and kind
CLOCK_STEP_S = 0.5
STEP_SETTLED_S = 5.0  # by when every alarm has been journalled again, on the clock as it is now

_EACH_ITS_OWN = {Kind.RECORD_FAILED, Kind.OUTPUT_FAILED, Kind.ADT_FAILED}


class Span(NamedTuple):
    """When an alarm began, last began to sound, and ended."""

    began: float
    sounded: float
    ended: float | None

    @classmethod
    def of(cls, alarm: Alarm, utc_offset: float) -> "Span":
        began = alarm.start_utc or 0.0
        ended = None if alarm.end_s is None else alarm.end_utc or began
        return cls(began, alarm.renewed_utc or began, ended).shifted(-utc_offset)

    def shifted(self, step_s: float) -> "Span":
        ended = None if self.ended is None else self.ended + step_s
        return Span(self.began + step_s, self.sounded + step_s, ended)


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    id: str
    bed: int
    kind: str  # a later release may know more
    patient: str | None
    by: str
    at: float
    span: Span

    def shifted(self, step_s: float) -> "Acknowledgement":
        return replace(self, at=self.at + step_s, span=self.span.shifted(step_s))

    def holds_for(self, span: Span, patient: str | None, lasts_s: float, now: float) -> bool:
        if patient and self.patient and patient != self.patient:  # an erased one has no uid
            return False
        until = now if span.ended is None else span.ended
        if self.span.ended is None:
            together = span.began <= self.at <= until
            overlap_s = min(self.at, until) - max(self.span.began, span.began)
        elif span.ended is None:
            return False
        else:
            together = False
            overlap_s = min(self.span.ended, until) - max(self.span.began, span.began)
        together |= overlap_s > SAME_ALARM_S or abs(span.began - self.span.began) <= SAME_ALARM_S
        was_heard = span.sounded <= max(self.at, self.span.sounded + SAME_ALARM_S)
        return together and was_heard and until - self.at < lasts_s


@dataclass(frozen=True, slots=True)
class Pause:
    """The start or the end of an audio pause."""

    bed: int
    stamp: Stamp
    paused: bool
    patient: str | None
    kinds: tuple[str, ...]  # that were on the board there
    at: float

    def shifted(self, step_s: float) -> "Pause":
        return replace(self, at=self.at + step_s)


class _OnBoard(NamedTuple):
    alarm: Alarm
    patient: str | None
    acknowledgement: str | None  # its id, if it was made here


@dataclass(slots=True)
class _Bed:
    patient: str | None = None
    alarms: dict[str, _OnBoard] = field(default_factory=dict)
    acknowledgements: dict[str, Acknowledgement] = field(default_factory=dict)
    ours: set[str] = field(default_factory=set)  # of those
    applied_utc: float | None = None  # tells the other's acknowledgement when the journal has it
    pause: Pause | None = None
    pause_is_due: bool = False  # whether the board has yet to take it


class Boards:
    """A patient is given by uid. `utc_offset` is UTC less the monotonic clock."""

    def __init__(self, utc_offset: float) -> None:
        self.revision = 0  # counts the changes to what is shared
        self._beds: defaultdict[int, _Bed] = defaultdict(_Bed)
        self._utc_offset = utc_offset
        self._stepped_at = -math.inf

    @property
    def acknowledgements(self) -> list[Acknowledgement]:
        return [each for bed in self._beds.values() for each in bed.acknowledgements.values()]

    @property
    def pauses(self) -> list[Pause]:
        return [bed.pause for bed in self._beds.values() if bed.pause]

    def occupy(self, bed_id: int, patient: str | None) -> None:
        """Take note of who is in a bed. A new stay ends a pause, as it does on the board."""
        bed = self._beds[bed_id]
        if patient != bed.patient and bed.pause and bed.pause.patient == bed.patient:
            bed.pause, bed.pause_is_due = replace(bed.pause, paused=False), False
            self.revision += 1
        bed.patient = patient

    def pause(self, bed_id: int, paused: bool, stamp: int, now: float) -> None:
        """Take note of what someone here has asked for."""
        bed = self._beds[bed_id]
        kinds = tuple(each.alarm.kind.value for each in bed.alarms.values())
        bed.pause, bed.pause_is_due = Pause(bed_id, stamp, paused, bed.patient, kinds, now), False
        self.revision += 1

    def see(self, change: AlarmChanged, patient: str | None, now: float, utc_offset: float) -> None:
        """Follow an alarm here, and share its acknowledgement if that was made here."""
        bed, alarm = self._beds[change.bed], change.alarm
        if alarm.start_utc is None:  # nothing could tell it from a later one
            return
        before = bed.alarms.pop(alarm.name, None)
        if before and before.alarm.patient_id == alarm.patient_id:
            patient = before.patient  # who may have been erased since
        made_here = None
        if alarm.acknowledged_by is None or alarm.acknowledged_utc is None:
            if bed.pause and not before and alarm.kind in bed.pause.kinds:  # found late, perhaps
                bed.pause_is_due |= Span.of(alarm, utc_offset).sounded <= bed.pause.at
        elif before and before.alarm.acknowledged_by is not None:
            made_here = before.acknowledgement
            self._note_end(bed, made_here, Span.of(alarm, 0.0))
        elif alarm.kind not in _EACH_ITS_OWN and alarm.acknowledged_utc != bed.applied_utc:
            at = now if before else min(alarm.acknowledged_utc - utc_offset, now)
            made_here = f"{change.bed}/{alarm.name}/{round(alarm.acknowledged_utc * 1000)}"
            span = Span.of(alarm, alarm.acknowledged_utc - at)
            what = made_here, change.bed, alarm.kind.value, patient, alarm.acknowledged_by
            bed.ours.add(made_here)
            self._keep(Acknowledgement(*what, at, span))
        if change.state != "cleared":
            bed.alarms[alarm.name] = _OnBoard(alarm, patient, made_here)

    def hear(self, acknowledgements: Iterable[Acknowledgement], pauses: Iterable[Pause]) -> None:
        """Take in what the other knows."""
        for acknowledgement in acknowledgements:
            self._keep(acknowledgement)
        for pause in pauses:
            bed = self._beds[pause.bed]
            if bed.pause is None or _order(pause) > _order(bed.pause):
                bed.pause, bed.pause_is_due = pause, True
                self.revision += 1

    def due(self, now: float, utc_offset: float) -> Iterator[tuple[int, BedRequest[Any]]]:
        """Yield what beds are to be asked. Each must have answered before the next is taken."""
        if abs(utc_offset - self._utc_offset) > CLOCK_STEP_S:
            self._stepped_at = now
        self._utc_offset = utc_offset
        if now - self._stepped_at < STEP_SETTLED_S:
            return
        for bed_id, bed in list(self._beds.items()):
            for name in list(bed.alarms) if len(bed.ours) < len(bed.acknowledgements) else ():
                if theirs := self._holding(bed, name, now):
                    bed.applied_utc = theirs.at + utc_offset
                    yield bed_id, Acknowledge(name, theirs.by, bed.applied_utc)
            if bed.pause and bed.pause_is_due and bed.pause.patient == bed.patient:
                bed.pause_is_due = False
                yield bed_id, PauseAudio(bed.pause.paused, bed.pause.at + utc_offset)

    def _holding(self, bed: _Bed, name: str, now: float) -> Acknowledgement | None:
        """Return the other's acknowledgement of an alarm that has none."""
        if name not in bed.alarms or bed.alarms[name].alarm.acknowledged_by is not None:
            return None
        alarm, patient, _ = bed.alarms[name]
        span = Span.of(alarm, self._utc_offset)
        holding = [
            each
            for each in bed.acknowledgements.values()
            if each.kind == alarm.kind
            and each.id not in bed.ours
            and each.holds_for(span, patient, reminder_s(alarm), now)
        ]
        return max(holding, key=lambda each: each.at, default=None)

    def _note_end(self, bed: _Bed, made_here: str | None, span: Span) -> None:
        if span.ended is not None and (known := bed.acknowledgements.get(made_here or "")):
            self._keep(replace(known, span=span.shifted(known.span.began - span.began)))

    def _keep(self, new: Acknowledgement) -> None:
        bed = self._beds[new.bed]
        known = bed.acknowledgements.get(new.id)
        if known and (known.span.ended is not None or new.span.ended is None):
            return
        bed.acknowledgements[new.id] = new
        self.revision += 1
        of_its_kind = [each for each in bed.acknowledgements.values() if each.kind == new.kind]
        for old in sorted(of_its_kind, key=lambda each: each.at)[:-KEPT]:
            del bed.acknowledgements[old.id]
            bed.ours.discard(old.id)


def _order(pause: Pause) -> tuple[int, bool]:
    return pause.stamp, not pause.paused
