"""The record's one writer: takes entries without waiting, and commits them from a thread."""

import logging
import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import Self

from service_provider.alarms.settings import AlarmSettings
from service_provider.messages.checkpoint import Checkpoint
from service_provider.messages.journal import AlarmChanged, Occupancy, Recordable, StandbyOrder
from service_provider.store import database, retention, review, sharing, stays
from service_provider.store.audit import (
    AuditEntry,
    AuditFilter,
    expire_entries,
    latest,
    write_entries,
)
from service_provider.store.backlog import AuditBacklog, Backlog, Stamped
from service_provider.store.chores import STALLED, STALLED_S, Chores
from service_provider.store.clock import RecordClock, Stamp
from service_provider.store.reader import Reader
from service_provider.store.review import AlarmFilter, ListedAlarm
from service_provider.store.shared import SharedRecord
from service_provider.store.stamps import Stamps
from service_provider.store.values import Patient, Registered, StoreError
from service_provider.store.verdicts import AlarmVerdict, write_verdict
from service_provider.store.writer import Writer

log = logging.getLogger(__name__)

COMMIT_S = 0.5
RETRY_S = 2.0  # between attempts while the disk fails
CHECK_S = 5.0  # between looks at the file
SWEEP_S = 60.0  # between searches for what has expired
SWEEP_STEPS = 8  # after each commit
TRUNCATE_TRIES = 100  # while an erasure waits for readers to finish
TRUNCATE_PAUSE_S = 0.05


class Store:
    """Only `submit`, `audit` and `failure` never wait for the disk. All is safe from any thread.

    A change to a patient comes after the entries that were submitted before it, and is durable on
    return. It raises `Conflict`, `KeyError` for an unknown patient, or `StoreError`.
    `shared` and `uids` are replaced whenever what they hold has changed.
    """

    def __init__(
        self,
        data_dir: Path | None,
        retention_h: float = 72,
        *,
        clock: Callable[[], float] = lambda: time.time(),
        monotonic: Callable[[], float] = lambda: time.monotonic(),
        threaded: bool = True,
        synced: bool = True,
    ) -> None:
        """Without a folder the record is in memory, and without a thread the caller must `step`.

        One that is not `synced` is quicker and survives a kill, but not a loss of power.
        """
        if not retention_h > 0:
            raise ValueError(f"the retention time must be above 0 h, not {retention_h}")
        self.data_dir = database.memory_folder() if data_dir is None else Path(data_dir)
        self._retention_s = retention_h * 3600
        self._clock = clock
        with ExitStack() as stack:
            version = 0 if data_dir is None else _claim(self.data_dir, stack)
            self._db = database.open_to_write(self.data_dir, version, synced)
            stack.callback(self._db.close)
            self._reader = stack.enter_context(Reader(self.data_dir))
            self._age = RecordClock(self._db, monotonic)
            with database.explained("cannot write the record"), database.transaction(self._db):
                sharing.mark_released(self._db)
                self.shared, self.uids = sharing.load(self._db), sharing.uids(self._db)
            self._resources = stack.pop_all()
        self.stamps = Stamps(clock, monotonic)
        self.stamps.witness(self.shared.latest_stamp())
        jobs = self._check_file, self._try_to_flush, self._sweep, self._purge_log
        self._chores = Chores(jobs, lambda: RETRY_S if self._failure else COMMIT_S)
        self._writer = Writer(self._db, self._chores.note)
        self._backlog, self._unaudited = Backlog(), AuditBacklog()
        self._lock = RLock()  # of the connection, and of the order of commits
        self._failure: str | None = None
        self._dropped = 0  # as last logged
        self._log_holds_erased = True  # the last run may have been killed in mid-erasure
        self._swept_at = -math.inf
        self._to_sweep: deque[int] = deque()
        self._unswept: deque[int] = deque()  # beds whose last step failed
        self._identity, self._checked_at = database.identity(self.data_dir), self._age.now()
        self._damage: str | None = None
        self._closed = False
        if threaded:
            self._chores.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def failure(self) -> str | None:
        """Why the record is not kept as it should be. Asking replaces a thread that has died."""
        upkeep = self._chores.review()
        overflow = STALLED if self._backlog.dropped > self._dropped else None
        return self._failure or overflow or upkeep

    def step(self) -> None:
        """Do what the thread does twice a second: commit, and delete some of what has expired."""
        self._chores.turn()

    def submit(self, entries: Iterable[Recordable]) -> None:
        """Queue a batch, which will be committed whole. Its samples must not change afterwards."""
        self._backlog.add(entries, Stamp(self._clock(), self._age.now()))

    def audit(self, entry: AuditEntry) -> None:
        """Queue an entry of the audit."""
        self._unaudited.add(entry)

    def audited(self, wanted: AuditFilter, most: int) -> list[AuditEntry]:
        """Return entries of the audit, the latest first, with those that wait to be written."""
        waiting = reversed(self._unaudited.waiting())
        with Reader(self.data_dir) as reader:
            return latest([*waiting, *reader.audit(wanted, most)], wanted, most)

    def flush(self) -> None:
        """Make all that was submitted durable, or raise `StoreError` and keep it waiting."""
        with self._locked():
            entries, changes = self._backlog.take(), self._unaudited.waiting()
            if not (entries or changes):
                return
            try:
                self._write_audit(changes)
                self._write(entries)
            except StoreError as error:
                self._backlog.put_back(entries)
                if self._failure is None:
                    log.error("%s", error)
                self._failure = str(error)
                raise
            except BaseException:
                self._backlog.put_back(entries)
                raise
            if self._failure is not None:
                log.info("the record is being written again")
            if dropped := self._backlog.dropped + self._unaudited.dropped - self._dropped:
                log.error("the record lacks %d entries that could not wait any longer", dropped)
            self._failure, self._dropped = None, self._dropped + dropped

    def restore(self, bed: int) -> Checkpoint | None:
        """Return what is durable of a bed, or None if nothing was ever recorded there."""
        self._try_to_flush()
        return self._reader.restore(bed)

    def time_s(self, bed: int, utc: float) -> float | None:
        """Return a bed's time at a clock time, as `Reader.time_s` does."""
        self._try_to_flush()
        return self._reader.time_s(bed, utc)

    def patients(self) -> list[Registered]:
        return self._reader.patients()

    def occupants(self) -> dict[int, tuple[int, Patient]]:
        return {bed: (key, who) for key, who, bed in self._reader.patients() if bed is not None}

    def current_stays(self) -> tuple[dict[int, Occupancy], dict[int, tuple[int, Patient]]]:
        """Return each bed's stay, and who is in those that are not empty."""
        orders, stays = self.shared.in_force(), self._reader.occupancies().items()
        return {b: stay._replace(standby=orders.get(b)) for b, stay in stays}, self.occupants()

    def left_at_s(self, bed: int, patient_id: int | None) -> float | None:
        """Return when a patient, or nobody, last left a bed. None if that has been erased."""
        ends = (stay.end_s for stay in self._reader.stays(bed) if stay.patient_id == patient_id)
        return max(filter(None, ends), default=None)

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

    def readmit(self, patient_id: int, bed: int, at_s: float) -> None:
        with self._change() as db:
            stays.readmit(db, patient_id, bed, at_s, self._clock())

    def erase(self, patient_id: int, at_s: float) -> None:
        """Remove a person and all that was recorded in their stays, from every file."""
        with self._change() as db:
            stays.leave(db, patient_id, at_s, self._clock())
            sharing.mark(db, self.stamps, self._clock())  # by the signal, while there is some
            stays.erase(db, patient_id, self._clock())
            self._writer.forget()
            self._log_holds_erased = True
        self._finish_erasure()

    def merge(self, news: SharedRecord, times_s: Mapping[int, float]) -> None:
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

    def save_settings(self, bed: int, settings: AlarmSettings, limits: Mapping[str, float]) -> None:
        """Replace the alarm settings of a bed's current stay, and its limits with them."""
        with self._change() as db:
            stays.save_settings(db, bed, settings, self._clock())
            stays.save_limits(db, bed, limits, self._clock())

    def save_standby(self, bed: int, order: StandbyOrder) -> None:
        """Keep a bed standby or its end, unless the record has a later one."""
        with self._change() as db:
            orders = self.shared.joined(SharedRecord(standbys={bed: order})).standbys
            sharing.save_standbys(db, {bed: orders[bed]}, self._clock())

    def judge(self, bed: int, name: str, verdict: AlarmVerdict | None) -> ListedAlarm | None:
        """Give an alarm a verdict, or withdraw it. Return the alarm as it was, if it is listed."""
        with self._change() as db:
            alarm = next(iter(review.listed(db, AlarmFilter(bed=bed, name=name))), None)
            if alarm:
                write_verdict(db, bed, name, alarm.patient_id, verdict)
            return alarm

    def close(self) -> None:
        """Write what is waiting if the disk allows, and release the folder."""
        self._chores.stop()
        try:
            with self._locked(), self._resources:
                try:
                    self.flush()
                finally:
                    self._closed = True
        except StoreError as error:
            log.error("the record lacks its last entries: %s", error)

    def _try_to_flush(self) -> None:
        with suppress(StoreError):  # `failure` tells of it
            self.flush()

    def _check_file(self) -> None:
        """Our own connection would go on from its cache, whatever befell the file."""
        if self._age.now() - self._checked_at < CHECK_S and self._damage is None:
            return
        self._checked_at = self._age.now()
        try:
            with Reader(self.data_dir) as reader:
                reader.occupancies()
            if database.identity(self.data_dir) != self._identity:
                raise StoreError(f"the record in {self.data_dir} has been replaced: start again")
        except StoreError as error:
            self._damage = str(error)
            raise
        self._damage = None

    def _write_audit(self, changes: list[AuditEntry]) -> None:
        if changes:
            with self._transaction() as db:
                write_entries(db, changes, self._age.now())
            self._unaudited.remove(changes)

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
                what = type(entry).__name__
                self._chores.note(f"bed {entry.bed}: cannot record {what}: {error!r}")

    def _sweep(self) -> None:
        now = self._age.now()
        if not self._to_sweep and now - self._swept_at >= SWEEP_S:
            self._to_sweep.extend(self._reader.beds())
            self._swept_at = now
        beds = [self._to_sweep.popleft() for _ in range(min(SWEEP_STEPS, len(self._to_sweep)))]
        try:
            if beds:
                self._expire(beds, now)
        except Exception:  # tried again one by one, so that a damaged bed holds up no other
            self._unswept.extend(bed for bed in beds if bed not in self._unswept)
        while self._unswept:
            self._unswept.rotate()
            self._expire([self._unswept[0]], now)
            self._unswept.popleft()

    def _expire(self, beds: list[int], now: float) -> None:
        with self._transaction() as db:
            for bed in beds:
                more, reload = retention.expire(db, bed, now - self._retention_s, now)
                if reload:
                    self._writer.forget(bed)
                if more and bed not in self._to_sweep:
                    self._to_sweep.append(bed)
            expire_entries(db, now, self._retention_s)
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
        with self._locked(), database.explained("cannot empty the record's log"):
            if self._log_holds_erased and not self._closed:
                self._log_holds_erased = not database.truncate_log(self._db)
            return not self._log_holds_erased

    @contextmanager
    def _change(self) -> Iterator[sqlite3.Connection]:
        with self._locked():
            self.flush()
            with self._transaction() as db:
                yield db
                sharing.mark(db, self.stamps, self._clock())
                shared, uids = sharing.load(db), sharing.uids(db)
            self.shared, self.uids = shared, uids

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._locked():
            if self._closed:
                raise StoreError("the record is closed")
            if self._damage:
                raise StoreError(self._damage)
            try:
                with database.explained("cannot write the record"), database.transaction(self._db):
                    yield self._db
                    self._age.save()
            except BaseException:
                self._writer.forget()
                raise

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Nobody waits for good behind a write that hangs."""
        if not self._lock.acquire(timeout=STALLED_S):
            raise StoreError(STALLED)
        try:
            yield
        finally:
            self._lock.release()


def _claim(data_dir: Path, stack: ExitStack) -> int:
    """Lock a folder and return its record's format. All is judged before anything is written."""
    stack.enter_context(database.lock_folder(data_dir))
    if version := database.judge(data_dir):
        with Reader(data_dir) as reader:
            reader.check()
    return version
