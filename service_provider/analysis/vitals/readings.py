"""What goes into a wave's gauge at each tick, and what comes out."""

from typing import NamedTuple

from dsp.findings import FAIR_QUALITY

GOOD_QUALITY = 0.8  # from which a pulse may overrule the ECG, or stand in for it


class WavePeak(NamedTuple):
    """A pulse or a breath, as its sensor confirmed it. Heights are in the signal's unit."""

    at_s: float
    height: float
    quality: float
    top: float
    foot: float


class Stretch(NamedTuple):
    """One tick of a wave. The three levels are of its valid samples, and NaN if it has none."""

    end_s: float
    length_s: float
    lowest: float
    mean: float
    highest: float
    unusable: str | None  # why, if most of its samples are
    peaks: list[WavePeak]

    @property
    def swing(self) -> float:
        return self.highest - self.lowest


class Reading(NamedTuple):
    """What a wave shows at one instant. A figure that cannot be trusted is None."""

    end_s: float
    poor: str | None = None  # why it has been unusable for long enough to tell
    detached: bool = False  # it is not on the patient, and so says nothing of them
    level: float | None = None  # SpO2, or the mean pressure
    rate: float | None = None
    systolic: float | None = None
    diastolic: float | None = None
    stopped_s: float = 0.0  # since its last peak, if it was good and has fallen still
    peaks: tuple[WavePeak, ...] = ()  # the latest, in order

    @property
    def silent_s(self) -> float:
        """The time since its last fair peak; 0 if it has none, as when it is off the patient."""
        fair_s = (peak.at_s for peak in reversed(self.peaks) if peak.quality >= FAIR_QUALITY)
        return self.end_s - next(fair_s, self.peaks[0].at_s if self.peaks else self.end_s)

    @property
    def tells(self) -> bool:
        """Whether it says anything of the patient."""
        return self.level is not None or self.rate is not None or self.stopped_s > 0
