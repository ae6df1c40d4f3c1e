"""Keeps a signal that can be read only once, until the report knows which strips it needs."""

import os
from typing import BinaryIO

import numpy as np

from protocol.stream import INVALID, Channel, Counts
from service_provider.store import Strip


class Spool:
    """Holds the samples in a file, so that their length costs no memory."""

    def __init__(self, file: BinaryIO, fs: float, channels: tuple[Channel, ...]) -> None:
        self._file, self._fs, self._channels = file, fs, channels
        self.recorded_s = 0.0

    def append(self, counts: Counts) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(counts.tobytes())
        self.recorded_s += valid_s(counts, self._fs)

    def read(self, start_s: float, end_s: float) -> Strip:
        first, leads = round(start_s * self._fs), len(self._channels)
        row_bytes = leads * np.dtype(np.int16).itemsize
        self._file.seek(first * row_bytes)
        raw = self._file.read((round(end_s * self._fs) - first) * row_bytes)
        counts = np.frombuffer(raw, np.int16).reshape(-1, leads)
        return Strip(self._fs, self._channels, first / self._fs, counts, np.nan)


def valid_s(counts: Counts, fs: float) -> float:
    """Return for how long at least one lead was valid."""
    return int(np.count_nonzero((counts != INVALID).any(axis=1))) / fs
