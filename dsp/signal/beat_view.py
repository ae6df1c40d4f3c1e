"""A beat with the signal around it, which is all that the models of a beat may see."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from dsp.kernel import Floats
from dsp.signal.buffer import RATE, SignalBuffer

BEFORE_S, AFTER_S = 0.7, 0.9
R_INDEX = round(BEFORE_S * RATE)
LENGTH = R_INDEX + round(AFTER_S * RATE)
NEXT_BEAT_S = 1.6  # a view waits this long to learn the interval that follows


@dataclass(frozen=True, slots=True, eq=False)
class BeatView:
    """`signal` is `LENGTH` values in mV at `buffer.RATE`, with the R peak at `R_INDEX`."""

    signal: Floats
    valid: float  # the share of `signal` that was measured
    sample: int  # of the R peak, in the input
    fs: float  # of the input
    transient: bool  # the sensor's verdict on the interval that the beat ends
    rr_before_s: float | None  # None for the first beat, and after the lead was unusable
    rr_after_s: float | None  # None if no beat follows within `NEXT_BEAT_S`

    @property
    def time_s(self) -> float:
        return self.sample / self.fs

    def sample_at(self, index: float) -> int:
        """Return the input's sample number for a place in `signal`."""
        return self.sample + round((index - R_INDEX) * self.fs / RATE)


class BeatViews:
    """Holds each beat of a lead until its view is complete."""

    def __init__(self, buffer: SignalBuffer) -> None:
        self._buffer = buffer
        self._waiting: deque[tuple[int, bool, float | None]] = deque()
        self._last: int | None = None

    def add(self, sample: int, transient: bool) -> None:
        """Take the next beat. All beats before the buffer's end must be added before `due`."""
        rr_s = None if self._last is None else (sample - self._last) / self._buffer.fs
        self._waiting.append((sample, transient, rr_s))
        self._last = sample

    def interrupt(self) -> None:
        """Take note that beats may have been hidden, so that no interval spans this moment."""
        self._last = None

    def cut(self, sample: int) -> tuple[Floats, float]:
        """Return the signal of a view around any sample, and the share of it that is valid."""
        return self._buffer.window(sample - BEFORE_S * self._buffer.fs, LENGTH)

    def due(self, final: bool = False) -> Iterator[BeatView]:
        """Yield the views that are complete or, at the end of the signal, all that are left."""
        buffer, waiting = self._buffer, self._waiting
        while waiting:
            sample, transient, rr_before_s = waiting[0]
            rr_after_s = waiting[1][2] if len(waiting) > 1 else None
            wait_s = AFTER_S if len(waiting) > 1 else NEXT_BEAT_S
            if not final and buffer.end - sample < wait_s * buffer.fs:
                return
            waiting.popleft()
            if rr_after_s is not None and rr_after_s > NEXT_BEAT_S:
                rr_after_s = None
            signal, valid = self.cut(sample)
            yield BeatView(signal, valid, sample, buffer.fs, transient, rr_before_s, rr_after_s)
