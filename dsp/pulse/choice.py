"""Which upstrokes are pulses, and which are dicrotic waves or noise between them.

An upstroke needs a share of the recent pulses' strength. The share is large where a dicrotic wave
is due, and where a pulse would be early in a wave that is not trusted. It is small once a pulse is
overdue. No share bars an upstroke that is as strong as they were and of their shape.
"""

from typing import Annotated

import numpy as np

from dsp.crests.measures import ramp
from dsp.kernel import Floats, Struct, kernel, median, remember
from dsp.pulse.upstroke import ALONE, Upstroke, strength_at
from dsp.pulse.wave import RATE_HZ, Wave

REFRACTORY_S = 0.17
USUAL_INTERVAL_S, LONGEST_INTERVAL_S = 0.8, 3.0
# An upstroke is no pulse if it is below a share of one that follows within so many cells.
NEAR_CELLS, NEAR_SHARE = 12, 0.65
FAR_CELLS, FAR_SHARE = 20, 0.3

LEAST_SHARE, DICROTIC_SHARE, EARLY_SHARE = 0.12, 0.48, 0.25
DICROTIC_INTERVALS, DICROTIC_END_S, DICROTIC_FADE_S = 0.55, 0.5, 0.2
EARLY, ON_TIME, OVERDUE, LONG_OVERDUE = 0.7, 0.95, 1.5, 3.0  # in intervals
OVERDUE_RELIEF = 0.7
FAMILIAR = 0.8  # the correlation with the proven shape, below which strength counts for less
RECENT = 5


class Train(Struct):
    """The last pulses, of any quality."""

    count: int
    cell: int
    peak: float
    strengths: Annotated[Floats, RECENT]
    intervals: Annotated[Floats, RECENT]  # in seconds
    clutter: float  # the strongest upstroke that was passed over since the last


@kernel
def stands_alone(train: Train, wave: Wave, upstroke: Upstroke) -> bool:
    """Tell whether an upstroke is clear of the last pulse, and of any much stronger one ahead."""
    cell = upstroke.cell
    if train.count and (cell - train.cell < REFRACTORY_S * RATE_HZ or cell <= train.peak + 1):
        return False
    for ahead in range(ALONE + 1, FAR_CELLS + 1):
        share = NEAR_SHARE if ahead <= NEAR_CELLS else FAR_SHARE
        if upstroke.strength < share * strength_at(wave, cell + ahead):
            return False
    return True


@kernel
def is_strong(train: Train, upstroke: Upstroke, known: float, trust: float) -> bool:
    """Tell whether an upstroke is strong enough for its time, and its shape's familiarity."""
    if not train.count:
        return True
    since_s = (upstroke.cell - train.cell) / RATE_HZ
    interval_s = median(train.intervals) if train.count > RECENT else USUAL_INTERVAL_S
    dicrotic_s = min(DICROTIC_END_S, DICROTIC_INTERVALS * interval_s) - 0.05
    share = LEAST_SHARE + DICROTIC_SHARE * ramp(since_s, dicrotic_s + DICROTIC_FADE_S, dicrotic_s)
    due = since_s / interval_s
    share += EARLY_SHARE * (1 - trust) * ramp(due, ON_TIME, EARLY)
    share *= 1 - OVERDUE_RELIEF * ramp(due, OVERDUE, LONG_OVERDUE)
    level = np.sqrt(median(train.strengths[: train.count]) * train.strengths[0])
    worth = min(1.0, upstroke.strength / level)
    return bool(worth * (ramp(known, 0.0, FAMILIAR) if due < OVERDUE else 1.0) >= share)


@kernel
def append(train: Train, upstroke: Upstroke) -> None:
    """Take an upstroke as the next pulse."""
    remember(train.strengths, upstroke.strength)
    remember(train.intervals, min(LONGEST_INTERVAL_S, (upstroke.cell - train.cell) / RATE_HZ))
    train.cell, train.peak, train.clutter = upstroke.cell, upstroke.peak, 0.0
    train.count += 1
