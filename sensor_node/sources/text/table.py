"""From lines to columns of cells."""

import csv
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from sensor_node.sources.base import SourceError
from sensor_node.sources.text.decoding import PIECE_CHARS, Piece

SPACES = " "
ONE_COLUMN = "\n"  # a delimiter that no line holds
COMMENTS = ("#", "%", "//")
MAX_STRAY_BLANKS = 3  # in a lone column, more blank lines in a row are empty cells

_SPREADSHEET_ERROR = re.compile(r'[ "]*#(N/A|NV\b|[A-Z/0]+[!?])')

# A date and its time, or a bracketed time, are one cell although they hold a space.
_SPACED_CELL = re.compile(r"""\[[^]]*]|"[^"]*"|'[^']*'|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+""")


@dataclass(frozen=True, slots=True)
class Rows:
    """Rows of equal width."""

    lines: Sequence[int]  # where each is in the file
    cells: list[str]  # row after row
    width: int

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width]


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(COMMENTS) and not _SPREADSHEET_ERROR.match(line)


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    if delimiter == SPACES:
        return _SPACED_CELL.findall(line)
    if '"' in line and delimiter != ONE_COLUMN:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


@dataclass(frozen=True, slots=True)
class TextTable:
    """Where the rows of a file start, and how they are divided."""

    first: int  # line
    delimiter: str
    width: int
    timed: bool = False  # then the times show the gaps, and an empty row is only spacing

    def rows(self, pieces: Iterable[Piece]) -> Iterator[Rows]:
        """Yield the rows. Comments, stray blank lines and empty rows at the end are left out."""
        empty = 0  # rows held back until a full one follows
        for piece in pieces:
            first = max(self.first, piece.first)
            lines = piece.lines[first - piece.first :]
            if not empty and (cells := self._regular(lines)):
                yield Rows(range(first, first + len(lines)), cells, self.width)
            else:
                empty = yield from self._line_by_line(first, lines, empty)

    def _regular(self, lines: list[str]) -> list[str] | None:
        """Split all lines at once, if each is a plain, full row."""
        text = self.delimiter.join(lines)
        if any(mark in text for mark in ('"', *COMMENTS)):
            return None
        if self.delimiter == SPACES:
            full = set(map(len, map(str.split, lines))) == {self.width}
            return text.split() if full else None
        if set(map(str.count, lines, repeat(self.delimiter))) != {self.width - 1}:
            return None
        filled = all(map(str.strip, lines, repeat(self.delimiter + ",; \t")))
        return text.split(self.delimiter) if filled else None

    def _line_by_line(self, first: int, lines: list[str], empty: int) -> Generator[Rows, None, int]:
        numbers: list[int] = []
        cells: list[str] = []
        padding = self.delimiter + ",; \t"
        for number, line in enumerate(lines, first):
            if not line.strip(padding):
                empty += self.width == 1 or (self.delimiter != SPACES and self.delimiter in line)
            elif not is_comment(line):
                stray = self.timed or (self.width == 1 and empty <= MAX_STRAY_BLANKS)
                held = 0 if stray else empty
                for row in chain(repeat([""] * self.width, held), [self._row(number, line)]):
                    numbers.append(number)
                    cells += row
                    if len(cells) > PIECE_CHARS:
                        yield Rows(numbers, cells, self.width)
                        numbers, cells = [], []
                empty = 0
        if numbers:
            yield Rows(numbers, cells, self.width)
        return empty

    def _row(self, number: int, line: str) -> list[str]:
        cells = split(line, self.delimiter)
        short = self.width - len(cells)
        if short > 0 and not re.search(r"\d", line):
            raise SourceError(f"line {number} is no row of the table; remove it")
        # Between spaces nothing shows which cell is the missing one.
        if "".join(cells[self.width :]).strip() or (short > 0 and self.delimiter == SPACES):
            raise SourceError(
                f"line {number} has {len(cells)} cells where the table has {self.width}; correct "
                "it or, if commas mark decimals too, save the file with semicolons"
            )
        return cells[: self.width] + [""] * short
