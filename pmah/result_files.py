"""The files that `pmah analyze --out` writes for an input."""

import re
from pathlib import Path

from pmah.analysis import Result
from service_provider.export.annotations import write_annotations
from service_provider.export.csv_files import write_beats, write_findings

ANNOTATOR = "pmah"  # never "atr", so that writing beside a record cannot replace its reference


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
    """Write the beats as WFDB annotations and as CSV, and as CSV what other signals held."""
    samples, labels = [b.sample for b in result.beats], [b.label.value for b in result.beats]
    write_annotations(folder / f"{name}.{ANNOTATOR}", result.fs, samples, labels)
    write_beats(folder / f"{name}.beats.csv", result.beats, result.fs)
    if not all(signal.is_ecg for signal in result.signals):
        write_findings(folder / name, result.pulses, result.breaths, result.vitals)
