"""The pieces of a message that we send, always with the usual delimiters."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

APPLICATION = "PMAH"
VERSION = "2.6"
ENCODING_CHARACTERS = "^~\\&"
UTF_8 = "UNICODE UTF-8"

_DELIMITERS = {"|": "F", "^": "S", "~": "R", "\\": "E", "&": "T"}
_UNSAFE = re.compile(r'[|^~\\&\x00-\x1f\x7f\x85\u2028\u2029]|^"(?="$)')  # "" would mean "delete"


def escape(text: str) -> str:
    """Make text safe in a field: delimiters by their letters, and control characters in hex."""

    def sequence(found: re.Match[str]) -> str:
        code = _DELIMITERS.get(found[0]) or f"X{found[0].encode().hex().upper()}"
        return f"\\{code}\\"

    return _UNSAFE.sub(sequence, text)


def segment(name: str, fields: Mapping[int, str]) -> str:
    """Return a segment of these fields, by their numbers. They are escaped already."""
    first = 2 if name == "MSH" else 1  # MSH-1 is the separator itself
    return "|".join([name, *(fields.get(n, "") for n in range(first, max(fields) + 1))]) + "\r"


def timestamp(utc: float) -> str:
    return datetime.fromtimestamp(utc, UTC).strftime("%Y%m%d%H%M%S.%f")[:-3] + "+0000"
