"""Beats as rows, and the trend that is drawn from them."""

import math
import sqlite3
from collections.abc import Mapping
from struct import Struct
from typing import Any

from dsp.findings import Beat, Label, Waves
from service_provider.messages.journal import BeatFound
from service_provider.store import cells
from service_provider.store.database import Row

NO_BEATS = {"rate": None, "rate_min": None, "rate_max": None, "ventricular": 0, "noise": None}

WITHIN = "bed = :bed AND time_s >= :start AND time_s < :end"

_WAVES = Struct("<8h")  # counted from the beat's own sample

_SUMS = "count(*), sum(label = 'V'), sum(transient), count(rr_s), total(rr_s)"
_COLUMNS = "beats, ventricular, transient, intervals, intervals_s"

_TREND = f"""
SELECT {cells.STEP}, 60 * sum(intervals) / sum(intervals_s),
    min(60 * intervals / intervals_s), max(60 * intervals / intervals_s),
    sum(ventricular), 1.0 * sum(transient) / sum(beats)
FROM ({cells.parts("trend", _COLUMNS, "beats", _SUMS)}) GROUP BY 1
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
    touched = cells.touched(bed, start_s, end_s)
    db.execute(f"DELETE FROM trend WHERE {WITHIN}", touched)
    db.execute(
        f"INSERT INTO trend SELECT bed, {cells.CELL}, max(written_at), {_SUMS}"
        f" FROM beats WHERE {WITHIN} GROUP BY 2",
        touched,
    )


def read_trend(db: sqlite3.Connection, grid: Mapping[str, float]) -> dict[int, dict[str, Any]]:
    """Return the figures of each step that has beats."""
    rows = db.execute(_TREND, grid)
    return {step: dict(zip(NO_BEATS, figures, strict=True)) for step, *figures in rows}
