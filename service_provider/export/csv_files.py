"""A recording as two tables: its samples in millivolts, and its beats."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.findings import Beat, Intervals, Waves
from protocol.stream import INVALID, MAX_COUNT, Channel
from service_provider.export.recording import Recording, one_line

FORMULA_STARTS = ("=", "+", "-", "@")


def write(recording: Recording, folder: Path) -> list[Path]:
    """Write both tables."""
    beats, signal = folder / f"{recording.name}.beats.csv", folder / f"{recording.name}.csv"
    write_beats(beats, recording.beats, recording.fs)
    tables = [_cells(channel) for channel in recording.channels]
    with signal.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time_s", *(_text(f"{lead.name} (mV)") for lead in recording.channels)])
        first = 0
        for counts in recording.pieces():
            times = [f"{sample / recording.fs:.6f}" for sample in range(first, first + len(counts))]
            rows = counts.astype(np.intp) - INVALID
            columns = [cells[rows[:, lead]] for lead, cells in enumerate(tables)]
            writer.writerows(zip(times, *columns, strict=True))
            first += len(counts)
    return [beats, signal]


def write_beats(path: Path, beats: Iterable[Beat], fs: float) -> None:
    """Write a row for each beat, with its intervals and its waves."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        columns = ["sample", "time_s", "rr_s", "label", "transient"]
        writer.writerow([*columns, *Intervals._fields, *Waves._fields])
        for beat in beats:
            times_s = round(beat.sample / fs, 4), beat.rr_s and round(beat.rr_s, 4)
            row = [beat.sample, *times_s, beat.label.value, int(beat.transient)]
            writer.writerow([*row, *beat.intervals(fs), *beat.waves])


def write_clock(recording: Recording, folder: Path) -> Path:
    """Write when the first sample was taken, and each from which the clock must be counted anew."""
    path = folder / f"{recording.name}.clock.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["sample", "time_s", "utc"])
        for sample, when in [(0, recording.started), *recording.anchors]:
            time_s = round(sample / recording.fs, 4)
            writer.writerow([sample, time_s, when.isoformat(timespec="milliseconds")])
    return path


def _cells(channel: Channel) -> NDArray[np.object_]:
    """Spell every count once, from the invalid one up. Seven digits tell all counts apart."""
    valid = channel.millivolts(np.arange(-MAX_COUNT, MAX_COUNT + 1).astype(np.int16))
    return np.array(["", *(f"{value:.7g}" for value in valid.tolist())], dtype=object)


def _text(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    text = one_line(text)
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text
