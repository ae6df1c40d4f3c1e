"""Finds breaths that are too shallow to count by their size, by how each repeats the one before.

Every swing that does adds to the evidence, and every other takes from it. The shallower the swings
are, the more evidence they need. Those that are fast enough for a heart, and much faster than the
breathing was, are its ripple.
"""

import numpy as np

from dsp.breathing.depth import Breaths
from dsp.breathing.swings import Swing, completes
from dsp.breathing.wave import HEART_CELLS, RATE_HZ, BreathWave
from dsp.crests.measures import at, ramp
from dsp.kernel import Struct, kernel

LEAST_DEPTH, LEAST_RANGE = 0.015, 0.3  # a swing exceeds these shares of the depth and recent range
LONGEST_CELLS = 12 * RATE_HZ
SLACK = 2  # cells by which a peak may be off
UNLIKE, ALIKE = 0.55, 0.95  # correlations that count -1 and 1
QUICKENING, SLOWING = 0.6, 1.4  # of the usual interval
# The evidence that swings need at two shares of the depth, and what slow ones need besides.
SHALLOW, SHALLOW_NEED = 0.2, 0.7
FAINT, FAINT_NEED = 0.04, 3.0
SLOW_NEED = 2.5
MOST_EVIDENCE = 6.0


class Shallow(Struct):
    swing: Swing
    cell: int  # of the last swing's peak
    interval: int
    evidence: float


@kernel
def repeats(shallow: Shallow, wave: BreathWave, breaths: Breaths, extent: float) -> bool:
    """Take the wave's last cell, and tell whether it completes a swing with enough evidence.

    `extent` is the wave's recent range.
    """
    swing = shallow.swing
    least = max(LEAST_DEPTH * breaths.depth, LEAST_RANGE * extent)
    if not completes(swing, wave, least, np.inf):
        return False
    interval = shallow.interval = swing.peak - shallow.cell
    shallow.cell = swing.peak
    usual = breaths.usual_interval or np.inf
    if not min(HEART_CELLS, QUICKENING * usual) < interval < LONGEST_CELLS:
        shallow.evidence = 0.0
        return False
    likeness = -1.0
    for lag in range(interval - SLACK, interval + SLACK + 1):
        likeness = max(likeness, _correlation(wave, interval, lag))
    vote = 2 * ramp(likeness, UNLIKE, ALIKE) - 1
    shallow.evidence = min(MOST_EVIDENCE, max(0.0, shallow.evidence + vote))
    share = swing.size / breaths.usual if breaths.usual else 1.0
    faintness = ramp(np.log(share), np.log(SHALLOW), np.log(FAINT))
    need = SHALLOW_NEED + (FAINT_NEED - SHALLOW_NEED) * faintness
    return vote > 0 and shallow.evidence >= need + (
        SLOW_NEED if interval > SLOWING * usual else 0.0
    )


@kernel
def _correlation(wave: BreathWave, span: int, lag: int) -> float:
    """Correlate the slope of the wave's last cells with that `lag` cells before."""
    shared = late_power = early_power = 0.0
    for cell in range(wave.now - span, wave.now):
        late = at(wave.height, cell + 1) - at(wave.height, cell)
        early = at(wave.height, cell + 1 - lag) - at(wave.height, cell - lag)
        shared += late * early
        late_power += late**2
        early_power += early**2
    return float(shared / np.sqrt(late_power) / np.sqrt(early_power)) if shared > 0 else 0.0
