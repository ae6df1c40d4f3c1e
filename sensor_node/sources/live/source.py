"""A source that is read as its signal arrives."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from protocol.stream import INVALID, Counts
from sensor_node.sources.base import Floats, SourceError, blaming
from sensor_node.sources.common.leads import millivolts_in
from sensor_node.sources.live.autoscale import (
    LEARNING_WINDOWS,
    WINDOW_S,
    Scale,
    beat_size,
    fit_scale,
)
from sensor_node.sources.live.inputs import POLL_S, Delivery, LiveInput
from sensor_node.sources.live.thread import MAX_QUEUE_S, InputThread
from sensor_node.sources.live.timeline import LiveTimeline, Piece

log = logging.getLogger(__name__)

QUIET_START_S = 8.0  # of waiting for a signal, before the log says so
OFFSET_S = 1.0  # of signal, to find the offset of a lead whose unit is known
MAX_OPENING_S = 600.0  # of signal that is kept while none of it gives a scale


class Run(NamedTuple):
    """Samples that all came, or that were all lost and so read as invalid."""

    counts: Counts
    lost: bool


class LiveSource:
    """A `Source` whose `read` does not wait, if it is asked for no more than `poll` gave."""

    def __init__(self, name: str, live_input: LiveInput, unit: str | None) -> None:
        self.fs = live_input.fs
        self._name, self._input, self._unit = name, live_input, unit
        self._thread = InputThread(name, live_input)
        self.timeline = LiveTimeline(name, self.fs)
        self._first: deque[Delivery] = deque()  # those from before the scale was known
        self._runs: deque[Run] = deque()
        self._ready = 0
        self._ended = False
        try:
            opening = self._await_signal()
            self._scales = [self._fit(opening, lead) for lead in range(opening.shape[1])]
        except BaseException:
            self.close()
            raise
        self.channels = tuple(scale.channel for scale in self._scales)

    @property
    def exhausted(self) -> bool:
        """Whether it has ended, and all of it has been read."""
        return self._ended and not self._ready

    @property
    def next_run(self) -> Run | None:
        """What `read` will give first."""
        return self._runs[0] if self._runs else None

    def poll(self, now: float) -> int:
        """Return how many samples are ready at `now`, with those that were lost."""
        if not self._ended and self._ready < MAX_QUEUE_S * self.fs:
            with blaming(self._name):
                arrivals = self._thread.take()
            self._ended = arrivals is None
            self._keep(self.timeline.advance([*self._first, *(arrivals or [])], now, self._ended))
            self._first.clear()
        return self._ready

    def read(self, count: int) -> Counts:
        """Return the next `count` samples; fewer only at the end."""
        pieces = [np.empty((0, len(self.channels)), np.int16)]
        while count and not self.exhausted:
            if self._runs or self.poll(time.monotonic()):
                counts, lost = self._runs.popleft()
                if count < len(counts):
                    self._runs.appendleft(Run(counts[count:], lost))
                pieces.append(counts[:count])
                self._ready -= len(pieces[-1])
                count -= len(pieces[-1])
            elif not self._ended:
                time.sleep(POLL_S)
        return np.concatenate(pieces)

    def close(self) -> None:
        """Stop reading."""
        self._thread.close()

    def _keep(self, pieces: list[Piece]) -> None:
        for lost, alike in groupby(pieces, lambda piece: isinstance(piece, int)):
            if lost:
                length = sum(cast(Iterable[int], alike))
                counts = np.broadcast_to(np.int16(INVALID), (length, len(self.channels)))
            else:
                counts = self._digitise(np.concatenate(list(alike)))
            self._runs.append(Run(counts, lost))
            self._ready += len(counts)

    def _digitise(self, values: Floats) -> Counts:
        columns = zip(self._scales, values.T, strict=True)
        return np.column_stack([scale.counts(lead) for scale, lead in columns])

    def _await_signal(self) -> Floats:
        """Return the signal from its start until a lead has shown enough to be scaled."""
        opening: Floats = np.empty((0, 0))
        say_at: float | None = time.monotonic() + QUIET_START_S
        while (arrivals := self._thread.take(POLL_S)) is not None:
            if arrivals:
                kept = opening
                while len(kept) > MAX_OPENING_S * self.fs:
                    kept = kept[len(self._first.popleft().values) :]
                self._first += arrivals
                values = np.concatenate([arrival.values for arrival in arrivals])
                opening = np.concatenate([kept, values]) if len(kept) else values
                if any(self._scalable(opening, lead) for lead in range(opening.shape[1])):
                    return opening
            if say_at is not None and time.monotonic() > say_at:
                log.warning(
                    "%s: waiting for numbers that vary; check the leads and the device", self._name
                )
                say_at = None
        if np.isnan(opening).all():
            raise SourceError("it ended without a sample; each must be plain numbers, with no text")
        return opening

    def _scalable(self, opening: Floats, lead: int) -> bool:
        values, known = self._lesson(opening, lead), self._millivolts(lead) is not None
        return len(values) == self._lesson_length(lead) and (
            known or beat_size(values, self.fs) > 0
        )

    def _fit(self, opening: Floats, lead: int) -> Scale:
        name, millivolts = self._input.leads[lead].name or f"ECG{lead + 1}", self._millivolts(lead)
        values = self._lesson(opening, lead)
        if millivolts is None and not self._scalable(opening, lead):
            # A lead that shows nothing yet most likely has the same amplifier as the other.
            others = (self._lesson(opening, other) for other in range(opening.shape[1]))
            values = max(others, key=lambda other: beat_size(other, self.fs))
        return fit_scale(name, values, self.fs, millivolts)

    def _lesson(self, opening: Floats, lead: int) -> Floats:
        """Return the lead's first stretch that can teach its scale, however the signal was cut."""
        values: Floats = opening[~np.isnan(opening[:, lead]), lead]
        length = self._lesson_length(lead)
        stretches = (values[start : start + length] for start in range(0, len(values), length))
        if self._millivolts(lead) is None:
            stretches = (stretch for stretch in stretches if beat_size(stretch, self.fs) > 0)
        return next(stretches, values[:length])

    def _lesson_length(self, lead: int) -> int:
        known = self._millivolts(lead) is not None
        return math.ceil(self.fs * (OFFSET_S if known else LEARNING_WINDOWS * WINDOW_S))

    def _millivolts(self, lead: int) -> float | None:
        return millivolts_in(self._unit or self._input.leads[lead].unit)
