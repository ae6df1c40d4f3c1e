"""The ward's stored alarms as the review gives them, in JSON and in CSV."""

import csv
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

from pydantic import Field

from service_provider.export.text import inert
from service_provider.messages.plan import Plan
from service_provider.store import Reader
from service_provider.store.review import AlarmFilter
from service_provider.store.verdicts import AlarmVerdict
from service_provider.web.routes.stays import PastAlarm

BYTE_ORDER_MARK = "\ufeff"  # without which Excel does not read UTF-8


@dataclass(frozen=True)
class PatientTag:
    """What tells one patient from another."""

    id: int
    name: str
    identifier: str


@dataclass(frozen=True, kw_only=True)
class ReviewedAlarm(PastAlarm):
    """An alarm in the record, with its bed, its patient and any verdict."""

    bed: int
    label: Annotated[str, Field(description="The bed's, or else its number")]
    stay: Annotated[int, Field(description="With which the bed's routes give its signal")]
    patient: Annotated[PatientTag | None, Field(description="Null if nobody was admitted")]
    moved_to: Annotated[str | None, Field(description="The label of the bed in which it went on")]
    verdict: AlarmVerdict | None


def read_reviewed(
    reader: Reader, plan: Plan, wanted: AlarmFilter, most: int | None = None, offset: int = 0
) -> list[ReviewedAlarm]:
    """Return the latest first."""
    listed = reader.listed_alarms(wanted, most, offset)
    tags: dict[int | None, PatientTag | None] = {None: None}
    tags |= {key: PatientTag(key, who.name, who.identifier) for key, who, _ in reader.patients()}
    return [
        ReviewedAlarm.on(
            bed,
            alarm,
            start_utc=alarm.start_utc,
            end_utc=alarm.end_utc,
            acknowledged_utc=alarm.acknowledged_utc,
            bed=bed,
            label=plan.label(bed),
            stay=stay,
            patient=tags[patient_id],
            moved_to=None if alarm.moved_to is None else plan.label(alarm.moved_to),
            verdict=verdict,
        )
        for bed, stay, patient_id, alarm, verdict in listed
        if patient_id in tags  # or else they were erased between the two reads
    ]


def _time(utc: float | None) -> str | None:
    if utc is None:
        return None
    return datetime.fromtimestamp(utc, UTC).astimezone().isoformat(timespec="seconds")


_COLUMNS: dict[str, Callable[[ReviewedAlarm], object]] = {
    "start": lambda alarm: _time(alarm.start_utc),
    "end": lambda alarm: _time(alarm.end_utc),
    "lasted_s": lambda alarm: (
        None if alarm.end_s is None else round(alarm.end_s - alarm.start_s, 1)
    ),
    "bed": lambda alarm: alarm.label,
    "patient": lambda alarm: alarm.patient and alarm.patient.name,
    "identifier": lambda alarm: alarm.patient and alarm.patient.identifier,
    "kind": lambda alarm: alarm.kind,
    "priority": lambda alarm: alarm.priority,
    "reason": lambda alarm: alarm.reason,
    "acknowledged_by": lambda alarm: alarm.acknowledged_by,
    "acknowledged": lambda alarm: _time(alarm.acknowledged_utc),
    "verdict": lambda alarm: alarm.verdict and str(alarm.verdict.is_true).lower(),
    "note": lambda alarm: alarm.verdict and alarm.verdict.note,
    "verdict_by": lambda alarm: alarm.verdict and alarm.verdict.user,
    "verdict_given": lambda alarm: alarm.verdict and _time(alarm.verdict.utc),
    "id": lambda alarm: alarm.id,
}


def as_csv(alarms: Iterable[ReviewedAlarm]) -> str:
    """Times are in the provider's zone, with its offset."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    for alarm in alarms:
        cells = (read(alarm) for read in _COLUMNS.values())
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
    return BYTE_ORDER_MARK + text.getvalue()
