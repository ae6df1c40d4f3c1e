"""A synthetic patient's ECG as a source, and its true beats."""

import math
from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from protocol.stream import Channel, Counts
from sensor_node.sources.base import SourceError, blaming
from sensor_node.sources.common.buffer import BlockBuffer
from sensor_node.sources.common.checks import check_rate
from sensor_node.sources.common.scaling import FINE_GAIN
from sensor_node.sources.synthetic.background import FADE_S, Background
from sensor_node.sources.synthetic.morphology import AFTER_S, BEFORE_S, Morphology
from sensor_node.sources.synthetic.rhythm import Heart, Origin, ScheduledBeat, ScheduledStep
from sensor_node.sources.synthetic.scenario import LEADS, Step

FS_HZ = 360.0
BLOCK_S = 1.0
BREATH_DEPTH = (0.03, -0.04)  # RMS change in the height of each lead's waves


class TrueBeat(NamedTuple):
    """A beat of the heart, whether or not noise or a loose lead hides it."""

    sample: int  # of the largest deflection in the first lead
    label: str  # N, V, or / for paced


class SyntheticPatient:
    """An endless ECG of leads II and V1 that plays a scenario over and over.

    It is rendered in blocks of a fixed size, so the samples do not depend on how they are read.
    """

    def __init__(
        self,
        scenario: Sequence[Step],
        *,
        seed: int = 0,
        fs: float = FS_HZ,
        leads: Sequence[int] = (0, 1),
    ) -> None:
        _check(scenario, seed, fs)
        self.fs = fs
        self.channels = tuple(Channel(LEADS[index], FINE_GAIN) for index in leads)
        blocks = _blocks(tuple(scenario), seed, fs, self.channels[0])
        self._buffer = BlockBuffer((block.take(leads, axis=1) for block in blocks), (len(leads),))

    def read(self, count: int) -> Counts:
        """Return the next `count` samples, a column for each lead."""
        return self._buffer.read(count)


def true_beats(scenario: Sequence[Step], seed: int, fs: float, seconds: float) -> list[TrueBeat]:
    """Return the beats in the first `seconds` of the patient with the same arguments."""
    _check(scenario, seed, fs)
    heart = heart_of(seed)
    events = takewhile(lambda e: round(e.time_s * fs) < seconds * fs, heart.events(scenario))
    return [
        TrueBeat(round(e.time_s * fs), e.origin.label)
        for e in events
        if isinstance(e, ScheduledBeat) and e.origin is not Origin.FAILED_PULSE
    ]


def heart_of(seed: int) -> Heart:
    """Return a heart that beats just as that of the patient with this seed does."""
    return _body(seed)[0]


def _check(scenario: Sequence[Step], seed: int, fs: float) -> None:
    with blaming("synthetic patient"):
        check_rate(fs)
        if not scenario:
            raise SourceError("the scenario has no steps")
        if seed < 0:
            raise SourceError(f"the seed {seed} is negative")


def _body(seed: int) -> tuple[Heart, Morphology, Background]:
    """Give each part its own random numbers, so that the beats can be had without the signal."""
    timing, shape, noise = np.random.default_rng(seed).spawn(3)
    return Heart(timing), Morphology(shape), Background(noise)


def _blocks(scenario: Sequence[Step], seed: int, fs: float, scale: Channel) -> Iterator[Counts]:
    heart, morphology, background = _body(seed)
    events = heart.events(scenario)
    event = next(events)
    spans: list[ScheduledStep] = []
    size, beat_size = round(BLOCK_S * fs), math.ceil((BEFORE_S + AFTER_S) * fs)
    # The waves of the beats drawn so far, from the start of the block to beyond its end.
    waves = np.zeros((size + beat_size, len(LEADS)))
    for first in count(0, size):
        times_s = np.arange(first, first + len(waves)) / fs
        while (start := math.floor((event.time_s - BEFORE_S) * fs) - first) < size:
            if isinstance(event, ScheduledStep):
                spans.append(event)
            else:
                window = slice(max(start, 0), start + beat_size)
                waves[window] += morphology.render(event, times_s[window], fs)
            event = next(events)
        spans = [span for span in spans if span.end_s + FADE_S > times_s[0]]
        breath = heart.breath.over(times_s[:size])
        beats = waves[:size] * (1 + breath[:, np.newaxis] * BREATH_DEPTH)
        yield scale.counts(beats + background.render(times_s[:size], breath, spans))
        waves = np.concatenate([waves[size:], np.zeros((size, len(LEADS)))])
