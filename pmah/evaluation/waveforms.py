"""Reads a record's signals other than the ECG, and finds their pulses or breaths."""

from pathlib import Path

import numpy as np

from dsp.crests.finder import CrestFinder
from dsp.findings import FAIR_QUALITY
from dsp.kernel import Floats
from pmah.errors import UsageError
from pmah.inputs import open_signals
from protocol.stream import SignalKind
from sensor_node.sources.base import Source
from sensor_node.sources.common.options import SourceOptions

_READ_SAMPLES = 1 << 20


def read_values(source: Source) -> Floats:
    """Return the whole of a source's first channel, in its unit."""
    parts = [source.read(_READ_SAMPLES)[:, 0]]
    while len(parts[-1]) == _READ_SAMPLES:
        parts.append(source.read(_READ_SAMPLES)[:, 0])
    return source.channels[0].values(np.concatenate(parts))


def read_waveform(record: Path, *kinds: SignalKind) -> tuple[Floats, float]:
    """Return a record's signal of the first of these kinds that it has, and its rate."""
    sources = open_signals(str(record), SourceOptions(), warn=lambda _: None)
    for kind in kinds:
        for source in sources:
            if source.channels[0].kind is kind:
                return read_values(source), source.fs
    raise UsageError(f"{record}: it has no signal of the kind {' or '.join(kinds)}")


def crest_times(
    finder: type[CrestFinder], values: Floats, fs: float, least: float = FAIR_QUALITY
) -> Floats:
    """Return the times, in seconds, of the crests that have at least a quality."""
    running = finder(fs)
    crests = running.push(values) + running.flush()
    return np.array([crest.sample / fs for crest in crests if crest.quality >= least])
