"""What each signal other than the ECG adds to the record in a day, and what writing them costs.

    python benchmarks/record_waves.py DATA/bidmc [--hours 4] [--beds 64]

The records' signals of one kind are played end to end as one bed's, with the pulses and breaths
that a sensor finds in them. Each second has plausible vitals, of which only the size matters.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pmah.inputs import open_signals
from protocol.stream import Channel, Confirmed, Counts, Samples, SignalKind
from sensor_node.acquisition import Acquisition
from sensor_node.sources import expand
from sensor_node.sources.base import Source
from sensor_node.sources.common.options import SourceOptions
from service_provider.analysis.vitals.findings import Breath, Pulse, Vitals, VitalsAt
from service_provider.messages.journal import Recordable, VitalFound, WaveReceived
from service_provider.store import Reader, Store

COMMITTED_S = 10  # of signal at a time; the writer packs the same rows as it does live
WARD_S = 90
FIGURES = {
    SignalKind.PLETH: {"pulse_rate": 81.3},
    SignalKind.ABP: {"pulse_rate": 81.3, "systolic": 118.0, "mean_pressure": 82, "diastolic": 64},
    SignalKind.RESP: {"resp_rate": 17.5},
    SignalKind.SPO2: {"spo2": 96.0},
}


class Second(NamedTuple):
    counts: Counts
    crests: list[tuple[float, float]]  # the time within it, and the quality


Signals = dict[SignalKind, list[Second]]


def seconds_of(source: Source) -> list[Second]:
    acquisition, fs = Acquisition(source), round(source.fs)
    events = acquisition.advance(1 << 20)
    (counts,) = (event.counts[:, 0] for event in events if isinstance(event, Samples))
    seconds = [Second(counts[at : at + fs], []) for at in range(0, len(counts) - fs, fs)]
    for event in events:
        if isinstance(event, Confirmed) and event.sample < len(seconds) * fs:
            seconds[event.sample // fs].crests.append((event.sample % fs / fs, event.energy_ratio))
    return seconds


def read_signals(folder: Path) -> Signals:
    signals: Signals = {kind: [] for kind in FIGURES}
    for name in expand(str(folder)):
        for source in open_signals(name, SourceOptions(), lambda _: None):
            if (kind := source.channels[0].kind) in signals:
                signals[kind] += seconds_of(source)
    return signals


def entries(bed: int, at_s: int, signals: Signals) -> Iterator[Recordable]:
    for kind, seconds in signals.items():
        counts, crests = seconds[(300 * bed + at_s) % len(seconds)]
        channel = Channel(kind.upper(), 100.0, kind=kind, unit="")
        yield WaveReceived(bed, channel, len(counts), 1.0, at_s, counts, at_s)
        pressures = (118.0, 64.0) if kind is SignalKind.ABP else ()
        for within_s, quality in crests:
            breath = Breath(at_s + within_s, quality)
            pulse = Pulse(at_s + within_s, channel.name, quality, *pressures)
            yield VitalFound(bed, breath if kind is SignalKind.RESP else pulse)
    figures = {name: value for kind in signals for name, value in FIGURES[kind].items()}
    yield VitalFound(bed, VitalsAt(at_s, Vitals(**figures)))


def one_bed(signals: Signals, hours: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        Store(folder).close()
        empty = (folder / "record.sqlite").stat().st_size
        with Store(folder, threaded=False, synced=False) as store:
            for at_s in range(round(hours * 3600)):
                store.submit(entries(1, at_s, signals))
                if at_s % COMMITTED_S == 0:
                    store.flush()
        size_mb = ((folder / "record.sqlite").stat().st_size - empty) / 1e6
        with Reader(folder) as reader:
            start = time.process_time()
            reader.trend(reader.stays(1)[-1], 0, math.inf, 1000)
            trend_ms = 1e3 * (time.process_time() - start)
    print(f"{', '.join(signals)}: {size_mb * 24 / hours:.1f} MB a day; trend in {trend_ms:.0f} ms")


def ward(signals: Signals, beds: int) -> None:
    spent_s = 0.0
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), threaded=False) as store:
        for at_s in range(WARD_S):
            batch = [each for bed in range(1, beds + 1) for each in entries(bed, at_s, signals)]
            halves: Sequence[list[Recordable]] = batch[: len(batch) // 2], batch[len(batch) // 2 :]
            start = time.process_time()
            for half in halves:
                store.submit(half)
                store.flush()
            spent_s += time.process_time() - start
    print(f"{beds} beds with all of them, in pieces of 1 s: {spent_s / WARD_S:.1%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", type=Path)
    parser.add_argument("--hours", type=float, default=4)
    parser.add_argument("--beds", type=int, default=64)
    arguments = parser.parse_args()
    signals = read_signals(arguments.database)
    for kind, seconds in signals.items():
        one_bed({kind: seconds}, arguments.hours)
    one_bed(signals, arguments.hours)
    ward(signals, arguments.beds)


if __name__ == "__main__":
    main()
