"""Measures what `channel_for` needs to know of a lead, in one pass and in bounded memory."""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import NDArray

from protocol.stream import Channel
from sensor_node.sources.scaling import HUGE, Convert, Unit, channel_for

WINDOW_S = 2.0  # holds a beat at any rate from 30 a minute
MAX_WINDOWS = 4096  # kept, evenly spread over the recording


class Survey:
    """The extremes and the typical size of a lead, whatever the blocks that it comes in."""

    def __init__(self, fs: float) -> None:
        self.low, self.high = math.inf, -math.inf
        self.integers = True
        self._width = round(WINDOW_S * fs)
        self._rest = np.empty(0)
        self._windows = np.empty((0, 2))  # the least and the greatest value of each
        self._seen = 0
        self._stride = 1

    @classmethod
    def of(cls, blocks: Iterable[NDArray[np.float64]], fs: float) -> Self:
        """Survey a whole lead."""
        survey = cls(fs)
        for block in blocks:
            survey.add(block)
        return survey

    def add(self, values: NDArray[np.float64]) -> None:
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

    def channel(self, name: str, unit: Unit) -> tuple[Channel, Convert]:
        """Choose the lead's scale."""
        low, high = (self.low, self.high) if self.low <= self.high else (0.0, 0.0)
        centre = float(np.median(self._moving()[:, 0]))
        return channel_for(name, unit, low, high, self.integers, self.typical_range, centre=centre)

    def _keep(self, windows: NDArray[np.float64]) -> None:
        kept = windows[-self._seen % self._stride :: self._stride]
        self._seen += len(windows)
        extremes = np.column_stack([kept.min(axis=1), kept.max(axis=1)])
        self._windows = np.concatenate([self._windows, extremes])
        while len(self._windows) > MAX_WINDOWS:
            self._windows = self._windows[::2]
            self._stride *= 2

    def _moving(self) -> NDArray[np.float64]:
        moving = self._windows[self._windows[:, 0] < self._windows[:, 1]]
        if len(moving):
            return moving
        return np.array([[self.low, self.high]]) if self.low <= self.high else np.zeros((1, 2))
