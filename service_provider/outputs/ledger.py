"""The outbox's file: what each destination is still owed, and what has been said of each alarm."""

import json
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from threading import RLock

from service_provider.alarms.alarm import Alarm, Breach
from service_provider.alarms.kinds import Kind, Priority
from service_provider.analysis.vitals.findings import Vitals
from service_provider.outputs.notices import Message, Notice, RateReading
from service_provider.store import StoreError
from service_provider.store.database import explained, transaction

FILE_NAME = "outbox.sqlite"
APPLICATION_ID = 0x504D4F42  # "PMOB"
VERSION = 1

_SCHEMA = """
CREATE TABLE origin (salt TEXT NOT NULL);
CREATE TABLE destinations (name TEXT PRIMARY KEY);
CREATE TABLE told (id TEXT PRIMARY KEY, thread TEXT NOT NULL, utc REAL NOT NULL);
CREATE TABLE queue (
    position INTEGER PRIMARY KEY, destination TEXT NOT NULL, id TEXT NOT NULL, body TEXT NOT NULL,
    UNIQUE (destination, id)
)"""

Change = tuple[str, tuple[object, ...]]  # a statement and its values


def queued(destination: str, message: Message) -> Change:
    body = json.dumps(asdict(message) | {"patient": None})
    statement = (
        "INSERT INTO queue (destination, id, body) VALUES (?, ?, ?)"
        " ON CONFLICT (destination, id) DO UPDATE SET body = excluded.body"
    )
    return statement, (destination, message.id, body)


def settled(destination: str, message: Message) -> Change:
    return "DELETE FROM queue WHERE destination = ? AND id = ?", (destination, message.id)


def told(notice: Notice, utc: float) -> Change:
    return "INSERT OR IGNORE INTO told VALUES (?, ?, ?)", (notice.id, notice.thread, utc)


def told_later(seconds: float) -> Change:
    return "UPDATE told SET utc = utc + ?", (seconds,)


def forgotten(notice_id: str) -> Change:
    return "DELETE FROM told WHERE id = ?", (notice_id,)


def configured(names: Sequence[str]) -> list[Change]:
    rows = [("INSERT INTO destinations VALUES (?)", (name,)) for name in names]
    return [("DELETE FROM destinations", ()), *rows]


class Ledger:
    """Only `add` never waits for the disk. With no folder it is in memory. Raises `StoreError`."""

    def __init__(self, data_dir: Path | None) -> None:
        path = data_dir and data_dir / FILE_NAME
        with explained(f"cannot open {path}"):
            if path:
                path.touch(mode=0o600)  # SQLite gives its side files the same mode
            db = sqlite3.connect(path or ":memory:", isolation_level=None, check_same_thread=False)
            try:
                _prepare(db, path)
                self.salt: str = db.execute("SELECT salt FROM origin").fetchone()[0]
                self.destinations = {name for (name,) in db.execute("SELECT * FROM destinations")}
                self.told: list[tuple[str, str, float]] = list(db.execute("SELECT * FROM told"))
                self.owed = list(_owed(db))
            except BaseException:
                db.close()
                raise
        self._db = db
        self._lock = RLock()
        self._unsaved: list[Change] = []

    def add(self, changes: Sequence[Change]) -> None:
        self._unsaved.extend(changes)

    def save(self) -> None:
        """Make all that was added durable, or keep it all waiting."""
        with self._lock:
            if not (changes := self._unsaved.copy()):
                return
            with explained("cannot write the outbox"), transaction(self._db):
                for statement, values in changes:
                    self._db.execute(statement, values)
            del self._unsaved[: len(changes)]

    def close(self) -> None:
        with self._lock, closing(self._db):
            self.save()


def _prepare(db: sqlite3.Connection, path: Path | None) -> None:
    found = db.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
    is_new = db.execute("SELECT * FROM sqlite_master").fetchone() is None
    if not is_new and found != (APPLICATION_ID, VERSION):
        raise StoreError(f"{path} is from a newer pmah, or from another program")
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA secure_delete = ON")
    if is_new:
        db.executescript(
            f"BEGIN; {_SCHEMA}; INSERT INTO origin VALUES ('{secrets.token_hex(16)}');"
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT"
        )


def _owed(db: sqlite3.Connection) -> Iterator[tuple[str, Message]]:
    for destination, body in db.execute("SELECT destination, body FROM queue ORDER BY position"):
        try:
            yield destination, _message(body)
        except (ValueError, TypeError, KeyError) as error:
            raise sqlite3.DatabaseError("it is damaged") from error


def _message(body: str) -> Message:
    fields = json.loads(body)
    if (alarm := fields.pop("alarm", None)) is None:
        vitals = fields.pop("vitals", None)
        return RateReading(**fields, vitals=vitals and Vitals(**vitals))
    if alarm.get("own_priority"):
        alarm["own_priority"] = Priority(alarm["own_priority"])
    if alarm.get("breach"):
        alarm["breach"] = Breach(**alarm["breach"])
    fields.setdefault("verbatim", True)
    return Notice(alarm=Alarm(Kind(alarm.pop("kind")), **alarm), **fields)
