"""What a kind of live source must provide. Threads, stalls and scales are not its concern."""

from collections.abc import Generator
from typing import NamedTuple, Protocol

from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.checks import check_rate
from sensor_node.sources.common.leads import MAX_LEADS, SignalInfo, choose_leads
from sensor_node.sources.common.options import SourceOptions

POLL_S = 0.2  # that an input waits for signal, before it lets its thread see whether to stop


class Delivery(NamedTuple):
    """Values, and when the last of them came or, if it is `stamped`, was taken."""

    at: float  # on the monotonic clock
    values: Floats  # a row for each instant, a column for each lead; NaN is invalid
    stamped: bool = False


Chunks = Generator[Floats | Delivery]  # bare values are timed as they come


class LiveInput(Protocol):
    """A connection that can be made again."""

    @property
    def fs(self) -> float:
        """Samples in a second."""

    @property
    def leads(self) -> list[SignalInfo]:
        """The leads, known by the first chunk that has a row."""

    def chunks(self) -> Chunks:
        """Connect, and yield values until the signal ends for good.

        After an `OSError` it is called again. A `SourceError` is one that waiting cannot mend.
        """


def stated_rate(options: SourceOptions) -> float:
    """Return the rate of a source that does not tell its own."""
    if options.fs is None:
        raise SourceError("it does not tell its sampling rate; give that with --fs")
    check_rate(options.fs)
    return options.fs


def choose_columns(width: int, lead: str | None, fs: float) -> tuple[list[int], list[SignalInfo]]:
    """Return which of `width` nameless columns to read, and what they are."""
    if lead is None and width > MAX_LEADS:
        raise SourceError(f"it has {width} columns; --lead picks the ECG's, counting from 0")
    signals = [
        SignalInfo(f"ECG{index + 1}" if width > 1 else "ECG", "", fs) for index in range(width)
    ]
    columns = choose_leads(signals, lead)
    return columns, [signals[column] for column in columns]


def missing_extra(library: str, extra: str) -> SourceError:
    """Return the error for a library that is not installed."""
    return SourceError(f"this needs {library}: run pip install '.[{extra}]' in pmah's checkout")
