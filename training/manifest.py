"""The records that training may read, each with a checksum of what training takes from it.

A checksum covers the values of the ECG leads, the annotations and the labels in the header. It is
the same whatever the files' format, the signals' names, and the signals that are no ECG.

`python -m training.manifest DATA DATABASE [RECORD ...]` lists records, or lists them anew.
"""

import argparse
import hashlib
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from pmah.evaluation.annotations import header_comments, read_annotations
from sensor_node.sources.common.leads import SignalInfo, ecg_leads
from training.databases import DATABASES

FOLDER = Path(__file__).with_name("manifests")
DIGITS = 16  # of SHA-256: this guards against accidents, not against forgery
NO_ANNOTATORS = "-"


class DataError(SystemExit):
    """The data is not what the weights were made from. A script ends with this one line."""


class Entry(NamedTuple):
    checksum: str
    annotators: tuple[str, ...]


def entries(database: str) -> dict[str, Entry]:
    """Return what the manifest says of each record of a database."""
    file = FOLDER / f"{database}.txt"
    rows = map(str.split, file.read_text().splitlines() if file.exists() else [])
    return {
        name: Entry(digits, () if annotators == NO_ANNOTATORS else tuple(annotators.split(",")))
        for name, digits, annotators in rows
    }


def listed_records(data: Path, database: str, annotator: str = "hea") -> list[Path]:
    """Return the listed records that have a file with this extension, once all prove intact."""
    listed = entries(database).items()
    names = [name for name, entry in listed if annotator in ("hea", *entry.annotators)]
    if not names:
        raise DataError(f"the manifest lists no record of {database} with a .{annotator} file")
    records = [data / database / name for name in names]
    for record in records:
        verify(record)
    return records


def read_ecg(record: Path) -> wfdb.Record:
    """Return a listed record with its ECG leads alone, which are known by their names."""
    verify(record)
    return _ecg(record)


@cache
def verify(record: Path) -> None:
    """Raise `DataError` unless a record is listed, and is as it was then."""
    database = record.parent.name
    if (entry := entries(database).get(record.name)) is None:
        raise DataError(f"{record} is not in the manifest; python -m training.manifest lists it")
    remedy = f"python -m training.prepare makes it from {DATABASES[database].address}"
    try:
        found = checksum(record, entry.annotators)
    except FileNotFoundError as error:
        raise DataError(f"{error.filename or record} is missing; {remedy}") from None
    except (OSError, RuntimeError, ValueError, LookupError, TypeError) as error:
        raise DataError(f"{record} cannot be read ({error}); {remedy}") from None
    if found != entry.checksum:
        raise DataError(f"{record} has other samples or labels than the manifest's; {remedy}")


def checksum(record: Path, annotators: Sequence[str]) -> str:
    """Return the checksum of a record, which is in the folder of its database."""
    database, digest = DATABASES[record.parent.name], hashlib.sha256()
    if database.has_signals:
        ecg = _ecg(record)
        nanovolts = np.nan_to_num(np.rint(ecg.p_signal * 1e6), nan=2.0**62)
        digest.update(f"{ecg.fs:g} {ecg.n_sig}".encode() + nanovolts.astype("<i8").tobytes())
    for annotator in annotators:
        notes = read_annotations(record, annotator)
        texts = [note.strip("\0 ") for note in notes.aux_note]
        digest.update(repr((float(notes.fs), notes.sample.tolist(), notes.symbol, texts)).encode())
    if database.labels:
        labels = [line for line in header_comments(record) if re.fullmatch(database.labels, line)]
        digest.update(repr(labels).encode())
    return digest.hexdigest()[:DIGITS]


def add(data: Path, database: str, names: Iterable[str]) -> None:
    """List these records as they are now, beside those that are listed already."""
    listed = entries(database)
    for name in names:
        record, known = data / database / name, DATABASES[database].annotators
        annotators = tuple(each for each in known if Path(f"{record}.{each}").exists())
        listed[name] = Entry(checksum(record, annotators), annotators)
    lines = (
        f"{name} {entry.checksum} {','.join(entry.annotators) or NO_ANNOTATORS}\n"
        for name, entry in sorted(listed.items())
    )
    (FOLDER / f"{database}.txt").write_text("".join(lines))


def _ecg(record: Path) -> wfdb.Record:
    whole = wfdb.rdrecord(str(record))
    named = zip(whole.sig_name, whole.units, strict=True)
    leads = ecg_leads([SignalInfo(name or "", unit, whole.fs) for name, unit in named])
    if not leads:
        raise ValueError("no signal is named as an ECG lead")
    return whole if len(leads) == whole.n_sig else wfdb.rdrecord(str(record), channels=leads)


def main() -> None:
    parser = argparse.ArgumentParser(description="List records in the manifest.")
    parser.add_argument("data", type=Path, help="the folder that holds the databases")
    parser.add_argument("database", choices=DATABASES)
    parser.add_argument("records", nargs="*", help="all in the database's folder, if none is named")
    options = parser.parse_args()
    folder = options.data / options.database
    if not (names := options.records or [header.stem for header in folder.glob("*.hea")]):
        parser.error(f"there are no records in {folder}")
    try:
        add(options.data, options.database, names)
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing")


if __name__ == "__main__":
    main()
