"""Pulses, breaths and vitals as rows, and the trend of the vitals.

Figures are kept in tenths and qualities in 256ths, as whole numbers, which take two bytes or less.
The caller holds the transaction.
"""

import math
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from protocol.stream import RATIO_STEP
from service_provider.analysis.vitals.findings import Breath, Pulse, Vitals, VitalsAt
from service_provider.store import cells
from service_provider.store.beats import WITHIN
from service_provider.store.database import Row, execute_rows
from service_provider.store.schema import FIGURES

TENTHS = 10
SAME_TIME_S = 0.1  # how far a repeated analysis may move a finding; no pulse follows so soon

Finding = Pulse | Breath | VitalsAt

_TABLE_OF = {Pulse: "pulses", Breath: "breaths", VitalsAt: "vitals"}
VITAL_TABLES = tuple(name for table in _TABLE_OF.values() for name in (table, f"loose_{table}"))

_SUMS = ", ".join(f"count({name}), sum({name}), min({name}), max({name})" for name in FIGURES)
_COLUMNS = ", ".join(f"{name}_count, {name}_sum, {name}_min, {name}_max" for name in FIGURES)
_OF_A_STEP = ", ".join(
    f"round(1.0 * sum({name}_sum) / sum({name}_count)), min({name}_min), max({name}_max)"
    for name in FIGURES
)
_TREND = f"""
SELECT {cells.STEP}, {_OF_A_STEP} FROM ({cells.parts("vital_trend", _COLUMNS, "vitals", _SUMS)})
GROUP BY 1"""


class NewFindings:
    """Tells one bed's new findings from repeats. Those of one sort and signal come in order."""

    def __init__(self, db: sqlite3.Connection, bed: int) -> None:
        self._db, self._bed = db, bed
        self._last_s: dict[tuple[type, str | None], float] = {}

    def take(self, finding: Finding) -> bool:
        """Tell whether it is new, which it is only once."""
        series = type(finding), finding.signal if isinstance(finding, Pulse) else None
        if series not in self._last_s:
            self._last_s[series] = self._last_stored_s(*series, finding.time_s - SAME_TIME_S)
        if finding.time_s < self._last_s[series] + SAME_TIME_S:
            return False
        self._last_s[series] = finding.time_s
        return True

    def _last_stored_s(self, sort: type, signal: str | None, since_s: float) -> float:
        (last_s,) = self._db.execute(
            f"SELECT max(time_s) FROM all_{_TABLE_OF[sort]} WHERE {WITHIN}"
            + ("" if signal is None else " AND signal = :signal"),
            {"bed": self._bed, "start": since_s, "end": math.inf, "signal": signal},
        ).fetchone()
        return -math.inf if last_s is None else float(last_s)


def write_findings(db: sqlite3.Connection, found: Iterable[tuple[int, Finding, float]]) -> None:
    """Write each as a loose row of its bed, with its time on the record's clock."""
    rows: dict[type, list[Row]] = {}
    for bed, finding, at in found:
        row = bed, finding.time_s, math.ceil(at), *_values(finding)
        rows.setdefault(type(finding), []).append(row)
    for sort, some in rows.items():
        execute_rows(db, f"INSERT OR IGNORE INTO loose_{_TABLE_OF[sort]} VALUES {{}}", some)


def pack_findings(db: sqlite3.Connection, beds: Sequence[int]) -> None:
    theirs = f"WHERE bed IN ({','.join('?' * len(beds))})"
    stretches = f"SELECT bed, min(time_s), max(time_s) FROM loose_vitals {theirs} GROUP BY bed"
    changed = db.execute(stretches, beds).fetchall()
    for table in _TABLE_OF.values():
        db.execute(f"INSERT OR IGNORE INTO {table} SELECT * FROM loose_{table} {theirs}", beds)
        db.execute(f"DELETE FROM loose_{table} {theirs}", beds)
    for bed, first_s, last_s in changed:
        _count_cells(db, bed, first_s, last_s + SAME_TIME_S)


def erase_findings(db: sqlite3.Connection, bed: int, start_s: float, end_s: float) -> None:
    where = {"bed": bed, "start": start_s, "end": end_s}
    for table in VITAL_TABLES:
        db.execute(f"DELETE FROM {table} WHERE {WITHIN}", where)
    _count_cells(db, bed, start_s, end_s)


def read_pulses(db: sqlite3.Connection, where: Mapping[str, float]) -> list[Pulse]:
    return [
        Pulse(time_s, signal, quality * RATIO_STEP, *_figures(pressures))
        for _, time_s, _, signal, quality, *pressures in _rows(db, Pulse, where)
    ]


def read_breaths(db: sqlite3.Connection, where: Mapping[str, float]) -> list[Breath]:
    rows = _rows(db, Breath, where)
    return [Breath(time_s, quality * RATIO_STEP) for _, time_s, _, quality in rows]


def read_vitals(db: sqlite3.Connection, where: Mapping[str, float]) -> list[VitalsAt]:
    rows = _rows(db, VitalsAt, where)
    return [VitalsAt(time_s, _vitals(tenths)) for _, time_s, _, *tenths in rows]


def read_vital_trend(
    db: sqlite3.Connection, grid: Mapping[str, float]
) -> dict[int, dict[str, Any]]:
    """Return, by the step that has any, the mean of each figure and the `lowest` and `highest`."""
    return {
        step: vars(_vitals(tenths[0::3]))
        | {"lowest": _vitals(tenths[1::3]), "highest": _vitals(tenths[2::3])}
        for step, *tenths in db.execute(_TREND, grid)
    }


def _count_cells(db: sqlite3.Connection, bed: int, start_s: float, end_s: float) -> None:
    where = cells.touched(bed, start_s, end_s)
    db.execute(f"DELETE FROM vital_trend WHERE {WITHIN}", where)
    db.execute(
        f"INSERT INTO vital_trend SELECT bed, {cells.CELL}, max(written_at), {_SUMS}"
        f" FROM vitals WHERE {WITHIN} GROUP BY 2",
        where,
    )


def _rows(db: sqlite3.Connection, sort: type, where: Mapping[str, float]) -> sqlite3.Cursor:
    return db.execute(f"SELECT * FROM all_{_TABLE_OF[sort]} WHERE {WITHIN} ORDER BY time_s", where)


def _values(finding: Finding) -> Row:
    if isinstance(finding, VitalsAt):
        return _tenths(getattr(finding.vitals, name) for name in FIGURES)
    quality = round(finding.quality / RATIO_STEP)
    if isinstance(finding, Breath):
        return [quality]
    return finding.signal, quality, *_tenths([finding.systolic, finding.diastolic])


def _tenths(figures: Iterable[float | None]) -> list[int | None]:
    return [None if figure is None else round(round(figure, 1) * TENTHS) for figure in figures]


def _figures(tenths: Iterable[float | None]) -> list[float | None]:
    return [None if each is None else each / TENTHS for each in tenths]


def _vitals(tenths: Iterable[float | None]) -> Vitals:
    return Vitals(**dict(zip(FIGURES, _figures(tenths), strict=True)))
