"""What the analysis of a signal finds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

FAIR_QUALITY = 0.5

_NO_WAVE = -(1 << 15)  # the record stores this value, so it must not change


class Label(StrEnum):
    """A beat's type, by its WFDB symbol."""

    NORMAL = "N"  # bundle branch block too
    SUPRAVENTRICULAR = "S"
    VENTRICULAR = "V"
    PACED = "/"
    UNKNOWN = "Q"


class Waves(NamedTuple):
    """The limits and peaks of a beat's waves as sample numbers; None where there is no wave."""

    p_on: int | None = None
    p: int | None = None
    p_off: int | None = None
    qrs_on: int | None = None
    qrs_off: int | None = None
    t_on: int | None = None
    t: int | None = None
    t_off: int | None = None

    def offsets(self, sample: int) -> list[int]:
        """Return the waves counted from their beat's sample, in a form that fits 16 bits each."""
        return [_NO_WAVE if at is None else at - sample for at in self]

    @classmethod
    def from_offsets(cls, sample: int, offsets: Iterable[int]) -> "Waves":
        """Undo `offsets`."""
        return cls._make([None if each == _NO_WAVE else sample + each for each in offsets])


class Intervals(NamedTuple):
    """In whole milliseconds; None where a limit is missing."""

    pr_ms: int | None
    qrs_ms: int | None
    qt_ms: int | None
    qtc_ms: int | None


@dataclass(frozen=True, slots=True)
class Beat:
    """A confirmed beat, described."""

    sample: int
    transient: bool
    label: Label
    waves: Waves
    rr_s: float | None  # the interval that it ends, if that is known
    energy_ratio: float = 0.0  # that interval's Hilbert energy over the transient threshold

    def intervals(self, fs: float) -> Intervals:
        """QTc is Fridericia's, which overcorrects less than Bazett's at a fast rate."""

        def span(start: int | None, end: int | None, scale: float = 1.0) -> int | None:
            return None if start is None or end is None else round(1e3 * scale * (end - start) / fs)

        waves = self.waves
        return Intervals(
            pr_ms=span(waves.p_on, waves.qrs_on),
            qrs_ms=span(waves.qrs_on, waves.qrs_off),
            qt_ms=span(waves.qrs_on, waves.t_off),
            qtc_ms=span(waves.qrs_on, waves.t_off, 1 / math.cbrt(self.rr_s)) if self.rr_s else None,
        )


@dataclass(frozen=True, slots=True)
class PacingPulse:
    """A pacemaker's pulse, whether or not it captured."""

    sample: int


class Crest(NamedTuple):
    """The peak of a pulse or of a breath."""

    sample: int
    amplitude: float  # above the trough before it, in the signal's unit
    quality: float  # from 0 to 1; from `FAIR_QUALITY` on it counts towards a rate


class Rhythm(StrEnum):
    AF = "af"
    VT = "vt"
    VF = "vf"


@dataclass(frozen=True, slots=True)
class RhythmChange:
    """An episode began or ended. `at_s` is when it did, which is before it could be known."""

    rhythm: Rhythm
    present: bool
    at_s: float
