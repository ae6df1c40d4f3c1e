"""Reads and writes the rows that stand for what is shared. The caller holds the transaction.

A change made here leaves its rows unmarked, as are all those of format 1, and `mark` gives them
their uids and stamps.
"""

import json
import os
import sqlite3
from collections.abc import Callable, Mapping
from dataclasses import astuple, replace

from service_provider.alarms.settings import AlarmSettings
from service_provider.messages.journal import StandbyOrder
from service_provider.store import alarms, layout, stays
from service_provider.store.anchors import utc_at
from service_provider.store.layout import dump_moment, load_moment
from service_provider.store.shared import (
    Expired,
    Moment,
    Person,
    Setting,
    SharedRecord,
    SharedStay,
    in_order,
)
from service_provider.store.stamps import PER_S, Stamps
from service_provider.store.values import Patient

UID_BYTES = 12

Locate = Callable[[int, float, float], Moment]  # from a bed, its time, and a row's `written_utc`

_UNBEGUN = """
SELECT id, bed, patient, start_s, written_utc FROM stays
WHERE uid IS NULL AND (patient IS NOT NULL OR erased) ORDER BY id"""

_UNENDED = """
SELECT id, bed, patient, end_s, written_utc, began FROM stays
WHERE uid IS NOT NULL AND end_s IS NOT NULL AND ended IS NULL"""

_STAYS = """
SELECT stays.uid, bed, patients.uid, began, ended, overruled, limits_stamp, limits, settings
FROM stays LEFT JOIN patients ON patient = patients.id WHERE stays.uid IS NOT NULL"""

_VACANT = """
SELECT bed, limits_stamp, limits, settings FROM stays
WHERE uid IS NULL AND end_s IS NULL AND limits_stamp"""


def mark(db: sqlite3.Connection, stamps: Stamps, utc: float) -> None:
    """Mark what has just been changed."""
    _mark(db, lambda bed, time_s, _: layout.moment(db, bed, time_s, stamps.next(), utc))


def mark_released(db: sqlite3.Connection) -> None:
    """Mark what format 1 holds, with stamps as near as can be told to when it was done."""

    def locate(bed: int, time_s: float, written_utc: float) -> Moment:
        stream = layout.followed_at(db, bed, time_s)
        utc = min(utc_at(db, stream, time_s), written_utc) if stream else written_utc
        return layout.moment(db, bed, time_s, max(round(utc * PER_S), 0), utc)

    _mark(db, locate)


def _mark(db: sqlite3.Connection, locate: Locate) -> None:
    """Rows were made in the order of their ids, and their stamps must not say otherwise."""
    latest, begun = 0, []
    for key, bed, patient, start_s, written_utc in db.execute(_UNBEGUN).fetchall():
        began = locate(bed, start_s, written_utc)
        latest = max(began.stamp, latest + 1)
        begun.append((key, bed, patient, latest))
        marks = os.urandom(UID_BYTES).hex(), dump_moment(replace(began, stamp=latest)), key
        db.execute("UPDATE stays SET uid = ?, began = ? WHERE id = ?", marks)
    for key, bed, patient, end_s, written_utc, began_text in db.execute(_UNENDED).fetchall():
        ended = locate(bed, end_s, written_utc)
        nexts = (s for k, b, p, s in begun if k > key and (b == bed or (p and p == patient)))
        stamp = max(min([ended.stamp, *nexts]), load_moment(began_text).stamp)
        latest = max(latest, stamp)
        marks_of_end = dump_moment(replace(ended, stamp=stamp)), key
        db.execute("UPDATE stays SET ended = ? WHERE id = ?", marks_of_end)
    unstamped = "SELECT id, bed, start_s, written_utc FROM stays WHERE limits_stamp IS NULL"
    for key, *when in db.execute(unstamped).fetchall():
        stamp = max(locate(*when).stamp, latest + 1)
        db.execute("UPDATE stays SET limits_stamp = ? WHERE id = ?", (stamp, key))
    for (key,) in db.execute("SELECT id FROM patients WHERE uid IS NULL").fetchall():
        db.execute("UPDATE patients SET uid = ? WHERE id = ?", (os.urandom(UID_BYTES).hex(), key))


def load(db: sqlite3.Connection) -> SharedRecord:
    found, settings = {}, {}
    for uid, bed, patient, began, ended, overruled, *setting in db.execute(_STAYS).fetchall():
        moments = load_moment(began), ended and load_moment(ended)
        found[uid] = SharedStay(bed, patient, *moments, bool(overruled))
        settings[uid] = _load_setting(*setting)
    last_stays = _last_stays(found)
    people = {
        uid: Person(stamp, Patient.model_validate_json(details), settings[last_stays[uid]])
        for uid, stamp, details in db.execute("SELECT uid, stamp, details FROM patients")
        if uid in last_stays
    }
    return SharedRecord(
        people,
        frozenset(uid for (uid,) in db.execute("SELECT uid FROM erased_patients")),
        found,
        {bed: _load_setting(*setting) for bed, *setting in db.execute(_VACANT)},
        {
            bed: Expired(uid, began, load_moment(ended))
            for bed, uid, began, ended in db.execute("SELECT * FROM expired_stays")
        },
        {
            bed: StandbyOrder(stamp, given_utc, lasts_s, bool(ended))
            for bed, stamp, given_utc, lasts_s, ended in db.execute("SELECT * FROM bed_standbys")
        },
    )


def save_standbys(db: sqlite3.Connection, orders: Mapping[int, StandbyOrder], utc: float) -> None:
    for bed, order in orders.items():
        stays.current(db, bed, utc)  # a bed follows the record only once it has a stay
        values = bed, *astuple(order)
        db.execute("INSERT OR REPLACE INTO bed_standbys VALUES (?, ?, ?, ?, ?)", values)


def uids(db: sqlite3.Connection) -> dict[int, str]:
    """Return the patients' uids, by their ids in this record."""
    return dict(db.execute("SELECT id, uid FROM patients"))


def merge(
    db: sqlite3.Connection,
    news: SharedRecord,
    times_s: Mapping[int, float],
    stamps: Stamps,
    utc: float,
) -> bool:
    """Take in the other's news, given the beds' times. Tell whether anything was erased."""
    before = load(db)
    stamps.witness(news.latest_stamp())
    after = before.merged(
        news, lambda bed: layout.moment(db, bed, times_s.get(bed, 0.0), stamps.next(), utc)
    )
    for uid in after.erased - before.erased:
        db.execute("INSERT INTO erased_patients VALUES (?)", (uid,))
    _save_people(db, before, after)
    ids = {uid: key for key, uid in uids(db).items()}
    erased = False
    for bed in sorted({stay.bed for stay in after.stays.values()} | after.vacant.keys()):
        erased |= layout.lay_out(db, bed, after, ids, layout.Now(times_s.get(bed), utc))
    save_standbys(db, after.since(before).standbys, utc)
    _save_limits(db, after)
    if after.stays != before.stays:
        alarms.reassign(db)
    if erased:
        stays.remove_patients_without_stays(db)
    return erased


def expire(db: sqlite3.Connection, stay_id: int) -> None:
    """Take note that a stay is about to be deleted, so that the other cannot bring it back."""
    query = "SELECT bed, uid, began, ended FROM stays WHERE id = ? AND uid IS NOT NULL"
    for bed, uid, began, ended in db.execute(query, (stay_id,)).fetchall():
        db.execute(
            "INSERT INTO expired_stays VALUES (?, ?, ?, ?) ON CONFLICT (bed) DO UPDATE SET"
            " uid = excluded.uid, began = excluded.began, ended = excluded.ended"
            " WHERE (excluded.began, excluded.uid) > (began, uid)",
            (bed, uid, load_moment(began).stamp, ended),
        )


def count_stays(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT count(uid) FROM stays").fetchone()[0])


def _last_stays(shared: Mapping[str, SharedStay]) -> dict[str | None, str]:
    """A patient's limits are in the row of their last stay."""
    return {stay.patient: uid for uid, stay in in_order(shared)}


def _save_people(db: sqlite3.Connection, before: SharedRecord, after: SharedRecord) -> None:
    for uid, person in after.people.items():
        values = person.details.model_dump_json(), person.stamp, uid
        if uid not in before.people:
            db.execute("INSERT INTO patients (details, stamp, uid) VALUES (?, ?, ?)", values)
        elif person != before.people[uid]:
            db.execute("UPDATE patients SET details = ?, stamp = ? WHERE uid = ?", values)


def _save_limits(db: sqlite3.Connection, shared: SharedRecord) -> None:
    update = "UPDATE stays SET limits_stamp = ?, limits = ?, settings = ?"
    last_stays = _last_stays(shared.stays)
    for uid, person in shared.people.items():
        db.execute(f"{update} WHERE uid = ?", (*_dump_setting(person.setting), last_stays[uid]))
    vacancies = "SELECT id, bed FROM stays WHERE uid IS NULL AND end_s IS NULL"
    for key, bed in db.execute(vacancies).fetchall():
        vacant = shared.vacant.get(bed, Setting())
        db.execute(f"{update} WHERE id = ?", (*_dump_setting(vacant), key))


def _load_setting(stamp: int, limits: str, settings: str) -> Setting:
    return Setting(stamp, json.loads(limits), AlarmSettings.model_validate_json(settings))


def _dump_setting(setting: Setting) -> tuple[int, str, str]:
    chosen = setting.alarms.model_dump_json(exclude_defaults=True)
    return setting.stamp, json.dumps(setting.limits), chosen
