"""Keeps what a user has typed from being taken for more than text in a file."""

import re

# Where decimals have commas, a spreadsheet also begins a cell after each semicolon.
_BEFORE_A_FORMULA = re.compile(r"""(^|;)(?="*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def one_line(text: str) -> str:
    """Return a user's text without anything that could end a line or a field of a header."""
    return "".join(char if char.isprintable() else " " for char in text).strip()


def inert(text: str) -> str:
    """Return the text of a cell, with an apostrophe before whatever could begin a formula."""
    return _BEFORE_A_FORMULA.sub(r"\1'", one_line(text))
