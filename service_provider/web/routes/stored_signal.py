"""A stretch of a bed's stored signal, with what was found in it, in the form that HTTP gives."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from dsp.findings import Beat, Label
from service_provider.analysis.episodes import Episode
from service_provider.store import Reader, Stay, Strip

MV_DECIMALS = 3
TIME_DECIMALS = 4  # finer than a sample at the highest rate


class LeadTrace(BaseModel):
    """One lead in millivolts. Null marks a gap or an invalid sample."""

    name: str
    mv: list[float | None] = Field(description="Each sample or, if decimated, each step's lowest")
    max_mv: list[float | None] | None = Field(description="If decimated, each step's highest")


class Trace(BaseModel):
    """Point n of each lead lies at `start_s + n * step_s`."""

    fs: float
    start_s: float
    step_s: float
    utc: float = Field(description="The clock at `start_s`, in seconds since 1970")
    leads: list[LeadTrace]


class StoredBeat(BaseModel):
    """A confirmed beat. An interval is null where one of its limits was not found."""

    time_s: float
    label: Label
    transient: bool = Field(description="Whether the interval that it ends is noise")
    energy_ratio: float = Field(description="That interval's Hilbert energy; 1 is the threshold")
    rr_ms: int | None
    pr_ms: int | None
    qrs_ms: int | None
    qt_ms: int | None
    qtc_ms: int | None
    waves_s: dict[str, float] = Field(
        description="Of p_on, p, p_off, qrs_on, qrs_off, t_on, t and t_off, those that were found"
    )


class StoredPacing(BaseModel):
    """A pacemaker's pulse, whether or not it captured."""

    time_s: float


class StoredSignal(BaseModel):
    """What is stored between two times of a stay."""

    stay: int
    trace: Trace | None = Field(description="Null if no signal is stored there")
    beats: list[StoredBeat]
    pacing: list[StoredPacing]
    episodes: list[Episode]


def read_stored_signal(
    reader: Reader, stay: Stay, start_s: float, end_s: float, points: int
) -> StoredSignal:
    """Read a stretch, with its signal reduced to about `points` for each lead if it has more."""
    strip = reader.signal(stay, start_s, end_s)
    trace = None
    if strip is not None and len(strip.counts):
        step = max(1, math.ceil(round((end_s - start_s) * strip.fs) / points))
        trace = _trace(strip, step)
    return StoredSignal(
        stay=stay.id,
        trace=trace,
        beats=[_beat(*found) for found in reader.beats(stay, start_s, end_s)],
        pacing=[
            StoredPacing(time_s=round(time_s, TIME_DECIMALS))
            for time_s in reader.pacing(stay, start_s, end_s)
        ],
        episodes=reader.episodes(stay, start_s, end_s),
    )


def _trace(strip: Strip, step: int) -> Trace:
    # Steps lie on a grid of the bed's time, so that a trace does not shimmer as it is scrolled.
    before = round(strip.start_s * strip.fs) % step
    start_s = strip.start_s - before / strip.fs
    leads = [
        _lead(channel.name, channel.millivolts(counts), step, before)
        for channel, counts in zip(strip.channels, strip.counts.T, strict=True)
    ]
    utc = strip.started_utc - before / strip.fs
    return Trace(fs=strip.fs, start_s=start_s, step_s=step / strip.fs, utc=utc, leads=leads)


def _lead(name: str, mv: NDArray[np.float64], step: int, before: int) -> LeadTrace:
    if step == 1:
        return LeadTrace(name=name, mv=_listed(mv), max_mv=None)
    after = -(before + len(mv)) % step
    steps = np.pad(mv, (before, after), constant_values=np.nan).reshape(-1, step)
    lowest, highest = np.fmin.reduce(steps, axis=1), np.fmax.reduce(steps, axis=1)
    return LeadTrace(name=name, mv=_listed(lowest), max_mv=_listed(highest))


def _listed(mv: NDArray[np.float64]) -> list[float | None]:
    return [None if math.isnan(value) else value for value in mv.round(MV_DECIMALS).tolist()]


def _beat(time_s: float, fs: float, beat: Beat) -> StoredBeat:
    return StoredBeat(
        time_s=round(time_s, TIME_DECIMALS),
        label=beat.label,
        transient=beat.transient,
        energy_ratio=round(beat.energy_ratio, 3),
        rr_ms=None if beat.rr_s is None else round(1e3 * beat.rr_s),
        waves_s={
            name: round(time_s + (sample - beat.sample) / fs, TIME_DECIMALS)
            for name, sample in beat.waves._asdict().items()
            if sample is not None
        },
        **beat.intervals(fs)._asdict(),
    )
