"""Reads what a record's annotations and header say of it."""

from pathlib import Path
from typing import Any

from pmah.errors import UsageError

Span = tuple[float, float]  # a start and an end in seconds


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


def rhythm_spans(notes: Any, end_s: float) -> list[tuple[str, float, float]]:
    """Return each annotated rhythm, such as "AFIB", with its start and end in seconds."""
    changes = [
        (note.strip("\0 ").removeprefix("("), sample / notes.fs)
        for note, sample in zip(notes.aux_note, notes.sample.tolist(), strict=True)
        if note.startswith("(")
    ]
    ends = [start for _, start in changes[1:]] + [end_s]
    return [(name, start, end) for (name, start), end in zip(changes, ends, strict=False)]


def header_comments(record: Path) -> list[str]:
    """Return the comment lines of a record's header, without their `#`."""
    return [line.lstrip("# \t").strip() for line in _header_lines(record) if line.startswith("#")]


def has_signal(record: Path) -> bool:
    """Tell whether any signal file or segment that the header names is there."""
    files = [line.split()[0] for line in _header_lines(record) if not line.startswith("#")][1:]
    return any((record.parent / f"{file}{end}").exists() for file in files for end in ("", ".hea"))


def _header_lines(record: Path) -> list[str]:
    text = Path(f"{record}.hea").read_text(encoding="utf-8-sig", errors="replace")
    return [line.strip() for line in text.splitlines() if line.strip()]
