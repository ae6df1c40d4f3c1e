"""The geometry of the trends, in millimetres."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp.findings import Rhythm
from dsp.kernel import Floats
from protocol.stream import SignalKind
from service_provider.alarms.kinds import Kind
from service_provider.report import words
from service_provider.report.content import Content
from service_provider.report.figures import Figures, Span, merged
from service_provider.report.paper import finite_runs, path
from service_provider.report.vitals import Series

LEFT_MM, WIDTH_MM, HEIGHT_MM = 13, 165, 32
VITAL_HEIGHT_MM = 22
MAX_LEVELS = 5
MAX_BINS = 330
MIN_BIN_S = 4.0  # holds a beat at any rate that is not a pause
MAX_TICKS = 8
TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
MIN_MARK_MM = 0.4


class Curve(NamedTuple):
    mean: str
    band: str  # from the lowest to the highest


class TrendPlot(NamedTuple):
    curves: list[Curve]
    levels: list[tuple[float, int]]
    ticks: list[tuple[float, str]]
    lanes: dict[str, list[tuple[float, float]]]  # x and width of what lies under the plot
    height: int


class VitalChart(NamedTuple):
    title: str
    subtitle: str
    colour: SignalKind
    figures: tuple[str, ...]
    step: int  # between two levels, unless there would be too many
    alarms: tuple[Kind, ...]


_CHARTS = (
    VitalChart("SpO₂", "percent", SignalKind.SPO2, ("spo2",), 5, (Kind.SPO2_LOW,)),
    VitalChart(
        "Arterial pressure",
        "mmHg: systolic, mean and diastolic",
        SignalKind.ABP,
        ("systolic", "mean_pressure", "diastolic"),
        20,
        (Kind.ABP_LOW, Kind.ABP_HIGH),
    ),
    VitalChart(
        "Breathing rate",
        "breaths a minute",
        SignalKind.RESP,
        ("resp_rate",),
        5,
        (Kind.APNEA, Kind.RESP_LOW, Kind.RESP_HIGH),
    ),
    VitalChart(
        "Pulse rate", "pulses a minute", SignalKind.PLETH, ("pulse_rate",), 20, (Kind.NO_PULSE,)
    ),
)


def trend(content: Content, figures: Figures) -> TrendPlot | None:
    """Lay out the trend of the heart rate. None if there is no rate."""
    if not len(figures.rates):
        return None
    lanes = {rhythm.upper(): figures.rhythms[rhythm] for rhythm in Rhythm}
    lanes |= {"Pause": figures.pauses, "Noise": figures.noise}
    levels = _levels(figures.rates, 20 if np.ptp(figures.rates) < 120 else 50)
    return _plot(content, [Series(figures.rate_times_s, figures.rates)], levels, lanes, HEIGHT_MM)


def vital_trends(content: Content, figures: Figures) -> Iterator[tuple[VitalChart, TrendPlot]]:
    """Lay out the trend of each vital that was ever known."""
    for chart in _CHARTS:
        if series := [figures.vitals[name] for name in chart.figures if name in figures.vitals]:
            values = np.concatenate([each.values for each in series])
            levels = _levels(
                values, chart.step * (1 + int(np.ptp(values) / chart.step / MAX_LEVELS))
            )
            if chart.colour is SignalKind.SPO2:
                levels = range(100, min(levels[0], 90) - levels.step, -levels.step)[::-1]
            alarms = [
                content.span(a.start_s, a.end_s) for a in content.alarms if a.kind in chart.alarms
            ]
            yield chart, _plot(content, series, levels, {"Alarm": alarms}, VITAL_HEIGHT_MM)


def _levels(values: Floats, step: int) -> range:
    low, high = step * math.floor(values.min() / step - 0.1), step * int(values.max() / step + 1.1)
    return range(low if values.min() < 0 else max(low, 0), high + 1, step)


def _plot(
    content: Content, series: list[Series], levels: range, lanes: dict[str, list[Span]], height: int
) -> TrendPlot:
    low, high = levels[0], levels[-1]
    return TrendPlot(
        [_curve(content, at_s, height * (high - values) / (high - low)) for at_s, values in series],
        [(height * (high - level) / (high - low), level) for level in levels],
        _ticks(content),
        {name: _marks(content, spans) for name, spans in lanes.items() if spans},
        height,
    )


def _curve(content: Content, times_s: Floats, heights: Floats) -> Curve:
    count = max(min(int((content.end_s - content.start_s) / MIN_BIN_S), MAX_BINS), 1)
    edges_s = np.linspace(content.start_s, content.end_s, count + 1)
    bins = np.split(heights, np.searchsorted(times_s, edges_s[1:-1]))
    xs = LEFT_MM + WIDTH_MM * (np.arange(count) + 0.5) / count
    tops, means, bottoms = np.array(
        [(ys.min(), ys.mean(), ys.max()) if len(ys) else (np.nan,) * 3 for ys in bins]
    ).T
    band = "".join(_band(xs[run], tops[run], bottoms[run]) for run in finite_runs(means))
    return Curve(path(xs, means), band)


def _band(xs: Floats, tops: Floats, bottoms: Floats) -> str:
    return path(np.append(xs, xs[::-1]), np.append(tops, bottoms[::-1]))


def _x(content: Content, time_s: float) -> float:
    return LEFT_MM + WIDTH_MM * max(time_s - content.start_s, 0) / (content.end_s - content.start_s)


def _ticks(content: Content) -> list[tuple[float, str]]:
    """Put the ticks on round times of the clock, or of the signal if it has no clock."""
    least_s = (content.end_s - content.start_s) / MAX_TICKS
    days_s = words.DAY_S * math.ceil(least_s / words.DAY_S)
    step_s = next((step for step in TICK_STEPS_S if step >= least_s), days_s)
    shown_s = words.shown_s(content, content.start_s)
    times_s = np.arange(content.start_s + -shown_s % step_s, content.end_s, step_s).tolist()
    # A moment later, so that rounding cannot name the second before.
    return [(_x(content, time_s), words.moment(content, time_s + 1e-3)) for time_s in times_s]


def _marks(content: Content, spans: list[Span]) -> list[tuple[float, float]]:
    unseen_s = MIN_MARK_MM / WIDTH_MM * (content.end_s - content.start_s)
    edges = [(_x(content, a), _x(content, b)) for a, b in merged(spans, unseen_s)]
    return [(left, max(right - left, MIN_MARK_MM)) for left, right in edges]
