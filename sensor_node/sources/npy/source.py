"""A NumPy `.npy` file's signals as sources."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from protocol.stream import SignalKind
from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.checks import MAX_SIGNALS
from sensor_node.sources.common.file_source import FileLead, FileSource, read_exactly
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.other_scaling import StoredScale, other_channel
from sensor_node.sources.common.scaling import LeadStats

BLOCK_VALUES = 1 << 16
MIN_CLOCK_TICKS = 32  # a signal that rises this often, and never falls, is a clock


class NpyFile:
    """The `SignalFile` of an array. Time runs along its longer side."""

    typed = False

    def __init__(self, name: str, options: SourceOptions) -> None:
        self._name, self._unit = name, options.unit
        self._array = _read_header(Path(name))
        if options.fs is None:
            raise SourceError("a .npy file does not hold its sampling rate; give it with --fs")
        self._fs = options.fs
        self.signals = [
            SignalInfo("time" if clock else f"signal {index}", "", self._fs, clock)
            for index, clock in enumerate(map(self._array.is_clock, range(self._array.signals)))
        ]

    def open_leads(self, indices: Sequence[int]) -> FileSource:
        leads = []
        for index in indices:
            channel, convert = self._stats(index).channel(self.signals[index].name, self._unit)
            leads.append(FileLead(channel, map(convert, self._array.values(index))))
        return FileSource.of_leads(self._name, self._fs, leads)

    def open_other(self, index: int, kind: SignalKind) -> FileSource:
        channel, convert = other_channel(
            self.signals[index], kind, self._stats(index), StoredScale()
        )
        signal = FileLead(channel, map(convert, self._array.values(index)))
        return FileSource.of_leads(self._name, self._fs, [signal])

    def _stats(self, index: int) -> LeadStats:
        return LeadStats.of(self._array.values(index), self._fs)


@dataclass(frozen=True, slots=True)
class _Array:
    path: Path
    start: int  # bytes before the first value
    dtype: np.dtype[Any]
    samples: int
    signals: int
    interleaved: bool  # or else each signal lies whole, after the one before it

    def values(self, index: int) -> Iterator[Floats]:
        width = self.signals if self.interleaved else 1
        before, column = (0, index) if self.interleaved else (index * self.samples, 0)
        step, size = BLOCK_VALUES // width, self.dtype.itemsize
        for first in range(0, self.samples, step):
            count = min(step, self.samples - first) * width
            raw = read_exactly(
                self.path, self.start + (before + first * width) * size, count * size
            )
            yield np.frombuffer(raw, self.dtype)[column::width].astype(np.float64)

    def is_clock(self, index: int) -> bool:
        values = next(self.values(index))
        earlier, later = values[:-1], values[1:]
        return bool((later >= earlier).all() and (later > earlier).sum() >= MIN_CLOCK_TICKS)


def _read_header(path: Path) -> _Array:
    with path.open("rb") as file:
        shape, fortran_order, dtype = _parse(file)
        start = file.tell()
    if dtype.kind not in "iuf":
        held = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
        raise SourceError(f"holds {held}; save a plain array of real numbers")
    if min(shape, default=0) < 1:
        raise SourceError("holds no samples")
    sides = [side for side in shape if side > 1] or [1]
    samples, signals = max(sides), math.prod(sides) // max(sides)
    if len(sides) > 2 or signals > MAX_SIGNALS:
        raise SourceError(
            f"has the shape {shape}; at most two dimensions and {MAX_SIGNALS} signals are read"
        )
    if (found := (path.stat().st_size - start) // dtype.itemsize) < samples * signals:
        raise SourceError(f"is truncated: it holds {found:,} of {samples * signals:,} values")
    return _Array(path, start, dtype, samples, signals, (sides[0] == samples) != fortran_order)


def _parse(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        major, _ = npy.read_magic(file)
        return npy.read_array_header_1_0(file) if major == 1 else npy.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise SourceError("its NumPy header is truncated or damaged") from None
