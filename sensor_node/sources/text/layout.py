"""Finds the table in the first lines of a file: its delimiter, first row and headings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from sensor_node.sources.base import SourceError
from sensor_node.sources.text.cells import PADDING, is_clock, is_missing, is_number
from sensor_node.sources.text.columns import Column, bare, is_unit, parse_heading
from sensor_node.sources.text.preamble import Preamble, is_apple_watch, read_preamble
from sensor_node.sources.text.table import ONE_COLUMN, SPACES, TextTable, is_comment, split

MAX_COLUMNS = 256
MAX_PREAMBLE_LINES = 1000

_SAMPLED_LINES = 200
_WATCH_LINES = 20
_TITLE_WORDS = 3  # so many above a lone column are a title, not a name
_ONE_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_SPACED_HEADING = re.compile(r"""(?:"[^"]*"|'[^']*'|\S+)(?:\ (?:\#|time\b|[(\[][^)\]]*[)\]]))?""")
_NO_TABLE = "it holds no table of numbers"


@dataclass(frozen=True, slots=True)
class TextLayout:
    """A file's table, and what the file says of it."""

    table: TextTable
    columns: list[Column]
    numeric: list[int]  # the columns that hold numbers or times
    fs: float | None


def find_layout(lines: Sequence[str], decimal: str | None) -> TextLayout:
    """Work out the layout from the first lines. `decimal` is the mark, if the user gave one."""
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    body = [line for line in filled if re.search(r"\d", line)][: 2 * MAX_PREAMBLE_LINES]
    sample = body[len(body) // 2 :][-_SAMPLED_LINES:]
    if not sample:
        raise SourceError(_NO_TABLE)
    watch = is_apple_watch(lines[:_WATCH_LINES])
    delimiter = _delimiter(sample)
    if delimiter == "," and _is_one_column(filled, sample, "," if watch else decimal):
        delimiter = ONE_COLUMN
    rows = [split(line, delimiter) for line in sample]
    width = sorted(map(len, rows))[len(rows) // 2]
    if width > MAX_COLUMNS:
        raise SourceError(f"it has over {MAX_COLUMNS} columns; each sample needs a line of its own")
    by_column = list(zip_longest(*rows, fillvalue=""))
    numeric = [i for i, cells in enumerate(by_column) if _numeric(cells)]
    start = _first_row(lines, delimiter, numeric, width)
    preamble = read_preamble([line for line in lines[:start] if line.strip(PADDING + ",;")])
    columns = preamble.columns or _headings(preamble, delimiter, width)
    if not columns and delimiter == ",":
        _refuse_split_decimals(rows)
    columns = columns or [Column()] * width
    columns = [replace(column, unit=column.unit or preamble.unit) for column in columns]
    table = TextTable(start + 1, delimiter, len(columns))
    # A column that is empty at first may fill later; one of words never holds a lead.
    words = [i for i, cells in enumerate(by_column) if _words(cells)]
    usable = [i for i, c in enumerate(columns) if i in numeric or (c.name and i not in words)]
    return TextLayout(table, columns, usable, preamble.fs)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def _numeric(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(_is_value, present)) > len(present)


def _words(cells: Sequence[str]) -> bool:
    present = [cell.strip(PADDING) for cell in cells if not is_missing(cell)]
    return 2 * sum(cell[0].isalpha() for cell in present) > len(present)


def _delimiter(sample: Sequence[str]) -> str:
    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in unquoted) > len(sample)

    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    for delimiter in ";|\t":
        if in_most(re.escape(delimiter)) and not (delimiter == "\t" and in_most(",\t|\t,")):
            return delimiter
    dated = in_most(r"^[^,]*\d:\d\d[^, ]*( \S+)?,") and not in_most(r":\d\d,\d+ ")
    if in_most(r"[^,\s] +[^,\s]") and not dated and not in_most(r", |,[-+a-zA-Z]|\.\d*,|,\d*\."):
        return SPACES
    return "," if any("," in line for line in unquoted) else ONE_COLUMN


def _is_one_column(lines: Sequence[str], sample: Sequence[str], decimal: str | None) -> bool:
    """Tell whether "12,345" is one number or two."""
    if 2 * sum(bool(_ONE_NUMBER.fullmatch(line)) for line in sample) <= len(sample):
        return False
    if decimal:
        return decimal == ","
    pairs = [line.strip().split(",") for line in lines[: 2 * MAX_PREAMBLE_LINES]]
    pairs = [pair for pair in pairs if _ONE_NUMBER.fullmatch(",".join(pair)) and len(pair) == 2]
    if any(left == "-0" or re.match(r"0\d", right) for left, right in pairs):
        return True
    start = next(index for index, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line))
    headed = start > 0 and len(split(lines[start - 1], ",")) == 2
    rising = all(float(a[0]) < float(b[0]) for a, b in pairwise(pairs))
    if rising or (headed and read_preamble([lines[start - 1]]).others):
        return False
    raise SourceError(
        f"'{','.join(pairs[0])}' may be one number or two; "
        "give --decimal comma for one, or --decimal point for two"
    )


def _refuse_split_decimals(rows: Sequence[list[str]]) -> None:
    if not any("." in cell for row in rows for cell in row) and any(
        cell == "-0" for row in rows for cell in row
    ):
        raise SourceError("its commas mark both decimals and columns; save it with semicolons")


def _first_row(lines: Sequence[str], delimiter: str, numeric: list[int], width: int) -> int:
    """Return the index of the first line that starts like a row, be the rest of it good or bad."""
    for index, line in enumerate(lines[: MAX_PREAMBLE_LINES + 1] if numeric else []):
        cells = [cell.strip(PADDING) for cell in split(line, delimiter)]
        if is_comment(line) or len(cells) <= numeric[0] or len(cells) < min(width, 2):
            continue
        wanted = [cells[column] for column in numeric if column < len(cells)]
        if _starts_like_a_row(wanted):
            numbered = [str(n) for n in range(len(cells))]
            # pandas heads nameless columns with their numbers.
            is_heading = len(cells) > 1 and cells in (numbered, ["", *numbered[:-1]])
            no_units = len(cells) > 1 and not "".join(wanted).strip("-")
            if any(wanted) and not no_units and not (is_heading and index == 0):
                return index
    raise SourceError(f"{_NO_TABLE} that starts within {MAX_PREAMBLE_LINES:,} lines")


def _starts_like_a_row(cells: Sequence[str]) -> bool:
    if _is_value(cells[0]) or all(is_missing(cell) or _is_value(cell) for cell in cells):
        return True
    # A spoiled first cell has digits or is a spreadsheet's error; "Version,1.9" has neither.
    return bool(re.search(r"\d[.,:]\d|^#.*[!?]|^-?inf$", cells[0])) and any(
        map(_is_value, cells[1:])
    )


def _headings(preamble: Preamble, delimiter: str, width: int) -> list[Column]:
    """Return the columns that the last lines above the table name; none if those are titles."""
    lines = [line for line in preamble.others if not re.fullmatch(r"[-=_+|#,;\s]{3,}", line)]
    rows = [(is_comment(line), _heading_cells(line, delimiter)) for line in lines]
    plain = [cells for comment, cells in rows if not comment and not _is_title(cells, width)]
    fitting = plain or [cells for _, cells in rows[-2:] if len(cells) == width > 1]
    if not fitting:
        return []
    names, units = fitting[-1], []
    if any(is_unit(cell) or cell.strip() == "-" for cell in names) and all(
        map(_may_be_unit, names)
    ):
        above = fitting[-2] if len(fitting) > 1 else []
        if len(above) >= len(names) or (above and delimiter == SPACES):
            names, units = above, names
    if len(names) == width - 1 and delimiter in (SPACES, "\t"):  # R leaves row names unheaded
        names = ["", *names]
    if delimiter == SPACES and len(names) != width:
        raise SourceError(f"its {len(names)} headings do not match its {width} columns")
    units = [bare(unit) if unit.strip(PADDING) != "-" else "" for unit in units]
    pairs = zip_longest(map(parse_heading, names), units[: len(names)])
    return [replace(column, unit=unit or column.unit) for column, unit in pairs]


def _heading_cells(line: str, delimiter: str) -> list[str]:
    if is_comment(line) and (delimiter == SPACES or not line.startswith("#" + delimiter)):
        line = line.lstrip("#%/ ")
    if delimiter != SPACES:
        return split(line, delimiter)
    return line.split() if line.lstrip().startswith(("(", "[")) else _SPACED_HEADING.findall(line)


def _is_title(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell.strip(PADDING)]
    if width == 1:
        return len(parse_heading(cells[0]).name.split()) >= _TITLE_WORDS
    return filled == cells[:1] and not is_unit(cells[0])


def _may_be_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units, which no name of a lead or of time can."""
    column = parse_heading(cell)
    named = column.name and (column.unit or re.match(r"(?i)e[ck]g|lead|ml|v\d|i+$", column.name))
    return not named and not column.says_time
