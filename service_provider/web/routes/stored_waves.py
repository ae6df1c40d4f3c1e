"""A stretch of a bed's stored signals other than the ECG, in the form that HTTP gives."""

import numpy as np
from pydantic import BaseModel, Field

from protocol.stream import INVALID, SignalKind
from service_provider.store import Reader, Stay, Strip
from service_provider.web.routes.stored_signal import TIME_DECIMALS, in_steps

QUALITY_DECIMALS = 3


class WaveRun(BaseModel):
    """Valid samples without a gap. Point n lies at `start_s + n * step_s`."""

    start_s: float
    counts: list[int] = Field(description="Each sample or, if decimated, each step's lowest")
    max_counts: list[int] | None = Field(description="If decimated, each step's highest")


class StoredWave(BaseModel):
    """One signal. A value in its unit is `(count - baseline) / gain`."""

    name: str
    kind: SignalKind
    unit: str
    fs: float
    gain: float
    baseline: int
    step_s: float
    runs: list[WaveRun]


class StoredBreath(BaseModel):
    """The peak of a breath."""

    time_s: float
    quality: float = Field(description="From 0 to 1; from 0.5 on it counts towards a rate")


class StoredPulse(StoredBreath):
    """The peak of a pulse. Only a pressure wave gives it pressures, in mmHg."""

    signal: str = Field(description="The name of its wave")
    systolic: float | None
    diastolic: float | None


class StoredWaves(BaseModel):
    """What is stored between two times of a stay."""

    stay: int
    waves: list[StoredWave] = Field(description="A signal comes twice if its rate or gain changed")
    pulses: list[StoredPulse]
    breaths: list[StoredBreath]


def read_stored_waves(
    reader: Reader, stay: Stay, start_s: float, end_s: float, points: int
) -> StoredWaves:
    """Read a stretch, with each signal reduced to about `points` if it has more."""
    strips = reader.waves(stay, start_s, end_s)
    return StoredWaves(
        stay=stay.id,
        waves=[_wave(strip, end_s - start_s, points) for strip in strips],
        pulses=[
            StoredPulse(**pulse._asdict() | _rounded(pulse.time_s, pulse.quality))
            for pulse in reader.pulses(stay, start_s, end_s)
        ],
        breaths=[
            StoredBreath(**_rounded(*breath)) for breath in reader.breaths(stay, start_s, end_s)
        ],
    )


def _rounded(time_s: float, quality: float) -> dict[str, float]:
    return {"time_s": round(time_s, TIME_DECIMALS), "quality": round(quality, QUALITY_DECIMALS)}


def _wave(strip: Strip, length_s: float, points: int) -> StoredWave:
    start_s, step_s, lowest, highest = in_steps(strip, length_s, points)
    edges = np.flatnonzero(np.diff(lowest[:, 0] != INVALID, prepend=False, append=False))
    (channel,) = strip.channels
    return StoredWave(
        name=channel.name,
        kind=channel.kind,
        unit=channel.unit,
        fs=strip.fs,
        gain=channel.gain,
        baseline=channel.baseline,
        step_s=step_s,
        runs=[
            WaveRun(
                start_s=round(start_s + first * step_s, TIME_DECIMALS),
                counts=lowest[first:end, 0].tolist(),
                max_counts=None if highest is None else highest[first:end, 0].tolist(),
            )
            for first, end in edges.reshape(-1, 2).tolist()
        ],
    )
