"""When each bed's cycle starts. Beds start in groups, so that they are served together."""

import math

from protocol.timing import Timing

ALONE_UP_TO = 16  # beds; so few cost little, and each starts on its own
GROUP_BEDS = 16  # unless that would put the groups closer than `GROUP_SPACING_S`
GROUP_SPACING_S = 0.0125
PATIENCE_SHARE = 0.1  # of the synchronous window


def offsets_s(timing: Timing, beds: int) -> list[float]:
    """Return how far into a cycle each bed starts. They are spread, or they would queue."""
    groups = beds
    if beds > ALONE_UP_TO:
        groups = min(math.ceil(beds / GROUP_BEDS), math.ceil(timing.cycle_s / GROUP_SPACING_S))
    return [place * groups // beds * timing.cycle_s / groups for place in range(beds)]


def patience_s(timing: Timing, beds: int) -> float:
    """Return how long a datagram may wait for the rest of its group's."""
    return PATIENCE_SHARE * timing.sync_s if beds > ALONE_UP_TO else 0.0
