"""A large ward: samples lost, latency, and the provider's memory and CPU beside a bare loop's.

    python benchmarks/scale.py [--beds 25 256] [--duration 300] [--workers 1] [--bare-s 10]
    python benchmarks/scale.py --defaults [--beds 200]

Beds have one lead and a cycle of 100 ms, as the bare loop's have. With `--defaults` they have two
leads and the default cycle, and no bare loop runs.

Linux only. It runs in a network namespace of its own, if it may make one. The provider is every
process of it, HTTP included. Exits with 1 if a figure misses its target.
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

LATENCY_P99_MS, DEFAULTS_LATENCY_P99_MS = 200.0, 100.0
MEMORY_MB = 1000.0
GROWTH = 0.02  # of the memory, over the last third of a run
CPU_RATIO = 3.0
SETTLING_S = 8.0  # left out of the CPU time, while the sensors join and the analysis starts
SMALLER_S = 30.0  # the longest that a ward runs, unless it is the largest
READINGS = 10

BARE_LOOP = Path(__file__).with_name("bare_loop.py")
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@dataclass(frozen=True)
class Run:
    summary: dict[str, Any]
    cpu: float  # the provider's, in cores
    other_cpu: float  # the sensors' and the launcher's
    memory_mb: list[float]


def family(pid: int) -> list[int]:
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for each in lists for child in each.read_text().split()]
    return [pid, *(member for child in children for member in family(child))]


def cpu_s(pids: list[int]) -> float:
    files = [file for pid in pids for file in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(file.read_text().split()[0]) for file in files) / 1e9


def stolen_s() -> float:
    """Return for how long a virtual machine's host has kept its cores from it."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def resident_mb(pids: list[int]) -> float:
    """Pages that the processes share count once in each, which errs on the high side."""
    pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids)
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def listeners(pids: list[int], port: int) -> list[int]:
    """Return those of the processes that listen on a TCP port."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    names = {f"socket:[{row[9]}]" for row in rows if row[1].endswith(f":{port:04X}")}
    found = []
    for pid in pids:
        with suppress(OSError):  # a descriptor was closed meanwhile
            if any(str(each.readlink()) in names for each in Path(f"/proc/{pid}/fd").iterdir()):
                found.append(pid)
    return found


@contextmanager
def started(*arguments: object, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait()


def bare_cpu(beds: int, seconds: float, *flags: str) -> float:
    """Return the cores that the bare loop's provider uses."""
    shared = [f"--beds={beds}", f"--port={free_port(socket.SOCK_DGRAM)}", *flags]
    with ExitStack() as stack:
        for role in ("sensors", "provider"):
            end = stack.enter_context(started(BARE_LOOP, role, *shared, stdout=subprocess.PIPE))
            end.stdout.readline()
        time.sleep(0.5)
        before = cpu_s([end.pid])
        time.sleep(seconds)
        used_s = cpu_s([end.pid]) - before
        end.terminate()
        if int(end.stdout.read()) < beds * seconds * 10:
            raise SystemExit("the bare loop's sensors did not answer every token")
    return used_s / seconds


def run_ward(beds: int, duration_s: float, given: argparse.Namespace) -> Run:
    port = free_port(socket.SOCK_STREAM)
    command = ["-m", "pmah", "ward", f"--beds={beds}", "--lead=0", "--json"]
    command += ["--lead=1" if given.defaults else "--cycle-ms=100"]
    command += [f"--duration={duration_s}", f"--port={port}"]
    command += [f"--workers={given.workers}"] if given.workers > 1 else []
    with (
        tempfile.TemporaryFile() as output,
        started(*command, stdout=output, stderr=subprocess.DEVNULL) as ward,
    ):
        while len(family(ward.pid)) < 3:
            if ward.poll() is not None:
                raise SystemExit(
                    f"the ward did not start; to see why, run: {' '.join(command[1:])}"
                )
            time.sleep(0.2)
        time.sleep(SETTLING_S)
        everyone = family(ward.pid)
        provider = list({pid for front in listeners(everyone[1:], port) for pid in family(front)})
        others = [pid for pid in everyone if pid not in provider]
        start, before, memory_mb = time.monotonic(), (cpu_s(provider), cpu_s(others)), []
        for _ in range(READINGS):
            time.sleep((duration_s - SETTLING_S - 1) / READINGS)
            memory_mb.append(resident_mb(provider))
        used_s = cpu_s(provider) - before[0], cpu_s(others) - before[1]
        elapsed_s = time.monotonic() - start
        ward.wait()
        output.seek(0)
        return Run(json.load(output), used_s[0] / elapsed_s, used_s[1] / elapsed_s, memory_mb)


def report(figure: str, met: bool | None = None) -> bool:
    print({True: "met   ", False: "MISSED", None: "      "}[met], figure, flush=True)
    return met is not False


def measure(beds: int, duration_s: float, given: argparse.Namespace) -> tuple[float, bool]:
    """Return the provider's CPU for each bed, and whether the targets were met."""
    print(f"{beds} beds for {duration_s:g} s", flush=True)
    before_s = stolen_s()
    run = run_ward(beds, duration_s, given)
    report(f"the host kept back {(stolen_s() - before_s) / duration_s:.1%} of a core")
    summary, memory_mb = run.summary, run.memory_mb
    sent = sum(bed["samples_sent"] or 0 for bed in summary["beds"])
    lost = sum(abs((bed["samples_sent"] or 0) - bed["samples_received"]) for bed in summary["beds"])
    latency = summary["sample_latency_ms"]
    allowed_ms = DEFAULTS_LATENCY_P99_MS if given.defaults else LATENCY_P99_MS
    level = memory_mb[-1] <= memory_mb[-1 - READINGS // 3] * (1 + GROWTH)

    def each(cores: float) -> str:
        return f"{cores / beds * 1e3:.3f} ms/s a bed"

    met = [
        report(f"samples lost: {lost} of {sent}", lost == 0),
        report(f"sample latency, ms: {latency}", latency["p99"] <= allowed_ms),
        report(f"cycle jitter, ms: {summary['cycle_jitter_ms']}"),
        report(f"DATA inside its window: {summary['data_in_window']:.2%}"),
        report(
            f"provider MB: {[round(mb) for mb in memory_mb]}",
            None if given.defaults else max(memory_mb) < MEMORY_MB,
        ),
        report("provider memory level over the last third", level),
        report(f"provider CPU: {each(run.cpu)}; sensors and launcher: {each(run.other_cpu)}"),
    ]
    if not given.defaults:
        bare, batched = bare_cpu(beds, given.bare_s), bare_cpu(beds, given.bare_s, "--batched")
        figure = f"{run.cpu / bare:.2f} times the bare loop's {each(bare)}"
        met.append(report(figure, run.cpu <= CPU_RATIO * bare))
        report(f"{run.cpu / batched:.2f} times the batched bare loop's {each(batched)}")
    return run.cpu / beds, all(met)


def isolate() -> None:
    """Start again inside a new network namespace, if one can be made."""
    with suppress(OSError, subprocess.CalledProcessError):
        subprocess.run([*ISOLATED, "true"], capture_output=True, check=True)
        os.execvp(ISOLATED[0], [*ISOLATED, sys.executable, *sys.orig_argv[1:], "--here"])
    print("no network namespace could be made, so this runs on the host's loopback")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beds", type=int, nargs="+")
    parser.add_argument("--defaults", action="store_true", help="two leads, at the default cycle")
    parser.add_argument("--duration", type=float, default=300)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--bare-s", type=float, default=10, help="how long the bare loop runs")
    parser.add_argument("--here", action="store_true", help="make no network namespace")
    given = parser.parse_args()
    if given.duration < 2 * SETTLING_S:
        parser.error(f"--duration must be at least {2 * SETTLING_S:g}")
    if not given.here:
        isolate()
    *smaller, largest = sorted(given.beds or ([200] if given.defaults else [25, 256]))
    results = [measure(beds, min(given.duration, SMALLER_S), given) for beds in smaller]
    costs, met = zip(*results, measure(largest, given.duration, given), strict=True)
    if len(costs) > 1:
        figure = f"CPU for each bed, largest ward over smallest: {costs[-1] / costs[0]:.2f}"
        met += (report(figure, costs[-1] <= costs[0]),)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
