"""The files that `pmah analyze --out` writes for an input."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dsp.findings import Intervals, Waves
from pmah.analysis import Result

ANNOTATOR = "pmah"  # never "atr", so that writing beside a record cannot replace its reference
_END_OF_ANNOTATIONS = b"\0\0"


def record_name(source: str, taken: set[str]) -> str:
    """Return a WFDB name for an input's files, unlike those taken, and take it."""
    name = stem = re.sub(r"[^\w-]", "_", Path(source).stem, flags=re.ASCII) or "record"
    copies = 1
    while name.casefold() in taken:
        copies += 1
        name = f"{stem}_{copies}"
    taken.add(name.casefold())
    return name


def write(result: Result, folder: Path, name: str) -> None:
    """Write the beats as WFDB annotations and as CSV."""
    samples, labels = [b.sample for b in result.beats], [b.label.value for b in result.beats]
    write_annotations(folder / f"{name}.{ANNOTATOR}", result.fs, samples, labels)
    with (folder / f"{name}.beats.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        columns = ["sample", "time_s", "rr_s", "label", "transient"]
        writer.writerow([*columns, *Intervals._fields, *Waves._fields])
        for beat in result.beats:
            times_s = round(beat.sample / result.fs, 4), beat.rr_s and round(beat.rr_s, 4)
            row = [beat.sample, *times_s, beat.label.value, int(beat.transient)]
            writer.writerow([*row, *beat.intervals(result.fs), *beat.waves])


def write_annotations(path: Path, fs: float, samples: Sequence[int], labels: list[str]) -> None:
    """Write a WFDB annotation file."""
    import wfdb

    if not samples:  # which wfdb refuses to write
        path.write_bytes(_END_OF_ANNOTATIONS)
        return
    extension, folder = path.suffix[1:], str(path.parent)
    wfdb.wrann(path.stem, extension, np.array(samples), labels, fs=fs, write_dir=folder)
