"""The provider's memory over a day of signal, in a fast replay.

    python benchmarks/memory.py [--beds 2] [--speed 300] [--hours 24]

The beds play arrhythmias over and over, with two ECG leads, and the record is kept on disk. Memory
is the resident size of the front and the worker. Linux only; it runs in a network namespace of its
own, if it may make one. Exits with 1 if memory has grown since the second hour.
"""

import argparse
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from scale import GROWTH, family, free_port, isolate, listeners, report, resident_mb, started

HOUR_S = 3600
SETTLED_HOUR = 2
STEPS = {"sinus": 120, "pvc": 60, "vt": 10, "af": 90, "noise": 20, "asystole": 6, "paced": 60}


def write_ward(path: Path, beds: int) -> None:
    steps = ", ".join(f'{{ rhythm = "{name}", seconds = {s} }}' for name, s in STEPS.items())
    path.write_text("".join(f"[[beds]]\nid = {n + 1}\nscenario = [{steps}]\n" for n in range(beds)))


def signal_s(port: int) -> float:
    """Return how far the slowest bed has come."""
    with suppress(httpx.TransportError):
        beds = httpx.get(f"http://127.0.0.1:{port}/api/beds", trust_env=False).json()
        return min(bed["time_s"] for bed in beds)
    return 0.0


def hourly_mb(folder: Path, given: argparse.Namespace) -> list[float]:
    port, readings = free_port(socket.SOCK_STREAM), []
    write_ward(folder / "ward.toml", given.beds)
    command = ["-m", "pmah", "ward", f"--config={folder / 'ward.toml'}", f"--port={port}"]
    command += [f"--speed={given.speed}", f"--data-dir={folder / 'record'}"]
    with started(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as ward:
        for hour in range(1, given.hours + 1):
            while signal_s(port) < hour * HOUR_S:
                if ward.poll() is not None:
                    sys.exit(f"the ward ended; to see why, run: {' '.join(command[1:])}")
                time.sleep(0.5)
            front = listeners(family(ward.pid)[1:], port)[0]
            readings.append(resident_mb(family(front)))
            print(f"hour {hour}: {[round(resident_mb([each]), 1) for each in family(front)]} MB")
    return readings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beds", type=int, default=2)
    parser.add_argument("--speed", type=float, default=300)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--here", action="store_true", help="make no network namespace")
    given = parser.parse_args()
    if not given.here:
        isolate()
    with TemporaryDirectory() as folder:
        first, *_, last = hourly_mb(Path(folder), given)[SETTLED_HOUR - 1 :]
    figure = f"hour {SETTLED_HOUR}: {first:.1f} MB; hour {given.hours}: {last:.1f} MB"
    return int(not report(figure, last <= first * (1 + GROWTH)))


if __name__ == "__main__":
    sys.exit(main())
