"""When each bed's cycle starts. Beds start in groups, so that they are served together."""

import math

from protocol.timing import Timing

ALONE_UP_TO = 16  # beds; so few cost little, and each starts on its own
GROUP_BEDS = 16  # unless that would make more groups than these, or put them closer than this
MAX_GROUPS, GROUP_SPACING_S = 5, 0.01
# Streams that begin together do their work of each second together, so a group's begin apart.
FIRST_CYCLES_S = 1.0
PATIENCE_SHARE = 0.2  # of the synchronous window


def offsets_s(timing: Timing, beds: int) -> list[float]:
    """Return when each bed's first cycle starts. They are spread over a cycle, or would queue."""
    cycle_s = timing.cycle_s
    if beds <= ALONE_UP_TO:
        return [place / beds * cycle_s for place in range(beds)]
    groups = min(math.ceil(beds / GROUP_BEDS), MAX_GROUPS, math.ceil(cycle_s / GROUP_SPACING_S))
    cycles = max(1, int(FIRST_CYCLES_S / cycle_s))
    return [(place * groups // beds / groups + place % cycles) * cycle_s for place in range(beds)]


def patience_s(timing: Timing, beds: int) -> float:
    """Return how long a datagram may wait for the rest of its group's."""
    return PATIENCE_SHARE * timing.sync_s if beds > ALONE_UP_TO else 0.0
