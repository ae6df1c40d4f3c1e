"""A recording as tables: its samples in their units, and what was found in them."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.findings import Beat, Intervals, Waves
from protocol.stream import INVALID, MAX_COUNT, Channel
from service_provider.analysis.vitals.findings import Breath, Pulse, Vitals, VitalsAt
from service_provider.export.recording import Recording, Track, label
from service_provider.export.selection import PIECE_S
from service_provider.export.text import inert


def write(recording: Recording, folder: Path) -> list[Path]:
    """Write the beats, and the signals in as few tables as their rates allow."""
    paths = []
    if recording.tracks[0].is_ecg:
        paths.append(folder / f"{recording.name}.beats.csv")
        write_beats(paths[0], recording.beats, recording.fs)
    for number, tracks in enumerate(_tables(recording.tracks)):
        rate = f".{max(track.fs for track in tracks):.10g}Hz" if number else ""
        paths.append(folder / f"{recording.name}{rate}.csv")
        _write_samples(paths[-1], tracks)
    return paths


def write_findings(
    stem: Path, pulses: Iterable[Pulse], breaths: Iterable[Breath], vitals: Iterable[VitalsAt]
) -> list[Path]:
    """Write a table of each beside `stem`. An unknown figure is an empty cell."""
    pulse_rows = (
        (round(at_s, 4), inert(signal), round(quality, 3), *_tenths(pressures))
        for at_s, signal, quality, *pressures in pulses
    )
    breath_rows = ((round(at_s, 4), round(quality, 3)) for at_s, quality in breaths)
    vital_rows = ((round(at_s, 4), *_tenths(vars(figures).values())) for at_s, figures in vitals)
    figures = [field.name for field in fields(Vitals)]
    return [
        _write_table(Path(f"{stem}.pulses.csv"), Pulse._fields, pulse_rows),
        _write_table(Path(f"{stem}.breaths.csv"), Breath._fields, breath_rows),
        _write_table(Path(f"{stem}.vitals.csv"), ["time_s", *figures], vital_rows),
    ]


def write_beats(path: Path, beats: Iterable[Beat], fs: float) -> None:
    """Write a row for each beat, with its intervals and its waves."""

    def row(beat: Beat) -> list[object]:
        times_s = round(beat.sample / fs, 4), beat.rr_s and round(beat.rr_s, 4)
        marks = beat.label.value, int(beat.transient)
        return [beat.sample, *times_s, *marks, *beat.intervals(fs), *beat.waves]

    columns = ["sample", "time_s", "rr_s", "label", "transient"]
    _write_table(path, [*columns, *Intervals._fields, *Waves._fields], map(row, beats))


def write_clock(recording: Recording, folder: Path) -> Path:
    """Write when the first sample was taken, and each from which the clock must be counted anew."""
    rows = (
        [sample, round(sample / recording.fs, 4), when.isoformat(timespec="milliseconds")]
        for sample, when in [(0, recording.started), *recording.anchors]
    )
    return _write_table(folder / f"{recording.name}.clock.csv", ["sample", "time_s", "utc"], rows)


def _write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
    return path


def _tables(tracks: Sequence[Track]) -> list[list[Track]]:
    """A signal joins the first table whose rate is a multiple of its own. The ECG sets its own."""
    tables: list[list[Track]] = []
    for track in sorted(tracks, key=lambda track: (not track.is_ecg, -track.fs)):
        fitting = (table for table in tables if _stride(table[0].fs, track))
        if table := next(fitting, None):
            table.append(track)
        else:
            tables.append([track])
    return tables


def _stride(fs: float, track: Track) -> int:
    """Return the rows from one of a track's samples to the next, or 0 if that is not whole."""
    stride = round(fs / track.fs)
    return stride if math.isclose(stride * track.fs, fs) else 0


def _write_samples(path: Path, tracks: Sequence[Track]) -> None:
    headings = (
        inert(label(channel) + (f" ({channel.unit})" if channel.unit else ""))
        for track in tracks
        for channel in track.channels
    )
    _write_table(path, ["time_s", *headings], _sample_rows(tracks))


def _sample_rows(tracks: Sequence[Track]) -> Iterator[tuple[str, ...]]:
    fs, step = tracks[0].fs, math.ceil(PIECE_S * tracks[0].fs)
    strides = [_stride(fs, track) for track in tracks]
    spellings = [[_cells(channel) for channel in track.channels] for track in tracks]
    rows = max((t.samples - 1) * stride + 1 for t, stride in zip(tracks, strides, strict=True))
    for first in range(0, rows, step):
        end = min(first + step, rows)
        columns = [
            cells[lead - INVALID]
            for track, stride, spelled in zip(tracks, strides, spellings, strict=True)
            for cells, lead in zip(spelled, _spread(track, stride, first, end).T, strict=True)
        ]
        yield from zip((f"{row / fs:.6f}" for row in range(first, end)), *columns, strict=True)


def _spread(track: Track, stride: int, first: int, end: int) -> NDArray[np.intp]:
    """Return a track's counts in some rows of a table, invalid in those between its samples."""
    counts = np.full((end - first, len(track.channels)), INVALID, np.intp)
    own = counts[-first % stride :: stride]
    own[:] = track.read(math.ceil(first / stride), len(own))
    return counts


def _tenths(figures: Iterable[float | None]) -> list[float | None]:
    return [None if figure is None else round(float(figure), 1) for figure in figures]


def _cells(channel: Channel) -> NDArray[np.object_]:
    """Spell every count once, from the invalid one up. Seven digits tell all counts apart."""
    valid = channel.values(np.arange(-MAX_COUNT, MAX_COUNT + 1).astype(np.int16))
    return np.array(["", *(f"{value:.7g}" for value in valid.tolist())], dtype=object)
