"""What the scores of all analyses have in common."""

import math
from dataclasses import dataclass, fields
from typing import Self


@dataclass(frozen=True)
class Score:
    """Counts for a record. Scores add up, field by field, to their gross total."""

    def __add__(self, other: Self) -> Self:
        names = (field.name for field in fields(self))
        return type(self)(*(getattr(self, name) + getattr(other, name) for name in names))


def ratio(part: float, whole: float) -> float:
    """Divide. A ratio with nothing to divide by is NaN."""
    return part / whole if whole else math.nan


def percent(part: float, whole: float) -> float:
    return ratio(100 * part, whole)
