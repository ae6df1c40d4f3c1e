"""The interface between a sensor and its signal, and how an input says that it cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from protocol.stream import Channel, Counts

Floats = NDArray[np.float64]


class SourceError(ValueError):
    """An input cannot be read. The message is one line that names the input and the cause."""


class Source(Protocol):
    """An ECG of one or more leads, read from start to end."""

    @property
    def fs(self) -> float:
        """Samples in a second."""

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The leads, the main one first."""

    def read(self, count: int) -> Counts:
        """Return the next `count` samples, a column for each lead; fewer only at the end."""


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn a failure to read into one printable line that starts with the input's name."""
    try:
        yield
    except SourceError as error:
        raise SourceError(_printable(f"{name}: {error}")) from None
    except OSError as error:
        cause = f"cannot read {error.filename or 'it'}: {error.strerror or error}"
        raise SourceError(_printable(f"{name}: {cause}")) from None


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
