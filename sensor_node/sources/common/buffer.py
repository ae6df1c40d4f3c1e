"""Reads of any size from a signal that is produced in blocks."""

from collections.abc import Iterator

import numpy as np

from protocol.stream import Counts


class BlockBuffer:
    """Holds one block at a time, so that a small read costs only a copy."""

    def __init__(self, blocks: Iterator[Counts], row_shape: tuple[int, ...] = ()) -> None:
        self._blocks = blocks
        self._rest: Counts = np.empty((0, *row_shape), np.int16)

    def read(self, count: int) -> Counts:
        """Return the next `count` rows as an array of their own; fewer only at the end."""
        if count < 0:
            raise ValueError(f"cannot read {count} samples")
        pieces = []
        while count > len(self._rest) and (block := next(self._blocks, None)) is not None:
            pieces.append(self._rest)
            count -= len(self._rest)
            self._rest = block
        last, self._rest = self._rest[:count], self._rest[count:]
        return np.concatenate([*pieces, last]) if pieces else last.copy()
