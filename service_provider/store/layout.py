"""Lays the shared stays out in a bed's own time, with a nameless stay in each gap.

A moment that names the stream which was followed here too is placed to the sample. Any other stays
where it is or, if it is new, goes by its age. The caller holds the transaction.
"""

import json
import logging
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import astuple
from typing import NamedTuple

from service_provider.store import stays
from service_provider.store.anchors import time_at
from service_provider.store.chunks import LOOSE, PACKED
from service_provider.store.shared import Moment, SharedRecord, SharedStay, in_order
from service_provider.store.streams import StoredStream, ecg_streams, load_streams

log = logging.getLogger(__name__)

SAME_PLACE_S = 1e-4  # what rounding makes of a time that is taken to a stream's and back
LATE_S = 5.0  # of an episode after a stay's end, beyond which it is the next stay's too

_FOLLOWED = """
SELECT time_s, stream FROM {} WHERE bed = ? AND time_s <= ? AND followed ORDER BY 1 DESC LIMIT 1"""

_ROWS = """
SELECT id, uid, patient, start_s, end_s, erased, began, ended, overruled FROM stays WHERE bed = ?"""

_CONFLICT = (
    "bed %d: the providers were told different things, and a later admission or move has ended"
    " the stay of patient %d; check who is in which bed"
)


class Now(NamedTuple):
    time_s: float | None  # the bed's, unless it is in no ward file here
    utc: float


class _Row(NamedTuple):
    id: int | None
    uid: str | None
    patient: int | None
    start_s: float
    end_s: float | None
    erased: bool
    began: str | None
    ended: str | None
    overruled: bool

    @property
    def until_s(self) -> float:
        return math.inf if self.end_s is None else self.end_s


def dump_moment(moment: Moment) -> str:
    return json.dumps(astuple(moment))


def load_moment(text: str) -> Moment:
    return Moment(*json.loads(text))


def followed_at(db: sqlite3.Connection, bed: int, time_s: float) -> StoredStream | None:
    """Return the stream last followed by a time, never a spare for lack of one, or the first."""
    streams = ecg_streams(load_streams(db, bed))
    rows = [row for t in (PACKED, LOOSE) for row in db.execute(_FOLLOWED.format(t), (bed, time_s))]
    return streams[max(rows)[1]] if rows else next(iter(streams.values()), None)


def moment(db: sqlite3.Connection, bed: int, time_s: float, stamp: int, utc: float) -> Moment:
    """Describe a time of the bed's, so that the other provider can place it."""
    stream = followed_at(db, bed, time_s)
    if stream and stream.time_s(0) <= time_s <= stream.end_s + SAME_PLACE_S:
        return Moment(stamp, utc, stream.opened.stream_id, time_s - stream.time_s(0))
    return Moment(stamp, utc)


def lay_out(
    db: sqlite3.Connection, bed: int, shared: SharedRecord, ids: Mapping[str, int], now: Now
) -> bool:
    """Bring a bed's rows in line. Tell whether a stretch of its time was erased."""
    current = stays.current(db, bed, now.utc)
    now_s = current.start_s if now.time_s is None else now.time_s
    rows = [_Row(*row) for row in db.execute(_ROWS, (bed,))]
    old_rows = {row.uid: row for row in rows if row.uid}
    places = _Places(db, bed, rows, now_s, now.utc)
    laid, changed, at_s = [], [], 0.0
    for uid, stay in in_order({u: s for u, s in shared.stays.items() if s.bed == bed}):
        old = old_rows.get(uid)
        start_s = at_s = max(at_s, places.of(stay.began))
        end_s = None if stay.ended is None else (at_s := max(at_s, places.of(stay.ended)))
        patient = None if stay.patient is None else ids[stay.patient]
        moments = dump_moment(stay.began), dump_moment(stay.ended) if stay.ended else None
        marks = patient is None, *moments, stay.overruled
        row = _Row(old.id if old else None, uid, patient, start_s, end_s, *marks)
        laid.append((row, stay))
        if row != old:
            changed.append(row)
            _write(db, bed, row, min((stay.ended or stay.began).utc, now.utc))
        if patient and stay.overruled and not (old and old.overruled):
            log.warning(_CONFLICT, bed, patient)
    if changed:
        _fill_gaps(db, bed, rows, laid, now.utc)
    bounds = {time_s for row in changed for time_s in (row.start_s, row.until_s)}
    for time_s in sorted(bounds - {row.start_s for row in rows} - {math.inf}):
        _cut_episodes(db, bed, time_s, now_s, now.utc)
    erased = [row for row in changed if row.erased]
    for row in erased:
        stays.erase_stretch(db, bed, row.start_s, row.until_s)
    return bool(erased)


class _Places:
    """Gives each moment one time of the bed's."""

    def __init__(
        self, db: sqlite3.Connection, bed: int, rows: list[_Row], now_s: float, utc: float
    ) -> None:
        self._db, self._bed, self._now_s, self._utc = db, bed, now_s, utc
        self._streams = load_streams(db, bed)
        self._known = {
            load_moment(text): time_s
            for row in rows
            for text, time_s in ((row.ended, row.until_s), (row.began, row.start_s))
            if text
        }

    def of(self, moment: Moment) -> float:
        known = self._known.get(moment)
        named = (s for s in self._streams.values() if s.opened.stream_id == moment.stream)
        if stream := next(named, None):
            time_s = stream.time_s(0) + moment.stream_s
            if known is None or abs(time_s - known) > SAME_PLACE_S:
                # A spare's stream may lie anywhere in the bed's time.
                followed = followed_at(self._db, self._bed, time_s)
                known = time_s if followed and followed.id == stream.id else known
        self._known[moment] = known = self._by_age(moment) if known is None else known
        return known

    def _by_age(self, moment: Moment) -> float:
        time_s = time_at(self._db, self._streams, moment.utc)
        if time_s is None:
            return self._now_s - max(self._utc - moment.utc, 0.0)
        return min(time_s, self._now_s)


def _write(db: sqlite3.Connection, bed: int, row: _Row, written_utc: float) -> None:
    columns = f"bed, written_utc, {', '.join(_Row._fields)}"
    updates = ", ".join(f"{name} = excluded.{name}" for name in ("written_utc", *_Row._fields[1:]))
    db.execute(
        f"INSERT INTO stays ({columns}) VALUES (?, ?{', ?' * len(row)}) ON CONFLICT (id) DO UPDATE"
        f" SET {updates}, limits = iif(excluded.erased, '{{}}', limits),"
        " settings = iif(excluded.erased, '{}', settings)",
        (bed, written_utc, *row),
    )


def _fill_gaps(
    db: sqlite3.Connection,
    bed: int,
    old_rows: list[_Row],
    laid: list[tuple[_Row, SharedStay]],
    utc: float,
) -> None:
    """A gap keeps the row that it had. One whose rows have expired gets none."""
    spare = [row for row in old_rows if row.uid is None]
    starts = [0.0, *(row.until_s for row, _ in laid)]
    ends = [*(row.start_s for row, _ in laid), math.inf]
    written = [*(stay.began for _, stay in laid), laid[-1][1].ended]
    for start_s, end_s, when in zip(starts, ends, written, strict=True):
        there = [row for row in old_rows if row.start_s < end_s and start_s < row.until_s]
        if not (start_s < end_s and there and when):
            continue
        if old := next((row for row in there if row in spare), None):
            spare.remove(old)
        span = max(start_s, min(row.start_s for row in there)), None if end_s == math.inf else end_s
        row = _Row(old.id if old else None, None, None, *span, False, None, None, False)
        if row != old:
            _write(db, bed, row, min(when.utc, utc))
    db.executemany("DELETE FROM stays WHERE id = ?", [(row.id,) for row in spare])


def _cut_episodes(db: sqlite3.Connection, bed: int, at_s: float, now_s: float, utc: float) -> None:
    across = "bed = :bed AND time_s < :at AND coalesce(end_s > :at, TRUE)"
    values = {"bed": bed, "at": at_s, "now": now_s, "utc": utc}
    db.execute(
        "INSERT OR IGNORE INTO episodes (bed, time_s, kind, end_s, written_utc)"
        " SELECT bed, :at, kind, end_s, written_utc FROM episodes"
        f" WHERE {across} AND coalesce(end_s, :now) > :at + {LATE_S}",
        values,
    )
    db.execute(f"UPDATE episodes SET end_s = :at, written_utc = :utc WHERE {across}", values)
