"""The audit: who changed what, when and from where. The caller holds the transaction.

- An entry is never changed, and is kept for `KEPT_S` on the record's clock.
- Values that are personal lie in a table of their own, and go when their patient does. The entry
  remains, with the patient's number, which then names nobody.
"""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from pydantic import Field

KEPT_S = 90 * 24 * 3600

Values = dict[str, bool | int | float | str | None]


class Via(StrEnum):
    """The way by which a change came."""

    API = "api"  # a station or a program, at a provider's own port
    CENTRAL = "central"
    ADT = "adt"
    PARTNER = "partner"  # from a released provider, which does not say how it came there
    PROVIDER = "provider"  # nobody asked for it


@dataclass(frozen=True)
class Actor:
    """Who makes a change, and from where."""

    user: str
    via: Via
    address: str = ""


@dataclass(frozen=True, kw_only=True)
class AuditEntry:
    """One change."""

    id: str
    utc: Annotated[float, Field(description="In seconds since 1970")]
    user: Annotated[str, Field(description="Empty if nobody is known")]
    via: Annotated[str, Field(description="api, central, adt, partner or provider")]
    address: str
    at_partner: Annotated[bool, Field(description="It was made at the other provider")] = False
    action: str
    bed: int | None = None
    patient_id: int | None = None
    alarm: Annotated[str | None, Field(description="The id of the alarm that it concerns")] = None
    old: Values | None = None
    new: Values | None = None
    personal: Annotated[bool, Field(description="Its values go when its patient does")] = False


@dataclass(frozen=True, kw_only=True)
class AuditFilter:
    """Which entries are wanted. What is None admits all."""

    bed: int | None = None
    patient_id: int | None = None
    user: str | None = None
    via: str | None = None
    action: str | None = None
    since_utc: float | None = None
    until_utc: float | None = None

    def admits(self, entry: AuditEntry) -> bool:
        return (
            all(getattr(self, name) in (None, getattr(entry, name)) for name in _MATCHED)
            and (self.since_utc is None or entry.utc >= self.since_utc)
            and (self.until_utc is None or entry.utc < self.until_utc)
        )


_MATCHED = ("bed", "patient_id", "user", "via", "action")
_COLUMNS = ("id", "utc", "address", "alarm", "personal", "at_partner", *_MATCHED)

_INSERT = f"""
INSERT OR IGNORE INTO audit (written_at, change, {", ".join(_COLUMNS)})
VALUES (:at, :change, {", ".join(f":{name}" for name in _COLUMNS)})"""

# The patient may have been erased while the entry waited.
_INSERT_PERSONAL = """
INSERT INTO audit_personal SELECT :id, :patient_id, :at, :change
WHERE :patient_id IS NULL OR :patient_id IN (SELECT id FROM patients)"""

_SELECT = f"""
SELECT coalesce(change, (SELECT change FROM audit_personal WHERE entry = audit.id), '[null, null]'),
    {", ".join(_COLUMNS)}
FROM audit WHERE {" AND ".join(f"(:{name} IS NULL OR {name} = :{name})" for name in _MATCHED)}
AND utc >= coalesce(:since_utc, -1e999) AND utc < coalesce(:until_utc, 1e999)
ORDER BY utc DESC, number DESC LIMIT :most"""


def latest(entries: Iterable[AuditEntry], wanted: AuditFilter, most: int) -> list[AuditEntry]:
    """Return the latest that are wanted, each once. Of two at one time, the first given leads."""
    found = {entry.id: entry for entry in entries if wanted.admits(entry)}
    return sorted(found.values(), key=lambda entry: -entry.utc)[:most]


def write_entries(db: sqlite3.Connection, entries: Iterable[AuditEntry], at: float) -> None:
    """Writing an entry again changes nothing."""
    for entry in entries:
        row = vars(entry) | {"at": at, "change": json.dumps([entry.old, entry.new])}
        if not entry.personal:
            db.execute(_INSERT, row)
        elif db.execute(_INSERT, row | {"change": None}).rowcount:
            db.execute(_INSERT_PERSONAL, row)


def read_entries(db: sqlite3.Connection, wanted: AuditFilter, most: int) -> list[AuditEntry]:
    """Return the latest first."""
    return [_entry(*row) for row in db.execute(_SELECT, vars(wanted) | {"most": most})]


def forget_absent_patients(db: sqlite3.Connection) -> None:
    """Write the table anew: moving rows between pages leaves copies that `secure_delete` misses."""
    kept = db.execute(
        "SELECT * FROM audit_personal WHERE patient IS NULL OR patient IN (SELECT id FROM patients)"
    ).fetchall()
    db.execute("DELETE FROM audit_personal")
    db.executemany("INSERT INTO audit_personal VALUES (?, ?, ?, ?)", kept)


def expire_entries(db: sqlite3.Connection, now: float, retention_s: float) -> None:
    """What was typed about a bed with nobody admitted lasts only as long as its signal."""
    db.execute("DELETE FROM audit WHERE written_at < ?", (now - KEPT_S,))
    db.execute(
        "DELETE FROM audit_personal WHERE written_at < ? OR patient IS NULL AND written_at < ?",
        (now - KEPT_S, now - retention_s),
    )


def _entry(change: str, *columns: object) -> AuditEntry:
    fields: dict[str, Any] = dict(zip(_COLUMNS, columns, strict=True))
    flags: dict[str, Any] = {name: bool(fields[name]) for name in ("personal", "at_partner")}
    old, new = json.loads(change)
    return AuditEntry(**fields | flags, old=old, new=new)
