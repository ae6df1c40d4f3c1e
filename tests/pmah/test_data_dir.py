"""Whatever is wrong with the record, the provider gets one to work with, and is told why."""

import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from threading import Event

import pytest

from pmah.ward import data_dir
from pmah.ward.data_dir import open_store
from service_provider.store import FolderInUseError, Patient, Reader, Store, database
from tests.needs import unprivileged
from tests.service_provider.store import entries as e
from tests.service_provider.store.test_format import format_1

PRINTS_THE_TROUBLE = """
import pathlib, sys
from pmah.ward.data_dir import open_store
for folder in sys.argv[1:]:
    with open_store(pathlib.Path(folder), 1) as (store, trouble):
        store.save_limits(1, {})
        print(trouble)
"""


def trouble_with(folder):
    """Return what is told, once the record that stands in has been seen to work."""
    with open_store(folder, 72) as (store, trouble), Reader(store.data_dir) as reader:
        e.write(store, e.opened(), e.signal(0, 40))
        store.erase(store.admit(1, Patient(name="Ann"), 30), 40)
        assert (reader.span(reader.stays(1)[0]), store.failure) == ((0, 30), None)
        return trouble


def test_a_sound_folder_or_none_is_no_trouble(tmp_path):
    assert trouble_with(tmp_path) is trouble_with(None) is None
    assert (tmp_path / "record.sqlite").exists()


@pytest.mark.parametrize("migrated", [False, True])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("PRAGMA user_version = 99", "newer pmah"),
        ("PRAGMA application_id = 7", "not a pmah record"),
        ("DROP TABLE alarms", "no such table"),
        ('UPDATE patients SET details = \'{"nome": "Zyxwv"}\'', "damaged"),
        ("UPDATE stays SET limits = '[1]'", "damaged"),
        ("UPDATE streams SET info = '{}'", "damaged"),
        ("UPDATE alarms SET kind = 'odd'", "damaged"),
        ("UPDATE alarms SET end_s = 'late'", "damaged"),
        ("UPDATE loose_signal SET data = X'01'", "damaged"),
    ],
)
def test_a_record_that_cannot_be_used_is_left_as_it_is(tmp_path, migrated, damage, cause):
    format_1(tmp_path)
    if migrated:
        Store(tmp_path, threaded=False, synced=False).close()
    with closing(sqlite3.connect(path := tmp_path / "record.sqlite")) as db:
        db.executescript(damage)
    before, trouble = path.read_bytes(), trouble_with(tmp_path)
    assert cause in trouble
    assert "Zyxwv" not in trouble
    assert path.read_bytes() == before


def test_a_record_that_may_not_be_written_is_left_as_it_is(tmp_path):
    modes = {"file/record.sqlite": 0o400, "folder": 0o500, "hidden": 0o000}
    folders = [tmp_path / Path(name).parts[0] for name in modes]
    for folder in folders:
        Store(folder).close()
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    for name, mode in modes.items():
        (tmp_path / name).chmod(mode)
    command = [*unprivileged(), sys.executable, "-c", PRINTS_THE_TROUBLE, *folders]
    told = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).splitlines()
    for folder, trouble in zip(folders, told, strict=True):
        folder.chmod(0o700)
        assert str(folder) in trouble
        assert "read-only" in trouble or "Permission denied" in trouble
    assert {path: path.read_bytes() for path in tmp_path.glob("*/*")} == before


def test_a_folder_that_does_not_answer_is_given_up(tmp_path, monkeypatch):
    def hang(folder, judge=database.judge):
        assert folder != tmp_path or answers.wait()
        return judge(folder)

    answers = Event()
    monkeypatch.setattr(database, "judge", hang)
    monkeypatch.setattr(data_dir, "OPEN_WAIT_S", 0.01)
    assert "has not answered" in trouble_with(tmp_path)
    answers.set()


def test_without_a_temporary_folder_the_record_is_in_memory(tmp_path, monkeypatch):
    (file := tmp_path / "file").touch()
    monkeypatch.setattr(tempfile, "tempdir", str(file))
    trouble = trouble_with(file)
    assert all(words in trouble for words in ("in memory", "not a folder", "no temporary folder"))


def test_a_folder_that_another_provider_uses_is_refused(tmp_path):
    with Store(tmp_path), pytest.raises(FolderInUseError, match="another provider"):
        trouble_with(tmp_path)
