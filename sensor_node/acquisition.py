"""The sensor's signal path: counts in, stream events out. It has no clock and no network."""

from collections.abc import Iterable, Iterator

from dsp.qrs import RPeak
from dsp.sensor.beat_finder import BeatFinder, Judgement
from protocol.stream import (
    MAX_COUNT,
    MAX_RATIO,
    RATIO_STEP,
    Announced,
    Confirmed,
    Gap,
    Samples,
    Settled,
    StreamEvent,
    Verdict,
)
from sensor_node.sources.base import Source


class Acquisition:
    """Reads a source and finds the beats on each of its leads."""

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
        self._finders = [BeatFinder(source.fs, detector, transients) for _ in source.channels]

    def advance(self, count: int, lost: bool = False) -> list[StreamEvent]:
        """Take up to `count` more samples, and return them with all that they revealed.

        Those that were `lost` become a gap. The detectors read them too, and so keep settling.
        """
        wanted = count if self._limit is None else min(count, self._limit - self.position)
        counts = self.source.read(wanted)
        taken = Gap(self.position, len(counts)) if lost else Samples(self.position, counts)
        events: list[StreamEvent] = [taken] if len(counts) else []
        self.position += len(counts)
        for index, finder in enumerate(self._finders):
            millivolts = self.source.channels[index].millivolts(counts[:, index])
            events.extend(self._describe(index, finder.push(millivolts)))
        if len(counts) < wanted or self.position == self._limit:
            events.extend(self.end())
        return events

    def end(self) -> list[StreamEvent]:
        """End the stream here, and return the beats that were still being judged."""
        self.ended = True
        return [
            event
            for index, finder in enumerate(self._finders)
            for event in self._describe(index, finder.flush())
        ]

    def _describe(self, channel: int, found: Iterable[RPeak | Judgement]) -> Iterator[StreamEvent]:
        """Round as the wire does, so that a provider sees the same values with or without it."""
        gain = self.source.channels[channel].gain
        for beat in found:
            amplitude = round(max(-MAX_COUNT, min(beat.amplitude * gain, MAX_COUNT)))
            if isinstance(beat, RPeak):
                yield Announced(channel, beat.sample, amplitude)
            else:
                ratio = round(min(beat.energy_ratio, MAX_RATIO) / RATIO_STEP) * RATIO_STEP
                yield Confirmed(channel, beat.sample, amplitude, _verdict(beat), ratio)
        yield Settled(channel, self._finders[channel].settled)


def _verdict(judgement: Judgement) -> Verdict:
    if judgement.withdrawn:
        return Verdict.WITHDRAWN
    return Verdict.TRANSIENT if judgement.transient else Verdict.CLEAN
