"""What a sensor tells the provider, apart from how it travels.

A sensor produces these events, PM-AH carries them, and the provider analyses them. The analysis
of a file hands them over directly, which is why it agrees with a live ward.

Positions are sample numbers, counted from the first sample of the stream.
"""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int16]

INVALID = -32768
"""The count that stands for a sample that could not be measured."""

MAX_COUNT = 32767

RATIO_STEP = 1 / 256
MAX_RATIO = 0xFFFF * RATIO_STEP


class SignalKind(StrEnum):
    """What a channel measures. The values appear in JSON and in the record."""

    ECG = "ecg"
    PLETH = "pleth"
    ABP = "abp"  # arterial pressure, always in mmHg
    RESP = "resp"
    SPO2 = "spo2"  # always in percent
    OTHER = "other"  # is shown and recorded, but not analysed


Role = tuple[SignalKind, str]


@dataclass(frozen=True, slots=True)
class Channel:
    """One signal, and how its counts map to its unit."""

    name: str
    gain: float  # counts in a unit
    baseline: int = 0  # the count at 0
    low: int = -MAX_COUNT  # the converter saturates at these two counts
    high: int = MAX_COUNT
    kind: SignalKind = SignalKind.ECG
    unit: str = "mV"
    divisor: int = 1  # of the stream's rate: a value is new at its multiples, and repeats between

    @property
    def role(self) -> Role:
        """Two channels with one role measure the same thing, so the second is a spare."""
        return self.kind, self.name if self.kind is SignalKind.OTHER else ""

    def values(self, counts: Counts) -> NDArray[np.float64]:
        """Convert counts to the unit; an invalid sample becomes NaN."""
        values = (counts.astype(np.float64) - self.baseline) / self.gain
        values[counts == INVALID] = np.nan
        return values

    def millivolts(self, counts: Counts) -> NDArray[np.float64]:
        """Convert the counts of an ECG lead."""
        return self.values(counts)

    def counts(self, millivolts: NDArray[np.float64]) -> Counts:
        """Digitise as a converter would, saturating; NaN becomes an invalid sample."""
        counts = np.clip(np.rint(millivolts * self.gain) + self.baseline, self.low, self.high)
        return np.where(np.isnan(counts), INVALID, counts).astype(np.int16)


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """What a stream holds: ECG leads, or signals of any other kinds, but never both.

    A `timebase` is the id of another stream, with which this one shares its start and its clock.
    """

    fs: float  # samples in a second of signal
    channels: tuple[Channel, ...]
    speed: float = 1.0  # seconds of signal in a second; other than 1 only in a replay
    timebase: int | None = None

    @property
    def is_ecg(self) -> bool:
        return self.channels[0].kind is SignalKind.ECG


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
    """The verdict on a beat. Those not withdrawn come in order of `sample` on their channel.

    On a channel that is no ECG, the beat is a pulse or a breath, at its peak. Its ratio is then its
    quality, from 0 to 1, and it is a transient if that is poor.
    """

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


class Urgency(IntEnum):
    """The priority that a device gives an alarm of its own."""

    ENDED = 0
    LOW = 1
    MEDIUM = 2
    HIGH = 3


@dataclass(frozen=True, slots=True)
class DeviceAlarm:
    """The device has raised, changed or ended an alarm of its own, which it knows by `code`."""

    code: int
    sample: int
    urgency: Urgency
    text: str = ""


StreamEvent = Samples | Gap | Announced | Confirmed | Settled | DeviceAlarm
