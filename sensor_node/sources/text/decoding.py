"""From a file's bytes to numbered lines, a bounded piece at a time."""

import codecs
import re
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from sensor_node.sources.base import SourceError

MAX_LINE_CHARS = 1 << 16
PIECE_CHARS = 1 << 20

_SNIFFED_BYTES = 1 << 16
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"  # the last ends a DOS file
_LOOKALIKES = {"−": "-", "–": "-", "\xa0": " ", "\u202f": " "} | dict.fromkeys(_INVISIBLE, "")
_LOOKALIKES |= {"\uff0e": ".", "\uff0d": "-"}  # from East Asian keyboards


@dataclass(frozen=True, slots=True)
class Piece:
    """Consecutive lines, without their endings."""

    first: int  # the number of the first, from 1
    lines: list[str]


def find_encoding(path: Path, stated: str | None) -> str:
    """Return the encoding that the file marks, or else the stated one, or else one that fits.

    Digits are the same in every code page, so a wrong one can garble only a name.
    """
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    encoding = stated or _unmarked(start)
    try:
        "".encode(encoding)
        text = start.decode(encoding, "replace")
    except (LookupError, ValueError):
        raise SourceError(f"--encoding {encoding} is not a known text encoding") from None
    if _CONTROL.search(text):
        raise SourceError("it is neither text nor a known kind of recording; save it as CSV")
    return encoding


def read_pieces(path: Path, encoding: str) -> Generator[Piece]:
    """Yield all the lines, whether they end in LF, CRLF or CR."""
    first, rest = 1, ""
    with path.open(encoding=encoding, errors="replace") as file:
        try:
            while text := file.read(PIECE_CHARS):
                lines = (rest + _plain(text)).split("\n")
                _check_lengths(first, lines)
                rest = lines.pop() if len(text) == PIECE_CHARS or not lines[-1] else ""
                if lines:
                    yield Piece(first, lines)
                first += len(lines)
        except UnicodeError:
            raise SourceError(f"it is not in {encoding}; give its --encoding") from None
    if rest:
        yield Piece(first, [rest])


def _unmarked(start: bytes) -> str:
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _plain(text: str) -> str:
    for fancy, plain in _LOOKALIKES.items():
        text = text.replace(fancy, plain)
    return text


def _check_lengths(first: int, lines: list[str]) -> None:
    if max(map(len, lines)) > MAX_LINE_CHARS:
        number = next(n for n, line in enumerate(lines, first) if len(line) > MAX_LINE_CHARS)
        raise SourceError(
            f"line {number} is longer than {MAX_LINE_CHARS:,} characters; "
            "each sample needs a line of its own"
        )
