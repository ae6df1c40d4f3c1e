"""The speed and accuracy of our detectors beside the open peers, in one run on one core.

    pip install '.[peers]'
    python benchmarks/detector_speed.py DATA/mitdb [--every 1] [--only default,sleepecg]

Also times the `push` of single samples, and watches its memory through 24 h of signal.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
from wfdb.processing import xqrs_detect

import pmah
from pmah.evaluation.beats import BeatScore, read_reference, score
from pmah.evaluation.runner import find_records, read_lead

Detect = Callable[[np.ndarray, float], np.ndarray]

START_S = 10
YARDSTICK = "sleepecg"
SLOW_S = 0.1  # a run shorter than this is repeated, and the best of three counts


def neurokit(signal: np.ndarray, fs: float) -> np.ndarray:
    cleaned = neurokit2.ecg_clean(signal, sampling_rate=fs)
    return neurokit2.ecg_peaks(cleaned, sampling_rate=fs)[1]["ECG_R_Peaks"]


DETECTORS: dict[str, Detect] = {
    **{name: partial(pmah.detect_beats, method=name) for name in pmah.detector_names()},
    "sleepecg": sleepecg.detect_heartbeats,
    "neurokit2": neurokit,
    "xqrs": partial(xqrs_detect, verbose=False),
}


def timed(detect: Detect, signal: np.ndarray, fs: float) -> tuple[float, np.ndarray]:
    started = time.process_time()
    found = detect(signal, fs)
    return time.process_time() - started, found


def compare(records: list[Path], names: list[str]) -> None:
    """The detectors take turns on each record, so that a busy moment slows them all alike."""
    seconds, scores, samples = dict.fromkeys(names, 0.0), dict.fromkeys(names, BeatScore()), 0
    for record in records:
        (signal, fs), reference = read_lead(record, None), read_reference(record)
        signal = np.nan_to_num(signal)  # the peers take no invalid samples
        for name in names:
            if not samples:
                DETECTORS[name](signal[: round(60 * fs)], fs)  # compile or load
            spent, found = timed(DETECTORS[name], signal, fs)
            if spent < SLOW_S:
                spent = min(spent, *(timed(DETECTORS[name], signal, fs)[0] for _ in range(2)))
            seconds[name] += spent
            scores[name] += score(reference, found, START_S)
        samples += len(signal)
    print(f"{'detector':22}{'errors %':>10}{'ns a sample':>13}{f'time / {YARDSTICK}':>18}")
    for name in names:
        errors, ratio = 100 * scores[name].error_rate, seconds[name] / seconds[YARDSTICK]
        print(f"{name:22}{errors:10.2f}{1e9 * seconds[name] / samples:13.1f}{ratio:18.2f}")


def push_singly(record: Path) -> None:
    signal, fs = read_lead(record, None)
    stream, hour = cycle(signal.tolist()), round(3600 * fs)
    detector = pmah.Detector(fs)

    def push_hours(hours: int) -> None:
        for sample in islice(stream, hours * hour):
            detector.push(sample)

    push_hours(1)
    started = time.process_time()
    push_hours(1)
    print(f"push of one sample: {1e6 * (time.process_time() - started) / hour:.2f} µs")
    tracemalloc.start()
    push_hours(24)
    print(f"memory gained in 24 h: {tracemalloc.get_traced_memory()[0]:,} bytes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use every Nth record")
    parser.add_argument("--only", default=",".join(DETECTORS), help="detectors, with commas")
    parser.add_argument("--no-push", action="store_true", help="skip the single samples")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    records = find_records(given.folder, "atr")[:: given.every]
    compare(records, list(dict.fromkeys([*given.only.split(","), YARDSTICK])))
    if not given.no_push:
        push_singly(records[0])


if __name__ == "__main__":
    main()
