"""The ways in which WFDB stores samples, and the reading of a signal file in blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_node.sources.base import SourceError

Integers = NDArray[np.int64]

DIFFERENCES = 8  # the one format that stores each sample as a step from the last
FLAC_BITS = {508: 8, 516: 16, 524: 24}
_FLAC_SUBTYPE_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


@dataclass(frozen=True, slots=True)
class Packing:
    """A format that packs samples into groups of bytes."""

    bits: int
    group_bytes: int
    unpack: Callable[[Integers], list[Integers]]  # from a row for each byte to one for each sample
    bytes_for: tuple[int, ...] = (0,)  # that hold the first 0, 1, ... samples of a group
    offset_binary: bool = False

    @property
    def group_samples(self) -> int:
        return len(self.bytes_for)

    def samples_in(self, size: int) -> int:
        """Count the whole samples in `size` bytes."""
        groups, rest = divmod(size, self.group_bytes)
        return groups * self.group_samples + sum(need <= rest for need in self.bytes_for[1:])

    def decode(self, raw: bytes) -> Integers:
        """Decode bytes that start at a group, padding the last group if it is partial."""
        groups = np.frombuffer(raw + bytes(-len(raw) % self.group_bytes), np.uint8)
        rows = groups.reshape(-1, self.group_bytes).T.astype(np.int64, order="C")
        unsigned = np.column_stack(self.unpack(rows)).ravel()
        sign = 1 << (self.bits - 1)
        return (unsigned if self.offset_binary else unsigned ^ sign) - sign


def _little_endian(rows: Integers) -> list[Integers]:
    return [np.sum([row << 8 * place for place, row in enumerate(rows)], axis=0)]


def _big_endian(rows: Integers) -> list[Integers]:
    return _little_endian(rows[::-1])


def _unpack_212(rows: Integers) -> list[Integers]:
    first, shared, second = rows
    return [first | (shared & 0x0F) << 8, second | (shared & 0xF0) << 4]


def _unpack_310(rows: Integers) -> list[Integers]:
    [first], [second] = _little_endian(rows[:2]), _little_endian(rows[2:])
    return [first >> 1 & 0x3FF, second >> 1 & 0x3FF, first >> 11 | second >> 11 << 5]


def _unpack_311(rows: Integers) -> list[Integers]:
    [word] = _little_endian(rows)
    return [word >> shift & 0x3FF for shift in (0, 10, 20)]


PACKINGS = {
    DIFFERENCES: Packing(8, 1, _little_endian),
    16: Packing(16, 2, _little_endian),
    24: Packing(24, 3, _little_endian),
    32: Packing(32, 4, _little_endian),
    61: Packing(16, 2, _big_endian),
    80: Packing(8, 1, _little_endian, offset_binary=True),
    160: Packing(16, 2, _little_endian, offset_binary=True),
    212: Packing(12, 3, _unpack_212, bytes_for=(0, 2)),
    310: Packing(10, 4, _unpack_310, bytes_for=(0, 2, 4)),
    311: Packing(10, 4, _unpack_311, bytes_for=(0, 2, 3)),
}


@dataclass(frozen=True, slots=True)
class PackedFile:
    """A signal file in which every frame has the same size."""

    path: Path
    offset: int  # bytes
    width: int  # samples in a frame
    packing: Packing

    def frames(self) -> int:
        """Count the frames that the file holds."""
        size = max(self.path.stat().st_size - self.offset, 0)
        return self.packing.samples_in(size) // self.width

    def read(self, first: int, count: int) -> Integers:
        """Return `count` frames, a row for each."""
        packing, wanted = self.packing, count * self.width
        group, skip = divmod(first * self.width, packing.group_samples)
        with self.path.open("rb") as file:
            file.seek(self.offset + group * packing.group_bytes)
            raw = file.read(((skip + wanted) // packing.group_samples + 1) * packing.group_bytes)
        if packing.samples_in(len(raw)) < skip + wanted:
            raise SourceError(f"the signal file {self.path.name} is truncated")
        return packing.decode(raw)[skip : skip + wanted].reshape(count, self.width)


@dataclass(frozen=True, slots=True)
class FlacFile:
    """A compressed signal file, with an audio channel for each signal."""

    path: Path
    offset: int  # samples of each signal
    signals: int
    per_frame: int

    @property
    def width(self) -> int:
        return self.signals * self.per_frame

    def frames(self) -> int:
        """Count the frames that the file claims to hold."""
        with self._opened() as sound:
            return max(int(sound.frames) - self.offset, 0) // self.per_frame

    def read(self, first: int, count: int) -> Integers:
        """Return `count` frames, a row for each."""
        with self._opened() as sound:
            sound.seek(self.offset + first * self.per_frame)
            audio: NDArray[np.int32] = sound.read(count * self.per_frame, "int32", always_2d=True)
            audio >>= 32 - _FLAC_SUBTYPE_BITS[sound.subtype]  # libsndfile scales to full range
        if len(audio) < count * self.per_frame:
            raise SourceError(f"the signal file {self.path.name} is truncated")
        by_signal = audio.reshape(count, self.per_frame, self.signals).transpose(0, 2, 1)
        return by_signal.reshape(count, self.width).astype(np.int64)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import soundfile

        try:
            with self.path.open("rb") as file, soundfile.SoundFile(file) as sound:
                if (sound.format, sound.channels) != ("FLAC", self.signals):
                    raise SourceError(f"{self.path.name} is not FLAC with {self.signals} signals")
                yield sound
        except soundfile.SoundFileError:
            raise SourceError(f"the signal file {self.path.name} is truncated or damaged") from None
