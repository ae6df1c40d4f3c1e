"""Reads a record's WFDB annotations."""

from pathlib import Path
from typing import Any

from pmah.errors import UsageError


def read_annotations(record: str | Path, annotator: str = "atr") -> Any:
    """Return the `wfdb.Annotation` of a record, which is given without an extension."""
    import wfdb

    file = Path(f"{record}.{annotator}")
    if not file.read_bytes().endswith(b"\0\0"):  # wfdb would score against what is left
        raise UsageError(f"{file}: truncated, or not WFDB annotations: it has no end mark")
    try:
        notes = wfdb.rdann(str(Path(record).absolute()), annotator)
    except (ValueError, IndexError, KeyError) as error:
        raise UsageError(f"{file}: not WFDB annotations ({error})") from None
    if not notes.fs:
        raise UsageError(f"{file}: neither it nor a header gives the sampling rate")
    return notes
