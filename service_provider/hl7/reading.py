"""Reads a message of HL7 v2, with the delimiters and the character set that it declares."""

import re
from enum import Enum

NULL = '""'  # a field that is to be deleted; one that is empty is merely not told

CHARACTER_SETS = {
    "ASCII": "ascii",
    **{f"8859/{part}": f"iso8859-{part}" for part in (*range(1, 10), 15)},
    **dict.fromkeys(("UNICODE UTF-8", "UNICODE", "UTF-8"), "utf-8"),
}
"""MSH-18's names, with Python's. In each, a delimiter's byte is never part of another character."""

_HEADER = re.compile(r"MSH([!-/:-@\[-`{-~]{5})")
_FORMATTING = {"H": "", "N": "", ".br": " "}


class Fault(Enum):
    """The codes of HL7's table 0357."""

    SEGMENT_SEQUENCE = 100
    REQUIRED_FIELD_MISSING = 101
    DATA_TYPE = 102
    TABLE_VALUE_NOT_FOUND = 103
    UNSUPPORTED_MESSAGE_TYPE = 200
    UNSUPPORTED_EVENT_CODE = 201
    UNSUPPORTED_PROCESSING_ID = 202
    UNSUPPORTED_VERSION_ID = 203
    UNKNOWN_KEY_IDENTIFIER = 204
    DUPLICATE_KEY_IDENTIFIER = 205
    APPLICATION_INTERNAL_ERROR = 207


class MessageError(ValueError):
    """A message cannot be taken. The text goes to the board and the log, so it names no patient."""

    def __init__(self, fault: Fault, text: str) -> None:
        super().__init__(text)
        self.fault = fault


class Hl7Message:
    """Text is decoded when it is asked for, so the header of any message can be answered.

    `character_set` holds if MSH-18 names none. Whatever is wrong raises `MessageError`.
    """

    def __init__(self, data: bytes, character_set: str) -> None:
        self._data = data.lstrip().removeprefix(b"\xef\xbb\xbf")
        text = self._data.decode("latin-1")  # a character for each byte
        if not (header := _HEADER.match(text)) or len(set(header[1])) < len(header[1]):
            raise MessageError(Fault.SEGMENT_SEQUENCE, "it does not begin with MSH and delimiters")
        self._delimiters = dict(zip("FSRET", header[1], strict=True))  # by their escapes' letters
        separator = self._delimiters["F"]
        self._segments = [line.split(separator) for line in re.split(r"[\r\n]+", text) if line]
        self._segments[0].insert(1, separator)  # MSH-1
        declared = self._piece(self._segments[0], 18, 1, 1, 0).strip().upper()
        self._character_set = declared or character_set

    @property
    def body(self) -> bytes:
        """All after the header, whose time may change when a message is sent again."""
        return b"\r".join(self._data.splitlines()[1:]).strip()

    def check_characters(self) -> None:
        """Raise unless every byte is of the character set."""
        if self._character_set not in CHARACTER_SETS:
            text = f"the character set {self._character_set!a:.30} is not supported"
            raise MessageError(Fault.TABLE_VALUE_NOT_FOUND, text)
        self._decoded(self._data)

    def count(self, segment: str) -> int:
        return sum(fields[0] == segment for fields in self._segments)

    def repetitions(self, segment: str, field: int) -> range:
        return range(self._field(self._segment(segment), field).count(self._delimiters["R"]) + 1)

    def text(
        self, segment: str, field: int, component: int = 1, part: int = 1, *, repetition: int = 0
    ) -> str:
        """Return a piece of the first such segment, without escapes. One that is absent is ""."""
        piece = self._piece(self._segment(segment), field, component, part, repetition)
        pieces = piece.split(self._delimiters["E"])
        if len(pieces) % 2 == 0:
            raise MessageError(Fault.DATA_TYPE, f"{segment}-{field} has an escape with no end")
        pieces[1::2] = (self._unescaped(code, f"{segment}-{field}") for code in pieces[1::2])
        return self._decoded("".join(pieces).encode("latin-1")).strip()

    def _segment(self, name: str) -> list[str]:
        return next((fields for fields in self._segments if fields[0] == name), [])

    def _field(self, fields: list[str], number: int) -> str:
        return fields[number] if number < len(fields) else ""

    def _piece(
        self, fields: list[str], field: int, component: int, part: int, repetition: int
    ) -> str:
        text = self._field(fields, field)
        for letter, index in (("R", repetition), ("S", component - 1), ("T", part - 1)):
            text = self._field(text.split(self._delimiters[letter]), index)
        return text

    def _unescaped(self, code: str, place: str) -> str:
        if re.fullmatch(r"X([0-9A-Fa-f]{2})+", code):
            return bytes.fromhex(code[1:]).decode("latin-1")
        if (meaning := (self._delimiters | _FORMATTING).get(code)) is None:
            raise MessageError(Fault.DATA_TYPE, f"{place} has an escape that is not supported")
        return meaning

    def _decoded(self, data: bytes) -> str:
        try:
            return data.decode(CHARACTER_SETS.get(self._character_set, "ascii"))
        except UnicodeDecodeError:
            text = f"its text is not {self._character_set!a:.30}: see MSH-18"
            raise MessageError(Fault.DATA_TYPE, text) from None
