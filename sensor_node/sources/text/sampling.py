"""Which column tells the time, in what unit, and which rate follows from all that is stated."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.text.cells import (
    PADDING,
    clock_seconds,
    is_clock,
    is_missing,
    numbers,
)
from sensor_node.sources.text.columns import TIME_UNITS, Column
from sensor_node.sources.text.layout import TextLayout
from sensor_node.sources.text.table import Rows
from sensor_node.sources.text.timeline import Indices, Timeline

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
RATE_AGREEMENT = 0.005  # a device's true rate is this close to its nominal one
SAMPLED_ROWS = 5000  # from which a column's nature is judged

_UNSTATED_UNITS = ("s", "ms", "us", "ns")
_LEAST_WAVE_HZ, _LEAST_SLOW_HZ = 4.0, 0.25  # a rate is sought from here to 1,000 times this
_UNIX_MS = 1e11  # no count of samples is so high
_MAX_FALLS = 0.1  # for each rise; a counter of four bits wraps once in 16, an ECG half the time


@dataclass(frozen=True, slots=True)
class TimeColumn:
    """A column of times or of sample numbers."""

    index: int
    unit: str | None  # a key of SECONDS_IN, "samples", or None if unstated
    clock: bool = False
    by_ones: bool = False  # and so perhaps sample numbers

    def times(self, rows: Rows, decimal: str) -> Floats:
        cells = rows.column(self.index)
        if self.clock:
            return clock_seconds(cells, rows.lines)
        return numbers(cells, rows.lines, decimal)


class Sampling:
    """Follows the time column, if there is one, through the rows."""

    def __init__(
        self,
        column: TimeColumn | None,
        start: Rows,
        decimal: str,
        stated_fs: float | None,
        options: SourceOptions,
        slow: bool,
    ) -> None:
        """`start` has the first rows; `add` them too. A `slow` table holds no wave."""
        self._claims = options.fs, stated_fs
        self.decimal = decimal
        self._followed: tuple[TimeColumn, Timeline] | None = None
        self._unit_s: float | None = None
        if column:
            unit = _settle_unit(column, options, stated_fs)
            times = column.times(start, decimal)
            timeline = Timeline(times, clock=column.clock, counter=unit == "samples")
            self._followed = column, timeline
            self._unit_s = SECONDS_IN.get(unit or _unit_of_step(timeline.step, slow))

    def add(self, rows: Rows) -> None:
        if self._followed:
            column, timeline = self._followed
            timeline.add(column.times(rows, self.decimal), rows.lines)

    def rate(self) -> float:
        """Return the sampling rate, as the rows so far show it."""
        measured = self._followed[1].rate(self._unit_s) if self._followed and self._unit_s else None
        return _settle_rate(*self._claims, measured)

    def gaps(self) -> tuple[Indices, Indices]:
        """Return the rows that follow a gap, and the samples missing before each."""
        none = np.empty(0, np.int64)
        return self._followed[1].gaps(self.rate()) if self._followed else (none, none)


def find_time_columns(layout: TextLayout, rows: Rows) -> list[TimeColumn]:
    """Return every column that tells the time, the most exact first: a device's before a clock."""
    found = [
        _as_time(index, layout.columns[index], rows.column(index)[:SAMPLED_ROWS])
        for index in (layout.numeric if len(layout.numeric) > 1 else [])
    ]
    return sorted(
        filter(None, found),
        key=lambda time: (time.unit == "samples", time.by_ones and not time.unit, time.clock),
    )


def _settle_unit(time: TimeColumn, options: SourceOptions, stated_fs: float | None) -> str | None:
    """Return the unit that the file or the user gives, or None if the step must show it."""
    if options.time_unit and time.unit not in (None, "samples", options.time_unit):
        raise SourceError(f"--time-unit {options.time_unit} contradicts its times in {time.unit}")
    if unit := options.time_unit or time.unit:
        return unit
    if time.by_ones and not (options.fs or stated_fs):
        raise SourceError(
            f"column {time.index + 1} rises by ones, as sample numbers or milliseconds do; "
            "give --fs for the first, or --time-unit ms for the second"
        )
    return "samples" if time.by_ones else None


def _unit_of_step(step: float, slow: bool) -> str:
    """Return the unit in which a step gives a usable rate. The limits allow at most one."""
    least = _LEAST_SLOW_HZ if slow else _LEAST_WAVE_HZ
    for unit in _UNSTATED_UNITS:
        if least <= 1 / (step * SECONDS_IN[unit]) < 1000 * least:
            return unit
    raise SourceError(
        f"its times rise by {step:.6g}, which is no rate from {least:g} to {1000 * least:,g} Hz "
        "in any unit that --time-unit knows"
    )


def _settle_rate(
    given: float | None, stated: float | None, measured: tuple[float, float] | None
) -> float:
    """Return the user's rate, the file's stated one or that of its times, if they all agree."""
    timed, doubt = measured or (None, 0.0)
    claims = [("--fs gives", given), ("it states", stated), ("its times give", timed)]
    known = [(source, fs) for source, fs in claims if fs is not None]
    if not known:
        raise SourceError("it has no times and states no sampling rate; give it with --fs")
    source, fs = known[0]
    for other_source, other in known[1:]:
        if abs(other - fs) > RATE_AGREEMENT * fs + doubt:
            raise SourceError(f"{source} {fs:g} Hz, but {other_source} {other:g} Hz")
    return fs


def _as_time(index: int, column: Column, cells: Sequence[str]) -> TimeColumn | None:
    present = [cell for cell in cells if not is_missing(cell)]
    if any(map(is_clock, present[:2])):
        return TimeColumn(index, "s", clock=True)
    values = _roughly(present)
    steps = np.diff(values)
    rises = int((steps > 0).sum())
    rising = rises > 1 and (steps < 0).sum() <= _MAX_FALLS * rises
    by_ones = bool(rising and np.median(steps) == 1 and values[0] < _UNIX_MS)
    if column.says_time and (rising or (steps < 0).any()):
        return TimeColumn(index, column.time_unit, by_ones=by_ones)
    if not rising:
        return None
    if column.says_counter and by_ones and not column.time_unit:
        return TimeColumn(index, "samples")
    # Further right, what rises may be a count of beats or a distance.
    if index == 0 or column.name.casefold() in ("", "ts", *TIME_UNITS):
        return TimeColumn(index, column.time_unit, by_ones=by_ones)
    return None


def _roughly(cells: Sequence[str]) -> Floats:
    """Convert what can be, with either decimal mark: enough to see whether a column rises."""
    values = []
    for cell in cells:
        with suppress(ValueError):
            values.append(float(cell.strip(PADDING).replace(",", ".")))
    return np.array([value for value in values if math.isfinite(value)])
