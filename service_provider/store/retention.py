"""Deletes what was written too long ago, a little at a time. SQLite reuses the pages."""

import sqlite3

from service_provider.store.beats import WITHIN
from service_provider.store.chunks import LOOSE, OVERLAPS, PACKED
from service_provider.store.stays import ONGOING_FAULT, remove_patients_without_stays

_ROWS_IN_A_STEP = {PACKED: 50, LOOSE: 200, "beats": 1000, "loose_beats": 1000, "trend": 150}

_OLD = "bed = :bed AND written_utc < :before"

_OLDEST = f"""
DELETE FROM {{table}} WHERE {_OLD} AND time_s <= (
    SELECT max(time_s) FROM (
        SELECT time_s, written_utc FROM {{table}} WHERE bed = :bed ORDER BY time_s LIMIT {{rows}}
    ) WHERE written_utc < :before
)"""

# What is still on a bed's board stays, however old it is.
_ALARMS = f"""
DELETE FROM alarms WHERE {_OLD} AND (cleared OR NOT {ONGOING_FAULT} AND time_s < (
    SELECT start_s FROM stays WHERE bed = :bed AND end_s IS NULL
))"""

# The latest stream of each device stays, since that sensor may come back.
_STREAMS = f"""
DELETE FROM streams WHERE {_OLD}
AND id NOT IN (SELECT max(id) FROM streams WHERE bed = :bed GROUP BY device)
AND NOT EXISTS (SELECT 1 FROM {PACKED} WHERE bed = :bed AND stream = streams.id)
AND NOT EXISTS (SELECT 1 FROM {LOOSE} WHERE bed = :bed AND stream = streams.id)
AND NOT EXISTS (SELECT 1 FROM all_beats WHERE bed = :bed AND stream = streams.id)"""

_ANYTHING = f"""
SELECT 1 FROM {PACKED} WHERE {OVERLAPS} UNION ALL SELECT 1 FROM {LOOSE} WHERE {OVERLAPS}
UNION ALL SELECT 1 FROM all_beats WHERE {WITHIN} UNION ALL SELECT 1 FROM episodes WHERE {WITHIN}
UNION ALL SELECT 1 FROM alarms WHERE {WITHIN} AND NOT {ONGOING_FAULT} LIMIT 1"""


def expire(db: sqlite3.Connection, bed: int, before_utc: float) -> tuple[bool, bool]:
    """Take one step for a bed. Return whether more is to go, and whether the writer must reload."""
    old = {"bed": bed, "before": before_utc}
    deleted = {
        table: db.execute(_OLDEST.format(table=table, rows=rows), old).rowcount
        for table, rows in _ROWS_IN_A_STEP.items()
    }
    more = any(deleted[table] >= rows for table, rows in _ROWS_IN_A_STEP.items())
    streams = 0
    if not more:
        db.execute(_ALARMS, old)
        db.execute(f"DELETE FROM episodes WHERE {_OLD} AND end_s IS NOT NULL", old)
        streams = db.execute(_STREAMS, old).rowcount
        _expire_stays(db, old)
    return more, bool(deleted[LOOSE] or streams)


def _expire_stays(db: sqlite3.Connection, old: dict[str, float]) -> None:
    ended = f"SELECT id, patient, start_s, end_s FROM stays WHERE {_OLD} AND end_s IS NOT NULL"
    for stay, patient, start_s, end_s in db.execute(ended, old).fetchall():
        if not db.execute(_ANYTHING, old | {"start": start_s, "end": end_s}).fetchone():
            db.execute("DELETE FROM stays WHERE id = ?", (stay,))
            if patient is not None:
                remove_patients_without_stays(db)
