"""The size of the record, how quickly it opens, and what its writer costs.

    python benchmarks/record.py DATA/mitdb [--hours 24] [--beds 256]

The first lead of every record is played end to end as one bed's, with its reference beats.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import wfdb

from dsp.findings import Beat, Label, Waves
from protocol.stream import Channel, Counts, StreamInfo
from service_provider.messages.journal import BeatFound, Entry, Opened, SignalReceived
from service_provider.store import Reader, Store

FS = 360
INFO = StreamInfo(FS, (Channel("II", 200.0),))
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ")
WAVE_OFFSETS = (-70, -55, -40, -15, 18, 50, 90, 125)
COMMITTED_S = 10  # of signal at a time; the writer packs the same rows as it does live
WARD_S = 90
READS = 300

Second = tuple[Counts, list[int]]  # samples, and where its beats lie among them


def read_seconds(folder: Path) -> list[Second]:
    seconds = []
    for header in sorted(folder.glob("*.hea")):
        name = str(header.with_suffix(""))
        counts = wfdb.rdrecord(name, channels=[0], physical=False, return_res=16).d_signal
        notes = wfdb.rdann(name, "atr")
        beats = notes.sample[np.isin(notes.symbol, BEAT_SYMBOLS)]
        for at in range(0, len(counts) - FS, FS):
            low, high = np.searchsorted(beats, [at, at + FS])
            seconds.append((counts[at : at + FS], (beats[low:high] - at).tolist()))
    return seconds


def entries(bed: int, index: int, second: Second, pieces: int = 1) -> Iterator[Entry]:
    counts, beats = second
    if index == 0:
        yield Opened(bed, bed, 1, INFO, 0.0, time.time())
    for at in range(0, FS, FS // pieces):
        yield SignalReceived(bed, bed, index * FS + at, counts[at : at + FS // pieces], True, index)
    for sample in (index * FS + at for at in beats):
        waves = Waves(*(sample + offset for offset in WAVE_OFFSETS))
        beat = Beat(sample, False, Label.NORMAL, waves, 0.7 + sample % 97 / FS, 0.3)
        yield BeatFound(bed, bed, sample / FS, beat)


def elapsed_ms(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return 1e3 * (time.perf_counter() - start)


def open_strip(folder: Path, start_s: float) -> None:
    with Reader(folder) as reader:
        stay = reader.stays(1)[-1]
        reader.signal(stay, start_s, start_s + 10)
        reader.beats(stay, start_s, start_s + 10)
        reader.alarms(stay, start_s, start_s + 10)


def one_bed(folder: Path, seconds: list[Second], hours: float) -> None:
    length_s = round(hours * 3600)
    with Store(folder) as store, Reader(folder) as reader:
        for index, second in enumerate(islice(cycle(seconds), length_s)):
            store.submit(entries(1, index, second))
            if index % COMMITTED_S == 0:
                store.flush()
        store.flush()
        size_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
        print(f"{hours:g} h of a lead, all files: {size_mb * 24 / hours:.1f} MB a day")
        starts = np.random.default_rng(0).uniform(0, length_s - 10, READS)
        times = [elapsed_ms(partial(open_strip, folder, start_s)) for start_s in starts]
        print(f"opening 10 s: median {np.median(times):.1f} ms, worst {max(times):.1f} ms")
        trend = partial(reader.trend, reader.stays(1)[-1], 0, math.inf, 1000)
        print(f"a trend of {hours:g} h: {elapsed_ms(trend):.0f} ms")


def ward(folder: Path, seconds: list[Second], beds: int, pieces: int) -> None:
    spent_s = 0.0
    with Store(folder) as store:
        for index in range(WARD_S):
            batch = [
                entry
                for bed in range(1, beds + 1)
                for entry in entries(
                    bed, index, seconds[(300 * bed + index) % len(seconds)], pieces
                )
            ]
            start = time.process_time()
            for half in (batch[: len(batch) // 2], batch[len(batch) // 2 :]):
                store.submit(half)
                store.flush()
            spent_s += time.process_time() - start
    print(f"{beds} beds in pieces of {1 / pieces:g} s: {spent_s / WARD_S:.1%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", type=Path)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--beds", type=int, default=256)
    arguments = parser.parse_args()
    seconds = read_seconds(arguments.database)
    with tempfile.TemporaryDirectory() as folder:
        one_bed(Path(folder, "bed"), seconds, arguments.hours)
        for pieces in (1, 10):
            ward(Path(folder, f"ward-{pieces}"), seconds, arguments.beds, pieces)


if __name__ == "__main__":
    main()
