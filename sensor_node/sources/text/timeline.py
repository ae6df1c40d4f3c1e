"""The sampling rate and the gaps that a column of times shows.

Times are rounded, arrive late, or are shared by a packet of samples. So rows are taken to be evenly
spaced, and only *ticks* count: the rows at which the time moves on. Between two ticks the time
should advance by a step for each row. A gap can only add to that, so the largest shortfall
measures the jitter, and an excess well beyond the jitter is a gap.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sensor_node.sources.base import Floats, SourceError

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

MAX_GAPS = 1_000_000
MAX_MISSING_S = 86_400

_SPAN_ROWS = 512  # the first estimate of the step looks across this many, to span packets
_TICK_STEPS = 0.25  # a smaller advance is within a packet
_MAX_BACK_STEPS = 16  # a time may be this early by jitter
_STEP_CHANGE = 0.02  # more than any clock drifts
_MIN_TICKS_TO_JUDGE = 20
_JUDGED_TICKS = 2048  # at a time
_MAX_GAP_SHARE = 0.25  # of those ticks
_DAY_S, _HOUR_S = 86_400, 3_600
_MAX_LOST_AT_WRAP = 15  # samples
_TOO_FEW = "its times are too few to give a rate; remove them and give --fs"


class Timeline:
    """Takes a column piece by piece. Times and steps are in the column's own unit."""

    def __init__(self, start: Floats, *, clock: bool, counter: bool) -> None:
        """`start` is the first piece, from which the step is estimated; `add` it too."""
        self._clock = clock
        self._counter = counter  # of samples, which may wrap at a power of two
        advances = self._advances(start[np.isfinite(start)])
        self.step = _rough_step(np.flatnonzero(np.isfinite(start)), advances)
        self._rows = 0
        self._last = np.empty(0)  # the latest time, as written
        self._tick_row: int | None = None
        self._since_tick = 0.0
        self._jitter = 0.0
        self._steady_rows, self._steady_time, self._error = 0, 0.0, 0.0
        self._gaps = np.empty((0, 4))  # row, line, advance, rows in that advance

    def add(self, times: Floats, lines: Sequence[int]) -> None:
        """Take in the next rows' times, NaN where a row has none."""
        places = np.flatnonzero(np.isfinite(times))
        first_row, self._rows = self._rows, self._rows + len(times)
        known = np.concatenate([self._last, times[places]])
        advances = self._advances(known)
        if not len(self._last) and len(places):
            # A first packet may be cut short, so its time marks no tick.
            if len(advances) and advances[0] > _TICK_STEPS * self.step:
                self._tick_row = first_row + int(places[0])
            places = places[1:]
        self._last = known[-1:]
        back = advances < -self.step * (0 if self._counter else _MAX_BACK_STEPS)
        if back.any():
            line = lines[places[back.argmax()]]
            raise SourceError(f"line {line}: the time goes back; sort the rows or split the file")
        ticks = np.flatnonzero(advances > _TICK_STEPS * self.step)
        elapsed = self._since_tick + np.concatenate([[0.0], np.cumsum(advances)])
        self._since_tick = float(elapsed[-1] - (elapsed[ticks[-1] + 1] if len(ticks) else 0))
        if len(ticks):
            spans = np.diff(elapsed[ticks + 1], prepend=0.0)
            self._add_ticks(first_row + places[ticks], spans, np.asarray(lines)[places[ticks]])

    def rate(self, unit_s: float) -> tuple[float, float]:
        """Return the roundest rate that the times allow, and by how many hertz it may be off."""
        if self._steady_time <= 0:
            raise SourceError(_TOO_FEW)
        fs = self._steady_rows / (self._steady_time * unit_s)
        doubt = fs * self._error * math.sqrt(1 + len(self._gaps)) / self._steady_time
        rounded = (round(fs, digits) for digits in range(6))
        return next((value for value in rounded if abs(value - fs) <= doubt), fs), doubt

    def gaps(self, fs: float) -> tuple[Indices, Indices]:
        """Return the rows that follow a gap, and the samples missing before each."""
        rows, lines, spans, present = self._gaps.T
        missing = np.maximum(np.rint(spans / self.step) - present, 0)
        if (over := np.cumsum(missing) > MAX_MISSING_S * fs).any():
            raise SourceError(
                f"line {lines[over.argmax()]:.0f}: the time jumps, and the gaps come to over "
                f"{MAX_MISSING_S // _HOUR_S} hours; split the file"
            )
        return rows.astype(np.int64), missing.astype(np.int64)

    def _advances(self, times: Floats) -> Floats:
        advances = np.diff(times)
        if self._clock:
            advances[(advances < -_DAY_S / 2) & (advances >= -_DAY_S)] += _DAY_S
            # Minutes and seconds alone start again each hour, and summer time ends.
            advances[(advances >= -_HOUR_S) & (advances <= 1 - _HOUR_S)] += _HOUR_S
        elif self._counter:
            wrapped = advances + 2 ** np.ceil(np.log2(np.maximum(times[:-1], 15) + 1))
            wraps = (advances < 0) & (wrapped > 0) & (wrapped <= _MAX_LOST_AT_WRAP)
            advances[wraps] = wrapped[wraps]
        return advances

    def _add_ticks(self, rows: Indices, spans: Floats, lines: Indices) -> None:
        before, self._tick_row = self._tick_row, int(rows[-1])
        counts = np.diff(rows, prepend=before or 0)
        if before is None:
            rows, spans, lines, counts = rows[1:], spans[1:], lines[1:], counts[1:]
        if not len(rows):
            return
        steady, error = self._steady(spans, counts)
        count, time = int(counts[steady].sum()), float(spans[steady].sum())
        if len(rows) >= _MIN_TICKS_TO_JUDGE:
            self._check_even(spans, counts, steady, lines, error)
        self._steady_rows += count
        self._steady_time += time
        self._error = max(self._error, error)
        if self._steady_time > 0:
            self.step = self._steady_time / self._steady_rows
        found = np.column_stack([rows, lines, spans, counts])[~steady]
        self._gaps = np.concatenate([self._gaps, found])
        if len(self._gaps) > MAX_GAPS:
            raise SourceError(f"line {lines[-1]}: it has over {MAX_GAPS:,} gaps; split the file")

    def _steady(self, spans: Floats, counts: Indices) -> tuple[Mask, float]:
        """Return which ticks follow no gap, and how far a tick's time may be off."""
        rounding = min(_resolution(spans), self.step)
        for _ in range(1 if self._steady_rows else 3):
            excess = spans - counts * self.step
            jitter = max(0.0, -float(excess.min()))
            error = max(2 * jitter, 2 * self._jitter, 0.99 * rounding)
            steady = excess <= max(error, self.step / 2)
            if not self._steady_rows and steady.any():  # gaps lengthen the rough step
                self.step = float(spans[steady].sum() / counts[steady].sum())
        self._jitter = jitter
        return steady, error

    def _check_even(
        self, spans: Floats, counts: Indices, steady: Mask, lines: Indices, error: float
    ) -> None:
        """Refuse a stretch that has another rate, or so many gaps that it may have."""
        starts = np.arange(0, len(spans), _JUDGED_TICKS)
        ticks = np.diff(starts, append=len(spans))
        time = np.add.reduceat(spans * steady, starts)
        drift = np.abs(time - np.add.reduceat(counts * steady, starts) * self.step)
        gaps = np.add.reduceat(~steady, starts, dtype=np.int64)
        broken = gaps > np.maximum(ticks, _MIN_TICKS_TO_JUDGE) * _MAX_GAP_SHARE
        if (uneven := broken | (drift > _STEP_CHANGE * time + 2 * error)).any():
            raise SourceError(
                f"from about line {lines[starts[uneven.argmax()]]} the times show no steady rate; "
                "split the file or, if they are wrong, remove them and give --fs"
            )


def _rough_step(rows: Indices, advances: Floats) -> float:
    """Return the median step over spans long enough to average out rounding and packets."""
    times = np.concatenate([[0.0], np.cumsum(advances)])
    moved = np.flatnonzero(advances > 0) + 1
    if len(moved) < 2:
        raise SourceError(_TOO_FEW)
    rows, times = rows[moved], times[moved]
    lag = max(1, min(len(moved) // 4, round(_SPAN_ROWS * len(moved) / len(advances))))
    step = float(np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])))
    if not 0 < step < math.inf:
        raise SourceError("its times do not rise; sort the rows")
    return step


def _resolution(spans: Floats) -> float:
    """Return the power of ten to which the times are rounded."""
    coarsest = math.ceil(math.log10(max(float(np.median(spans)), 1e-12)))
    for exponent in range(coarsest, coarsest - 4, -1):
        multiples = spans / 10.0**exponent
        if np.abs(multiples - np.rint(multiples)).max() < 0.01:
            break
    return float(10.0**exponent)
