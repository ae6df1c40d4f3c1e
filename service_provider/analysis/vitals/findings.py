"""What is found in the signals other than the ECG. Times are the bed's."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Vitals:
    """Rates a minute, arterial pressures in mmHg, and SpO2 in percent; null where none is known."""

    pulse_rate: float | None = None
    systolic: float | None = None
    mean_pressure: float | None = None
    diastolic: float | None = None
    resp_rate: float | None = None
    spo2: float | None = None


class VitalsAt(NamedTuple):
    """The vitals at a whole second."""

    time_s: float
    vitals: Vitals


class Pulse(NamedTuple):
    """The peak of a pulse. Only a pressure wave gives it pressures."""

    time_s: float
    signal: str  # its name
    quality: float
    systolic: float | None = None
    diastolic: float | None = None


class Breath(NamedTuple):
    """The peak of a breath."""

    time_s: float
    quality: float
