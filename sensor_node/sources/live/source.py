"""Sources that are read as their signal arrives, and the one reader that feeds them all."""

import time
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from protocol.stream import INVALID, Counts, SignalKind
from sensor_node.sources.base import Floats, blaming
from sensor_node.sources.live.autoscale import LiveScale
from sensor_node.sources.live.inputs import POLL_S, LiveInput
from sensor_node.sources.live.opening import Opening
from sensor_node.sources.live.thread import MAX_QUEUE_S, InputThread
from sensor_node.sources.live.timeline import LiveTimeline, Piece

MAX_UNREAD_S = 600.0  # that a source keeps, while only the others of its input are read


class Run(NamedTuple):
    """Samples that all came, or that were all lost and so read as invalid."""

    counts: Counts
    lost: bool


class LiveReader:
    """Reads an input for its `sources`: the ECG, if there is one, and each other signal.

    They share their rate, their first sample and their gaps. `unit` is that of the ECG.
    """

    def __init__(self, name: str, live_input: LiveInput, unit: str | None) -> None:
        self.fs = live_input.fs
        self.timeline = LiveTimeline(name, self.fs)
        self.ended = False
        self._name = name
        self._thread = InputThread(name, live_input)
        opening = Opening(name, live_input, unit)
        try:
            scales = dict(enumerate(opening.learn(self._thread)))
        except BaseException:
            self._thread.close()
            raise
        self._first = opening.deliveries
        leads = {n: each for n, each in scales.items() if each.channel.kind is SignalKind.ECG}
        groups = [leads, *({n: each} for n, each in scales.items() if n not in leads)]
        self.sources = [LiveSource(self, group) for group in groups if group]
        self._open = list(self.sources)

    def poll(self, now: float) -> None:
        """Hand all that has found its place by `now` to the sources."""
        with blaming(self._name):
            arrivals = self._thread.take()
        self.ended = arrivals is None
        pieces = self.timeline.advance([*self._first, *(arrivals or [])], now, self.ended)
        self._first.clear()
        runs = [
            sum(cast(Iterable[int], alike)) if lost else np.concatenate(list(alike))
            for lost, alike in groupby(pieces, lambda piece: isinstance(piece, int))
        ]
        for source in self._open:
            source.keep(runs)

    def release(self, source: "LiveSource") -> None:
        """Feed a source no more, and stop reading after the last."""
        self._open = [each for each in self._open if each is not source]
        if not self._open:
            self._thread.close()


class LiveSource:
    """A `Source` whose `read` does not wait, if it is asked for no more than `poll` gave."""

    def __init__(self, reader: LiveReader, scales: Mapping[int, LiveScale]) -> None:
        """`scales` has those of its columns among the reader's."""
        self.fs, self.timeline = reader.fs, reader.timeline
        self.channels = tuple(scale.channel for scale in scales.values())
        self._reader, self._scales = reader, scales
        self._runs: deque[Run] = deque()
        self._ready = 0

    @property
    def exhausted(self) -> bool:
        """Whether it has ended, and all of it has been read."""
        return self._reader.ended and not self._ready

    @property
    def next_run(self) -> Run | None:
        """What `read` will give first."""
        return self._runs[0] if self._runs else None

    def poll(self, now: float) -> int:
        """Return how many samples are ready at `now`, with those that were lost."""
        if not self._reader.ended and self._ready < MAX_QUEUE_S * self.fs:
            self._reader.poll(now)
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
            elif not self._reader.ended:
                time.sleep(POLL_S)
        return np.concatenate(pieces)

    def close(self) -> None:
        """Stop reading."""
        self._reader.release(self)

    def keep(self, pieces: list[Piece]) -> None:
        """Take the reader's next values, and the lengths of the gaps among them."""
        if pieces and self._ready > MAX_UNREAD_S * self.fs:
            self._runs = deque([self._gap(self._ready)])
        for piece in pieces:
            self._runs.append(self._gap(piece) if isinstance(piece, int) else self._digitise(piece))
            self._ready += len(self._runs[-1].counts)

    def _gap(self, length: int) -> Run:
        return Run(np.broadcast_to(np.int16(INVALID), (length, len(self.channels))), lost=True)

    def _digitise(self, values: Floats) -> Run:
        columns = [scale.counts(values[:, index]) for index, scale in self._scales.items()]
        return Run(np.column_stack(columns), lost=False)
