"""Maps a bed's time to UTC and back. The caller holds the transaction.

An anchor ties a moment of one stream to UTC. Later moments follow at the stream's stated rate, up
to its next anchor. A stream has one from its start, and at most one in each second of its signal.
"""

import math
import sqlite3
from collections.abc import Mapping
from typing import NamedTuple

from service_provider.store.chunks import LOOSE, MAX_CHUNK_S, PACKED, among
from service_provider.store.streams import StoredStream

_CHUNKS = f"""
SELECT min(end_s, :at), followed, time_s, stream FROM {{0}} WHERE bed = :bed AND time_s <= :at
AND time_s >= (SELECT max(time_s) FROM {{0}} WHERE bed = :bed AND time_s <= :at) - {MAX_CHUNK_S}
AND {{1}}"""

_OF_STREAM = "FROM anchors WHERE bed = :bed AND stream = :stream"

# An anchor is needed for as long as anything is left from before the next.
_SUPERSEDED = f"""
DELETE FROM anchors WHERE bed = :bed AND stream = :stream AND second < (
    SELECT max(second) {_OF_STREAM} AND second <= :oldest AND time_s <= :oldest
    AND written_at < :before
)"""


class Anchor(NamedTuple):
    time_s: float
    utc: float


class _Near(NamedTuple):
    """A chunk that begins by a moment."""

    reach_s: float  # its end, or that moment if it gets there
    followed: bool
    start_s: float
    stream: int


def add_anchor(
    db: sqlite3.Connection, stream: StoredStream, sample: int, utc: float, at: float
) -> None:
    """It outdates those after it, which a provider made before a restart, on its clock."""
    time_s = stream.time_s(sample)
    row = _key(stream) | {"second": math.floor(time_s), "time": time_s, "utc": utc, "at": at}
    known = f"SELECT 1 {_OF_STREAM} AND second = :second AND time_s = :time AND utc = :utc"
    if not db.execute(known, row).fetchone():
        db.execute(f"DELETE {_OF_STREAM} AND second >= :second", row)
        db.execute("INSERT INTO anchors VALUES (:bed, :stream, :second, :time, :utc, :at)", row)


def expire_anchors(db: sqlite3.Connection, bed: int, before: float) -> None:
    firsts = (
        db.execute(f"SELECT min(time_s) FROM {table} WHERE bed = ?", (bed,)).fetchone()[0]
        for table in (PACKED, LOOSE, "beats", "loose_beats")
    )
    oldest_s = min((time_s for time_s in firsts if time_s is not None), default=math.inf)
    for (stream,) in db.execute("SELECT id FROM streams WHERE bed = ?", (bed,)).fetchall():
        db.execute(
            _SUPERSEDED, {"bed": bed, "stream": stream, "oldest": oldest_s, "before": before}
        )


def stream_at(
    db: sqlite3.Connection, streams: Mapping[int, StoredStream], time_s: float
) -> StoredStream | None:
    """Return which of a bed's streams was followed at a moment or last before it, or the first.

    A wave that comes nearer to the moment than any ECG stands in for it: of several, the oldest.
    """
    if (first := next(iter(streams.values()), None)) is None:
        return None
    where = {"bed": first.opened.bed, "at": time_s}
    queries = (_CHUNKS.format(table, among(streams)) for table in (PACKED, LOOSE))
    near = [_Near(*row) for query in queries for row in db.execute(query, where)]
    if not near:
        return first
    latest_s = max(chunk.start_s for chunk in near)
    near = [chunk for chunk in near if chunk.start_s >= latest_s - MAX_CHUNK_S]
    leads = {chunk for chunk in near if streams[chunk.stream].info.is_ecg}
    furthest = max(near, key=lambda chunk: (chunk.reach_s, chunk in leads, -chunk.stream))
    if furthest not in leads:
        return streams[furthest.stream]
    return streams[max(leads, key=lambda chunk: (chunk.reach_s == time_s, *chunk[1:])).stream]


def utc_at(db: sqlite3.Connection, stream: StoredStream, time_s: float) -> float:
    anchors, where = f"SELECT time_s, utc {_OF_STREAM}", _key(stream) | {"at": time_s}
    last_before = f"{anchors} AND second <= :at AND time_s <= :at ORDER BY second DESC LIMIT 1"
    anchor = Anchor(
        *db.execute(last_before, where).fetchone()
        or db.execute(f"{anchors} ORDER BY second LIMIT 1", where).fetchone()
    )
    return anchor.utc + (time_s - anchor.time_s) / stream.info.speed


def anchors_between(
    db: sqlite3.Connection, streams: Mapping[int, StoredStream], bed: int, span: tuple[float, float]
) -> list[Anchor]:
    """Return the anchors within a span, of the streams that were followed at them."""
    query = "SELECT time_s, utc, stream FROM anchors WHERE bed = ? AND time_s > ? AND time_s < ?"
    return [
        Anchor(time_s, utc)
        for time_s, utc, stream in sorted(db.execute(query, (bed, *span)))
        if stream_at(db, streams, time_s) is streams[stream]
    ]


def time_at(
    db: sqlite3.Connection, streams: Mapping[int, StoredStream], utc: float
) -> float | None:
    """Return the later of two moments that a clock which was set back gives one name."""
    passed = [(a, s) for s in streams.values() if (a := _last_by(db, s, utc))]
    if not passed:
        if (first := next(iter(streams.values()), None)) is None:
            return None
        start_s = first.opened.start_s
        return max(start_s + (utc - utc_at(db, first, start_s)) * first.info.speed, 0.0)
    passed.sort(key=lambda each: each[0], reverse=True)
    answers = [(_reckon(db, stream, anchor, utc), stream) for anchor, stream in passed]
    # Each stream has its own answer, and the right one is of the stream that was followed then.
    right = (time_s for time_s, stream in answers if stream_at(db, streams, time_s) is stream)
    return next(right, answers[0][0])


def _last_by(db: sqlite3.Connection, stream: StoredStream, utc: float) -> Anchor | None:
    query = f"SELECT time_s, utc {_OF_STREAM} AND utc <= :utc ORDER BY second DESC LIMIT 1"
    row = db.execute(query, _key(stream) | {"utc": utc}).fetchone()
    return Anchor(*row) if row else None


def _reckon(db: sqlite3.Connection, stream: StoredStream, anchor: Anchor, utc: float) -> float:
    """Count on from an anchor, but not past the next: a clock that is set forward skips times."""
    (next_s,) = db.execute(
        "SELECT min(time_s) FROM anchors WHERE bed = :bed AND time_s > :at"
        " AND (stream = :stream OR time_s >= :end AND utc > :utc)",
        _key(stream) | {"at": anchor.time_s, "end": stream.end_s, "utc": utc},
    ).fetchone()
    time_s = anchor.time_s + (utc - anchor.utc) * stream.info.speed
    return time_s if next_s is None else min(time_s, float(next_s))


def _key(stream: StoredStream) -> dict[str, float]:
    return {"bed": stream.opened.bed, "stream": stream.id}
