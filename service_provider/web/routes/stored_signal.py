"""A stretch of a bed's stored signal, with what was found in it, in the form that HTTP gives."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from dsp.findings import Beat, Label
from protocol.stream import INVALID, Channel, Counts
from service_provider.analysis.episodes import Episode
from service_provider.store import Reader, Stay, Strip

MV_DECIMALS = 3
TIME_DECIMALS = 4  # finer than a sample at the highest rate


class Steps(NamedTuple):
    """A strip's counts in equal steps of time. A step with no valid sample is invalid."""

    start_s: float
    step_s: float
    lowest: Counts
    highest: Counts | None  # unless each step is one sample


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
        trace = _trace(strip, end_s - start_s, points)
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


def in_steps(strip: Strip, length_s: float, points: int) -> Steps:
    """Reduce a strip to about `points` in `length_s`, if it has more."""
    step = max(1, math.ceil(round(length_s * strip.fs) / points))
    # Steps lie on a grid of the bed's time, so that a trace does not shimmer as it is scrolled.
    before = round(strip.start_s * strip.fs) % step
    counts = np.where(strip.counts == INVALID, np.nan, strip.counts)
    padding = (before, -(before + len(counts)) % step), (0, 0)
    steps = np.pad(counts, padding, constant_values=np.nan).reshape(-1, step, counts.shape[1])
    lowest, highest = (
        np.nan_to_num(extreme.reduce(steps, axis=1), nan=INVALID).astype(np.int16)
        for extreme in (np.fmin, np.fmax)
    )
    start_s = strip.start_s - before / strip.fs
    return Steps(start_s, step / strip.fs, lowest, None if step == 1 else highest)


def _trace(strip: Strip, length_s: float, points: int) -> Trace:
    start_s, step_s, lowest, highest = in_steps(strip, length_s, points)
    leads = [
        _lead(channel, lowest[:, n], None if highest is None else highest[:, n])
        for n, channel in enumerate(strip.channels)
    ]
    utc = strip.started_utc - (strip.start_s - start_s)
    return Trace(fs=strip.fs, start_s=start_s, step_s=step_s, utc=utc, leads=leads)


def _lead(channel: Channel, lowest: Counts, highest: Counts | None) -> LeadTrace:
    if highest is None:
        return LeadTrace(name=channel.name, mv=_listed(channel.millivolts(lowest)), max_mv=None)
    low, high = np.sort([channel.millivolts(lowest), channel.millivolts(highest)], axis=0)
    return LeadTrace(name=channel.name, mv=_listed(low), max_mv=_listed(high))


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
