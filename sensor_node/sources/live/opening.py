"""The start of a live input, which is waited for and teaches the scale of each of its signals."""

import logging
import math
import time
from collections import deque

import numpy as np

from protocol.stream import SignalKind
from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.leads import millivolts_in
from sensor_node.sources.live.autoscale import (
    LEARNING_WINDOWS,
    WINDOW_S,
    LiveScale,
    beat_size,
    fit_scale,
)
from sensor_node.sources.live.inputs import POLL_S, Delivery, LiveInput
from sensor_node.sources.live.other_scales import fit_other
from sensor_node.sources.live.thread import InputThread

log = logging.getLogger(__name__)

QUIET_START_S = 8.0  # of waiting for a signal, before the log says so
OFFSET_S = 1.0  # of signal, to find the offset of a lead whose unit is known
LEARNING_S = LEARNING_WINDOWS * WINDOW_S
MAX_OPENING_S = 600.0  # of signal that is kept while none of it gives a scale

_FIXED = (SignalKind.ABP, SignalKind.SPO2)  # kinds whose scale needs no learning


class Opening:
    """The signal from its start until it has shown enough. `unit` is that of the ECG."""

    def __init__(self, name: str, live_input: LiveInput, unit: str | None) -> None:
        self.deliveries: deque[Delivery] = deque()
        self._name, self._input, self._unit = name, live_input, unit
        self._fs = live_input.fs
        self._values: Floats = np.empty((0, 0))

    def learn(self, thread: InputThread) -> list[LiveScale]:
        """Wait for the signal, and return the scale of each column."""
        self._await_signal(thread)
        return [self._fit(column) for column in range(self._values.shape[1])]

    def _await_signal(self, thread: InputThread) -> None:
        say_at: float | None = time.monotonic() + QUIET_START_S
        while (arrivals := thread.take(POLL_S)) is not None:
            if arrivals:
                self._add(arrivals)
                if self._is_enough():
                    return
            if say_at is not None and time.monotonic() > say_at:
                log.warning(
                    "%s: waiting for numbers that vary; check the leads and the device", self._name
                )
                say_at = None
        if np.isnan(self._values).all():
            raise SourceError("it ended without a sample; each must be plain numbers, with no text")

    def _add(self, arrivals: list[Delivery]) -> None:
        kept = self._values
        while len(kept) > MAX_OPENING_S * self._fs:
            kept = kept[len(self.deliveries.popleft().values) :]
        self.deliveries += arrivals
        values = np.concatenate([arrival.values for arrival in arrivals])
        self._values = np.concatenate([kept, values]) if len(kept) else values

    def _is_enough(self) -> bool:
        """A lead must show its size. The other signals get their time, whatever they show."""
        kinds = {column.kind for column in self._input.columns}
        if kinds - {SignalKind.ECG, *_FIXED} and len(self._values) < LEARNING_S * self._fs:
            return False
        return SignalKind.ECG not in kinds or any(map(self._scalable, self._leads()))

    def _leads(self) -> list[int]:
        return [n for n, each in enumerate(self._input.columns) if each.kind is SignalKind.ECG]

    def _scalable(self, lead: int) -> bool:
        values, known = self._lesson(lead), self._millivolts(lead) is not None
        return len(values) == self._lesson_length(lead) and (
            known or beat_size(values, self._fs) > 0
        )

    def _fit(self, index: int) -> LiveScale:
        column = self._input.columns[index]
        if column.kind is not SignalKind.ECG:
            first = self._values[: math.ceil(LEARNING_S * self._fs), index]
            return fit_other(column, first[~np.isnan(first)])
        values, millivolts = self._lesson(index), self._millivolts(index)
        if millivolts is None and not self._scalable(index):
            # A lead that shows nothing yet most likely has the same amplifier as the other.
            values = max(map(self._lesson, self._leads()), key=lambda v: beat_size(v, self._fs))
        return fit_scale(column.name, values, self._fs, millivolts)

    def _lesson(self, lead: int) -> Floats:
        """Return the lead's first stretch that can teach its scale, however the signal was cut."""
        values: Floats = self._values[~np.isnan(self._values[:, lead]), lead]
        length = self._lesson_length(lead)
        stretches = (values[start : start + length] for start in range(0, len(values), length))
        if self._millivolts(lead) is None:
            stretches = (stretch for stretch in stretches if beat_size(stretch, self._fs) > 0)
        return next(stretches, values[:length])

    def _lesson_length(self, lead: int) -> int:
        return math.ceil(self._fs * (LEARNING_S if self._millivolts(lead) is None else OFFSET_S))

    def _millivolts(self, lead: int) -> float | None:
        return millivolts_in(self._unit or self._input.columns[lead].signal.unit)
