"""What a new user waits for: the first runs from a wheel, a compilation, and a folder.

    python benchmarks/first_run.py DATA/mitdb

It builds a wheel of this checkout, and installs it with sleepecg in an environment of its own, as
pip does by default. Every figure is the time on the clock of a new process. Linux only.
Exits with 1 if a figure misses its target.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
import venv
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from scale import report

from pmah.evaluation.runner import read_lead

FIRST_OVER_SECOND = 2.0
COMPILING_S = 40.0
SHARE_OF_EACH_CORE = 0.8
RUNS = 5

CHECKOUT = Path(__file__).parents[1]
DETECT = "import numpy, {0}; assert len({0}.{1}(numpy.load('minute.npy'), 360)) > 50"


class Installation:
    def __init__(self, folder: Path) -> None:
        self.folder, self.bin = folder, folder / "venv" / "bin"
        venv.create(folder / "venv", with_pip=True)
        self.time_s("pip", "wheel", "--no-deps", "--wheel-dir=dist", CHECKOUT)
        pins = f"--constraint={CHECKOUT / 'constraints.txt'}"
        self.time_s("pip", "install", pins, *folder.glob("dist/*.whl"), "sleepecg")

    def time_s(self, program: str, *arguments: object, prefix: tuple[str, ...] = ()) -> float:
        command = [*prefix, self.bin / program, *map(str, arguments)]
        plain = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        began = time.perf_counter()
        subprocess.run(command, cwd=self.folder, env=plain, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began


def measure(pmah: Installation, records: Path) -> list[bool]:
    signal, fs = read_lead(records / "100", None)
    np.save(pmah.folder / "minute.npy", signal[: round(60 * fs)])
    analyze = "pmah", "analyze", "minute.npy", f"--fs={fs}"
    first_s, second_s = pmah.time_s(*analyze), pmah.time_s(*analyze)
    calls = DETECT.format("pmah", "detect_beats"), DETECT.format("sleepecg", "detect_heartbeats")
    runs = [[pmah.time_s("python", "-c", call) for call in calls] for _ in range(RUNS)]
    ours_s, peer_s = map(median, zip(*runs, strict=True))
    cores = os.sched_getaffinity(0)
    one_s = pmah.time_s("pmah", "analyze", records, prefix=("taskset", "-c", str(min(cores))))
    all_s = pmah.time_s("pmah", "analyze", records)
    shutil.rmtree(next(pmah.folder.glob("venv/lib/*/site-packages/dsp/kernel/shipped")))
    cold_s = pmah.time_s(*analyze)
    return [
        report(
            f"first analysis of a minute: {first_s:.2f} s; the second: {second_s:.2f} s",
            first_s <= FIRST_OVER_SECOND * second_s,
        ),
        report(
            f"first detect_beats: {ours_s:.2f} s; sleepecg's first call: {peer_s:.2f} s",
            ours_s <= peer_s,
        ),
        report(
            f"a folder: {one_s:.1f} s on one core, {all_s:.1f} s on {len(cores)}",
            one_s / all_s >= SHARE_OF_EACH_CORE * len(cores),
        ),
        report(f"first analysis with no compiled code: {cold_s:.1f} s", cold_s <= COMPILING_S),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("records", type=Path)
    records = parser.parse_args().records.resolve()
    with TemporaryDirectory() as folder:
        return int(not all(measure(Installation(Path(folder)), records)))


if __name__ == "__main__":
    sys.exit(main())
