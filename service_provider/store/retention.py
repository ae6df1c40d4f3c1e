"""Deletes what was written too long ago, a little at a time. SQLite reuses the pages.

Times are on the record's clock.
"""

import sqlite3

from service_provider.store import sharing
from service_provider.store.anchors import expire_anchors
from service_provider.store.beats import WITHIN
from service_provider.store.chunks import LOOSE, OVERLAPS, PACKED
from service_provider.store.stays import remove_patients_without_stays
from service_provider.store.verdicts import expire_verdicts
from service_provider.store.vitals import VITAL_TABLES

_ROWS_IN_A_STEP = {
    PACKED: 50,
    LOOSE: 200,
    "beats": 1000,
    "loose_beats": 1000,
    "pacing": 1000,
    "trend": 150,
    **dict.fromkeys(VITAL_TABLES, 1000),
    "vital_trend": 150,
}

_OLD = "bed = :bed AND written_at < :before"
_LONG_ENDED = "bed = :bed AND end_s IS NOT NULL AND ended_at < :before"

# A stay or an episode ages from when a search first finds that it has ended.
_NOTE_ENDS = """
UPDATE {} SET ended_at = iif(end_s IS NULL, NULL, :now)
WHERE bed = :bed AND (end_s IS NULL) != (ended_at IS NULL)"""

_OLDEST = f"""
DELETE FROM {{table}} WHERE {_OLD} AND time_s <= (
    SELECT max(time_s) FROM (
        SELECT time_s, written_at FROM {{table}} WHERE bed = :bed ORDER BY time_s LIMIT {{rows}}
    ) WHERE written_at < :before
)"""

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
UNION ALL SELECT 1 FROM pacing WHERE {WITHIN}
{"".join(f"UNION ALL SELECT 1 FROM {table} WHERE {WITHIN} " for table in VITAL_TABLES)}
UNION ALL SELECT 1 FROM alarms WHERE ({WITHIN} OR bed = :bed AND patient = :patient)
    AND NOT (technical AND end_s IS NULL)
LIMIT 1"""


def expire(db: sqlite3.Connection, bed: int, before: float, now: float) -> tuple[bool, bool]:
    """Take one step for a bed. Return whether more is to go, and whether the writer must reload."""
    old = {"bed": bed, "before": before, "now": now}
    deleted = {
        table: db.execute(_OLDEST.format(table=table, rows=rows), old).rowcount
        for table, rows in _ROWS_IN_A_STEP.items()
    }
    more = any(deleted[table] >= rows for table, rows in _ROWS_IN_A_STEP.items())
    streams = 0
    if not more:
        for table in ("episodes", "stays"):
            db.execute(_NOTE_ENDS.format(table), old)
        db.execute(f"DELETE FROM alarms WHERE {_OLD} AND cleared", old)
        expire_verdicts(db, bed)
        db.execute(f"DELETE FROM episodes WHERE {_LONG_ENDED}", old)
        expire_anchors(db, bed, before)
        streams = db.execute(_STREAMS, old).rowcount
        _expire_stays(db, old)
    return more, bool(deleted[LOOSE] or streams)


def _expire_stays(db: sqlite3.Connection, old: dict[str, float]) -> None:
    ended = f"SELECT id, patient, start_s, end_s FROM stays WHERE {_LONG_ENDED}"
    for stay, patient, start_s, end_s in db.execute(ended, old).fetchall():
        its = {"patient": patient, "start": start_s, "end": end_s}
        if not db.execute(_ANYTHING, old | its).fetchone():
            sharing.expire(db, stay)
            db.execute("DELETE FROM stays WHERE id = ?", (stay,))
            if patient is not None:
                remove_patients_without_stays(db)
