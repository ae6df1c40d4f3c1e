"""Whole wards of real processes, over real multicast on loopback."""

import json
import os
import signal
import socket
import subprocess
import zlib

import pytest

from tests.needs import database, program
from tests.programs import (
    ECG_ALONE,
    PATIENCE_S,
    alive,
    api,
    descendants,
    eventually,
    fetch,
    free_port,
    pmah,
    pmah_json,
    started,
)


def streaming(port):
    return all(bed["beats"] for bed in api(port, "beds"))


def kinds(port):
    return {(alarm["bed"], alarm["kind"]) for alarm in api(port, "alarms")}


def test_a_live_ward_finds_what_analyze_finds(tmp_path):
    import wfdb

    for name in ("100", "105", "208", "232"):
        record = wfdb.rdrecord(database("mitdb") / name, sampto=60 * 360, physical=False)
        record.wrsamp(write_dir=tmp_path)
    inputs = sorted(tmp_path.glob("*.hea"))
    [summary] = pmah_json("ward", *inputs, "--speed", 20, "--port", 0)
    for bed, offline in zip(summary["beds"], pmah_json("analyze", *inputs), strict=True):
        assert bed["samples_sent"] == bed["samples_received"] == 60 * 360
        positions = b"".join(beat["sample"].to_bytes(8, "big") for beat in offline["beats"])
        assert bed["beats"] == len(offline["beats"]) > 50
        assert bed["beats_crc32"] == zlib.crc32(positions)
        assert [a for a in bed["alarms"] if a["kind"] != "sensor_lost"] == offline["alarms"]


def test_the_built_in_ward_alarms_early_and_prints_its_table():
    done = pmah("ward", "--speed", 10, "--duration", 20, "--port", 0)
    assert done.returncode == 0
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["bed", "rate"] in [row[:2] for row in rows]  # its other columns wait for the devices
    totals = [row for row in rows if row[1:3] == ["7,200", "7,200"]]
    assert len(totals) == 8
    assert {row[4] for row in totals} - {"none", "sensor_lost"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_every_process_and_prints_the_summary(number):
    port = free_port()
    with started("ward", *ECG_ALONE, "--beds", 2, "--speed", 5, "--port", port, "--json") as ward:
        eventually(lambda: streaming(port))
        family = descendants(ward.pid)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(ward.pid, number)
        output, errors = ward.communicate(timeout=PATIENCE_S)
    assert ward.returncode == 0, errors
    assert len(family) == 4
    assert not any(map(alive, family))
    for bed in json.loads(output)["beds"]:
        assert bed["samples_sent"] == bed["samples_received"] > 0


def test_a_dead_sensor_is_an_alarm_and_no_process_outlives_a_killed_launcher():
    port = free_port()
    with started(
        "ward", *ECG_ALONE, "--beds", 2, "--speed", 5, env=os.environ | {"PMAH_PORT": str(port)}
    ) as ward:
        eventually(lambda: streaming(port))
        family = descendants(ward.pid)
        os.kill(family[-1], signal.SIGKILL)
        eventually(lambda: (2, "sensor_lost") in kinds(port))
        ward.kill()
        eventually(lambda: not any(map(alive, family)))


def test_a_provider_serves_several_devices_on_a_bed_with_clean_metrics(tmp_path):
    promtool, port, ward = program("promtool"), free_port(), tmp_path / "ward.toml"
    ward.write_text(
        f"[network]\nport = {free_port(socket.SOCK_DGRAM)}\n[replay]\nspeed = 5\n[[beds]]\nid = 3\n"
        'scenario = [{ rhythm = "brady", seconds = 60, rate = 45 }]\n'
    )
    assert pmah("init", cwd=tmp_path).returncode == 0
    with (
        started("provider", "--config", ward, "--port", port) as provider,
        started("sensor", "--config", ward, "--bed", 3),
        started("sensor", "--config", ward, "--bed", 3, "--device", 2),
    ):
        eventually(lambda: 'pmah_devices{bed="3"} 2.0' in fetch(port, "/metrics"))
        eventually(lambda: kinds(port) == {(3, "brady")})
        metrics = fetch(port, "/metrics")
        assert json.loads(fetch(port, "/healthz"))["status"] in ("ok", "overloaded")
        provider.terminate()
        assert provider.wait() == 0
    assert 'pmah_alarm_active{bed="3",kind="brady",priority="medium"} 1.0' in metrics
    lint = subprocess.run(
        [promtool, "check", "metrics"], input=metrics.encode(), capture_output=True
    )
    assert (lint.returncode, lint.stdout + lint.stderr) == (0, b"")
