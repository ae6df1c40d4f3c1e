"""What a cell holds: a number, a time of day, or nothing."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from sensor_node.sources.base import Floats, SourceError

PADDING = " \t'\""
MARKS = {"point": ".", "comma": ","}

_MISSING = {"", "-", "--", "---", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_NUMBER = re.compile(r"[-+]?(\d+([.,' ]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
_CLOCK = re.compile(
    rf"\[?(?:{_DATE},?[ T_]+|(?P<days>\d+)\ days?,?\ )?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d?)(?:[.,:](?P<fraction>\d+))?"
    rf"\ ?(?P<half>[AP]M)?(?:\ ?(?:Z|UTC|[-+]\d\d:?\d\d))?(?:\ {_DATE})?\]?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d([.,]\d+)?(Z|[-+]\d\d:?\d\d)?)?")
_EPOCH = datetime(2000, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_SHOWN_CHARS = 40


def is_missing(cell: str) -> bool:
    return cell.strip(PADDING).casefold() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip(PADDING)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip(PADDING)))


def find_decimal(columns: Sequence[Sequence[str]]) -> str:
    """Return the decimal mark that these columns use."""
    found = [[c.strip(PADDING) for c in column if is_number(c)] for column in columns]
    marked = [cell for column in found for cell in column if "." in cell or "," in cell]
    for cell in marked:
        mark = max(".,", key=cell.rfind)
        if cell.count(mark) > 1:
            return "." if mark == "," else ","
        if not _EITHER.fullmatch(cell):
            return mark
    # Every mark could also set off thousands, and does so if smaller numbers have none.
    if marked and any(len(c) < len("1,000") for column in found for c in column):
        raise SourceError(
            f"the mark in '{marked[0]}' may set off decimals or thousands; "
            "give the decimal mark with --decimal point or --decimal comma"
        )
    return "," if marked and "," in marked[0] else "."


def numbers(cells: Sequence[str], lines: Sequence[int], decimal: str) -> Floats:
    """Convert a column, with NaN for what is missing. `lines` has the line of each cell."""
    text = "\n".join(cells)
    if "_" not in text and (decimal == "." or "." not in text):  # float() would take both
        plain = cells if decimal == "." else text.replace(",", ".").split("\n")
        with suppress(ValueError):
            values = np.fromiter(map(float, plain), np.float64, len(cells))
            if not np.isinf(values).any():
                return values
    return _each(cells, lines, lambda cell: _number(cell, decimal))


def clock_seconds(cells: Sequence[str], lines: Sequence[int]) -> Floats:
    """Convert clock times. A date counts only in ISO 8601, where its order is certain."""
    if cells and _ISO.fullmatch(cells[0]):
        with suppress(ValueError):
            return np.fromiter(map(_iso_seconds, cells), np.float64, len(cells))
    return _each(cells, lines, _clock)


def _each(cells: Sequence[str], lines: Sequence[int], convert: Callable[[str], float]) -> Floats:
    values = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            values.append(convert(cell.strip(PADDING)))
        except ValueError as cause:
            if not is_missing(cell):
                raise SourceError(f"line {line}: '{cell.strip()[:_SHOWN_CHARS]}' {cause}") from None
            values.append(math.nan)
    return np.array(values, np.float64)


def _number(cell: str, decimal: str) -> float:
    other = "," if decimal == "." else "."
    if not _NUMBER.fullmatch(cell):
        raise ValueError("is not a number; correct it, or empty the cell to make it a gap")
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(f"[{other}' ]", "", cell)
    if re.search(f"[{other}' ]", cell) or cell.count(decimal) > 1:
        name = "point" if decimal == "." else "comma"
        raise ValueError(f"is not a number with a decimal {name}; correct it, or give --decimal")
    if math.isinf(value := float(cell.replace(",", "."))):
        raise ValueError("is too large")
    return value


def _iso_seconds(cell: str) -> float:
    moment = datetime.fromisoformat(cell)
    return (moment - (_EPOCH_UTC if moment.tzinfo else _EPOCH)).total_seconds()


def _clock(cell: str) -> float:
    if _ISO.fullmatch(cell):
        return _iso_seconds(cell)
    if not (found := _CLOCK.fullmatch(cell)):
        raise ValueError("is not a time; correct it")
    days, hours, minutes, seconds, fraction, half = found.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half.upper() == "PM")
    return ((int(days) * 24 + hour) * 60 + int(minutes)) * 60 + float(f"{seconds}.{fraction}")
