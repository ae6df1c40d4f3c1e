"""What a kind of live source must provide. Threads, stalls and scales are not its concern."""

import logging
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from protocol.stream import SignalKind
from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.checks import check_rate
from sensor_node.sources.common.choice import choose_signals, passed_over
from sensor_node.sources.common.leads import MAX_LEADS, SignalInfo
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.other_scaling import pressure_factor

log = logging.getLogger(__name__)

POLL_S = 0.2  # that an input waits for signal, before it lets its thread see whether to stop


_NAMES = {
    SignalKind.PLETH: "Pleth",
    SignalKind.ABP: "ABP",
    SignalKind.RESP: "Resp",
    SignalKind.SPO2: "SpO2",
}


class LiveColumn(NamedTuple):
    """One of the signals that are read."""

    place: int  # among all that the input has
    signal: SignalInfo
    kind: SignalKind

    @property
    def name(self) -> str:
        """Its own, or else that of its kind."""
        numbered = f"ECG{self.place + 1}" if self.kind is SignalKind.ECG else f"signal {self.place}"
        return self.signal.label or _NAMES.get(self.kind, numbered)


class Delivery(NamedTuple):
    """Values, and when the last of them came or, if it is `stamped`, was taken."""

    at: float  # on the monotonic clock
    values: Floats  # a row for each instant, a column for each signal; NaN is invalid
    stamped: bool = False


Chunks = Generator[Floats | Delivery]  # bare values are timed as they come


class LiveInput(Protocol):
    """A connection that can be made again."""

    @property
    def fs(self) -> float:
        """Samples in a second."""

    @property
    def columns(self) -> list[LiveColumn]:
        """The ECG's leads and then the other signals, known by the first chunk that has a row."""

    def chunks(self) -> Chunks:
        """Connect, and yield values until the signal ends for good.

        After an `OSError` it is called again. A `SourceError` is one that waiting cannot mend.
        """


def stated_rate(options: SourceOptions) -> float:
    """Return the rate of a source that does not tell its own."""
    if options.fs is None:
        raise SourceError("it does not tell its sampling rate; give that with --fs")
    check_rate(options.fs, SignalKind.OTHER)
    return options.fs


def choose_columns(signals: Sequence[SignalInfo], options: SourceOptions) -> list[LiveColumn]:
    """Return which of the signals that an input describes are read, and as what."""
    choices = choose_signals(signals, options, log.warning)
    columns = []
    for kind, place in ((kind, place) for kind, places in choices for place in places):
        try:
            if kind is SignalKind.ABP:
                pressure_factor(signals[place].unit)
            columns.append(LiveColumn(place, signals[place], kind))
        except SourceError as error:
            if options.lead or options.kind or (not columns and place in choices[-1].indices):
                raise
            log.warning(passed_over(signals[place], error))
    return columns


def choose_bare_columns(width: int, options: SourceOptions, fs: float) -> list[LiveColumn]:
    """Return which of `width` nameless columns are read: ECG leads, unless `--kind` differs."""
    if width > MAX_LEADS and not (options.lead or options.kind):
        raise SourceError(
            f"it has {width} columns; --lead picks the ECG's, counting from 0, "
            "or a --kind for each says what they are"
        )
    signals = [
        SignalInfo(f"ECG{index + 1}" if width > 1 else "ECG", "", fs) for index in range(width)
    ]
    return [
        each if each.kind is SignalKind.ECG else each._replace(signal=replace(each.signal, name=""))
        for each in choose_columns(signals, options)
    ]


def missing_extra(library: str, extra: str) -> SourceError:
    """Return the error for a library that is not installed."""
    return SourceError(f"this needs {library}: run pip install '.[{extra}]' in pmah's checkout")
