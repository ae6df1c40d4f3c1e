"""False `not_monitored` alarms in a healthy ward, and how soon a lost worker is replaced.

    python -m benchmarks.supervision [--beds 64] [--duration 600] [--loss 0 0.2]

Linux only. It runs in a network namespace of its own, if it may make one. The beds play the
built-in patients, but for the one with noise and a lead off. Exits with 1 if a target is missed.
"""

import argparse
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.scale import family, free_port, isolate, listeners, report, started
from sensor_node.sources.synthetic.built_in import BUILT_IN_WARD
from tests.programs import alive, api, eventually, fetch

REPLACEMENT_S = 10.0
LOOK_S = 2.0


def ward_file(beds: int) -> str:
    usable = [
        steps
        for steps in BUILT_IN_WARD
        if not any(step.rhythm in ("noise", "lead_off") for step in steps)
    ]
    lines = []
    for bed in range(beds):
        steps = [step.model_dump(exclude_defaults=True) for step in usable[bed % len(usable)]]
        tables = [", ".join(f"{key} = {value!r}" for key, value in step.items()) for step in steps]
        scenario = ", ".join(f"{{ {table} }}" for table in tables)
        lines += ["[[beds]]", f"id = {bed + 1}", "lead = [0, 1]", f"scenario = [{scenario}]"]
    return "\n".join(lines)


def metric(port: int, name: str, **labels: str) -> list[float]:
    lines = [line for line in fetch(port, "/metrics").splitlines() if line.startswith(name)]
    return [
        sample.value
        for each in text_string_to_metric_families("\n".join(lines))
        for sample in each.samples
        if labels.items() <= sample.labels.items()
    ]


def watch_healthy(port: int, duration_s: float) -> list[bool]:
    eventually(lambda: all(bed["time_s"] for bed in api(port, "beds")))
    end, oldest_s = time.monotonic() + duration_s, 0.0
    while time.monotonic() < end:
        time.sleep(LOOK_S)
        oldest_s = max([oldest_s, *metric(port, "pmah_signal_age_seconds")])
    raised = sum(metric(port, "pmah_alarms_raised_total", kind="not_monitored"))
    return [
        report(f"not_monitored raised: {raised:g}", raised == 0),
        report(f"oldest signal seen at any bed: {oldest_s:.1f} s"),
    ]


def lose_worker(port: int, launcher: int, number: signal.Signals) -> list[bool]:
    """Time from the fault until every bed is analysed again."""

    def unmonitored() -> int:
        running = [alarm for bed in api(port, "beds") for alarm in bed["alarms"]]
        return sum(a["kind"] == "not_monitored" and a["state"] == "active" for a in running)

    front = listeners(family(launcher)[1:], port)[0]
    [worker] = filter(alive, family(front)[1:])
    os.kill(worker, number)
    began = time.monotonic()
    eventually(unmonitored)
    told_s = time.monotonic() - began
    eventually(lambda: not any(metric(port, "pmah_workers_down")))
    replaced_s = time.monotonic() - began
    eventually(lambda: not unmonitored())
    back_s = time.monotonic() - began
    missing = sum(bed["samples_missing"] for bed in api(port, "beds"))
    times = f"told after {told_s:.1f} s, replaced after {replaced_s:.1f} s"
    return [
        report(f"{number.name} to the worker: {times}", replaced_s <= REPLACEMENT_S),
        report(
            f"every bed monitored after {back_s:.1f} s; samples missing: {missing}", not missing
        ),
    ]


def measure(beds: int, duration_s: float, loss: float) -> list[bool]:
    print(f"{beds} beds for {duration_s:g} s at {loss:.0%} loss", flush=True)
    port = free_port(socket.SOCK_STREAM)
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "ward.toml")).write_text(ward_file(beds))
        command = ["-m", "pmah", "ward", f"--config={config}", f"--loss={loss}", f"--port={port}"]
        with started(*command, stdout=subprocess.DEVNULL) as ward:
            met = watch_healthy(port, duration_s)
            for number in (signal.SIGSTOP, signal.SIGKILL):
                met += lose_worker(port, ward.pid, number)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beds", type=int, default=64)
    parser.add_argument("--duration", type=float, default=600)
    parser.add_argument("--loss", type=float, nargs="+", default=[0, 0.2])
    parser.add_argument("--here", action="store_true", help="make no network namespace")
    given = parser.parse_args()
    if not given.here:
        isolate()
    met = [each for loss in given.loss for each in measure(given.beds, given.duration, loss)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
