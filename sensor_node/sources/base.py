"""The interface between a sensor and its signal, and how an input says that it cannot be read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from protocol.stream import Channel, Counts

Floats = NDArray[np.float64]
Warn = Callable[[str], None]
"""Tells the user of something in an input that does not stop it from being read."""


class SourceError(ValueError):
    """An input cannot be read. The message is one line that names the input and the cause."""


class Source(Protocol):
    """The leads of an ECG, or one signal of another kind, read from start to end."""

    @property
    def fs(self) -> float:
        """Samples in a second."""

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The leads, the main one first; or the signal."""

    def read(self, count: int) -> Counts:
        """Return the next `count` samples, a column for each lead; fewer only at the end."""


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn a failure to read into one printable line that starts with the input's name."""
    try:
        yield
    except SourceError as error:
        raise SourceError(printable(f"{name}: {error}")) from None
    except OSError as error:
        cause = f"cannot read {error.filename or 'it'}: {error.strerror or error}"
        raise SourceError(printable(f"{name}: {cause}")) from None


def printable(text: str) -> str:
    """Escape what a terminal would not show as it is."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
