"""The whole ward's alarms, by the clock. The caller holds the transaction.

- An alarm is listed once, under the stay in which it began. One that lies just outside its
  patient's stays is under the last before it, or else the first.
- If that stay has been erased or has expired, a technical alarm is listed under the next that it
  reaches into, and any other is not listed.
- An alarm that went on in another bed with its patient is listed in both, and tallied once.
"""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind, Priority
from service_provider.store import alarms, verdicts
from service_provider.store.verdicts import AlarmVerdict

Judged = Literal["true", "false", "none"]


@dataclass(frozen=True, kw_only=True)
class AlarmFilter:
    """Which alarms are wanted. What is None admits all, and times admit those that overlap them."""

    bed: int | None = None
    name: str | None = None
    patient_id: int | None = None
    kind: Kind | None = None
    priority: Priority | None = None
    verdict: Judged | None = None
    has_note: bool | None = None
    since_utc: float | None = None
    until_utc: float | None = None


class ListedAlarm(NamedTuple):
    bed: int
    stay: int
    patient_id: int | None  # the stay's
    alarm: Alarm  # with its clock times, and its first acknowledgement
    verdict: AlarmVerdict | None


@dataclass(frozen=True, kw_only=True)
class KindTally:
    """The alarms of one kind and priority."""

    kind: Kind
    priority: Priority
    count: int
    true: Annotated[int, Field(description="How many were marked so")]
    false: int
    last_utc: Annotated[float, Field(description="When the latest began")]
    longest_s: Annotated[float | None, Field(description="Of those that have ended")]
    running: bool


class Tallied(NamedTuple):
    """A patient's tally, or that of a bed while nobody was admitted to it."""

    patient_id: int | None
    beds: list[int]
    tally: KindTally


_ITS_STAYS = """SELECT id FROM stays WHERE bed = alarms.bed AND NOT erased AND CASE
    WHEN technical OR alarms.patient IS NULL THEN coalesce(time_s < end_s, TRUE)
        AND (start_s <= time_s OR technical AND coalesce(start_s < alarms.end_s, TRUE))
    ELSE patient = alarms.patient
END"""

_STAY = f"""coalesce(
    ({_ITS_STAYS} AND start_s <= time_s ORDER BY start_s DESC, id DESC LIMIT 1),
    ({_ITS_STAYS} ORDER BY start_s LIMIT 1)
)"""

# Format 1 kept no clock time of an alarm that came before the bed's first signal.
_START_UTC = """coalesce(start_utc, time_s + (
    SELECT written_utc - start_s FROM stays WHERE bed = alarms.bed AND end_s IS NULL
))"""
_END_UTC = f"coalesce(end_utc, {_START_UTC} + alarms.end_s - time_s)"

_PRIORITY = f"""iif(escalated, '{Priority.HIGH}', coalesce(own_priority, CASE kind
    {" ".join(f"WHEN '{kind}' THEN '{kind.priority}'" for kind in Kind)}
END))"""

_CONDITIONS = {
    "bed": "alarms.bed = :bed",
    "name": "alarms.name = :name",
    "patient_id": "whose = :patient_id",
    "kind": "kind = :kind",
    "priority": f"{_PRIORITY} = :priority",
    "verdict": "CASE is_true WHEN 1 THEN 'true' WHEN 0 THEN 'false' ELSE 'none' END = :verdict",
    "has_note": "(coalesce(note, '') != '') = :has_note",
    "since_utc": f"coalesce({_END_UTC} >= :since_utc, TRUE)",
    "until_utc": f"{_START_UTC} < :until_utc",
}

_JOINED = f"""
FROM alarms CROSS JOIN (SELECT id AS stay, patient AS whose FROM stays) ON stay = {_STAY}
LEFT JOIN (SELECT bed, name, is_true, note, user, utc FROM verdicts) AS verdicts USING (bed, name)
"""

_LISTED = f"""
SELECT bed, stay, whose, {_START_UTC} AS began, {_END_UTC}, {verdicts.COLUMNS}, {alarms.COLUMNS}
{{}} ORDER BY began DESC, bed, name LIMIT :most OFFSET :offset"""

_TALLIES = f"""
SELECT whose, json_group_array(DISTINCT bed), kind, {_PRIORITY} AS priority,
    count(DISTINCT {_START_UTC}),
    count(DISTINCT iif(is_true, {_START_UTC}, NULL)),
    count(DISTINCT iif(NOT is_true, {_START_UTC}, NULL)),
    max({_START_UTC}), max(end_s - time_s), max(end_s IS NULL)
{{}} GROUP BY whose, iif(whose IS NULL, bed, NULL), kind, priority"""


def listed(
    db: sqlite3.Connection, wanted: AlarmFilter, most: int | None = None, offset: int = 0
) -> list[ListedAlarm]:
    """Return the latest first."""
    page = {"most": -1 if most is None else most, "offset": offset}
    return [_listed(row) for row in db.execute(_LISTED.format(_from(wanted)), vars(wanted) | page)]


def counts(db: sqlite3.Connection, wanted: AlarmFilter) -> dict[Kind, int]:
    rows = db.execute(f"SELECT kind, count(*) {_from(wanted)} GROUP BY kind", vars(wanted))
    return {Kind(kind): count for kind, count in rows}


def tallies(db: sqlite3.Connection, wanted: AlarmFilter) -> list[Tallied]:
    return [_tallied(row) for row in db.execute(_TALLIES.format(_from(wanted)), vars(wanted))]


def _from(wanted: AlarmFilter) -> str:
    given = (_CONDITIONS[name] for name, value in vars(wanted).items() if value is not None)
    return f"{_JOINED} WHERE {' AND '.join(('TRUE', *given))}"


def _listed(row: Sequence[Any]) -> ListedAlarm:
    bed, stay, patient_id, start_utc, end_utc, is_true, note, user, utc, *columns = row
    alarm, first_by, first_utc, _ = alarms.from_columns(columns)
    times = {"start_utc": start_utc, "end_utc": end_utc, "acknowledged_utc": first_utc}
    verdict = None if is_true is None else AlarmVerdict(bool(is_true), note, user, utc)
    return ListedAlarm(
        bed, stay, patient_id, replace(alarm, acknowledged_by=first_by, **times), verdict
    )


def _tallied(row: Sequence[Any]) -> Tallied:
    patient_id, beds, kind, priority, count, true, false, last_utc, longest_s, running = row
    tally = KindTally(
        kind=Kind(kind),
        priority=Priority(priority),
        count=count,
        true=true,
        false=false,
        last_utc=last_utc,
        longest_s=longest_s,
        running=bool(running),
    )
    return Tallied(patient_id, json.loads(beds), tally)
