"""Scoring of a transient rule against listed points of noise and a record's annotations."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pmah.evaluation.beats import MATCH_S

POINT_S = 10.0  # the length of a strip in the MIT-BIH Directory
VENTRICULAR_SYMBOLS = frozenset("VEr")
QUALITY_SYMBOL = "~"
FIRST_SIGNAL_BITS = 0x11  # of a quality note's subtype: noisy, and unreadable
COLUMNS = ("record", "start_s")
MAX_POINTS_BYTES = 10_000_000

_COMMENT = re.compile(r"#(\s|[^,;\t|]*$)")  # but not a spreadsheet's #N/A in a row
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")

_Spans = NDArray[np.float64]  # a row for each span: its first and last sample


@dataclass(frozen=True)
class Score:
    """Counts for a record. Their sum, `sum(scores, Score())`, gives gross totals.

    A ratio with nothing to divide by is NaN.
    """

    points: int = 0
    caught: int = 0
    intervals: int = 0
    flagged: int = 0
    beside_ventricular: int = 0  # intervals in clean signal only
    flagged_beside_ventricular: int = 0
    in_noise: int = 0  # intervals whose middle lies in annotated noise
    flagged_in_noise: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def caught_share(self) -> float:
        return _share(self.caught, self.points)

    @property
    def flagged_share(self) -> float:
        return _share(self.flagged, self.intervals)

    @property
    def ventricular_share(self) -> float:
        """The flagged share of the clean intervals beside a ventricular beat."""
        return _share(self.flagged_beside_ventricular, self.beside_ventricular)

    @property
    def noise_share(self) -> float:
        """The flagged share of the intervals in annotated noise."""
        return _share(self.flagged_in_noise, self.in_noise)


def score(
    record: Path, beats: Sequence[tuple[int, bool]], points: Sequence[float], start_s: float = 0
) -> Score:
    """Score the first signal's `(sample, transient)` beats, in order, from `start_s` on.

    A beat's verdict is on the interval that it ends. A point is caught if a flagged interval
    overlaps the `POINT_S` from it. `record` is a WFDB record's path without an extension.
    """
    fs, ventricular, noise = _read_annotations(record)
    samples, verdicts = np.array(beats, dtype=np.float64).reshape(-1, 2).T
    scored = samples[:-1] >= start_s * fs
    intervals = np.column_stack([samples[:-1], samples[1:]])[scored]
    flagged = verdicts[1:][scored] > 0
    starts_s = np.array([point for point in points if point >= start_s], dtype=np.float64)
    strips = _around(starts_s * fs, 0, POINT_S * fs)
    beside = _overlap(intervals, _around(ventricular, MATCH_S * fs, MATCH_S * fs))
    beside &= ~_overlap(intervals, noise)
    noisy = _overlap(_around(intervals.mean(axis=1), 0, 0), noise)
    return Score(
        points=len(strips),
        caught=int(_overlap(strips, intervals[flagged]).sum()),
        intervals=len(intervals),
        flagged=int(flagged.sum()),
        beside_ventricular=int(beside.sum()),
        flagged_beside_ventricular=int(flagged[beside].sum()),
        in_noise=int(noisy.sum()),
        flagged_in_noise=int(flagged[noisy].sum()),
    )


def _read_annotations(record: Path) -> tuple[float, NDArray[np.float64], _Spans]:
    """Return the sampling rate, the ventricular beats, and the first signal's noisy spans."""
    import wfdb

    notes = wfdb.rdann(str(Path(record).absolute()), "atr")
    if not notes.fs:
        raise ValueError(f"{record}: neither the annotations nor a header give the sampling rate")
    samples = np.asarray(notes.sample, dtype=np.float64)
    symbols = np.array(notes.symbol, dtype=str)
    quality = symbols == QUALITY_SYMBOL
    spans = np.column_stack([samples[quality], np.append(samples[quality], math.inf)[1:]])
    noisy = np.asarray(notes.subtype, dtype=np.int64)[quality] & FIRST_SIGNAL_BITS != 0
    return float(notes.fs), samples[np.isin(symbols, list(VENTRICULAR_SYMBOLS))], spans[noisy]


def _around(samples: NDArray[np.float64], before: float, after: float) -> _Spans:
    return np.column_stack([samples - before, samples + after])


def _overlap(spans: _Spans, others: _Spans) -> NDArray[np.bool_]:
    """Tell which spans overlap any of the others, whose starts and ends must both be in order."""
    begun = np.searchsorted(others[:, 0], spans[:, 1], side="left")
    return begun > np.searchsorted(others[:, 1], spans[:, 0], side="right")


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan


def read_points(path: str | Path) -> dict[str, list[float]]:
    """Read a CSV with the columns `record` and `start_s` into each record's times, in seconds."""
    points: dict[str, list[float]] = {}
    for line, name, time in _rows(Path(path)):
        if not name:
            raise ValueError(f"{path}, line {line}: the record's name is missing")
        try:
            start_s = float(time)
        except ValueError:
            start_s = math.nan
        if not 0 <= start_s < math.inf:
            raise ValueError(
                f"{path}, line {line}: start_s must be seconds, like 75.5, not {time[:40]!r}"
            )
        points.setdefault(name, []).append(start_s)
    return points


def _rows(path: Path) -> Iterator[tuple[int, str, str]]:
    """Yield each row's line number and two cells, skipping blank rows, comments and a title."""
    lines = _read_text(path).splitlines()
    for skipped, line in enumerate(lines, 1):
        for delimiter in ",;\t|":
            header = [cell.strip().strip('"').lower() for cell in line.split(delimiter)]
            if set(COLUMNS) <= set(header):
                try:
                    yield from _cells(lines[skipped:], delimiter, header, skipped)
                except (csv.Error, ValueError) as error:
                    raise ValueError(f"{path}: {error}") from None
                return
    raise ValueError(f"{path}: no header names the columns {' and '.join(COLUMNS)}")


def _cells(
    lines: list[str], delimiter: str, header: list[str], skipped: int
) -> Iterator[tuple[int, str, str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells, line = [cell.strip() for cell in row], skipped + reader.line_num
        if not any(cells) or _COMMENT.match(delimiter.join(cells)):
            continue
        if any(cells[len(header) :]):
            raise ValueError(f"line {line} has more cells than the header")
        named = dict(zip(header, cells, strict=False))
        name, time = (named.get(column, "") for column in COLUMNS)
        if delimiter == ";":  # as spreadsheets write where the comma is the decimal mark
            if _THOUSANDS.fullmatch(time):
                raise ValueError(f"line {line}: {time} is ambiguous; drop the point or use a comma")
            time = time.replace(",", ".")
        yield line, name.removesuffix(".0"), time  # a record's name has no point


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_POINTS_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if len(content) > MAX_POINTS_BYTES:
        raise ValueError(f"{path}: a list of points may have at most {MAX_POINTS_BYTES:,} bytes")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return unicodedata.normalize("NFKC", text)
