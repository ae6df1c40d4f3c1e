"""Opening the record's file, and refusing one that is not ours to change."""

import fcntl
import os
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from service_provider.store import schema
from service_provider.store.values import StoreError

FILE_NAME = "record.sqlite"
LOCK_NAME = "record.lock"
BUSY_S = 2.0
WAL_BYTES = 8 << 20  # what the log is cut back to after a burst
CHECKED_BYTES = 64 << 20  # checking every page of a larger file would delay monitoring
FULL_BYTES = 64 << 10
ROWS_AT_ONCE = 500

Row = Sequence[object]


def lock_folder(data_dir: Path) -> BinaryIO:
    """Make the folder if need be, and be its one writer until the result is closed."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = os.fdopen(os.open(data_dir / LOCK_NAME, os.O_RDWR | os.O_CREAT, 0o600), "rb")
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise StoreError(f"cannot keep the record in {data_dir}: {cause}") from error
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        lock.close()
        raise StoreError(f"another provider is using the record in {data_dir}") from error
    return lock


def open_to_write(data_dir: Path) -> sqlite3.Connection:
    """Create or migrate the file. It is judged read-only first, so a refusal changes nothing."""
    path = data_dir / FILE_NAME
    # SQLite calls it an I/O error when there is no room for its index of the log.
    full = " on a full disk" if shutil.disk_usage(data_dir).free < FULL_BYTES else ""
    with explained(f"cannot open {path}{full}"):
        if not path.exists():
            path.touch(mode=0o600)  # SQLite gives its side files the same mode
        with closing(_connect(path, "ro")) as db:
            version = _version(db, path)
            _check(db, path)
        with _closed_on_error(_connect(path, "rw")) as db:
            if version == 0:  # a journal left by a kill just now could not be judged read-only
                db.execute("PRAGMA journal_mode = MEMORY")
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA secure_delete = ON")
            db.execute("PRAGMA temp_store = MEMORY")
            db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
            for reached, step in enumerate(schema.MIGRATIONS[version:], version + 1):
                db.executescript(
                    f"BEGIN; {step}; PRAGMA application_id = {schema.APPLICATION_ID};"
                    f"PRAGMA user_version = {reached}; COMMIT"
                )
            return db


def open_to_read(data_dir: Path) -> sqlite3.Connection:
    path = data_dir / FILE_NAME
    with explained(f"cannot open {path}"):
        if not path.is_file():
            raise StoreError(f"there is no record in {data_dir}")
        with _closed_on_error(_connect(path, "ro")) as db:
            if (version := _version(db, path)) == 0:
                raise StoreError(f"{path} is empty: start a provider on it")
            if version == 1:
                db.executescript(f"PRAGMA temp_store = MEMORY; {schema.VIEWS_OF_VERSION_1}")
            return db


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn a fault of the disk or the file into a `StoreError`."""
    try:
        yield
    except (StoreError, sqlite3.IntegrityError, sqlite3.ProgrammingError):
        raise
    except (sqlite3.DatabaseError, OSError) as error:
        raise StoreError(f"{doing}: {error}") from error


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN")
    try:
        yield
        db.commit()
    finally:
        db.rollback()


def execute_rows(db: sqlite3.Connection, statement: str, rows: Sequence[Row]) -> None:
    """Run a statement whose `{}` stands for many rows of values.

    `executemany` gives up the GIL for each row, and a busy event loop is slow to hand it back.
    """
    for at in range(0, len(rows), ROWS_AT_ONCE):
        some = rows[at : at + ROWS_AT_ONCE]
        marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        db.execute(statement.format(marks), list(chain.from_iterable(some)))


def truncate_log(db: sqlite3.Connection) -> bool:
    """Empty the write-ahead log, which holds old pages. False if a reader still needs them."""
    db.execute("PRAGMA busy_timeout = 0")
    try:
        return not db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
    finally:
        db.execute(f"PRAGMA busy_timeout = {round(BUSY_S * 1000)}")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, BUSY_S, isolation_level=None, check_same_thread=False, uri=True)


@contextmanager
def _closed_on_error(db: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    try:
        yield db
    except BaseException:
        db.close()
        raise


def _version(db: sqlite3.Connection, path: Path) -> int:
    owner, version, tables = db.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if owner != schema.APPLICATION_ID and (owner or version or tables):
        raise StoreError(f"{path} is not a pmah record")
    if version > (known := len(schema.MIGRATIONS)):
        raise StoreError(f"{path} is from a newer pmah: its format is {version}, ours is {known}")
    return int(version)


def _check(db: sqlite3.Connection, path: Path) -> None:
    small = path.stat().st_size <= CHECKED_BYTES
    for scope in ("1",) if small else ("patients", "stays", "streams"):
        if db.execute(f"PRAGMA quick_check({scope})").fetchone()[0] != "ok":
            raise StoreError(f"{path} is damaged: move it away, or put back a copy")
