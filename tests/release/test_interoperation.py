"""The release's nodes work with today's, on a host of their own and with every default."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from tests.hosts import lan
from tests.needs import ROOT, program
from tests.programs import PATIENCE_S, PMAH, eventually, pmah
from tests.release import released, signals

SECONDS = 30
BROKER = '\n[nats]\nurl = "nats://127.0.0.1:4222"\n'


@pytest.mark.timeout(900)  # the first run compiles the release
@pytest.mark.parametrize("provider_is", ["released", "today's"])
def test_a_provider_works_with_the_other_versions_sensor_and_central(provider_is, tmp_path):
    with lan(["ward"]) as hosts:
        host, trees = hosts["ward"], [released.tree(), ROOT]
        own, other = map(released.within, trees if provider_is == "released" else trees[::-1])

        def ask(path, method="GET", port=8400):
            return json.loads(host.fetch(f"http://127.0.0.1:{port}/api/{path}", method))

        config = ["--config", _released_ward(tmp_path, trees[0])]
        counts, beats = signals.patient(tachy=SECONDS)
        pleth = 500 * np.sin(2 * np.pi * np.arange(len(counts)) / signals.FS)
        signals.write_wfdb(tmp_path / "tachy", np.column_stack([counts, pleth]))
        broker = [program("nats-server"), "-a", "127.0.0.1", "-js", "-sd", tmp_path / "streams"]
        host.start(broker, stderr=subprocess.DEVNULL)
        provider = host.start([*PMAH, "provider", *config], **own)
        host.start([*PMAH, "central", *config, "--port", "8401"], **other)
        replay = ["--bed", "1", "--source", tmp_path / "tachy", "--speed", "10"]
        sensor = host.start([*PMAH, "sensor", *config, *replay], stderr=subprocess.PIPE, **other)
        said = sensor.communicate(timeout=PATIENCE_S)[1].decode()
        assert sensor.returncode == 0, said
        ignored = "PLETH is not monitored: the provider ignores it" in said
        assert ignored == (provider_is == "released")

        def whole():
            stretch = ask(f"beds/1/signal?start_s=0&end_s={SECONDS + 1}")
            return len(stretch["beats"]) >= len(beats) and stretch

        eventually(lambda: ask("beds/1/stay")["last_s"] == SECONDS, "the last sample")
        stretch = eventually(whole, "the last beat")
        millivolts = np.array([lead["mv"] for lead in stretch["trace"]["leads"]], float).T
        np.testing.assert_array_equal(np.round(millivolts * signals.GAIN), counts)
        assert signals.distance_s([beat["time_s"] for beat in stretch["beats"]], beats) < 0.02
        metrics = host.fetch("http://127.0.0.1:8400/metrics")
        assert f'pmah_samples_received_total{{bed="1"}} {len(counts)}.0' in metrics
        assert "sensor_takeover" not in str(ask("beds/1")["alarms"]), "the pleth stood in"

        def shown(bed, kind, query=""):
            alarms = ask(f"alarms{query}", port=8401)
            return [each for each in alarms if (each["bed"], each["kind"]) == (bed, kind)]

        eventually(lambda: shown("Ward:1", "tachy", "?cleared=true"), "the sensor's alarm")
        [lost] = eventually(lambda: shown("Ward:2", "sensor_lost"), "the empty bed's alarm")
        eventually(lambda: ask(f"alarms/{lost['id']}/acknowledge", "POST", 8401))
        board = {alarm["kind"]: alarm["acknowledged_by"] for alarm in ask("beds/2")["alarms"]}
        assert board["sensor_lost"] == "local"
        provider.terminate()
        assert provider.wait(PATIENCE_S) == 0


def _released_ward(folder, release):
    """Return the release's own ward file, with keys that it made and is rotating."""
    config = folder / "ward.toml"
    shutil.copyfile(released.DATA / "init.toml", config)
    for command in (["init"], ["keys", "rotate"]):
        done = pmah(*command, "--config", config, **released.within(release))
        assert done.returncode == 0, done.stderr
    config.write_text(config.read_text() + BROKER)
    return config
