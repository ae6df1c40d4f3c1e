"""How a live lead's values become counts. That is fixed before the sensor joins."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from protocol.stream import MAX_COUNT, Channel, Counts
from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.scaling import FINE_GAIN, USUAL_MV

LEARNING_WINDOWS = 3
WINDOW_S = 1.5  # holds a beat at 40/min
PLAUSIBLE_MV = (0.2, 10.0)  # beats of this size, in fractions, are in millivolts already
MAX_OFFSET_MV = 5.0  # a larger one is the electrodes' or the amplifier's, and is taken off
CONVERTER_TOPS = (1023, 4095)  # of 10 and 12 bits


class LiveScale(Protocol):
    """Turns the values of one column to counts, in the order in which they come."""

    @property
    def channel(self) -> Channel:
        """What the counts stand for."""

    def counts(self, values: Floats) -> Counts:
        """Digitise the next values."""


@dataclass(frozen=True, slots=True)
class Scale:
    """A channel, and how much of its unit is in one of the values above `offset`."""

    channel: Channel
    factor: float
    offset: float

    def counts(self, values: Floats) -> Counts:
        """Digitise the next values."""
        with np.errstate(over="ignore"):
            return self.channel.counts((values - self.offset) * self.factor)


def beat_size(values: Floats, fs: float) -> float:
    """Return the usual swing of valid values; the median forgives one window an artefact."""
    if not len(values):
        return 0.0
    windows = np.array_split(values, max(1, int(len(values) / (WINDOW_S * fs))))
    return float(np.median([np.ptp(window) for window in windows]))


def fit_scale(name: str, values: Floats, fs: float, millivolts: float | None) -> Scale:
    """Fit a scale to a lead's first valid values, of which one is `millivolts` if that is known."""
    if len(values) >= fs and (np.diff(values) > 0).all():
        raise SourceError(f"{name} only rises, like a time; --lead picks a column, counting from 0")
    middle = float(np.median(values)) if len(values) else 0.0
    top = None
    if millivolts is None:
        size, whole = beat_size(values, fs), bool((values == np.rint(values)).all())
        in_millivolts = not whole and PLAUSIBLE_MV[0] <= size <= PLAUSIBLE_MV[1]
        millivolts = 1.0 if in_millivolts or not size else USUAL_MV / size
        top = _converter_top(values, middle) if whole and size else None
    if top is None:
        offset = middle if abs(middle * millivolts) > MAX_OFFSET_MV else 0.0
        return Scale(Channel(name, FINE_GAIN), millivolts, offset)
    # A lead that sits at a rail must read as saturated, not as a flat line.
    rails = ((rail - middle) * millivolts * FINE_GAIN for rail in (0, top))
    low, high = (int(np.clip(rail, -MAX_COUNT, MAX_COUNT)) for rail in rails)
    return Scale(Channel(name, FINE_GAIN, low=low, high=high), millivolts, middle)


def _converter_top(values: Floats, middle: float) -> int | None:
    """Recognise an unsigned converter by a signal that rests near the middle of its range."""
    for top in CONVERTER_TOPS:
        if values.min() >= 0 and values.max() <= top and top / 4 < middle < top * 3 / 4:
            return top
    return None
