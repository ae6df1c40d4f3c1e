"""The record's own clock, by which rows age.

It counts the seconds for which providers have run on the record. Setting the time of day does not
move it, and neither does the while between two runs, since nothing tells that from a wrong clock.
"""

import sqlite3
from collections.abc import Callable
from typing import NamedTuple


class Stamp(NamedTuple):
    """One moment on both clocks."""

    utc: float
    at: float


class RecordClock:
    def __init__(self, db: sqlite3.Connection, monotonic: Callable[[], float]) -> None:
        self._db, self._monotonic = db, monotonic
        self._offset = read_clock(db) - monotonic()

    def now(self) -> float:
        return self._monotonic() + self._offset

    def save(self) -> None:
        """Call it in every transaction, so that the next run begins after all that is stored."""
        self._db.execute("UPDATE clock SET saved_at = ?", (self.now(),))


def read_clock(db: sqlite3.Connection) -> float:
    ((saved_at,),) = db.execute("SELECT saved_at FROM clock")
    return float(saved_at)
