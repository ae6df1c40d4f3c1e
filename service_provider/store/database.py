"""Opening the record's file, and refusing one that is not ours to change."""

import fcntl
import os
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from service_provider.store import schema
from service_provider.store.values import FolderInUseError, StoreError

FILE_NAME = "record.sqlite"
LOCK_NAME = "record.lock"
BUSY_S = 2.0
WAL_BYTES = 8 << 20  # what the log is cut back to after a burst
CHECKED_BYTES = 64 << 20  # checking every page of a larger file would delay monitoring
FULL_BYTES = 64 << 10
ROWS_AT_ONCE = 256

_NOWHERE = Path(os.devnull)  # nothing can be made beneath it
_MEMORY = "vfs=memdb"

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
        if isinstance(error, BlockingIOError):
            raise FolderInUseError(f"another provider is using the record in {data_dir}") from error
        raise StoreError(f"cannot lock the record in {data_dir}: {error.strerror}") from error
    return lock


def memory_folder() -> Path:
    """Return a name for a record that this process alone can open, and only while it is written."""
    return _NOWHERE / uuid4().hex


def identity(data_dir: Path) -> tuple[int, int] | None:
    """Return what tells the record's file from another of its name, if there is a file."""
    with suppress(OSError):
        status = (data_dir / FILE_NAME).stat()
        return status.st_dev, status.st_ino
    return None


def judge(data_dir: Path) -> int:
    """Return the file's format, or 0 if it is new, or refuse it. It is not changed."""
    path = data_dir / FILE_NAME
    with _opening(path):
        if not path.exists():
            path.touch(mode=0o600)  # SQLite gives its side files the same mode
        for each in (data_dir, path, *_side_files(path)):
            if each.exists() and not os.access(each, os.W_OK):
                raise StoreError(f"{each} is read-only")
        with closing(_connect(path, "mode=ro")) as db:
            version = _version(db, path)
            _check(db, path)
    return version


def open_to_write(data_dir: Path, version: int, synced: bool) -> sqlite3.Connection:
    """Create the tables, or migrate them from the format that `judge` has found."""
    path = data_dir / FILE_NAME
    how = _MEMORY if data_dir.parent == _NOWHERE else "mode=rw"
    with _opening(path), _closed_on_error(_connect(path, how)) as db:
        db.execute(f"PRAGMA synchronous = {'FULL' if synced else 'OFF'}")
        if version == 0:  # a journal left by a kill just now could not be judged read-only
            db.execute("PRAGMA journal_mode = MEMORY")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA secure_delete = ON")
        db.execute("PRAGMA temp_store = MEMORY")
        db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
        if version == 0:
            _empty_record(schema.MIGRATIONS).backup(db)
        else:
            _migrate(db, schema.MIGRATIONS, version)
        return db


def open_to_read(data_dir: Path) -> sqlite3.Connection:
    path = data_dir / FILE_NAME
    with explained(f"cannot open {path}"), _closed_on_error(_connect_to_read(path)) as db:
        if (version := _version(db, path)) == 0:
            raise StoreError(f"{path} is empty: start a provider on it")
        if views := "".join(schema.VIEWS[version - 1 :]):
            db.executescript(f"PRAGMA temp_store = MEMORY; {views}")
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
    Rows go in powers of two, since a statement is compiled and kept for each number of them.
    """
    while rows:
        count = min(2 ** (len(rows).bit_length() - 1), ROWS_AT_ONCE)
        some, rows = rows[:count], rows[count:]
        marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        db.execute(statement.format(marks), list(chain.from_iterable(some)))


def truncate_log(db: sqlite3.Connection) -> bool:
    """Empty the write-ahead log, which holds old pages. False if a reader still needs them."""
    db.execute("PRAGMA busy_timeout = 0")
    try:
        return not db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
    finally:
        db.execute(f"PRAGMA busy_timeout = {round(BUSY_S * 1000)}")


def _connect(path: Path, how: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{how}"
    return sqlite3.connect(uri, BUSY_S, isolation_level=None, check_same_thread=False, uri=True)


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """Where side files cannot be made, or would be left read-only, do without them."""
    if path.parent.parent == _NOWHERE:
        return _connect(path, f"{_MEMORY}&mode=ro")
    if not path.is_file():
        raise StoreError(f"there is no record in {path.parent}")
    log, index = _side_files(path)
    is_writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    if is_writable or (log.exists() and index.exists()):  # as they do while a provider runs
        return _connect(path, "mode=ro")
    if not log.exists():
        return _connect(path, "immutable=1")
    db = _connect(path, "mode=ro&vfs=unix-none")
    db.execute("PRAGMA locking_mode = EXCLUSIVE")  # which keeps the log's index in memory
    return db


def _side_files(path: Path) -> tuple[Path, Path]:
    return Path(f"{path}-wal"), Path(f"{path}-shm")


def _migrate(db: sqlite3.Connection, steps: Sequence[str], version: int) -> None:
    for reached, step in enumerate(steps[version:], version + 1):
        db.executescript(
            f"BEGIN; {step}; PRAGMA application_id = {schema.APPLICATION_ID};"
            f"PRAGMA user_version = {reached}; COMMIT"
        )


@cache
def _empty_record(steps: tuple[str, ...]) -> sqlite3.Connection:
    """Copying it is many times quicker than migrating, and is one transaction."""
    db = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    _migrate(db, steps, 0)
    return db


def _opening(path: Path) -> AbstractContextManager[None]:
    """SQLite calls it an I/O error when there is no room for its index of the log."""
    is_full = False
    with suppress(OSError):
        is_full = shutil.disk_usage(path.parent).free < FULL_BYTES
    return explained(f"cannot open {path}{' on a full disk' if is_full else ''}")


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
