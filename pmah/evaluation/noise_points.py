"""Reads a list of the points at which records are noisy."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from protocol.io.private_files import decode

COLUMNS = ("record", "start_s")
MAX_POINTS_BYTES = 10_000_000

_COMMENT = re.compile(r"#(\s|[^,;\t|]*$)")  # but not a spreadsheet's #N/A in a row
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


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
    return unicodedata.normalize("NFKC", decode(content, "replace"))
