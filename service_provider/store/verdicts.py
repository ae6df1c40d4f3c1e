"""What people have judged alarms to be. The caller holds the transaction.

A verdict goes with its alarm. Since its note may be about the patient, it also goes with the one
under whom the alarm was listed, even if that alarm stays on the board or passes to the next.
"""

import sqlite3
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

COLUMNS = "is_true, note, verdicts.user, verdicts.utc"

_HAS_ALARM = "EXISTS (SELECT 1 FROM alarms WHERE bed = verdicts.bed AND name = verdicts.name)"


@dataclass(frozen=True)
class AlarmVerdict:
    """Whether an alarm was true, who said so, and when."""

    is_true: bool
    note: str
    user: str
    utc: Annotated[float, Field(description="In seconds since 1970")]


def write_verdict(
    db: sqlite3.Connection,
    bed: int,
    name: str,
    patient_id: int | None,
    verdict: AlarmVerdict | None,
) -> None:
    """Replace an alarm's verdict, or withdraw it."""
    db.execute("DELETE FROM verdicts WHERE bed = ? AND name = ?", (bed, name))
    if verdict:
        db.execute(
            "INSERT INTO verdicts VALUES (:bed, :name, :patient, :is_true, :note, :user, :utc)",
            vars(verdict) | {"bed": bed, "name": name, "patient": patient_id},
        )


def expire_verdicts(db: sqlite3.Connection, bed: int) -> None:
    db.execute(f"DELETE FROM verdicts WHERE bed = ? AND NOT {_HAS_ALARM}", (bed,))


def delete_erased(db: sqlite3.Connection) -> None:
    """Write the table anew: moving rows between pages leaves copies that `secure_delete` misses."""
    is_known = "(patient IS NULL OR patient IN (SELECT id FROM patients))"
    kept = db.execute(f"SELECT * FROM verdicts WHERE {is_known} AND {_HAS_ALARM}").fetchall()
    db.execute("DELETE FROM verdicts")
    db.executemany("INSERT INTO verdicts VALUES (?, ?, ?, ?, ?, ?, ?)", kept)
