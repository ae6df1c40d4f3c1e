"""Beat detection for a stream and for a whole signal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.kernel import Floats
from dsp.pacing import Blanker
from dsp.qrs.pipeline import Pipeline
from dsp.qrs.placement import BeatEvents
from dsp.qrs.registry import look_up
from dsp.qrs.stages import CONFIRMED, Method
from dsp.signal.front_end import as_samples, blocks

# Single samples are gathered into batches, because a call into the stages costs microseconds.
BATCH_S = 0.025
MIN_BATCH = 6

_SCALARS = (float, int, np.floating, np.integer)


@dataclass(frozen=True, slots=True)
class RPeak:
    """A beat's R peak, and its signed height over the local baseline in the input's unit."""

    sample: int
    amplitude: float


class Detector:
    """Finds the beats of one ECG lead as it arrives, in constant memory.

    `fs` is from 100 to 2,000 Hz. Samples may have any unit, offset and polarity, and NaN marks an
    invalid one. The beats do not depend on how the signal is cut into chunks. Pacing pulses
    are blanked first.
    """

    def __init__(self, fs: float, method: str | Method = "default") -> None:
        self._pipeline = Pipeline(fs, look_up(method))
        self._blanker = Blanker(fs)
        self._batch: list[ArrayLike] = []
        self._batch_size = max(MIN_BATCH, round(BATCH_S * self._pipeline.fs))

    def push(self, samples: ArrayLike) -> list[RPeak]:
        """Take one sample or a chunk, and return the beats newly confirmed."""
        self._pipeline.check_open()
        if isinstance(samples, _SCALARS):
            self._batch.append(samples)
            return self._drain() if len(self._batch) == self._batch_size else []
        chunk = as_samples(samples)
        beats = self._drain()
        for block in blocks(chunk, self._pipeline.fs):
            beats += self._run(self._blanker.push(block))
        return beats

    def flush(self) -> list[RPeak]:
        """End the signal, and return the remaining beats."""
        return self._drain() + self._run(self._blanker.flush()) + _beats(self._pipeline.flush())

    def _drain(self) -> list[RPeak]:
        if not self._batch:
            return []
        block = np.array(self._batch, dtype=np.float64)
        self._batch.clear()
        return self._run(self._blanker.push(block))

    def _run(self, blanked: Floats) -> list[RPeak]:
        return _beats(self._pipeline.push(blanked)) if len(blanked) else []


def detect_beats(
    signal: ArrayLike, fs: float, method: str | Method = "default"
) -> NDArray[np.int64]:
    """Return the sample numbers of the R peaks of one lead: those that a `Detector` finds."""
    parts = beat_events(signal, fs, method)
    return np.concatenate([events["sample"][events["kind"] == CONFIRMED] for events in parts])


def beat_events(signal: ArrayLike, fs: float, method: str | Method) -> Iterator[BeatEvents]:
    """Yield all that a detector reports of a whole lead. Their `time` lacks the blanker's lag."""
    pipeline, blanker = Pipeline(fs, look_up(method)), Blanker(fs)
    for block in blocks(as_samples(signal), pipeline.fs):
        yield pipeline.push(blanker.push(block))
    yield pipeline.push(blanker.flush())
    yield pipeline.flush()


def _beats(events: BeatEvents) -> list[RPeak]:
    return [
        RPeak(sample, height) for kind, sample, height, _ in events.tolist() if kind == CONFIRMED
    ]
