"""Which upstrokes are pulses, and which are dicrotic waves or noise between them.

An upstroke needs a share of the recent pulses' strength. The share is large where a dicrotic wave
is due, and where a pulse would be early in a wave that is not trusted. It is small once a pulse is
overdue. No share bars an upstroke that is as strong as they were, and of their shape.
"""

from typing import Annotated

import numpy as np

from dsp.crests.measures import ramp
from dsp.kernel import Floats, Struct, kernel, median, remember
from dsp.pulse.patient import UsualPulse, familiarity
from dsp.pulse.upstroke import ALONE, Upstroke, strength_at
from dsp.pulse.wave import RATE_HZ, PulseWave

REFRACTORY_S = 0.17
CLEAR_CELLS = 3  # after the last peak, so that no two peaks share a sample
USUAL_INTERVAL_S, LONGEST_INTERVAL_S = 1.0, 3.5
# An upstroke is no pulse if it is below a share of one that follows within so many cells.
NEAR_CELLS, NEAR_SHARE = 12, 0.65
FAR_CELLS, FAR_SHARE = 20, 0.3

LEAST_SHARE, EARLY_SHARE, MOST_SHARE = 0.12, 0.25, 0.9
# What a dicrotic wave adds to the share, at two intervals: the slower the heart, the less likely is
# a pulse so soon. It is due until a part of the interval, and then fades.
QUICK_S, QUICK_SHARE = 0.7, 0.48
SLOW_S, SLOW_SHARE = 1.0, 0.68
DICROTIC_INTERVALS, DICROTIC_END_S, DICROTIC_FADE_S = 0.48, 0.45, 0.2
EARLY, ON_TIME, OVERDUE, LONG_OVERDUE = 0.7, 0.95, 1.5, 3.0  # in intervals
OVERDUE_RELIEF = 0.7
FAMILIAR = 0.8  # the correlation with the proven shape, below which strength counts for less
MOST_LEVEL = 3.0  # of the proven strength, however large an artefact was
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
def stands_alone(train: Train, wave: PulseWave, upstroke: Upstroke) -> bool:
    """Tell whether an upstroke is clear of the last pulse, and of any much stronger one ahead."""
    cell = upstroke.cell
    if train.count and (
        cell - train.cell < REFRACTORY_S * RATE_HZ or cell <= train.peak + CLEAR_CELLS
    ):
        return False
    for ahead in range(ALONE + 1, FAR_CELLS + 1):
        share = NEAR_SHARE if ahead <= NEAR_CELLS else FAR_SHARE
        if upstroke.strength < share * strength_at(wave, cell + ahead):
            return False
    return True


@kernel
def is_strong(train: Train, upstroke: Upstroke, patient: UsualPulse, trust: float) -> bool:
    """Tell whether an upstroke is strong enough for its time, and its shape's familiarity."""
    since_s = (upstroke.cell - train.cell) / RATE_HZ
    if not train.count or since_s > LONGEST_INTERVAL_S:
        return True
    interval_s = median(train.intervals) if train.count > RECENT else USUAL_INTERVAL_S
    share = LEAST_SHARE + _dicrotic_share(since_s, interval_s)
    due = since_s / interval_s
    share += EARLY_SHARE * (1 - trust) * ramp(due, ON_TIME, EARLY)
    share = min(share, MOST_SHARE)
    share *= 1 - OVERDUE_RELIEF * ramp(due, OVERDUE, LONG_OVERDUE)
    level = np.sqrt(median(train.strengths[: train.count]) * train.strengths[0])
    if patient.strength:
        level = min(level, MOST_LEVEL * patient.strength)
    worth = min(1.0, upstroke.strength / level)
    if due < OVERDUE:
        worth *= ramp(familiarity(patient, upstroke), 0.0, FAMILIAR)
    return bool(worth >= share)


@kernel
def _dicrotic_share(since_s: float, interval_s: float) -> float:
    end_s = min(DICROTIC_END_S, DICROTIC_INTERVALS * interval_s)
    share = QUICK_SHARE + (SLOW_SHARE - QUICK_SHARE) * ramp(interval_s, QUICK_S, SLOW_S)
    return share * ramp(since_s, end_s + DICROTIC_FADE_S, end_s)


@kernel
def append(train: Train, upstroke: Upstroke) -> None:
    """Take an upstroke as the next pulse."""
    remember(train.strengths, upstroke.strength)
    remember(train.intervals, min(LONGEST_INTERVAL_S, (upstroke.cell - train.cell) / RATE_HZ))
    train.cell, train.peak, train.clutter = upstroke.cell, upstroke.peak, 0.0
    train.count += 1
