"""The one loop that runs every detector: front end, filter, decision, placement."""

from typing import cast

import numpy as np

from dsp.kernel import Floats, kernel, new_state, slot
from dsp.qrs.placement import NO_EVENTS, BeatEvents, Placement
from dsp.qrs.stages import Instants, MarkLog, Method
from dsp.signal.front_end import FrontEnd

RUN_OUT_S = 0.25  # of held signal after the end, so that the last beat's feature can fall


class Pipeline:
    """Turns blocks of input into events: beats announced, then confirmed or withdrawn."""

    def __init__(self, fs: float, method: Method) -> None:
        self._front_end = FrontEnd(fs, method.min_rate_hz, method.deglitch)
        self._filter = method.filter.start(self._front_end.rate)
        self._decision = method.decision.start(self._front_end.rate)
        self._placement = Placement(self._front_end, self._filter.delay)
        self._marks = new_state(MarkLog)
        self._mark_count = self._marks["count"]
        self._end = -self._filter.delay  # the feature is known before this position
        self._decided = 0
        self.fs = self._front_end.fs
        self.received = 0
        self.ended = False

    @property
    def settled(self) -> int:
        """No further beat before this sample will be confirmed."""
        if self.ended:
            return self.received
        return max(0, self._placement.earliest(self._decided))

    def check_open(self) -> None:
        """Refuse input that follows the end of the signal."""
        if self.ended:
            raise ValueError("flush() ended this signal; make a new detector for the next one")

    def push(self, block: Floats) -> BeatEvents:
        """Take one of `front_end.blocks`."""
        self.received += len(block)
        return self._run(block, final=False)

    def flush(self) -> BeatEvents:
        """End the signal, and resolve every beat that is left."""
        ended, self.ended = self.ended, True
        if ended or not self.received:
            return NO_EVENTS
        padding = self._filter.delay * self._front_end.step + round(RUN_OUT_S * self.fs)
        events = self._run(np.full(padding, np.nan), final=True)
        withdrawn = self._placement.withdraw_open(self.received)
        return cast(BeatEvents, np.concatenate([events, withdrawn], dtype=events.dtype))

    def _run(self, block: Floats, final: bool) -> BeatEvents:
        signal, trace = self._front_end.push(block), self._front_end.trace
        if not len(signal):
            return NO_EVENTS
        _store_feature(trace, self._end, self._filter.push(signal))
        self._end += len(signal)
        if self._end > 0:
            self._decided = self._decision.decide(trace, self._end, final, self._marks)
        if not self._mark_count[0]:
            return NO_EVENTS
        return self._placement.place(self._marks, self.received)


@kernel
def _store_feature(trace: Instants, start: int, feature: Floats) -> None:
    for index in range(len(feature)):
        trace[slot(trace, start + index)].feature = feature[index]
