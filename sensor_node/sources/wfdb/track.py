"""One signal over one segment of a WFDB record."""

from collections.abc import Iterator

import numpy as np

from sensor_node.sources.base import SourceError
from sensor_node.sources.wfdb.header import WfdbHeader, WfdbSignal
from sensor_node.sources.wfdb.signal_files import (
    DIFFERENCES,
    FLAC_BITS,
    PACKINGS,
    FlacFile,
    Integers,
    PackedFile,
)

BLOCK_VALUES = 1 << 16  # decoded at a time: about a millisecond's work, which pacing can bear
MIN_CONVERTER_BITS = 8


class WfdbTrack:
    """The stored values of a signal. Making one checks that its file is there and long enough."""

    def __init__(self, header: WfdbHeader, index: int, frames: int) -> None:
        """`frames` is how many to read; with 0, as many as the file holds."""
        self.signal = signal = header.signals[index]
        self._file = _signal_file(header, signal)
        earlier = header.signals[:index]
        self._column = sum(other.per_frame for other in earlier if other.file == signal.file)
        held = self._file.frames()
        self._frames = frames or held
        if held < self._frames:
            raise SourceError(
                f"the signal file {signal.file} is truncated: it holds "
                f"{held * signal.per_frame:,} of {frames * signal.per_frame:,} samples"
            )
        if not held:
            raise SourceError(f"the signal file {signal.file} is empty")

    @property
    def invalid(self) -> int:
        """The value that marks an invalid sample: the lowest that the format can store."""
        code = self.signal.format
        bits = 32 if code == DIFFERENCES else FLAC_BITS.get(code) or PACKINGS[code].bits
        return -(1 << (bits - 1))

    def blocks(self) -> Iterator[Integers]:
        """Yield the values in order. A skewed signal starts late in its file, and ends invalid."""
        skewed = min(self.signal.skew, self._frames) * self.signal.per_frame
        skip = skewed
        for block in self._stored():
            yield block[skip:]
            skip = max(skip - len(block), 0)
        for first in range(0, skewed, BLOCK_VALUES):
            yield np.full(min(BLOCK_VALUES, skewed - first), self.invalid)

    def extremes(self) -> tuple[int, int]:
        """Read every value, and return the least and the greatest valid one."""
        found: list[int] = []
        for block in self.blocks():
            if (valid := block[block != self.invalid]).size:
                found = [min([int(valid.min()), *found]), max([int(valid.max()), *found])]
        return (found[0], found[1]) if found else (self.signal.zero, self.signal.zero)

    def rails(self, least: int, greatest: int) -> tuple[int, int]:
        """Return the values at which the signal saturates, given its extremes.

        Headers often keep the converter of the record that they were derived from. One that
        cannot show these values, or 0 mV, is disbelieved, which leaves the format's own range.
        """
        low, high = self.invalid + 1, -self.invalid - 1
        if self.signal.bits >= MIN_CONVERTER_BITS:
            zero, half = self.signal.zero, 1 << (self.signal.bits - 1)
            shown = (least, greatest, self.signal.baseline)
            if all(zero - half <= value < zero + half for value in shown):
                return max(low, zero - half), min(high, zero + half - 1)
        return low, high

    def _stored(self) -> Iterator[Integers]:
        step = max(BLOCK_VALUES // self._file.width, 1)
        level = self.signal.initial
        for first in range(0, self._frames, step):
            frames = self._file.read(first, min(step, self._frames - first))
            values = frames[:, self._column : self._column + self.signal.per_frame].ravel()
            if self.signal.format == DIFFERENCES:
                values = level + np.cumsum(values)
                level = int(values[-1])
            yield values


def _signal_file(header: WfdbHeader, signal: WfdbSignal) -> PackedFile | FlacFile:
    path = header.path.parent / signal.file
    sharing = [other for other in header.signals if other.file == signal.file]
    if not path.is_file():
        raise SourceError(f"the signal file {signal.file} is missing")
    if any(other.format != signal.format for other in sharing):
        raise SourceError(f"{header.path.name} gives {signal.file} more than one format")
    offset = sharing[0].offset
    if signal.format in PACKINGS:
        width = sum(other.per_frame for other in sharing)
        return PackedFile(path, offset, width, PACKINGS[signal.format])
    if signal.format not in FLAC_BITS:
        raise SourceError(f"{header.path.name} names the unknown signal format {signal.format}")
    if any(other.per_frame != signal.per_frame for other in sharing):
        raise SourceError(f"{header.path.name} gives the FLAC file {signal.file} several rates")
    return FlacFile(path, offset, len(sharing), signal.per_frame)
