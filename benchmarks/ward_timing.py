"""The timing of a live ward: sample latency, cycle jitter, and DATA inside its window.

    python benchmarks/ward_timing.py [--beds 16] [--cycle-ms 50] [--duration 60] [RECORD...]

Exits with 1 if a sample is lost or a figure misses its target.
"""

import argparse
import json
import subprocess
import sys

LATENCY_P99_CYCLES = 1.5
JITTER_P99_MS = 5.0
DATA_IN_WINDOW = 0.99


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("records", nargs="*")
    parser.add_argument("--beds", type=int, default=16)
    parser.add_argument("--cycle-ms", type=float, default=50)
    parser.add_argument("--duration", type=float, default=60)
    given = parser.parse_args()

    ward = [sys.executable, "-m", "pmah", "ward", *given.records, "--port=0", "--json"]
    ward += [f"--beds={given.beds}", f"--cycle-ms={given.cycle_ms}", f"--duration={given.duration}"]
    ward += [] if given.records else ["--lead=0", "--lead=1"]
    summary = json.loads(subprocess.run(ward, capture_output=True, check=True).stdout)

    lost = sum(bed["samples_sent"] - bed["samples_received"] for bed in summary["beds"])
    latency, jitter = summary["sample_latency_ms"], summary["cycle_jitter_ms"]
    in_window = summary["data_in_window"]
    rows = [
        (f"samples lost: {lost}", lost == 0),
        (f"sample latency, ms: {latency}", latency["p99"] <= LATENCY_P99_CYCLES * given.cycle_ms),
        (f"cycle jitter, ms: {jitter}", jitter["p99"] <= JITTER_P99_MS),
        (f"DATA inside its window: {in_window:.2%}", in_window >= DATA_IN_WINDOW),
    ]
    for figure, met in rows:
        print("met   " if met else "MISSED", figure)
    return int(not all(met for _, met in rows))


if __name__ == "__main__":
    sys.exit(main())
