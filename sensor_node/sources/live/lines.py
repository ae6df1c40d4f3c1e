"""Lines of numbers, from bytes that arrive in pieces of any size."""

import codecs
import logging
import math
import re
import time
from collections import Counter

import numpy as np

from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.kinds import kind_of
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live.inputs import (
    LiveColumn,
    choose_bare_columns,
    choose_columns,
    stated_rate,
)

log = logging.getLogger(__name__)

MAX_LINE = 1024  # characters
LEAD_OFF = "!"  # what the usual sketches for an AD8232 print
COMPLAINT_S = 10.0  # between two lines in the log about garbage
WIDTH_LINES = 9  # of numbers, which vote on how many columns there are

_LINE_END = re.compile(r"[\r\n]")
_SEPARATOR = re.compile(r" *[,;\t] *| +")
_NAME_AND_UNIT = re.compile(r"(.*?)(?: *[(\[]([^()\[\]]*)[)\]])?$")
_DECIMAL_COMMA = re.compile(r"-0,\d+|-?\d+,0\d+")  # nobody writes two integers like this


class LineParser:
    """Gives a row for each line that is not blank, from the first line of numbers on."""

    def __init__(self, name: str, options: SourceOptions) -> None:
        self.fs = stated_rate(options)
        self.columns: list[LiveColumn] = []
        self._name, self._options = name, options
        self._decoder: codecs.IncrementalDecoder | None = None
        self._rest: str | None = ""  # the unfinished line, or None while one is being skipped
        self._opening: list[str] = []  # lines that wait for the vote
        self._width = 0
        self._heading = ""  # the last line before the numbers
        self._garbage, self._complained_at = 0, -math.inf

    def skip_line(self) -> None:
        """Drop all up to the next line end, since a port opens in the middle of a number."""
        self._rest = None

    def push(self, data: bytes, *, last: bool = False) -> Floats:
        """Return the rows that `data` completes."""
        lines = self._split(self._decode(data) + ("\n" if last else ""))
        if not self._width:
            lines = self._find_width(lines, last)
        rows = [self._row(line) for line in lines]
        return np.array(rows, np.float64).reshape(len(rows), len(self.columns))

    def _decode(self, data: bytes) -> str:
        if not data:
            return ""
        if self._decoder is None:
            marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            usual = "utf-16" if marked and self._rest is not None else "utf-8-sig"
            encoding = self._options.encoding or usual
            try:
                self._decoder = codecs.getincrementaldecoder(encoding)("replace")
            except LookupError:
                raise SourceError(f"--encoding {encoding} is unknown") from None
        return self._decoder.decode(data)

    def _split(self, text: str) -> list[str]:
        *lines, rest = _LINE_END.split((self._rest or "") + text)
        if self._rest is None:
            if not lines:
                return []
            del lines[0]
        self._rest = rest[: MAX_LINE + 1]  # enough to know it for overlong
        return [line[: MAX_LINE + 1] for line in lines if line.strip()]

    def _find_width(self, lines: list[str], last: bool) -> list[str]:
        """Hold the first lines back, so that one stray number does not decide the layout."""
        held = self._opening + lines
        rows = enumerate(map(self._numbers, held))
        widths = {at: len(row) for at, row in rows if row and np.isfinite(row).any()}
        first = min(widths, default=len(held))
        self._heading = held[first - 1] if first else self._heading
        held = held[first:]
        if not held or (len(held) < WIDTH_LINES and not last):
            self._opening = held
            return []
        [(self._width, _)] = Counter(widths.values()).most_common(1)
        doubtful = next(filter(_DECIMAL_COMMA.fullmatch, held), None)
        if doubtful and self._options.decimal is None and self._width > 1:
            raise SourceError(f"'{doubtful}' may be one number or two; --decimal settles it")
        self.columns = self._choose()
        return held

    def _choose(self) -> list[LiveColumn]:
        """Go by a heading only if it names more than an ECG, since it may be any banner."""
        signals = _headed(self._heading, self.fs)
        if len(signals) == self._width and any(map(kind_of, signals)):
            return choose_columns(signals, self._options)
        return choose_bare_columns(self._width, self._options, self.fs)

    def _numbers(self, line: str) -> list[float] | None:
        if len(line) > MAX_LINE:
            return None
        if self._options.decimal == "comma":
            line = line.replace(",", ".")
        line = line.replace("\N{MINUS SIGN}", "-").strip(" ").removesuffix(",").removesuffix(";")
        cells = [cell.strip('"') for cell in _SEPARATOR.split(line)]
        try:
            return [math.nan if cell in ("", LEAD_OFF) else float(cell) for cell in cells]
        except ValueError:
            return None

    def _row(self, line: str) -> list[float]:
        numbers = self._numbers(line)
        if numbers is not None and len(numbers) == self._width:
            return [numbers[column.place] for column in self.columns]
        if line.strip() != LEAD_OFF:
            self._complain(line)
        return [math.nan] * len(self.columns)

    def _complain(self, line: str) -> None:
        self._garbage += 1
        if (now := time.monotonic()) - self._complained_at >= COMPLAINT_S:
            self._complained_at = now
            message = "%s: the line %a is taken as an invalid sample (%d so far)"
            log.warning(message, self._name, line[:40], self._garbage)


def _headed(line: str, fs: float) -> list[SignalInfo]:
    """Return the signals that a line such as "ECG (mV), PPG" names."""
    separator = "[,;\t]" if re.search("[,;\t]", line) else r" +(?![ (\[])"
    cells = (cell.strip(' "') for cell in re.split(separator, line.strip(" ,;#")))
    parts = (_NAME_AND_UNIT.findall(cell)[0] for cell in cells)
    return [SignalInfo(name, unit, fs) for name, unit in parts]
