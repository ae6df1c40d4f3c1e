"""The geometry of the rate trend, in millimetres."""

import math
from typing import NamedTuple

import numpy as np

from dsp.findings import Rhythm
from dsp.kernel import Floats
from service_provider.report import words
from service_provider.report.content import Content
from service_provider.report.figures import Figures, Span, merged
from service_provider.report.strips import finite_runs, path

LEFT_MM, WIDTH_MM, HEIGHT_MM = 13, 165, 32
MAX_BINS = 330
MIN_BIN_S = 4.0  # holds a beat at any rate that is not a pause
MAX_TICKS = 8
TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
MIN_MARK_MM = 0.4


class TrendPlot(NamedTuple):
    mean: str
    band: str  # from the lowest to the highest
    levels: list[tuple[float, int]]
    ticks: list[tuple[float, str]]
    lanes: dict[str, list[tuple[float, float]]]  # x and width of what lies under the plot


def trend(content: Content, figures: Figures) -> TrendPlot | None:
    """Lay out the trend. None if there is no rate."""
    rates, whole_s = figures.rates, content.end_s - content.start_s
    if not len(rates):
        return None
    step = 20 if np.ptp(rates) < 120 else 50
    low, high = step * math.floor(rates.min() / step - 0.1), step * int(rates.max() / step + 1.1)
    low = max(low, 0)
    count = max(min(int(whole_s / MIN_BIN_S), MAX_BINS), 1)
    edges_s = np.linspace(content.start_s, content.end_s, count + 1)
    heights = HEIGHT_MM * (high - rates) / (high - low)
    bins = np.split(heights, np.searchsorted(figures.rate_times_s, edges_s[1:-1]))
    xs = LEFT_MM + WIDTH_MM * (np.arange(count) + 0.5) / count
    tops, means, bottoms = np.array(
        [(ys.min(), ys.mean(), ys.max()) if len(ys) else (np.nan,) * 3 for ys in bins]
    ).T
    lanes = {rhythm.upper(): figures.rhythms[rhythm] for rhythm in Rhythm}
    lanes |= {"Pause": figures.pauses, "Noise": figures.noise}
    return TrendPlot(
        path(xs, means),
        "".join(_band(xs[run], tops[run], bottoms[run]) for run in finite_runs(means)),
        [(HEIGHT_MM * (high - rate) / (high - low), rate) for rate in range(low, high + 1, step)],
        _ticks(content),
        {name: _marks(content, spans) for name, spans in lanes.items() if spans},
    )


def _band(xs: Floats, tops: Floats, bottoms: Floats) -> str:
    return path(np.append(xs, xs[::-1]), np.append(tops, bottoms[::-1]))


def _x(content: Content, time_s: float) -> float:
    return LEFT_MM + WIDTH_MM * max(time_s - content.start_s, 0) / (content.end_s - content.start_s)


def _ticks(content: Content) -> list[tuple[float, str]]:
    """Put the ticks on round times of the clock, or of the signal if it has no clock."""
    least_s = (content.end_s - content.start_s) / MAX_TICKS
    days_s = words.DAY_S * math.ceil(least_s / words.DAY_S)
    step_s = next((step for step in TICK_STEPS_S if step >= least_s), days_s)
    shown_s = content.start_s
    if content.utc:
        clock = words.local(content.utc(content.start_s))
        shown_s = (clock - clock.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    times_s = np.arange(content.start_s + -shown_s % step_s, content.end_s, step_s).tolist()
    # A moment later, so that rounding cannot name the second before.
    return [(_x(content, time_s), words.moment(content, time_s + 1e-3)) for time_s in times_s]


def _marks(content: Content, spans: list[Span]) -> list[tuple[float, float]]:
    unseen_s = MIN_MARK_MM / WIDTH_MM * (content.end_s - content.start_s)
    edges = [(_x(content, a), _x(content, b)) for a, b in merged(spans, unseen_s)]
    return [(left, max(right - left, MIN_MARK_MM)) for left, right in edges]
