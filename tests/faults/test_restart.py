"""A provider that is killed, or whose disk fills, and what its record holds afterwards."""

import socket
import subprocess

import numpy as np
import pytest
import wfdb

from tests.needs import database
from tests.programs import (
    ECG_ALONE,
    PATIENCE_S,
    api,
    eventually,
    free_port,
    pmah,
    pmah_json,
    started,
)


def make_ward(folder, bed=""):
    path = folder / "ward.toml"
    network = f"[network]\nport = {free_port(socket.SOCK_DGRAM)}\n"
    path.write_text(f'data_dir = "record"\n{network}[[beds]]\nid = 1\n{bed}')
    assert pmah("init", "--config", path).returncode == 0
    return path


def first_bed(port, condition):
    return eventually(lambda: condition(bed := api(port, "beds")[0]) and bed)


def test_after_kill_9_and_a_restart_the_export_equals_the_source(tmp_path):
    ward, port, source = make_ward(tmp_path), free_port(), database("mitdb") / "208"
    replay = ("--source", source, "--speed", 30, "--duration", 400)
    provider = ("provider", "--config", ward, "--port", port)
    with started("sensor", "--config", ward, "--bed", 1, *replay) as sensor:
        with started(*provider):
            first_bed(port, lambda bed: bed["time_s"] > 150)
        with started(*provider) as second:
            assert sensor.wait(PATIENCE_S) == 0
            second.terminate()
            assert second.wait(PATIENCE_S) == 0
    done = pmah("export", "--data-dir", tmp_path / "record", "--bed", 1, "--out", tmp_path)
    assert done.returncode == 0, done.stderr

    exported = wfdb.rdrecord(tmp_path / "bed1", physical=False)
    original = wfdb.rdrecord(source, sampto=400 * 360, physical=False)
    assert np.array_equal(exported.d_signal, original.d_signal)
    notes = wfdb.rdann(str(tmp_path / "bed1"), "atr")
    beats = [
        sample for sample, symbol in zip(notes.sample, notes.symbol, strict=True) if symbol != "+"
    ]
    [offline] = pmah_json("analyze", tmp_path / "bed1")
    assert beats == [beat["sample"] for beat in offline["beats"]]


def test_a_restart_keeps_a_latched_alarm_and_an_active_one_as_they_were(tmp_path):
    steps = [("sinus", 15), ("vt", 8), ("sinus", 15), ("asystole", 3000)]
    scenario = ", ".join(f'{{ rhythm = "{rhythm}", seconds = {s} }}' for rhythm, s in steps)
    ward, port = make_ward(tmp_path, f"scenario = [{scenario}]\n"), free_port()
    provider = ("provider", "--config", ward, "--port", port)

    def alarms(bed):
        return {(a["id"], a["kind"], a["state"]) for a in bed["alarms"] if not a["technical"]}

    with started("sensor", "--config", ward, "--bed", 1, "--speed", 20):
        with started(*provider):
            before = first_bed(port, lambda bed: bed["time_s"] > 160)
        assert {alarm[1:] for alarm in alarms(before)} == {
            ("vt", "latched"),
            ("asystole", "active"),
        }
        with started(*provider):
            after = first_bed(port, lambda bed: bed["samples_received"] > 150 * 360)
    assert alarms(after) == alarms(before)


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_is_an_alarm_while_monitoring_goes_on(small_disk):
    def failing(bed):
        return "record_failed" in {alarm["kind"] for alarm in bed["alarms"]}

    port, filler = free_port(), small_disk / "filler"
    with started(
        "ward",
        *ECG_ALONE,
        "--beds",
        1,
        "--speed",
        10,
        "--data-dir",
        small_disk / "r",
        "--port",
        port,
    ):
        first_bed(port, lambda bed: bed["beats"])
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(16 << 20))
        before = first_bed(port, failing)
        first_bed(port, lambda bed: bed["beats"] > before["beats"] + 10)
        filler.unlink()
        first_bed(port, lambda bed: not failing(bed))

    with pytest.raises(OSError, match="No space"):
        filler.write_bytes(bytes(16 << 20))
    with started(
        "ward",
        *ECG_ALONE,
        "--beds",
        1,
        "--speed",
        10,
        "--data-dir",
        small_disk / "new",
        "--port",
        port,
    ):
        first_bed(port, lambda bed: bed["beats"] and failing(bed))


def test_a_damaged_record_is_an_alarm_while_monitoring_goes_on(tmp_path):
    (path := tmp_path / "record.sqlite").write_text(notes := "some notes\n" * 99)
    with started(
        "ward", *ECG_ALONE, "--beds", 1, "--data-dir", tmp_path, "--port", port := free_port()
    ):
        bed = first_bed(port, lambda bed: bed["beats"] and bed["alarms"])
        reasons = {alarm["kind"]: alarm["reason"] for alarm in bed["alarms"]}
        assert "not a database" in reasons["record_failed"]
    assert path.read_text() == notes
