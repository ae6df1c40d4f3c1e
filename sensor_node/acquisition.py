"""The sensor's signal path: counts in, stream events out. It has no clock and no network."""

from collections.abc import Iterable, Iterator

import numpy as np

from dsp.breathing import BreathFinder
from dsp.crests.finder import CrestFinder
from dsp.findings import FAIR_QUALITY, Crest
from dsp.kernel import Floats
from dsp.pulse import PulseFinder
from dsp.qrs import RPeak
from dsp.sensor.beat_finder import BeatFinder, Judgement
from dsp.signal.calibration import Calibration
from protocol.stream import (
    MAX_COUNT,
    MAX_RATIO,
    RATIO_STEP,
    Announced,
    Confirmed,
    Counts,
    Gap,
    Samples,
    Settled,
    SignalKind,
    StreamEvent,
    Verdict,
)
from sensor_node.sources.base import Source

# A finder costs little more for this much signal than for one sample. So at a shorter cycle,
# samples are sent at once but examined together, and a beat is announced up to this much later.
GATHERED_S = 0.08


class _NoFinder:
    """For a channel that has no beats, and so is settled at once."""

    settled = 0

    def push(self, values: Floats) -> list[Crest]:
        self.settled += len(values)
        return []

    def flush(self) -> list[Crest]:
        return []


def _finder(
    kind: SignalKind, fs: float, detector: str, transients: str
) -> BeatFinder | CrestFinder | _NoFinder:
    match kind:
        case SignalKind.ECG:
            return BeatFinder(fs, detector, transients)
        case SignalKind.PLETH | SignalKind.ABP:
            return PulseFinder(fs)
        case SignalKind.RESP:
            return BreathFinder(fs)
        case SignalKind.SPO2 | SignalKind.OTHER:
            return _NoFinder()


class Acquisition:
    """Reads a source, and finds the beats, pulses or breaths on each of its channels."""

    def __init__(
        self,
        source: Source,
        detector: str = "default",
        transients: str = "default",
        duration_s: float | None = None,
    ) -> None:
        self.source = source
        self.position = 0
        self.ended = False
        self._limit = None if duration_s is None else round(duration_s * source.fs)
        self._unexamined: list[Counts] = []
        self._examined, self._gathered = 0, GATHERED_S * source.fs
        self._calibrations = [
            Calibration(column, each.gain, each.baseline, each.low, each.high)
            for column, each in enumerate(source.channels)
        ]
        self._finders = [
            _finder(channel.kind, source.fs, detector, transients) for channel in source.channels
        ]

    def advance(self, count: int, lost: bool = False) -> list[StreamEvent]:
        """Take up to `count` more samples, and return them with all that they revealed."""
        return self.take(count, lost) + self.examine()

    def take(self, count: int, lost: bool = False) -> list[StreamEvent]:
        """Return up to `count` more samples and, if they are the last, all the beats that are left.

        Those that were `lost` become a gap. The detectors read them too, and so keep settling.
        """
        wanted = count if self._limit is None else min(count, self._limit - self.position)
        counts = self.source.read(wanted)
        taken = Gap(self.position, len(counts)) if lost else Samples(self.position, counts)
        events: list[StreamEvent] = [taken] if len(counts) else []
        self.position += len(counts)
        self._unexamined.append(counts)
        if len(counts) < wanted or self.position == self._limit:
            events += self.end()
        return events

    def examine(self) -> list[StreamEvent]:
        """Return what the samples that were taken reveal, once enough have gathered."""
        return self._examine() if self.position - self._examined >= self._gathered else []

    def end(self) -> list[StreamEvent]:
        """End the stream here, and return the beats that were still being judged."""
        self.ended = True
        events = self._examine() if self._unexamined else []
        for index, finder in enumerate(self._finders):
            events += self._describe(index, finder.flush())
        return events

    def _examine(self) -> list[StreamEvent]:
        counts, events = np.concatenate(self._unexamined), list[StreamEvent]()
        self._unexamined, self._examined = [], self.position
        for index, finder in enumerate(self._finders):
            values, _ = self._calibrations[index].apply(counts)
            events += self._describe(index, finder.push(values))
        return events

    def _describe(
        self, channel: int, found: Iterable[RPeak | Judgement | Crest]
    ) -> Iterator[StreamEvent]:
        """Round as the wire does, so that a provider sees the same values with or without it."""
        gain = self.source.channels[channel].gain
        for beat in found:
            amplitude = round(max(-MAX_COUNT, min(beat.amplitude * gain, MAX_COUNT)))
            if not isinstance(beat, Judgement):
                yield Announced(channel, beat.sample, amplitude)
            if isinstance(beat, Crest):
                quality = round(beat.quality / RATIO_STEP) * RATIO_STEP
                verdict = Verdict.TRANSIENT if quality < FAIR_QUALITY else Verdict.CLEAN
                yield Confirmed(channel, beat.sample, amplitude, verdict, quality)
            elif isinstance(beat, Judgement):
                ratio = round(min(beat.energy_ratio, MAX_RATIO) / RATIO_STEP) * RATIO_STEP
                yield Confirmed(channel, beat.sample, amplitude, _verdict(beat), ratio)
        yield Settled(channel, self._finders[channel].settled)


def _verdict(judgement: Judgement) -> Verdict:
    if judgement.withdrawn:
        return Verdict.WITHDRAWN
    return Verdict.TRANSIENT if judgement.transient else Verdict.CLEAN
