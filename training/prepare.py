"""Turns the publishers' files into what training reads, and checks it against the manifest.

python -m training.prepare DOWNLOADS DATA [DATABASE ...]
"""

import argparse
import csv
import shutil
from collections.abc import Sequence
from pathlib import Path

import wfdb

from training.databases import DATABASES, Database
from training.manifest import DataError, entries, verify

AF2017_LABELS = "REFERENCE-v3.csv"  # the last revision; the one beside the records is older
AF2017_CLASSES = {"A": "AF", "N": "Normal", "O": "Other", "~": "Noisy"}


def prepare(downloads: Path, data: Path, name: str) -> int:
    """Write a database's listed records, and return how many. Any depth of folders is searched."""
    source, folder = downloads / name, data / name
    if source.resolve() == folder.resolve():
        raise DataError(f"{folder} holds the publisher's files, which would be overwritten")
    database, listed = DATABASES[name], entries(name)
    # The shallowest comes last, and so counts: some databases keep old editions in subfolders.
    headers = sorted(source.rglob("*.hea"), key=lambda header: -len(header.parts))
    published = {header.stem: header.with_suffix("") for header in headers}
    if missing := [record for record in listed if record not in published]:
        raise DataError(f"{source} lacks {missing[0]}.hea; download {database.address} into it")
    labels = _af2017_labels(source) if name == "af2017" else {}
    folder.mkdir(parents=True, exist_ok=True)
    for record, entry in listed.items():
        try:
            if database.has_signals:
                _write_signals(published[record], folder, database, labels.get(record))
            for extension in (*entry.annotators, *([] if database.has_signals else ["hea"])):
                shutil.copyfile(
                    f"{published[record]}.{extension}", folder / f"{record}.{extension}"
                )
        except (OSError, ValueError) as error:
            raise DataError(f"{published[record]} cannot be prepared: {error}") from None
        verify(folder / record)
    return len(listed)


def _af2017_labels(source: Path) -> dict[str, str]:
    if (file := next(source.rglob(AF2017_LABELS), None)) is None:
        raise DataError(f"{source} lacks {AF2017_LABELS}, from {DATABASES['af2017'].address}")
    rows = filter(None, csv.reader(file.read_text().splitlines()))
    return {Path(record).name: AF2017_CLASSES[letter] for record, letter in rows}


def _write_signals(published: Path, folder: Path, database: Database, label: str | None) -> None:
    header = wfdb.rdheader(str(published))
    first, end = (round(s * header.fs) for s in database.span_s) if database.span_s else (0, None)
    channels = [header.sig_name.index(lead) for lead in database.leads] if database.leads else None
    record = wfdb.rdrecord(str(published), first, end, channels)
    wfdb.wrsamp(
        published.name,
        record.fs,
        record.units,
        _distinct(record.sig_name),
        record.p_signal,
        fmt=["16"] * record.n_sig,
        adc_gain=record.adc_gain,
        baseline=record.baseline,
        comments=[label] if label else record.comments,
        write_dir=str(folder),
    )


def _distinct(names: Sequence[str]) -> list[str]:
    """wfdb writes no two signals of one name, and vfdb calls both of its leads ECG."""
    return [f"{name}{n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description="Prepare the publishers' files for training.")
    parser.add_argument("downloads", type=Path, help="holds a folder named for each database")
    parser.add_argument("data", type=Path, help="the folder to write, which training is then given")
    parser.add_argument("databases", nargs="*", help=f"of {', '.join(DATABASES)}; all by default")
    options = parser.parse_args()
    if unknown := set(options.databases) - set(DATABASES):
        parser.error(f"there is no database {min(unknown)}")
    for name in options.databases or DATABASES:
        count = prepare(options.downloads, options.data, name)
        print(f"{name}: {count} records match the manifest", flush=True)


if __name__ == "__main__":
    main()
