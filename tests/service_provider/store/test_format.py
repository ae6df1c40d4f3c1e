"""A file of every released format opens, and can be added to."""

import shutil
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest

from dsp.findings import Rhythm
from service_provider.alarms.kinds import Kind
from service_provider.analysis.episodes import Episode
from service_provider.messages.journal import PacingFound
from service_provider.store import Reader, Store, schema
from service_provider.store.database import open_to_write
from tests.needs import unprivileged
from tests.programs import PATIENCE_S, pmah
from tests.service_provider.store import entries as e

SIGNAL_CRC = 4079398073  # of the samples that were submitted

# The patient left at 10 s for a second, with one alarm that the release then ceased to show.
SECOND_STAY = """
UPDATE stays SET end_s = 10;
INSERT INTO patients VALUES (2, '{"name": "Ben"}');
INSERT INTO stays VALUES (3, 1, 2, 10, NULL, 1700000000, 0, '{}');
INSERT INTO alarms VALUES (1, 'noise-9000', 'noise', '', 9, NULL, 'Al', 1700000009, 1, 0, 17e8);
INSERT INTO alarms VALUES (1, 'vt-11000', 'vt', '', 11, 12, NULL, NULL, 0, 0, 17e8);
"""

# One process for all the folders, since each start costs a second.
READ_EACH = """
import sys
from pmah.cli import app
for folder in sys.argv[1:]:
    chosen = ["--stay-id", "3", "--out", f"{folder}-out"]
    for command in (["stays"], ["export", *chosen], ["report", *chosen]):
        app([*command, "--data-dir", folder], standalone_mode=False)
"""


def format_1(folder, more=""):
    with closing(sqlite3.connect(folder / "record.sqlite")) as db:
        db.executescript(Path(__file__).with_name("format_1.sql").read_text() + more)


def everything(folder):
    with Reader(folder) as reader:
        stays = reader.stays(1)
        strips = [reader.signal(stay, 0, 99) for stay in stays]
        signal = [(strip.started_utc, strip.counts.tolist()) for strip in strips]
        return stays, signal, [reader.alarms(stay) for stay in stays], reader.restore(1)


def test_format_1_reads_the_same_before_it_is_migrated_and_after(tmp_path, clock):
    format_1(tmp_path, SECOND_STAY)
    data = (tmp_path / "record.sqlite").read_bytes()
    *_, histories, checkpoint = before = everything(tmp_path)
    assert (tmp_path / "record.sqlite").read_bytes() == data
    with e.driven(tmp_path, clock) as store:
        assert e.query(store, "PRAGMA user_version") == [(5,)]
    assert everything(tmp_path) == before
    assert [[(a.name, a.patient_id) for a, _ in history] for history in histories] == [
        [("vt-2000", 1), ("vf-6000", 1), ("noise-9000", 2)],
        [("noise-9000", 2), ("vt-11000", 2)],
    ]
    assert [(alarm.name, alarm.acknowledged_by) for alarm in checkpoint.alarms] == [
        ("noise-9000", "Al"),
        ("vt-11000", None),
    ]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_older_format_lacks_what_came_later_until_it_is_migrated(
    tmp_path, clock, monkeypatch, version
):
    def later():
        with Reader(tmp_path) as reader:
            reads = reader.pacing, reader.waves, reader.pulses, reader.breaths, reader.vitals
            found = [len(read(reader.stays(1)[-1], 0, 99)) for read in reads]
            return found, reader.trend(reader.stays(1)[-1], 0, 99, 1)[0].get("spo2")

    format_1(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:version])
        open_to_write(tmp_path, 1, synced=False).close()
    assert later() == ([0, 0, 0, 0, 0], None)
    *before, checkpoint = everything(tmp_path)
    with e.driven(tmp_path, clock) as store:
        assert store.restore(1) == checkpoint
        e.write(store, PacingFound(1, 12.5), *e.wave_seconds(11, 12))
    assert later() == ([1, 2, 2, 1, 1], 97)
    assert list(everything(tmp_path)[:-1]) == before


def test_rows_of_format_1_age_from_its_last_write(tmp_path, clock):
    format_1(tmp_path)
    clock.step(1e7)
    with e.driven(tmp_path, clock) as store, Reader(tmp_path) as reader:
        for span in ((0, 13), None):
            clock.now += 3000
            e.sweep(store)
            assert reader.span(reader.stays(1)[-1]) == span


@pytest.mark.parametrize("left_over", [[], ["-wal"], ["-wal", "-shm"]])
def test_format_1_is_exported_and_reported_from_a_read_only_folder(tmp_path, left_over):
    format_1(tmp_path, "PRAGMA journal_mode = WAL")
    (folder := tmp_path / "copy").mkdir()
    with closing(sqlite3.connect(tmp_path / "record.sqlite", isolation_level=None)) as db:
        db.execute("""UPDATE patients SET details = '{"name": "In the log"}'""")
        for suffix in ("", *left_over):
            Path(shutil.copy(tmp_path / f"record.sqlite{suffix}", folder)).chmod(0o400)
    folder.chmod(0o500)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for command, made in (("export", "bed1.hea"), ("report", "bed1.html")):
        options = "--data-dir", folder, "--bed", 1, "--out", tmp_path
        done = pmah(command, *options, prefix=unprivileged())
        assert done.returncode == 0, done.stderr
        assert ("In the log" if left_over else "Synthetic") in (tmp_path / made).read_text()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_closed_record_of_every_format_opens_for_one_who_cannot_write_there(
    tmp_path, monkeypatch
):
    folders = [tmp_path / str(n + 1) for n in range(len(schema.MIGRATIONS))]
    for version, folder in enumerate(folders, 1):
        folder.mkdir()
        format_1(folder, SECOND_STAY)
        with monkeypatch.context() as patch:
            patch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:version])
            open_to_write(folder, 1, synced=False).close()
        (folder / "record.sqlite").chmod(0o400)
        folder.chmod(0o500)
    command = [*unprivileged(), sys.executable, "-c", READ_EACH, *folders]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)
    assert (done.returncode, done.stdout.count(" Ben\n")) == (0, len(folders)), done.stderr
    for folder in folders:
        assert [path.name for path in folder.iterdir()] == ["record.sqlite"]
        for made in ("bed1.hea", "bed1.html"):
            assert "Ben" in Path(f"{folder}-out", made).read_text()


def test_format_1(tmp_path, clock):
    format_1(tmp_path)
    with Store(tmp_path, clock=clock) as store, Reader(tmp_path) as reader:
        (stay,) = reader.stays(1)
        assert (stay.patient.name, stay.patient.birth_date) == (
            "Synthetic patient",
            date(1950, 2, 1),
        )
        strip = reader.signal(stay, 0, 99)
        assert zlib.crc32(strip.counts.astype("<i2").tobytes()) == SIGNAL_CRC
        assert (strip.fs, strip.channels[1].name, strip.started_utc) == (128, "V1", e.UTC)
        assert [beat.waves.t_off for *_, beat in reader.beats(stay, 11, 13)] == [1507, 1635]
        assert [point["rate"] for point in reader.trend(stay, 0, 99, 9)] == [60, 60]
        assert reader.episodes(stay, 0, 99) == [Episode(Rhythm.AF, 1, 5)]
        times = {"start_utc": e.UTC + 2, "end_utc": e.UTC + 4, "acknowledged_utc": e.UTC}
        seen = e.alarm(Kind.VT, 2, 4, "nurse", patient_id=1, **times)
        assert reader.alarms(stay)[0] == (seen.alarm, e.UTC)
        checkpoint = store.restore(1)
        assert (checkpoint.alarms, checkpoint.occupancy.limits) == (
            (e.alarm(Kind.VF, 6, 8, patient_id=1, start_utc=e.UTC + 6, end_utc=e.UTC + 8).alarm,),
            {"tachy": 130},
        )
        store.submit([e.signal(0, 64)._replace(first=checkpoint.streams[0].received)])
        store.flush()
        assert reader.span(stay) == (0, 63)
        assert (reader.signal(stay, 0, 13).counts == strip.counts).all()
