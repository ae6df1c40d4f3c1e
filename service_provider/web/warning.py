"""Carries the warnings of an answer that has no body."""

from collections.abc import Iterable
from urllib.parse import quote

from fastapi import Response

HEADER = "PMAH-Warning"
MAX_CHARACTERS = 160  # of each, since a proxy may refuse long headers


def warn(response: Response, warnings: Iterable[str]) -> None:
    """Add a header for each. It is percent-encoded UTF-8, in which a space stands for itself."""
    for text in warnings:
        response.headers.append(HEADER, quote(text[:MAX_CHARACTERS].strip(), safe=" "))
