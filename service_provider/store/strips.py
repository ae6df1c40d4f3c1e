"""Lays the chunks of a bed's streams on one grid."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from protocol.stream import INVALID, Channel, Counts, SignalKind
from service_provider.store.chunks import Chunk
from service_provider.store.streams import StoredStream
from service_provider.store.values import Strip


def within(chunks: Sequence[Chunk], start_s: float, end_s: float) -> list[Chunk]:
    """Cut each chunk on its own grid, so that no sample of another stay is rounded into this."""
    cut = [c.cut(c.stream.sample_from(start_s), c.stream.sample_from(end_s)) for c in chunks]
    return [chunk for chunk in cut if len(chunk.counts)]


def by_signal(chunks: Sequence[Chunk]) -> list[list[Chunk]]:
    """Group the chunks of waves by their rate and channel, in order of kind and name."""
    groups: dict[tuple[float, Channel], list[Chunk]] = {}
    for chunk in chunks:
        groups.setdefault((chunk.stream.info.fs, chunk.stream.info.channels[0]), []).append(chunk)
    return [groups[key] for key in sorted(groups, key=lambda key: signal_order(key[1]))]


def signal_order(channel: Channel) -> tuple[int, str]:
    return list(SignalKind).index(channel.kind), channel.name


def main_stream(chunks: Sequence[Chunk]) -> StoredStream:
    """Return the stream that was followed for longest, or else the one with most signal."""
    microseconds: Counter[StoredStream] = Counter()
    for chunk in [chunk for chunk in chunks if chunk.followed] or chunks:
        microseconds[chunk.stream] += round(1e6 * len(chunk.counts) / chunk.stream.info.fs)
    return microseconds.most_common(1)[0][0]


def lay(
    chunks: Sequence[Chunk],
    grid: StoredStream,
    start_s: float,
    end_s: float,
    utc: Callable[[float], float],
) -> Strip | None:
    """Followed signal is laid last, over a spare's. Other rates and leads are left out."""
    first, end = grid.sample_from(start_s), grid.sample_from(end_s)
    if end <= first:
        return None
    fs, channels = grid.info.fs, grid.info.channels
    counts = np.full((end - first, len(channels)), INVALID, np.int16)
    for chunk in sorted(chunks, key=lambda chunk: (chunk.followed, chunk.stream is grid)):
        if _leads(chunk.stream) == _leads(grid):
            shift = round((chunk.stream.opened.start_s - grid.opened.start_s) * fs)
            part = chunk._replace(first=chunk.first + shift).cut(first, end)
            counts[part.first - first : part.end - first] = _scaled(part, channels)
    first_s = grid.time_s(first)
    return Strip(fs, channels, first_s, counts, utc(first_s))


def _leads(stream: StoredStream) -> tuple[float, list[str]]:
    return stream.info.fs, [channel.name for channel in stream.info.channels]


def _scaled(chunk: Chunk, channels: tuple[Channel, ...]) -> Counts:
    if (own := chunk.stream.info.channels) == channels:
        return chunk.counts
    leads = zip(own, channels, chunk.counts.T, strict=True)
    return np.column_stack([to.counts(source.millivolts(lead)) for source, to, lead in leads])
