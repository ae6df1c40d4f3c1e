"""How deep the patient's breaths are, which is the measure for the next.

The depth follows the last few breaths, but only within reach of the usual depth. That moves slowly,
and only with breaths that come evenly. So neither an artefact nor an apnea's noise carries it off.
"""

from typing import Annotated

from dsp.crests.measures import agreement
from dsp.kernel import Floats, Struct, kernel, median, remember

RECENT = 5
REACH_DOWN, REACH_UP = 0.6, 1.5  # of the usual depth
EVEN = 0.55  # the agreement in size and interval between two breaths that come evenly
USUAL_PULL = 0.12  # of each such breath, on the logarithm of the usual depth
LARGEST_GROWTH = 2.0  # a deeper breath pulls no harder


class Breaths(Struct):
    """The breaths so far."""

    count: int
    cell: int  # of the last
    interval: int  # before the last, in cells
    sizes: Annotated[Floats, RECENT]
    even: int  # how many have come evenly
    usual: float  # 0 until some have
    usual_interval: float
    depth: float


@kernel
def append(breaths: Breaths, cell: int, size: float) -> float:
    """Learn from a breath, and return how well it agrees with the last, from 0 to 1."""
    interval = cell - breaths.cell
    evenness = agreement(interval, breaths.interval) * agreement(size, breaths.sizes[0])
    remember(breaths.sizes, size)
    breaths.count, breaths.cell, breaths.interval = breaths.count + 1, cell, interval
    breaths.depth = median(breaths.sizes[: breaths.count])
    if evenness > EVEN:
        breaths.even += 1
        pull = max(USUAL_PULL, 1 / breaths.even)
        target = min(size, LARGEST_GROWTH * breaths.usual) if breaths.even > RECENT else size
        breaths.usual = breaths.usual ** (1 - pull) * target**pull
        breaths.usual_interval += pull * (interval - breaths.usual_interval)
    if breaths.usual:
        least, most = REACH_DOWN * breaths.usual, REACH_UP * breaths.usual
        breaths.depth = min(most, max(least, breaths.depth))
    return evenness
