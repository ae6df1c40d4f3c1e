"""Patients, and the stays into which they cut a bed's time. The caller holds the transaction."""

import json
import sqlite3
from collections.abc import Mapping
from typing import NamedTuple

from service_provider.alarms.settings import AlarmSettings
from service_provider.store import alarms, audit, verdicts
from service_provider.store.beats import WITHIN, erase_beats
from service_provider.store.chunks import LOOSE, OVERLAPS, PACKED, read_chunks, write_chunks
from service_provider.store.streams import load_streams
from service_provider.store.values import Conflict, Patient
from service_provider.store.vitals import erase_findings


class Current(NamedTuple):
    id: int
    patient: int | None
    start_s: float


def current(db: sqlite3.Connection, bed: int, utc: float) -> Current:
    """Return a bed's stay, beginning its first if it has none."""
    query = "SELECT id, patient, start_s FROM stays WHERE bed = ? AND end_s IS NULL"
    if row := db.execute(query, (bed,)).fetchone():
        return Current(*row)
    db.execute("INSERT INTO stays (bed, start_s, written_utc) VALUES (?, 0, ?)", (bed, utc))
    return current(db, bed, utc)


def erased(db: sqlite3.Connection, bed: int) -> list[tuple[float, float]]:
    """Return the stretches of a bed's time of which nothing may be kept."""
    return db.execute(
        "SELECT start_s, end_s FROM stays WHERE bed = ? AND erased", (bed,)
    ).fetchall()


def admit(db: sqlite3.Connection, bed: int, patient: Patient, at_s: float, utc: float) -> int:
    insert = "INSERT INTO patients (details) VALUES (?)"
    patient_id = db.execute(insert, (patient.model_dump_json(),)).lastrowid
    assert patient_id is not None
    _occupy(db, bed, patient_id, at_s, utc)
    return patient_id


def edit(db: sqlite3.Connection, patient_id: int, patient: Patient, stamp: int) -> None:
    _bed_of(db, patient_id)
    values = patient.model_dump_json(), stamp, patient_id
    db.execute("UPDATE patients SET details = ?, stamp = ? WHERE id = ?", values)


def discharge(db: sqlite3.Connection, patient_id: int, at_s: float, utc: float) -> None:
    if (bed := _bed_of(db, patient_id)) is None:
        raise Conflict(f"patient {patient_id} is not in a bed")
    _begin(db, bed, None, at_s, utc)


def readmit(db: sqlite3.Connection, patient_id: int, bed: int, at_s: float, utc: float) -> None:
    """Bring back one who was discharged, under the ward file's limits."""
    if (present := _bed_of(db, patient_id)) is not None:
        raise Conflict(f"patient {patient_id} is in bed {present}")
    _occupy(db, bed, patient_id, at_s, utc)
    save_limits(db, bed, {}, utc)


def move(
    db: sqlite3.Connection, patient_id: int, left_at_s: float, bed: int, at_s: float, *, utc: float
) -> None:
    """A patient who was discharged comes back this way. Their limits go with them."""
    if (left := _bed_of(db, patient_id)) is None:
        readmit(db, patient_id, bed, at_s, utc)
        return
    _occupy(db, bed, patient_id, at_s, utc)
    db.execute(
        "UPDATE stays SET (limits, settings, limits_stamp) ="
        " (SELECT limits, settings, limits_stamp FROM stays WHERE id = ?) WHERE id = ?",
        (current(db, left, utc).id, current(db, bed, utc).id),
    )
    _begin(db, left, None, left_at_s, utc)


def save_limits(db: sqlite3.Connection, bed: int, limits: Mapping[str, float], utc: float) -> None:
    values = json.dumps(dict(limits)), current(db, bed, utc).id
    db.execute("UPDATE stays SET limits = ?, limits_stamp = NULL WHERE id = ?", values)


def save_settings(db: sqlite3.Connection, bed: int, settings: AlarmSettings, utc: float) -> None:
    """They share the limits' stamp, since limits make sense only with their profile."""
    values = settings.model_dump_json(exclude_defaults=True), current(db, bed, utc).id
    db.execute("UPDATE stays SET settings = ?, limits_stamp = NULL WHERE id = ?", values)


def leave(db: sqlite3.Connection, patient_id: int, at_s: float, utc: float) -> None:
    """Discharge a patient, unless that has been done."""
    if _bed_of(db, patient_id) is not None:
        discharge(db, patient_id, at_s, utc)


def erase(db: sqlite3.Connection, patient_id: int, utc: float) -> None:
    """Erase one who has left. Each stay remains as a nameless mark, which keeps out repeats."""
    db.execute("INSERT INTO erased_patients SELECT uid FROM patients WHERE id = ?", (patient_id,))
    theirs = "SELECT bed, start_s, end_s FROM stays WHERE patient = ?"
    for bed, start_s, end_s in db.execute(theirs, (patient_id,)).fetchall():
        erase_stretch(db, bed, start_s, end_s)
    db.execute(
        "UPDATE stays SET patient = NULL, erased = 1, limits = '{}', settings = '{}',"
        " written_utc = ? WHERE patient = ?",
        (utc, patient_id),
    )
    remove_patients_without_stays(db)


def erase_stretch(db: sqlite3.Connection, bed: int, start_s: float, end_s: float) -> None:
    where = {"bed": bed, "start": start_s, "end": end_s}
    _erase_signal(db, bed, start_s, end_s)
    erase_beats(db, bed, start_s, end_s)
    erase_findings(db, bed, start_s, end_s)
    for table in ("pacing", "episodes"):
        db.execute(f"DELETE FROM {table} WHERE {WITHIN}", where)


def remove_patients_without_stays(db: sqlite3.Connection) -> None:
    """Write the table anew: moving rows between pages leaves copies that `secure_delete` misses."""
    kept = db.execute("SELECT * FROM patients WHERE id IN (SELECT patient FROM stays)").fetchall()
    db.execute("DELETE FROM patients")
    db.executemany("INSERT INTO patients VALUES (?, ?, ?, ?)", kept)
    alarms.delete_erased(db)
    verdicts.delete_erased(db)
    audit.forget_absent_patients(db)


def _bed_of(db: sqlite3.Connection, patient_id: int) -> int | None:
    query = (
        "SELECT bed FROM patients LEFT JOIN stays ON patient = patients.id AND end_s IS NULL"
        " WHERE patients.id = ?"
    )
    possible = 0 < patient_id < 1 << 63
    if not (possible and (row := db.execute(query, (patient_id,)).fetchone())):
        raise KeyError(patient_id)
    return None if row[0] is None else int(row[0])


def _occupy(db: sqlite3.Connection, bed: int, patient_id: int, at_s: float, utc: float) -> None:
    if current(db, bed, utc).patient is not None:
        raise Conflict(f"bed {bed} is taken")
    _begin(db, bed, patient_id, at_s, utc)


def _begin(db: sqlite3.Connection, bed: int, patient: int | None, at_s: float, utc: float) -> None:
    """End a bed's stay with its episodes, and begin the next."""
    old = current(db, bed, utc)
    at_s = max(at_s, old.start_s)
    if old.patient is None and at_s == old.start_s:
        db.execute("DELETE FROM stays WHERE id = ?", (old.id,))
    else:
        db.execute("UPDATE stays SET end_s = ?, written_utc = ? WHERE id = ?", (at_s, utc, old.id))
    db.execute(
        "UPDATE episodes SET end_s = ?, written_utc = ?"
        " WHERE bed = ? AND end_s IS NULL AND time_s < ?",
        (at_s, utc, bed, at_s),
    )
    db.execute(
        "INSERT INTO stays (bed, patient, start_s, written_utc) VALUES (?, ?, ?, ?)",
        (bed, patient, at_s, utc),
    )


def _erase_signal(db: sqlite3.Connection, bed: int, start_s: float, end_s: float) -> None:
    """Delete the chunks within a stretch, and cut those that reach out of it."""
    streams = load_streams(db, bed)
    where = {"bed": bed, "start": start_s, "end": end_s}
    for table in (PACKED, LOOSE):
        db.execute(f"DELETE FROM {table} WHERE {WITHIN} AND end_s <= :end", where)
        edges = read_chunks(db, table, streams, where)
        db.execute(f"DELETE FROM {table} WHERE {OVERLAPS}", where)
        write_chunks(db, table, [rest for edge in edges for rest in edge.outside(start_s, end_s)])
