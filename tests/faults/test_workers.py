"""A provider whose worker is killed or stopped."""

import os
import signal
from urllib.error import HTTPError

import pytest

from tests.faults.test_restart import first_bed, make_ward
from tests.programs import PATIENCE_S, alive, api, children, eventually, fetch, free_port, started

STEPS = [("sinus", 15), ("vt", 8), ("sinus", 15), ("asystole", 3000)]
SECONDS, FS = 400, 360


def alarms(bed):
    return {
        (a["id"], a["state"], a["acknowledged_by"]) for a in bed["alarms"] if not a["technical"]
    }


def unmonitored(bed):
    return any(alarm["kind"] == "not_monitored" and alarm["audible"] for alarm in bed["alarms"])


def health(port):
    try:
        return fetch(port, "/healthz")
    except HTTPError as error:
        return error.read().decode()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "hung"])
def test_a_worker_is_replaced_with_no_sample_lost_and_its_alarms_intact(tmp_path, number):
    scenario = ", ".join(f'{{ rhythm = "{rhythm}", seconds = {s} }}' for rhythm, s in STEPS)
    ward, port = make_ward(tmp_path, f"scenario = [{scenario}]\n"), free_port()
    replay = ("--bed", 1, "--speed", 20, "--duration", SECONDS)
    with (
        started("provider", "--config", ward, "--port", port) as provider,
        started("sensor", "--config", ward, *replay) as sensor,
    ):
        bed = first_bed(port, lambda bed: bed["rhythm"] == "asystole")
        api(port, f"alarms/{bed['alarms'][0]['id']}/acknowledge", "POST")
        before = alarms(api(port, "beds/1"))
        [worker] = children(provider.pid)
        os.kill(worker, number)

        meanwhile = first_bed(port, unmonitored)
        assert (alarms(meanwhile), meanwhile["rhythm"]) == (before, None)
        assert sensor.wait(PATIENCE_S) == 0
        after = first_bed(port, lambda bed: bed["link"] == "left")
        assert (after["samples_received"], after["samples_missing"]) == (SECONDS * FS, 0)
        assert alarms(after) == before
        assert "pmah_workers_lost_total 1.0" in fetch(port, "/metrics")
        assert not alive(worker)

        [second] = filter(alive, children(provider.pid))
        os.kill(second, signal.SIGKILL)
        eventually(lambda: "worker_lost" in health(port))
        eventually(lambda: "ok" in health(port))
        [third] = filter(alive, children(provider.pid))
    eventually(lambda: not alive(third), "the worker to end with its front")
