"""What a sensor tells the provider, apart from how it travels.

A sensor produces these events, PM-AH carries them, and the provider analyses them. The analysis
of a file hands them over directly, which is why it agrees with a live ward.

Positions are sample numbers, counted from the first sample of the stream.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int16]

INVALID = -32768
"""The count that stands for a sample that could not be measured."""

MAX_COUNT = 32767

RATIO_STEP = 1 / 256
MAX_RATIO = 0xFFFF * RATIO_STEP


@dataclass(frozen=True, slots=True)
class Channel:
    """One ECG lead, and how its counts map to millivolts."""

    name: str
    gain: float  # counts in a millivolt
    baseline: int = 0  # the count at 0 mV
    low: int = -MAX_COUNT  # the converter saturates at these two counts
    high: int = MAX_COUNT

    def millivolts(self, counts: Counts) -> NDArray[np.float64]:
        """Convert counts; an invalid sample becomes NaN."""
        values = (counts.astype(np.float64) - self.baseline) / self.gain
        values[counts == INVALID] = np.nan
        return values

    def counts(self, millivolts: NDArray[np.float64]) -> Counts:
        """Digitise as a converter would, saturating; NaN becomes an invalid sample."""
        counts = np.clip(np.rint(millivolts * self.gain) + self.baseline, self.low, self.high)
        return np.where(np.isnan(counts), INVALID, counts).astype(np.int16)


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """What a stream holds. All of its channels are sampled together."""

    fs: float  # samples in a second of signal
    channels: tuple[Channel, ...]
    speed: float = 1.0  # seconds of signal in a second; other than 1 only in a replay


class Verdict(IntEnum):
    """The sensor's judgement of a beat that it announced."""

    CLEAN = 0
    TRANSIENT = 1  # a beat, but the interval that it ends was noisy
    WITHDRAWN = 2  # not a beat after all


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """The next samples: a row for each instant, a column for each channel."""

    first: int
    counts: Counts


@dataclass(frozen=True, slots=True)
class Gap:
    """The next `length` samples, and the beats among them, are gone for good."""

    first: int
    length: int


@dataclass(frozen=True, slots=True)
class Announced:
    """A probable beat, for displays. A `Confirmed` follows for each, in the same order."""

    channel: int
    sample: int  # of the R peak
    amplitude: int  # counts above the local baseline


@dataclass(frozen=True, slots=True)
class Confirmed:
    """The verdict on a beat. Those not withdrawn come in order of `sample` on their channel."""

    channel: int
    sample: int
    amplitude: int
    verdict: Verdict
    energy_ratio: float  # to the transient threshold; a multiple of RATIO_STEP, up to MAX_RATIO


@dataclass(frozen=True, slots=True)
class Settled:
    """Every beat before `sample` on this channel has been confirmed.

    This is what lets the provider tell a silent heart from a beat that is still on its way.
    """

    channel: int
    sample: int


StreamEvent = Samples | Gap | Announced | Confirmed | Settled
