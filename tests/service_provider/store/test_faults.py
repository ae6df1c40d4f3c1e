"""Kills, full disks, and files that are not ours."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from threading import Event

import numpy as np
import pytest

from service_provider.alarms.kinds import Kind
from service_provider.store import (
    Patient,
    Reader,
    Store,
    StoreError,
    backlog,
    chores,
    retention,
    schema,
)
from service_provider.store import store as store_module
from tests.service_provider.store import entries as e
from tests.service_provider.store.entries import write

WRITES_UNTIL_KILLED = """
import sys, time
from service_provider.store import Store
from tests.service_provider.store import entries as e
store = Store(sys.argv[1])
store.submit([e.opened()])
for second in range(3600):
    store.submit([*e.seconds(second, second + 1), *e.wave_seconds(second, second + 1)])
    if second % 7 == 0:
        store.flush()
    if second == 70:
        print(flush=True)
time.sleep(60)
"""


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def limit_pages(store, pages):
    with store._lock:
        store._db.execute(f"PRAGMA max_page_count = {pages}")


@pytest.fixture
def running(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "COMMIT_S", 0.01)
    with Store(tmp_path) as store:
        yield store


def is_durable(store, time_s):
    with Reader(store.data_dir) as reader:
        return (checkpoint := reader.restore(1)) and checkpoint.time_s == time_s


def test_entries_become_durable_unasked(running):
    running.submit([e.opened(), e.signal(0, 1)])
    wait_for(lambda: is_durable(running, 1))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_thread_that_dies_is_told_and_replaced_and_nothing_is_lost(running, monkeypatch):
    monkeypatch.setattr(running._writer, "write", lambda _: sys.exit())
    running.submit([e.opened(), e.signal(0, 1)])
    running._chores._thread.join()
    monkeypatch.undo()
    assert "died" in running.failure
    wait_for(lambda: is_durable(running, 1))


def test_a_thread_that_hangs_is_told_and_nobody_waits_for_it(running, monkeypatch):
    for module in (chores, store_module):
        monkeypatch.setattr(module, "STALLED_S", 0.05)
    hanging, released = Event(), Event()
    monkeypatch.setattr(running._writer, "write", lambda _: hanging.set() or released.wait())
    running.submit([e.opened()])
    hanging.wait()
    wait_for(lambda: running.failure == chores.STALLED)
    with pytest.raises(StoreError, match="does not keep up"):
        running.admit(1, Patient(name="Ann"), 0)
    running.close()
    released.set()
    running._chores._thread.join()
    assert running.occupants() == {}


@pytest.mark.parametrize("error", [KeyError("odd"), sqlite3.DatabaseError("odd")])
def test_a_bed_that_cannot_be_swept_is_told_and_holds_up_no_other(
    store, reader, clock, monkeypatch, error
):
    def expire(db, bed, *times, real=retention.expire):
        if bed == 2:
            raise error
        return real(db, bed, *times)

    write(store, *(each for b in (1, 2, 3) for each in (e.opened(bed=b), e.signal(0, 1, bed=b))))
    monkeypatch.setattr(retention, "expire", expire)
    clock.now += 4000
    e.sweep(store)
    assert "odd" in store.failure
    assert [reader.span(reader.stays(bed)[-1]) for bed in (1, 2, 3)] == [None, (0, 1), None]
    monkeypatch.undo()
    monkeypatch.setattr(chores, "MISHAP_SHOWN_S", 0)
    store.step()
    assert (store.failure, reader.span(reader.stays(2)[-1])) == (None, None)


def test_what_is_restored_after_a_kill_is_there(tmp_path):
    command = [sys.executable, "-c", WRITES_UNTIL_KILLED, str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[3]) as child:
        child.stdout.readline()
        child.kill()
    with Store(tmp_path) as store, Reader(tmp_path) as reader:
        checkpoint, stay = store.restore(1), reader.stays(1)[-1]
        end_s = int(checkpoint.time_s)
        assert end_s > 70
        assert checkpoint.last_beat_s == end_s - 0.5
        assert [wave.end_s for wave in checkpoint.waves] == [end_s, end_s]
        write(store, *e.seconds(end_s, end_s + 35), *e.wave_seconds(end_s - 5, end_s + 35))
        pleth, _ = reader.waves(stay, 0, 9e9)
        assert np.array_equal(pleth.counts[:, 0], e.wave(e.PLETH, 0, end_s + 35).counts)
        assert len(reader.vitals(stay, 0, 9e9)) == end_s + 35
        assert np.array_equal(reader.signal(stay, 0, 9e9).counts, e.counts(0, end_s + 35))
        assert len(reader.beats(stay, 0, 9e9)) == end_s + 35


def test_a_full_disk_is_named_and_writing_resumes(store, reader):
    write(store, e.opened(), *e.seconds(0, 10))
    limit_pages(store, 1)
    store.submit(e.seconds(10, 200))
    store.step()
    assert store.failure == "cannot write the record: database or disk is full"
    with pytest.raises(StoreError, match="full"):
        store.admit(1, Patient(name="Ann"), 5)
    assert store.restore(1).time_s == 10
    limit_pages(store, 10**6)
    store.step()
    assert store.failure is None
    assert np.array_equal(reader.signal(reader.stays(1)[-1], 0, 999).counts, e.counts(0, 200))


def test_the_oldest_signal_is_dropped_first(store, reader, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 100_000)
    limit_pages(store, 1)
    store.submit(
        [e.opened(), e.alarm(Kind.VT, 1), e.beat(2), *map(e.signal, range(90), range(1, 91))]
    )
    with pytest.raises(StoreError):
        store.flush()
    store.submit(map(e.signal, range(90, 300), range(91, 301)))
    limit_pages(store, 10**6)
    store.flush()
    stay = reader.stays(1)[-1]
    assert reader.span(stay) == (202, 300)
    assert len(reader.alarms(stay)) == len(reader.beats(stay, 0, 9)) == 1
    assert store.failure is None


def test_a_senseless_entry_costs_only_itself(store, reader, caplog):
    one_lead = e.signal(2, 3)._replace(counts=e.counts(2, 3)[:, :1])
    write(store, e.opened(), e.signal(0, 2), one_lead, e.signal(0, 9, stream=5), e.signal(2, 4))
    assert np.array_equal(reader.signal(reader.stays(1)[-1], 0, 9).counts, e.counts(0, 4))
    assert "leads" in caplog.text
    assert "never opened" in caplog.text
    assert store.failure.startswith("bed 1: cannot record")


def test_the_folder_is_private_and_has_one_writer(store):
    assert all(p.stat().st_mode & 0o077 == 0 for p in [store.data_dir, *store.data_dir.iterdir()])
    with pytest.raises(StoreError, match="another provider"):
        Store(store.data_dir)
    store.close()
    with pytest.raises(StoreError, match="closed"):
        store.save_limits(1, {})
    Store(store.data_dir).close()


def foreign(path):
    path.unlink()
    run_sql(path, "CREATE TABLE recipes (name)")


def overwritten(path):
    data = path.read_bytes()
    path.write_bytes(data[:-8192] + b"\xff" * 8192)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: run_sql(path, "PRAGMA user_version = 99"), "newer pmah"),
        (foreign, "not a pmah record"),
        (lambda path: path.write_text("some notes\n" * 99), "not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:20000]), "malformed"),
        (overwritten, "damaged|malformed"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path, spoil, cause):
    Store(tmp_path).close()
    spoil(path := tmp_path / "record.sqlite")
    before = path.read_bytes()
    with pytest.raises(StoreError, match=cause) as refusal:
        Store(tmp_path)
    assert "\n" not in str(refusal.value)
    assert path.read_bytes() == before


def test_a_missing_record_or_folder_is_named(tmp_path):
    with pytest.raises(StoreError, match="no record"):
        Reader(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="not a folder"):
        Store(tmp_path / "file")


def test_a_migration_is_applied_whole_or_not_at_all(tmp_path, monkeypatch):
    with Store(tmp_path) as store:
        store.admit(1, Patient(name="Ann"), 0)
    released = schema.MIGRATIONS
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, "DELETE FROM patients; NONSENSE"))
    with pytest.raises(StoreError):
        Store(tmp_path)
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, "UPDATE stays SET bed = 2"))
    with Store(tmp_path) as store:
        assert list(store.occupants()) == [2]


@pytest.mark.parametrize("harm", ["deleted", "overwritten", "replaced"])
def test_a_file_that_comes_to_harm_while_it_is_written_is_told_of(store, clock, harm):
    store.admit(1, Patient(name="Ada"), 0)
    store.step()
    path = store.data_dir / "record.sqlite"
    content = path.read_bytes()
    if harm != "overwritten":
        path.unlink()
    if harm != "deleted":
        path.write_bytes(content if harm == "replaced" else b"x" * len(content))
    assert store.failure is None
    clock.now += store_module.CHECK_S + 1
    store.step()
    assert "record" in store.failure
    with pytest.raises(StoreError):
        store.admit(2, Patient(name="Bo"), 0)
