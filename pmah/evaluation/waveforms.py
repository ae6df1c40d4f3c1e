"""Reads a record's signals other than the ECG."""

from pathlib import Path

import numpy as np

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


def open_waveform(record: Path, *kinds: SignalKind) -> Source:
    """Open a record's signal of the first of these kinds that it has."""
    sources = open_signals(str(record), SourceOptions(), warn=lambda _: None)
    for kind in kinds:
        for source in sources:
            if source.channels[0].kind is kind:
                return source
    raise UsageError(f"{record}: it has no signal of the kind {' or '.join(kinds)}")
