"""The time and memory that the whole analysis takes for 24 h of one lead, on one core.

    python benchmarks/analysis_speed.py DATA/mitdb

The signal is the first leads of the folder's records end to end, so it holds their arrhythmias and
their noise. sleepecg's beat detection alone is timed beside it, if it is installed.
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np

from pmah.analysis import findings
from pmah.evaluation.runner import find_records, read_lead
from protocol.stream import Channel, Counts
from sensor_node.acquisition import Acquisition
from service_provider.alarms.limits import Limits

DAY_S = 86_400
LEAD = Channel("ECG", gain=200)


class Loop:
    """A source that plays a signal over and over."""

    def __init__(self, counts: Counts, fs: float) -> None:
        self.fs, self.channels = fs, (LEAD,)
        self._counts, self._position = counts, 0

    def read(self, count: int) -> Counts:
        self._position += count
        places = np.arange(self._position - count, self._position)
        return self._counts.take(places, mode="wrap")[:, np.newaxis]


def analyse(counts: Counts, fs: float, seconds: float) -> float:
    started = time.process_time()
    for _ in findings(Acquisition(Loop(counts, fs), duration_s=seconds), Limits()):
        pass
    return time.process_time() - started


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    leads = [read_lead(record, None) for record in find_records(parser.parse_args().folder, "atr")]
    counts, fs = np.concatenate([LEAD.counts(signal) for signal, _ in leads]), leads[0][1]

    analyse(counts, fs, 3600)  # loads the kernels
    before_mb = resident_mb()
    seconds = analyse(counts, fs, DAY_S)
    print(f"24 h at {fs:g} Hz: {seconds:.1f} s")
    print(f"resident memory beyond that for 1 h: {resident_mb() - before_mb:.1f} MB")
    try:
        import sleepecg
    except ImportError:
        return
    started = time.process_time()
    for signal, _ in leads:
        sleepecg.detect_heartbeats(np.nan_to_num(signal), fs)
    peer_s = (time.process_time() - started) * DAY_S * fs / len(counts)
    print(f"{seconds / peer_s:.1f} times as long as sleepecg takes to find the beats alone")


if __name__ == "__main__":
    main()
