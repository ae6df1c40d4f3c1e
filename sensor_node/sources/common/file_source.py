"""A recording as a source, whatever its format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from protocol.stream import INVALID, Channel, Counts
from sensor_node.sources.base import SourceError, blaming
from sensor_node.sources.common.buffer import BlockBuffer

BLOCK_SAMPLES = 1 << 14


@dataclass(frozen=True, slots=True)
class FileLead:
    """A lead's scale, and its counts in blocks of any length."""

    channel: Channel
    blocks: Iterator[Counts]


class FileSource:
    """A file is open only while a block is read, so nothing needs closing."""

    def __init__(
        self, name: str, fs: float, channels: Sequence[Channel], blocks: Iterator[Counts]
    ) -> None:
        self._name = name
        self.fs = fs
        self.channels = tuple(channels)
        self._buffer = BlockBuffer(blocks, (len(channels),))

    @classmethod
    def of_leads(cls, name: str, fs: float, leads: Sequence[FileLead]) -> Self:
        """Put leads that are each read on their own side by side."""
        return cls(name, fs, [lead.channel for lead in leads], _side_by_side(leads))

    def read(self, count: int) -> Counts:
        """Return the next `count` samples, a column for each lead; fewer only at the end."""
        with blaming(self._name):
            return self._buffer.read(count)


def read_exactly(path: Path, start: int, size: int) -> bytes:
    """Read a piece of a file. Unlike the pages of a memory map, it does not stay resident."""
    with path.open("rb") as file:
        file.seek(start)
        raw = file.read(size)
    if len(raw) < size:
        raise SourceError("is truncated")
    return raw


def gap(samples: int, row_shape: tuple[int, ...] = ()) -> Iterator[Counts]:
    """Yield a stretch that was not recorded."""
    for first in range(0, samples, BLOCK_SAMPLES):
        yield np.full((min(BLOCK_SAMPLES, samples - first), *row_shape), INVALID, np.int16)


def _side_by_side(leads: Sequence[FileLead]) -> Iterator[Counts]:
    buffers = [BlockBuffer(lead.blocks) for lead in leads]
    while True:
        columns = [buffer.read(BLOCK_SAMPLES) for buffer in buffers]
        # Where a header states no length, the leads' files may differ in theirs.
        block = np.full((max(map(len, columns)), len(columns)), INVALID, np.int16)
        if not len(block):
            return
        for index, column in enumerate(columns):
            block[: len(column), index] = column
        yield block
