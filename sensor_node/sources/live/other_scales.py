"""How a live signal that is no ECG becomes counts, though its range cannot be known beforehand."""

from collections import deque

import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts, SignalKind
from sensor_node.sources.base import Floats
from sensor_node.sources.common.other_scaling import (
    FIXED_GAIN,
    MAX_FRACTION,
    MAX_SPAN,
    pressure_factor,
    spo2_channel,
    spo2_counts,
)
from sensor_node.sources.common.scaling import HUGE, round_down
from sensor_node.sources.live.autoscale import LiveScale, Scale, beat_size
from sensor_node.sources.live.inputs import LiveColumn

WAVE_COUNTS = 2000.0  # across the usual swing of a pulse or a breath, which reads as 1 NU
OVERFLOWS, OVERFLOW_WINDOW_S = 4, 10  # seconds with an overflow, out of so many, lower the gain
GAIN_STEP = 4.0
HEADROOM = 8.0  # of a signal of no known kind, over the largest of its first values


def fit_other(column: LiveColumn, first: Floats) -> LiveScale:
    """Fit a scale to a signal, given its first valid values."""
    name, kind, unit = column.name, column.kind, column.signal.unit
    if kind is SignalKind.SPO2:
        return _Saturation(name)
    if kind is SignalKind.ABP:
        return Scale(Channel(name, FIXED_GAIN, kind=kind, unit="mmHg"), pressure_factor(unit), 0.0)
    if kind is SignalKind.OTHER:
        largest = min(float(np.abs(first).max(initial=0)), HUGE)
        gain = round_down(MAX_COUNT / (HEADROOM * largest)) if largest > 1 / HUGE else FIXED_GAIN
        return Scale(Channel(name, gain, kind=kind, unit=unit), 1.0, 0.0)
    return _Wave(Channel(name, WAVE_COUNTS, kind=kind, unit="NU"), first, column.signal.fs)


class _Saturation:
    """An SpO2 in percent or as a fraction, which no single value leaves in doubt."""

    def __init__(self, name: str) -> None:
        self.channel = spo2_channel(name)

    def counts(self, values: Floats) -> Counts:
        return spo2_counts(values * np.where(np.abs(values) <= MAX_FRACTION, 100, 1))


class _Wave:
    """A pleth or a breathing signal, of which only the shape counts, and so never saturates.

    Its level jumps by many times its swing when the probe is put on. So a value that leaves the
    range becomes the new middle. If that keeps happening, the gain is too high, and falls.
    """

    def __init__(self, channel: Channel, first: Floats, fs: float) -> None:
        self.channel, self._fs = channel, fs
        swing = beat_size(first.clip(-HUGE, HUGE), fs)
        self._gain = WAVE_COUNTS / swing if swing > 1 / HUGE else WAVE_COUNTS
        self._middle = float(np.median(first)) if len(first) else 0.0
        self._seen = 0
        self._overflows: deque[int] = deque(maxlen=OVERFLOWS)  # the latest seconds that had any

    def counts(self, values: Floats) -> Counts:
        values = values.clip(-HUGE, HUGE)
        counts, done = np.empty(len(values), np.int16), 0
        while done < len(values):
            scaled = np.rint((values[done : done + round(self._fs)] - self._middle) * self._gain)
            beyond = np.abs(scaled) > MAX_SPAN / 2
            within = scaled[: beyond.argmax()] if beyond.any() else scaled
            counts[done : done + len(within)] = np.nan_to_num(within, nan=INVALID)
            done += len(within)
            if beyond.any():
                self._overflow(float(values[done]), int((self._seen + done) / self._fs))
        self._seen += len(values)
        return counts

    def _overflow(self, value: float, second: int) -> None:
        self._middle = value
        if second not in self._overflows:
            self._overflows.append(second)
        if len(self._overflows) == OVERFLOWS and second - self._overflows[0] < OVERFLOW_WINDOW_S:
            self._gain /= GAIN_STEP
            self._overflows.clear()
