"""Reads the data records of an EDF or BDF file in blocks."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.file_source import read_exactly
from sensor_node.sources.edf.header import ANNOTATIONS, EdfHeader, EdfSignal

BLOCK_BYTES = 3 << 16  # read at a time: whole samples of either size
MAX_SPAN_DAYS = 31  # of a discontinuous file, whose gaps cost time but no bytes
MAX_OVERLAP_S = 0.01  # onsets are rounded

_ONSET = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)\x14\x14")
_ONSET_BYTES = 64


def values(header: EdfHeader, signal: EdfSignal) -> Iterator[Floats]:
    """Yield a signal's digital values, with no regard to gaps."""
    for rows in _stored(header, signal.offset, signal.samples * header.sample_bytes):
        samples = rows.reshape(-1, header.sample_bytes)
        # As the upper bytes of a 32-bit integer, a sample keeps its sign.
        words = np.zeros((len(samples), 4), np.uint8)
        words[:, -header.sample_bytes :] = samples
        yield (words.view("<i4").ravel() >> 8 * (4 - header.sample_bytes)).astype(np.float64)


def runs(header: EdfHeader, signal: EdfSignal) -> Iterator[tuple[int, int]]:
    """Yield the samples in each unbroken run of data records, and those missing after it."""
    run = header.records * signal.samples
    if header.discontinuous:
        fs = signal.samples / header.record_s
        run = position = 0
        for number, onset_s in enumerate(_onsets(header), start=1):
            missing = round(onset_s * fs) - position
            if missing < -MAX_OVERLAP_S * fs:
                raise SourceError(f"data record {number} starts before the one before it ends")
            if missing > 1:  # one sample may be rounding
                yield run, missing
                run, position = 0, position + missing
            run, position = run + signal.samples, position + signal.samples
    yield run, 0


def _onsets(header: EdfHeader) -> Iterator[float]:
    """Yield the seconds from the first data record to each, as its first annotation gives them."""
    clock = next((signal for signal in header.signals if signal.name in ANNOTATIONS), None)
    if clock is None or not clock.samples:
        raise SourceError("is discontinuous, but has no annotations to time its data records")
    size = min(clock.samples * header.sample_bytes, _ONSET_BYTES)
    rows = (row for block in _stored(header, clock.offset, size) for row in block)
    first_s = None
    for number, row in enumerate(rows, start=1):
        if not (match := _ONSET.match(row.tobytes())):
            raise SourceError(f"data record {number} does not say when it starts")
        first_s = float(match[1]) if first_s is None else first_s
        if (onset_s := float(match[1]) - first_s) > MAX_SPAN_DAYS * 86_400:
            raise SourceError(f"is discontinuous, and spans more than {MAX_SPAN_DAYS} days")
        yield onset_s


def _stored(header: EdfHeader, offset: int, size: int) -> Iterator[NDArray[np.uint8]]:
    """Yield `size` bytes of each data record: a row for each, or for a piece of a large one."""
    if step := BLOCK_BYTES // header.record_bytes:
        for first in range(0, header.records, step):
            count = min(step, header.records - first)
            raw = read_exactly(header.path, header.start_of(first), count * header.record_bytes)
            yield np.frombuffer(raw, np.uint8).reshape(count, -1)[:, offset : offset + size]
        return
    for record in range(header.records):
        for done in range(0, size, BLOCK_BYTES):
            start = header.start_of(record) + offset + done
            raw = read_exactly(header.path, start, min(BLOCK_BYTES, size - done))
            yield np.frombuffer(raw, np.uint8)[np.newaxis]
