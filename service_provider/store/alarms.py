"""Alarms as rows. The caller holds the transaction.

- A row is an alarm as the board last had it, and its first acknowledgement besides.
- An alarm only moves forward, so a repeat of an earlier state changes nothing.
- It belongs to its patient or, without one, to the stay in which it began. A technical alarm is
  about the equipment, and belongs to every stay that it reaches into.
- What is on the board is never deleted. If its patient is erased, it keeps a number that names
  nobody, so that it is not taken for the next patient's, and goes when it clears.
"""

import json
import math
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from pydantic import TypeAdapter

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import NEXT_STAY_S
from service_provider.messages.journal import AlarmChanged
from service_provider.store.beats import WITHIN
from service_provider.store.clock import Stamp
from service_provider.store.values import StoredAlarm

_COLUMN_OF = {
    "kind": "kind",
    "reason": "reason",
    "start_s": "time_s",
    "end_s": "end_s",
    "acknowledged_by": "renewal_acknowledged_by",
    "start_utc": "start_utc",
    "end_utc": "end_utc",
    "acknowledged_utc": "renewal_acknowledged_utc",
    "renewals": "renewals",
    "renewed_utc": "renewed_utc",
    "escalated": "escalated",
    "own_priority": "own_priority",
    "patient_id": "patient",
    "left_behind": "left_behind",
    "moved_to": "moved_to",
    "severity": "severity",
    "breach": "breach",
}
COLUMNS = f"{', '.join(_COLUMN_OF.values())}, acknowledged_by, acknowledged_utc, cleared"
_ALARM = TypeAdapter(Alarm)

_WRITE = f"""
INSERT OR REPLACE INTO alarms (bed, name, technical, written_at, {COLUMNS})
VALUES (:bed, :name, :technical, :at, :{", :".join(_COLUMN_OF)}, :first_by, :first_utc, :cleared)"""

# Late news of a stay can leave an alarm just outside it, so a patient's stays share out all time.
_OTHER_STAYS = "FROM stays WHERE bed = :bed AND patient = :patient AND id != :stay AND start_s"
_OF_THE_STAY = f"""CASE
    WHEN technical THEN {WITHIN} OR time_s < :start AND coalesce(end_s > :start, TRUE)
    WHEN patient IS NULL THEN {WITHIN}
    ELSE patient = :patient
        AND coalesce(time_s < (SELECT min(start_s) {_OTHER_STAYS} >= :end), TRUE)
        AND (time_s >= :start OR coalesce(end_s > :start, TRUE)
            OR NOT EXISTS (SELECT 1 {_OTHER_STAYS} < :start))
END"""

_ERASED = """CASE
    WHEN patient IS NULL THEN EXISTS (
        SELECT 1 FROM stays WHERE bed = alarms.bed AND erased
        AND start_s <= alarms.time_s AND alarms.time_s < end_s
    )
    ELSE patient NOT IN (SELECT id FROM patients)
END"""

_REASSIGN = """
UPDATE alarms SET patient = stays.patient FROM stays
WHERE cleared AND NOT technical AND stays.bed = alarms.bed AND alarms.patient IS NOT stays.patient
AND alarms.time_s > stays.start_s + ? AND coalesce(alarms.end_s < stays.end_s, TRUE)"""

_LAST_ACKNOWLEDGED = """name IN (
    SELECT name FROM (
        SELECT name, row_number() OVER (PARTITION BY kind ORDER BY time_s DESC) AS place
        FROM alarms WHERE bed = :bed AND cleared AND renewal_acknowledged_by IS NOT NULL
    ) WHERE place <= :most
)"""

_Row = tuple[Alarm, str | None, float | None, bool]  # as `COLUMNS`


def write_alarm(db: sqlite3.Connection, changed: AlarmChanged, stamp: Stamp) -> None:
    alarm, cleared = changed.alarm, changed.state == "cleared"
    key = {"bed": changed.bed, "name": alarm.name}
    by, utc = alarm.acknowledged_by, alarm.acknowledged_utc
    if by is not None and utc is None:
        utc = stamp.utc
    for old, first_by, first_utc, was_cleared in _rows(db, "name = :name", key):
        if was_cleared or (not cleared and (alarm == old or _is_behind(alarm, old))):
            return
        if first_utc is not None:
            by, utc = first_by, first_utc + _step_s(old, alarm)
    more: dict[str, object] = {
        "technical": alarm.kind.technical,
        "at": stamp.at,
        "cleared": cleared,
    }
    more["breach"] = alarm.breach and json.dumps(asdict(alarm.breach))
    db.execute(_WRITE, asdict(alarm) | key | more | {"first_by": by, "first_utc": utc})
    if cleared:
        db.execute(f"DELETE FROM alarms WHERE bed = :bed AND name = :name AND {_ERASED}", key)


def reassign(db: sqlite3.Connection) -> None:
    """Give a cleared alarm to the stay that it lies in, of which we may have learnt only now."""
    db.execute(_REASSIGN, (NEXT_STAY_S,))


def delete_erased(db: sqlite3.Connection) -> None:
    """Delete the alarms of those who have been erased, but for what is on a board."""
    db.execute(f"DELETE FROM alarms WHERE cleared AND {_ERASED}")


def board(db: sqlite3.Connection, bed: int) -> tuple[Alarm, ...]:
    """Return the alarms that have not cleared, whichever stay they began in."""
    return tuple(alarm for alarm, *_ in _rows(db, "NOT cleared", {"bed": bed}))


def acknowledged(db: sqlite3.Connection, bed: int, most: int) -> list[Alarm]:
    return [alarm for alarm, *_ in _rows(db, _LAST_ACKNOWLEDGED, {"bed": bed, "most": most})]


def last_changes(db: sqlite3.Connection, bed: int) -> list[AlarmChanged]:
    return [
        AlarmChanged(bed, alarm, "cleared" if cleared else "latched" if alarm.latched else "active")
        for alarm, _, _, cleared in _rows(db, "TRUE", {"bed": bed})
    ]


def last_alarm_s(db: sqlite3.Connection, bed: int) -> float:
    (time_s,) = db.execute("SELECT max(time_s) FROM alarms WHERE bed = ?", (bed,)).fetchone()
    return -math.inf if time_s is None else float(time_s)


def history(db: sqlite3.Connection, where: Mapping[str, float | None]) -> list[StoredAlarm]:
    """Return a stay's alarms that overlap a range, each with its first acknowledgement.

    `where` holds the `stay` with its `bed`, `patient`, `start` and `end`, and `from` and `to`.
    """
    condition = f"{_OF_THE_STAY} AND time_s < :to AND coalesce(end_s >= :from, TRUE)"
    return [
        StoredAlarm(replace(alarm, acknowledged_by=by, acknowledged_utc=utc), utc)
        for alarm, by, utc, _ in _rows(db, condition, where)
    ]


def from_columns(row: Sequence[Any]) -> _Row:
    *fields, by, utc, cleared = row
    alarm = dict(zip(_COLUMN_OF, fields, strict=True))
    alarm["breach"] = json.loads(alarm["breach"] or "null")
    return _ALARM.validate_python(alarm), by, utc, cleared


def _rows(db: sqlite3.Connection, condition: str, values: Mapping[str, object]) -> list[_Row]:
    query = f"SELECT {COLUMNS} FROM alarms WHERE bed = :bed AND {condition} ORDER BY time_s, kind"
    return [from_columns(row) for row in db.execute(query, values)]


def _is_behind(alarm: Alarm, other: Alarm) -> bool:
    def answered(each: Alarm) -> tuple[int, bool]:
        return each.renewals, each.acknowledged_by is not None

    unended = alarm.end_s is None and other.end_s is not None
    return unended or alarm.escalated < other.escalated or answered(alarm) < answered(other)


def _step_s(old: Alarm, new: Alarm) -> float:
    """Return by how much the clock was set between two states of an alarm."""
    if old.start_utc is None or new.start_utc is None:
        return 0.0
    return new.start_utc - old.start_utc
