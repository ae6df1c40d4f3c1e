"""A NumPy `.npy` file as a source. Opening reads the chosen leads through once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from sensor_node.sources.base import Floats, SourceError, blaming
from sensor_node.sources.common.checks import MAX_SIGNALS, check_rate
from sensor_node.sources.common.file_source import FileLead, FileSource, read_exactly
from sensor_node.sources.common.leads import SignalInfo, choose_leads
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.scaling import LeadStats

BLOCK_VALUES = 1 << 16
MIN_CLOCK_TICKS = 32  # a signal that rises this often, and never falls, is a clock


def open_npy(name: str, options: SourceOptions) -> FileSource:
    """Open one or two leads of an array. Time runs along its longer side."""
    with blaming(name):
        array = _read_header(Path(name))
        if (fs := options.fs) is None:
            raise SourceError("a .npy file does not hold its sampling rate; give it with --fs")
        check_rate(fs)
        names = ["time" if array.is_clock(n) else f"signal {n}" for n in range(array.signals)]
        leads = []
        for index in choose_leads([SignalInfo(each, "", fs) for each in names], options.lead):
            stats = LeadStats.of(array.values(index), fs)
            channel, convert = stats.channel(names[index], options.unit)
            leads.append(FileLead(channel, map(convert, array.values(index))))
    return FileSource.of_leads(name, fs, leads)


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
