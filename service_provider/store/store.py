"""The record's one writer: takes entries without waiting, and commits them from a thread."""

import logging
import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Event, RLock, Thread
from typing import Self

from service_provider.messages.checkpoint import Checkpoint
from service_provider.messages.journal import AlarmChanged, Occupancy, Recordable
from service_provider.store import database, retention, sharing, stays
from service_provider.store.backlog import Backlog, Stamped
from service_provider.store.clock import RecordClock, Stamp
from service_provider.store.reader import Reader
from service_provider.store.shared import Shared
from service_provider.store.stamps import Stamps
from service_provider.store.values import Patient, StoreError
from service_provider.store.writer import Writer

log = logging.getLogger(__name__)

COMMIT_S = 0.5
RETRY_S = 2.0  # between attempts while the disk fails
STALLED_S = 10.0  # a transaction that takes longer counts as a failure
SWEEP_S = 60.0  # between searches for what has expired
SWEEP_STEPS = 8  # after each commit
TRUNCATE_TRIES = 100  # while an erasure waits for readers to finish
TRUNCATE_PAUSE_S = 0.05


class Store:
    """Only `submit` and `failure` never wait for the disk. Every method is safe from any thread.

    A change to a patient comes after the entries that were submitted before it, and is durable on
    return. It raises `Conflict`, `KeyError` for an unknown patient, or `StoreError`.
    `shared` and `uids` are replaced whenever what they hold has changed.
    """

    def __init__(
        self,
        data_dir: Path,
        retention_h: float = 72,
        *,
        clock: Callable[[], float] = lambda: time.time(),
        monotonic: Callable[[], float] = lambda: time.monotonic(),
    ) -> None:
        if not retention_h > 0:
            raise ValueError(f"the retention time must be above 0 h, not {retention_h}")
        self.data_dir = Path(data_dir)
        self._retention_s = retention_h * 3600
        self._clock = clock
        with ExitStack() as stack:
            stack.enter_context(database.lock_folder(self.data_dir))
            self._db = database.open_to_write(self.data_dir)
            stack.callback(self._db.close)
            self._reader = stack.enter_context(Reader(self.data_dir))
            self._age = RecordClock(self._db, monotonic)
            with database.explained("cannot write the record"), database.transaction(self._db):
                sharing.mark_released(self._db)
                self.shared, self.uids = sharing.load(self._db), sharing.uids(self._db)
            self._resources = stack.pop_all()
        self.stamps = Stamps(clock, monotonic)
        self.stamps.witness(self.shared.latest_stamp())
        self._writer = Writer(self._db)
        self._backlog = Backlog()
        self._lock = RLock()  # of the connection, and of the order of commits
        self._failure: str | None = None
        self._busy_since = math.inf
        self._dropped = 0  # as last logged
        self._log_holds_erased = True  # the last run may have been killed in mid-erasure
        self._swept_at = -math.inf
        self._to_sweep: deque[int] = deque()
        self._closing = Event()
        self._closed = False
        self._thread = Thread(target=self._run, name="record", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def failure(self) -> str | None:
        """Why the record cannot be written just now."""
        stalled = time.monotonic() - self._busy_since > STALLED_S
        if stalled or self._backlog.dropped > self._dropped:
            return self._failure or "cannot write the record: the disk does not keep up"
        return self._failure

    def submit(self, entries: Iterable[Recordable]) -> None:
        """Queue a batch, which will be committed whole. Its samples must not change afterwards."""
        self._backlog.add(entries, Stamp(self._clock(), self._age.now()))

    def flush(self) -> None:
        """Make all that was submitted durable, or raise `StoreError` and keep it waiting."""
        with self._lock:
            if not (entries := self._backlog.take()):
                return
            try:
                self._write(entries)
            except StoreError as error:
                self._backlog.put_back(entries)
                if self._failure is None:
                    log.error("%s", error)
                self._failure = str(error)
                raise
            if self._failure is not None:
                log.info("the record is being written again")
            if dropped := self._backlog.dropped - self._dropped:
                log.error("the record lacks %d entries that could not wait any longer", dropped)
            self._failure, self._dropped = None, self._dropped + dropped

    def restore(self, bed: int) -> Checkpoint | None:
        """Return what is durable of a bed, or None if nothing was ever recorded there."""
        with suppress(StoreError):
            self.flush()
        return self._reader.restore(bed)

    def time_s(self, bed: int, utc: float) -> float | None:
        """Return a bed's time at a clock time, as `Reader.time_s` does."""
        with suppress(StoreError):
            self.flush()
        return self._reader.time_s(bed, utc)

    def occupants(self) -> dict[int, tuple[int, Patient]]:
        return {bed: (key, who) for key, who, bed in self._reader.patients() if bed is not None}

    def current_stays(self) -> tuple[dict[int, Occupancy], dict[int, tuple[int, Patient]]]:
        """Return each bed's stay, and who is in those that are not empty."""
        return self._reader.occupancies(), self.occupants()

    def admit(self, bed: int, patient: Patient, at_s: float) -> int:
        """Return the new patient's id, which is never used again."""
        with self._change() as db:
            return stays.admit(db, bed, patient, at_s, self._clock())

    def edit(self, patient_id: int, patient: Patient) -> None:
        with self._change() as db:
            stays.edit(db, patient_id, patient, self.stamps.next())

    def discharge(self, patient_id: int, at_s: float) -> None:
        with self._change() as db:
            stays.discharge(db, patient_id, at_s, self._clock())

    def move(self, patient_id: int, left_at_s: float, bed: int, at_s: float) -> None:
        """`left_at_s` is in the time of the old bed, and `at_s` in that of the new."""
        with self._change() as db:
            stays.move(db, patient_id, left_at_s, bed, at_s, utc=self._clock())

    def erase(self, patient_id: int, at_s: float) -> None:
        """Remove a person and all that was recorded in their stays, from every file."""
        with self._change() as db:
            stays.leave(db, patient_id, at_s, self._clock())
            sharing.mark(db, self.stamps, self._clock())  # by the signal, while there is some
            stays.erase(db, patient_id, self._clock())
            self._writer.forget()
            self._log_holds_erased = True
        self._finish_erasure()

    def merge(self, news: Shared, times_s: Mapping[int, float]) -> None:
        """Take in what the other provider knows. `times_s` are the beds' times just now."""
        with self._change() as db:
            if erased := sharing.merge(db, news, times_s, self.stamps, self._clock()):
                self._writer.forget()
                self._log_holds_erased = True
        if erased:
            self._finish_erasure()

    def acknowledged(self, most: int) -> list[AlarmChanged]:
        return self._reader.acknowledged(most)

    def save_limits(self, bed: int, overrides: Mapping[str, float]) -> None:
        """Replace the limits that people have set for a bed's current stay."""
        with self._change() as db:
            stays.save_limits(db, bed, overrides, self._clock())

    def close(self) -> None:
        """Write what is waiting if the disk allows, and release the folder."""
        self._closing.set()
        self._thread.join()
        with self._lock, self._resources:
            try:
                self.flush()
            except StoreError as error:
                log.error("the record lacks its last entries: %s", error)
            self._closed = True

    def _run(self) -> None:
        while not self._closing.wait(RETRY_S if self._failure else COMMIT_S):
            # Each is tried though another fails: deleting may be what makes room.
            for job in (self.flush, self._sweep, self._purge_log):
                with suppress(StoreError):
                    job()

    def _write(self, entries: list[Stamped]) -> None:
        """An entry that makes no sense is sought by halving, and costs only itself."""
        try:
            with self._transaction():
                self._writer.write(entries)
        except StoreError:
            raise
        except Exception as error:
            if len(entries) > 1:
                self._write(entries[: len(entries) // 2])
                self._write(entries[len(entries) // 2 :])
            else:
                entry = entries[0][1]
                log.error("bed %s: cannot record %s: %r", entry.bed, type(entry).__name__, error)

    def _sweep(self) -> None:
        now = self._age.now()
        if not self._to_sweep and now - self._swept_at >= SWEEP_S:
            self._to_sweep.extend(self._reader.beds())
            self._swept_at = now
        if not self._to_sweep:
            return
        with self._transaction() as db:
            for _ in range(SWEEP_STEPS):
                bed = self._to_sweep.popleft()
                more, reload = retention.expire(db, bed, now - self._retention_s, now)
                if reload:
                    self._writer.forget(bed)
                if more:
                    self._to_sweep.append(bed)
                if not self._to_sweep:
                    break
            has_expired = sharing.count_stays(db) != len(self.shared.stays)
        if has_expired:
            with self._change():
                pass

    def _finish_erasure(self) -> None:
        for _ in range(TRUNCATE_TRIES):
            with suppress(StoreError):
                if self._purge_log():
                    return
            time.sleep(TRUNCATE_PAUSE_S)
        log.warning("an erased patient stays in the record's log until that can be emptied")

    def _purge_log(self) -> bool:
        """Tell whether the log is free of what was erased."""
        with self._lock, database.explained("cannot empty the record's log"):
            if self._log_holds_erased and not self._closed:
                self._log_holds_erased = not database.truncate_log(self._db)
            return not self._log_holds_erased

    @contextmanager
    def _change(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            self.flush()
            with self._transaction() as db:
                yield db
                sharing.mark(db, self.stamps, self._clock())
                shared, uids = sharing.load(db), sharing.uids(db)
            self.shared, self.uids = shared, uids

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            if self._closed:
                raise StoreError("the record is closed")
            self._busy_since = time.monotonic()
            try:
                with database.explained("cannot write the record"), database.transaction(self._db):
                    yield self._db
                    self._age.save()
            except BaseException:
                self._writer.forget()
                raise
            finally:
                self._busy_since = math.inf
