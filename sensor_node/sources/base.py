"""The interface between a sensor and its signal."""

from typing import Protocol

from protocol.stream import Channel, Counts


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
