"""The grid of trends. A trend is kept in cells of 10 s, and read in steps of whole cells.

A cell that a range cuts may hold another patient's figures, so those two are counted afresh.
"""

import math
from collections.abc import Mapping

from service_provider.store.schema import CELL_S

MAX_POINTS = 100_000

CELL = f"CAST(time_s / {CELL_S} AS INTEGER) * {CELL_S}"
STEP = "max(CAST((time_s - :origin) / :step AS INTEGER), 0)"

_PARTS = """
SELECT time_s, {columns} FROM {cells}
WHERE bed = :bed AND time_s >= :inner_start AND time_s < :inner_end
UNION ALL SELECT {cell}, {sums} FROM (
    SELECT * FROM {rows} WHERE bed = :bed AND time_s >= :start AND time_s < :inner_start
    UNION ALL SELECT * FROM {rows} WHERE bed = :bed AND time_s >= :inner_end AND time_s < :end
    UNION ALL SELECT * FROM loose_{rows} WHERE bed = :bed AND time_s >= :start AND time_s < :end
) GROUP BY 1"""


def parts(cells: str, columns: str, rows: str, sums: str) -> str:
    """Return a query for a range's cells: from their table, or else by summing the rows."""
    return _PARTS.format(cells=cells, columns=columns, rows=rows, sums=sums, cell=CELL)


def touched(bed: int, start_s: float, end_s: float) -> dict[str, float]:
    """Widen a stretch to whole cells."""
    return {"bed": bed, "start": _cell_before(start_s), "end": _cell_after(end_s)}


def steps(where: Mapping[str, float], points: int) -> tuple[list[float], dict[str, float]]:
    """Cut a range into at most `points` steps. Return their starts, and the values of a query."""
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
    starts_s = [max(float(time_s), start_s) for time_s in range(origin, _cell_after(end_s), step)]
    return starts_s, {**where, **grid}


def _cell_before(time_s: float) -> int:
    return math.floor(time_s / CELL_S) * CELL_S


def _cell_after(time_s: float) -> int:
    return math.ceil(time_s / CELL_S) * CELL_S
