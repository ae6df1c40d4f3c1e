"""Signal as rows. New samples are written loose, as they are, and later packed in long chunks."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from protocol.stream import Counts
from service_provider.store.database import Row, execute_rows
from service_provider.store.streams import StoredStream
from service_provider.store.values import StoreError

LOOSE, PACKED = "loose_signal", "signal"
MAX_CHUNK_S = 60.0  # part of the format: a search by time looks back no further

OVERLAPS = (
    f"bed = :bed AND time_s >= :start - {MAX_CHUNK_S} - 1 AND time_s < :end AND end_s > :start"
)


class Chunk(NamedTuple):
    """Consecutive samples of one stream."""

    stream: StoredStream
    first: int
    counts: Counts
    followed: bool
    written_at: float

    @property
    def end(self) -> int:
        return self.first + len(self.counts)

    def cut(self, first: int, end: int) -> "Chunk":
        """Return the part between two sample numbers, which may be empty."""
        first = max(first, self.first)
        counts = self.counts[first - self.first : max(end - self.first, 0)]
        return self._replace(first=first, counts=counts)

    def outside(self, start_s: float, end_s: float) -> list["Chunk"]:
        """Return what is left without a stretch of time."""
        first, end = self.stream.sample_from(start_s), self.stream.sample_from(end_s)
        if end <= self.first or first >= self.end:
            return [self]
        parts = self.cut(self.first, first), self.cut(end, self.end)
        return [part for part in parts if len(part.counts)]


def compress(counts: Counts) -> bytes:
    """Lead by lead: differences modulo 2^16, zigzagged, low bytes before high bytes, deflated."""
    steps = np.diff(counts.T, prepend=np.int16(0))
    zigzag = np.ascontiguousarray((steps << 1) ^ (steps >> 15), "<i2")
    # Noise has few repeats to search for, and each plane of bytes gains from a code of its own.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    low, high = zigzag.view(np.uint8).reshape(-1, 2).T
    parts = deflate.compress(low.tobytes()), deflate.flush(zlib.Z_BLOCK)
    return b"".join([*parts, deflate.compress(high.tobytes()), deflate.flush()])


def expand(data: bytes, leads: int) -> Counts:
    try:
        low, high = np.frombuffer(zlib.decompress(data), np.uint8).reshape(2, leads, -1)
    except (zlib.error, ValueError) as error:
        raise StoreError(f"the record's signal is damaged: {error}") from error
    zigzag = low | (high.astype(np.uint16) << 8)
    steps = ((zigzag >> 1) ^ -(zigzag & 1)).view(np.int16)
    return np.cumsum(steps, axis=1, dtype=np.int16).T


def joined(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Join the chunks that follow on each other."""
    runs: list[list[Chunk]] = []
    latest: dict[StoredStream, list[Chunk]] = {}
    for chunk in chunks:
        run = latest.get(chunk.stream)
        if run and run[-1].end == chunk.first and run[-1].followed == chunk.followed:
            run.append(chunk)
        else:
            latest[chunk.stream] = [chunk]
            runs.append(latest[chunk.stream])
    for run in runs:
        if len(run) == 1:
            yield run[0]
        else:
            counts = np.concatenate([chunk.counts for chunk in run])
            yield run[-1]._replace(first=run[0].first, counts=counts)


def write_chunks(db: sqlite3.Connection, table: str, chunks: Iterable[Chunk]) -> None:
    rows = [_row(part, table) for chunk in chunks for part in _short(chunk)]
    execute_rows(db, f"INSERT INTO {table} VALUES {{}}", rows)


def among(streams: Iterable[int]) -> str:
    """Return the condition that a chunk is of one of some streams."""
    return f"stream IN ({', '.join(map(str, streams))})"


def read_chunks(
    db: sqlite3.Connection,
    table: str,
    streams: Mapping[int, StoredStream],
    where: Mapping[str, float],
) -> list[Chunk]:
    """Return the streams' chunks on a `bed` that overlap `start` to `end`, in order."""
    query = f"SELECT * FROM {table} WHERE {OVERLAPS} AND {among(streams)} ORDER BY time_s"
    rows = db.execute(query, where)
    chunks = []
    for *_, at, key, first, followed, data in rows:
        leads = len(streams[key].info.channels)
        loose = table == LOOSE
        counts = np.frombuffer(data, "<i2").reshape(-1, leads) if loose else expand(data, leads)
        chunks.append(Chunk(streams[key], first, counts, bool(followed), at))
    return chunks


def _short(chunk: Chunk) -> list[Chunk]:
    most = max(int(MAX_CHUNK_S * chunk.stream.info.fs), 1)
    if len(chunk.counts) <= most:
        return [chunk]
    return [chunk.cut(*ends) for ends in pairwise(range(chunk.first, chunk.end + most, most))]


def _row(chunk: Chunk, table: str) -> Row:
    stream, first, counts, followed, at = chunk
    data = counts.astype("<i2", copy=False).tobytes() if table == LOOSE else compress(counts)
    times = stream.time_s(first), stream.time_s(chunk.end)
    return stream.opened.bed, *times, at, stream.id, first, int(followed), data
