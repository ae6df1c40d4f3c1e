"""Strips on ECG paper: which to show, and their geometry in millimetres."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.report.content import Content, index_at
from service_provider.report.figures import length_s
from service_provider.store import Strip

MM_PER_S, MM_PER_MV = 25, 10
SQUARE_MM = 5
WIDTH_MM = 180  # fits between the margins of both A4 and Letter
PULSE_MM = 10  # at the left, for the calibration pulse
STRIP_S = (WIDTH_MM - PULSE_MM) / MM_PER_S
BEFORE_ALARM_S = 5.4  # an alarm is raised only once its cause has lasted a while
BEFORE_PAUSE_S = 0.3  # shows the beat before a pause that is too long for the strip
LABELS_MM = 5  # the row of beat labels
MIN_LEAD_MM, MAX_LEAD_MM = 20, 50
MAX_LEADS = 2
MAX_POINTS_PER_S = 500
UNITS_PER_MM = 100  # a trace is drawn in whole numbers, which keeps the page small
MAX_ALARM_STRIPS = 12


class LeadDrawing(NamedTuple):
    lead: str
    top: float
    height: float
    path: str  # in UNITS_PER_MM, from the top of its own band
    clipped: bool


class StripDrawing(NamedTuple):
    start_s: float
    height: float
    traces: list[LeadDrawing]
    labels: list[tuple[float, str]]
    pacing: list[float]
    mark: float | None  # where the alarm was raised


def gravity(kind: Kind) -> tuple[bool, int, int]:
    """A key that sorts the gravest first, and the patient before the equipment."""
    return kind.technical, kind.priority.rank, list(Kind).index(kind)


def chosen(content: Content) -> list[Alarm]:
    """Return the alarms to show: the longest of each kind, and then the gravest of the rest."""
    ranked = sorted(
        content.alarms,
        key=lambda alarm: (
            gravity(alarm.kind),
            -length_s(content.span(alarm.start_s, alarm.end_s)),
        ),
    )
    longest = {alarm.kind: alarm for alarm in reversed(ranked)}
    ranked.sort(key=lambda alarm: longest[alarm.kind] is not alarm)
    return sorted(ranked[:MAX_ALARM_STRIPS], key=lambda alarm: (gravity(alarm.kind), alarm.start_s))


def strip(content: Content, start_s: float, mark_s: float | None = None) -> StripDrawing | None:
    """Lay out the signal from about `start_s`. None if there is none."""
    start_s = max(min(start_s, content.end_s - STRIP_S), content.start_s)
    signal = content.signal(start_s, min(start_s + STRIP_S, content.end_s))
    if signal is None or not len(signal.counts):
        return None
    traces, top = [], float(LABELS_MM)
    for lead in range(min(len(signal.channels), MAX_LEADS)):
        traces.append(_trace(signal, lead, start_s, top))
        top += traces[-1].height
    first, last = (
        index_at(content.beats, time_s * content.fs) for time_s in (start_s, start_s + STRIP_S)
    )
    labels = [
        (_x(b.sample / content.fs - start_s), b.label.value) for b in content.beats[first:last]
    ]
    pacing = [_x(at_s - start_s) for at_s in content.pacing_s if 0 <= at_s - start_s < STRIP_S]
    mark = _x(mark_s - start_s) if mark_s is not None and mark_s >= start_s else None
    return StripDrawing(start_s, top, traces, labels, pacing, mark)


def path(xs: Floats, ys: Floats) -> str:
    """Return an SVG path through points in millimetres, broken wherever y is NaN."""
    points = np.rint(np.column_stack([xs, ys]) * UNITS_PER_MM)
    runs = (points[run].astype(int) for run in finite_runs(ys))
    return "".join(
        f"M{_numbers(run[0].tolist())}l0 0 {_numbers(np.diff(run, axis=0).ravel().tolist())}"
        for run in runs
    )


def finite_runs(values: Floats) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]


def _numbers(values: Sequence[int]) -> str:
    return " ".join(map(str, values)).replace(" -", "-")


def _x(elapsed_s: float) -> float:
    return round(PULSE_MM + elapsed_s * MM_PER_S, 2)


def _trace(signal: Strip, lead: int, start_s: float, top: float) -> LeadDrawing:
    """Give the lead as many squares as it needs. The scale never changes; a huge one is cut."""
    channel = signal.channels[lead]
    mm = channel.millivolts(signal.counts[:, lead]) * MM_PER_MV
    valid = mm[np.isfinite(mm)]
    low, high = (valid.min(), valid.max()) if len(valid) else (0.0, 0.0)
    height = max(SQUARE_MM * math.ceil((high - low + 2) / SQUARE_MM), MIN_LEAD_MM)
    clipped = bool(high - low > MAX_LEAD_MM)
    height = min(height, MAX_LEAD_MM)
    middle = np.median(valid) if clipped else (low + high) / 2
    kept = _outline(mm, signal.fs)
    xs = _x(signal.start_s - start_s) + kept / signal.fs * MM_PER_S
    ys = np.clip(height / 2 - (mm[kept] - middle), 0, height)
    return LeadDrawing(channel.name, top, height, path(xs, ys), clipped)


def _outline(values: Floats, fs: float) -> NDArray[np.intp]:
    """Return the indices to draw. Thinning keeps extremes, so that a pacing spike survives."""
    if fs <= MAX_POINTS_PER_S:
        return np.arange(len(values))
    step = math.ceil(2 * fs / MAX_POINTS_PER_S)
    groups = values[: len(values) // step * step].reshape(-1, step)
    extremes = np.column_stack([groups.argmin(axis=1), groups.argmax(axis=1)])
    return np.unique(extremes + step * np.arange(len(groups))[:, None])
