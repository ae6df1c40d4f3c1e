"""Beats as rows, and the trend that is drawn from them."""

import math
import sqlite3
from struct import Struct
from typing import Any

from dsp.findings import Beat, Label, Waves
from service_provider.messages.journal import BeatFound
from service_provider.store.database import Row
from service_provider.store.schema import CELL_S

MAX_POINTS = 100_000

WITHIN = "bed = :bed AND time_s >= :start AND time_s < :end"

_WAVES = Struct("<8h")  # counted from the beat's own sample

_SUMS = "count(*), sum(label = 'V'), sum(transient), count(rr_s), total(rr_s)"
_CELL = f"CAST(time_s / {CELL_S} AS INTEGER) * {CELL_S}"

# A cell that the range cuts may hold another patient's beats, so those two are counted afresh.
_TREND = f"""
WITH parts (time_s, beats, ventricular, transient, intervals, intervals_s) AS (
    SELECT time_s, beats, ventricular, transient, intervals, intervals_s FROM trend
    WHERE bed = :bed AND time_s >= :inner_start AND time_s < :inner_end
    UNION ALL SELECT {_CELL}, {_SUMS} FROM (
        SELECT * FROM beats WHERE bed = :bed AND time_s >= :start AND time_s < :inner_start
        UNION ALL SELECT * FROM beats WHERE bed = :bed AND time_s >= :inner_end AND time_s < :end
        UNION ALL SELECT * FROM loose_beats WHERE {WITHIN}
    ) GROUP BY 1
)
SELECT max(CAST((time_s - :origin) / :step AS INTEGER), 0), 60 * sum(intervals) / sum(intervals_s),
    min(60 * intervals / intervals_s), max(60 * intervals / intervals_s),
    sum(ventricular), 1.0 * sum(transient) / sum(beats)
FROM parts GROUP BY 1
"""


def beat_row(found: BeatFound, stream: int, at: float) -> Row:
    beat = found.beat
    waves = _WAVES.pack(*beat.waves.offsets(beat.sample))
    place = found.bed, found.time_s, math.ceil(at), stream, int(beat.sample)
    return *place, int(beat.transient), beat.label.value, waves, beat.rr_s, float(beat.energy_ratio)


def read_beats(db: sqlite3.Connection, where: dict[str, float]) -> list[tuple[float, int, Beat]]:
    """Return each beat's time, its stream's row, and the beat."""
    rows = db.execute(f"SELECT * FROM all_beats WHERE {WITHIN} ORDER BY time_s", where)
    beats = []
    for _, time_s, _, stream, sample, transient, label, packed, rr_s, ratio in rows:
        waves = Waves.from_offsets(sample, _WAVES.unpack(packed))
        beat = Beat(sample, bool(transient), Label(label), waves, rr_s, ratio)
        beats.append((time_s, stream, beat))
    return beats


def last_beat_s(db: sqlite3.Connection, bed: int) -> float:
    newest = "SELECT time_s FROM all_beats WHERE bed = ? ORDER BY time_s DESC LIMIT 1"
    row = db.execute(newest, (bed,)).fetchone()
    return float(row[0]) if row else -math.inf


def erase_beats(db: sqlite3.Connection, bed: int, start_s: float, end_s: float) -> None:
    """Delete a stretch's beats, and count the cells that it touches again without them."""
    for table in ("beats", "loose_beats"):
        db.execute(
            f"DELETE FROM {table} WHERE {WITHIN}", {"bed": bed, "start": start_s, "end": end_s}
        )
    cells = {"bed": bed, "start": _cell_before(start_s), "end": _cell_after(end_s)}
    db.execute(f"DELETE FROM trend WHERE {WITHIN}", cells)
    db.execute(
        f"INSERT INTO trend SELECT bed, {_CELL}, max(written_at), {_SUMS}"
        f" FROM beats WHERE {WITHIN} GROUP BY 2",
        cells,
    )


def read_trend(
    db: sqlite3.Connection, where: dict[str, float], points: int
) -> list[dict[str, Any]]:
    """Return at most `points` equal steps, each a whole number of cells."""
    start_s, end_s = where["start"], where["end"]
    origin = _cell_before(start_s)
    cells = (_cell_after(end_s) - origin) // CELL_S
    step = CELL_S * math.ceil(cells / min(max(points, 1), MAX_POINTS))
    inner_start = min(_cell_after(start_s), end_s)
    grid = {
        "origin": origin,
        "step": step,
        "inner_start": inner_start,
        "inner_end": max(_cell_before(end_s), inner_start),
    }
    found = {index: values for index, *values in db.execute(_TREND, where | grid)}
    keys = "time_s", "rate", "rate_min", "rate_max", "ventricular", "noise"
    nothing = [None, None, None, 0, None]
    return [
        dict(zip(keys, [max(float(time_s), start_s), *found.get(index, nothing)], strict=True))
        for index, time_s in enumerate(range(origin, _cell_after(end_s), step))
    ]


def _cell_before(time_s: float) -> int:
    return math.floor(time_s / CELL_S) * CELL_S


def _cell_after(time_s: float) -> int:
    return math.ceil(time_s / CELL_S) * CELL_S
