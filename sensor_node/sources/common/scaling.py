"""Chooses the 16-bit scale of a lead whose file gives it none that can be used as it is."""

import math
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts
from sensor_node.sources.base import Floats
from sensor_node.sources.common.leads import millivolts_in

Convert = Callable[[Floats], Counts]
Unit = str | float | None
"""A voltage, or its size in millivolts; any other word, such as "counts"; or None if unstated."""

PLAUSIBLE_MV = (0.1, 15.0)  # peak to peak; values of no stated unit in this range are millivolts
USUAL_MV = 1.5  # peak to peak: the size that an uncalibrated lead is given
FINE_GAIN = 1000.0  # counts in a millivolt; steps below 1 µV hold only noise, and 32 mV fit
MIN_STEPS = 100  # across the typical peak-to-peak, whatever the extremes
HUGE = 1e30  # no signal is larger than this, or smaller than its inverse, in any unit
MAX_BASELINE = (1 << 31) - 1  # the most that the wire carries
WINDOW_S = 2.0  # holds a beat at any rate from 30 a minute
MAX_WINDOWS = 4096  # kept, evenly spread over the recording

_REACH = MAX_COUNT - 2  # a count for rounding, and one to stay off the rail


class LeadStats:
    """The extremes and the typical size of a lead, in one pass and in bounded memory.

    They do not depend on the blocks that the lead comes in.
    """

    def __init__(self, fs: float) -> None:
        self.low, self.high = math.inf, -math.inf
        self.integers = True
        self._width = max(round(WINDOW_S * fs), 2)
        self._rest = np.empty(0)
        self._windows = np.empty((0, 2))  # the least and the greatest value of each
        self._seen = 0
        self._stride = 1

    @classmethod
    def of(cls, blocks: Iterable[Floats], fs: float) -> Self:
        """Measure a whole lead."""
        stats = cls(fs)
        for block in blocks:
            stats.add(block)
        return stats

    def add(self, values: Floats) -> None:
        """Take in the next values. Those that are not finite are passed over."""
        values = values[np.isfinite(values)].clip(-HUGE, HUGE)
        if not values.size:
            return
        self.low = min(self.low, float(values.min()))
        self.high = max(self.high, float(values.max()))
        self.integers = self.integers and bool((values == np.rint(values)).all())
        values = np.concatenate([self._rest, values])
        whole = len(values) - len(values) % self._width
        self._rest = values[whole:]
        self._keep(values[:whole].reshape(-1, self._width))

    @property
    def typical_range(self) -> float:
        """The median peak-to-peak of the windows that are not flat; 0 if all are."""
        return float(np.median(np.diff(self._moving())))

    @property
    def level(self) -> float:
        """The median of the least values of those windows."""
        return float(np.median(self._moving()[:, 0]))

    def channel(self, name: str, unit: Unit) -> tuple[Channel, Convert]:
        """Return the lead's channel, and what turns its values (NaN if invalid) to counts.

        Whole numbers keep their steps if they fit. The extremes stay off the rails, unless that
        would leave the ECG fewer than `MIN_STEPS`: then what lies hundreds of times its size away
        from its usual level saturates.
        """
        low, high = self._extremes()
        typical = min(self.typical_range, HUGE)
        typical = typical if typical > 1 / HUGE else 0.0
        unit_mv = unit_millivolts(unit, self.integers, typical)
        steps = _steps_in_unit(unit_mv, high - low, self.integers, typical)
        shift, convert = self.converter(steps)
        baseline = -int(shift) if abs(shift) <= MAX_BASELINE else 0  # no rule looks at the offset
        return Channel(name, steps / unit_mv, baseline), convert

    def converter(self, steps: float) -> tuple[float, Convert]:
        """Return what gives each unit `steps` counts, and the counts that it takes off to fit."""
        low, high = self._extremes()
        shift = _shift(low * steps, high * steps, self.level * steps)

        def convert(values: Floats) -> Counts:
            with np.errstate(over="ignore"):
                counts = np.clip(np.rint(values * steps) - shift, -MAX_COUNT, MAX_COUNT)
            return np.where(np.isfinite(values), counts, INVALID).astype(np.int16)

        return shift, convert

    def _extremes(self) -> tuple[float, float]:
        return (self.low, self.high) if self.low <= self.high else (0.0, 0.0)

    def _keep(self, windows: Floats) -> None:
        kept = windows[-self._seen % self._stride :: self._stride]
        self._seen += len(windows)
        extremes = np.column_stack([kept.min(axis=1), kept.max(axis=1)])
        self._windows = np.concatenate([self._windows, extremes])
        while len(self._windows) > MAX_WINDOWS:
            self._windows = self._windows[::2]
            self._stride *= 2

    def _moving(self) -> Floats:
        moving = self._windows[self._windows[:, 0] < self._windows[:, 1]]
        return moving if len(moving) else np.array([self._extremes()])


def unit_millivolts(unit: Unit, integers: bool, typical_range: float) -> float:
    """Return the millivolts that one unit stands for.

    The rules have thresholds in millivolts, so an uncalibrated lead is given a usual size.
    """
    if isinstance(unit, float):
        return unit
    if unit and (stated := millivolts_in(unit)):
        return stated
    plausible = PLAUSIBLE_MV[0] <= typical_range <= PLAUSIBLE_MV[1]
    if not typical_range or (not unit and plausible and not integers):
        return 1.0
    return USUAL_MV / typical_range


def _steps_in_unit(unit_mv: float, span: float, integers: bool, typical: float) -> float:
    if integers and unit_mv < 1 and span <= 2 * _REACH:
        return 1.0
    fitting = 2 * _REACH / span if span else math.inf
    steps = round_down(min(FINE_GAIN * unit_mv, fitting))
    needed = 1 / round_down(typical / MIN_STEPS) if typical else 0.0
    return max(steps, min(needed, 1.0) if integers else needed)


def round_down(value: float) -> float:
    """Round to 1, 2 or 5 times a power of ten, which keeps short decimals exact."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * next((digit for digit in (5, 2) if digit * power <= value), 1)


def _shift(low: float, high: float, level: float) -> float:
    """Return the number of steps to take off: none, if all fit as they are."""
    if max(-low, high) <= _REACH:
        return 0.0
    return float(np.rint((low + high) / 2 if high - low <= 2 * _REACH else level))
