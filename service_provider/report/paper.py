"""ECG paper, and how a line is drawn on it. Lengths are in millimetres."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats

MM_PER_S, MM_PER_MV = 25, 10
SQUARE_MM = 5
WIDTH_MM = 180  # fits between the margins of both A4 and Letter
PULSE_MM = 10  # at the left, for the calibration pulse
LABELS_MM = 5  # the row of beat labels
STRIP_S = (WIDTH_MM - PULSE_MM) / MM_PER_S
MAX_POINTS_PER_S = 500
UNITS_PER_MM = 100  # a trace is drawn in whole numbers, which keeps the page small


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


def x_at(elapsed_s: float) -> float:
    return round(PULSE_MM + elapsed_s * MM_PER_S, 2)


def outline(values: Floats, fs: float) -> NDArray[np.intp]:
    """Return the indices to draw. Thinning keeps extremes, so that a pacing spike survives."""
    if fs <= MAX_POINTS_PER_S:
        return np.arange(len(values))
    return extremes(values, math.ceil(2 * fs / MAX_POINTS_PER_S))


def extremes(values: Floats, step: int) -> NDArray[np.intp]:
    """Return the indices of the lowest and the highest value of each step, in order."""
    steps = np.pad(values, (0, -len(values) % step), "edge").reshape(-1, step)
    found = np.column_stack([steps.argmin(axis=1), steps.argmax(axis=1)])
    return np.unique(found + step * np.arange(len(steps))[:, None])
