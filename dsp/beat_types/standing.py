"""What is usual for each of a lead's templates, and which of them is the patient's normal beat."""

import math
from typing import Annotated

from dsp.beat_types.shape import TRAITS
from dsp.beat_types.timing import TIMING, RrTiming
from dsp.kernel import Singles, Struct, kernel
from dsp.signal.templates import STRANGER, TEMPLATES, Bank, blend

PROFILE_BEATS, SHARE_BEATS = 20, 64  # how many beats a template's profile and its share remember
ABSENT_BEATS = 6  # after so many without it, the normal template fades fast
FAST_CYCLE = 2 * math.log(0.62 / 0.7)  # about 100 a minute, on the scale of `RrTiming.before`
SETTLED_BEATS, SETTLED_CYCLE = 4, 2 * math.log(0.44 / 0.7)  # about 135 a minute

# A profile is a beat's traits, its timing, and the first network's opinions: on this lead alone
# that it is ventricular, and on all leads that it is ventricular, paced or no beat.
BEFORE, EARLINESS = (TRAITS + RrTiming._fields.index(name) for name in ("before", "earliness"))
LOOKS, LOOKS_VENTRICULAR, LOOKS_PACED, LOOKS_FALSE, PROFILE = range(
    TRAITS + TIMING, TRAITS + TIMING + 5
)


class Standings(Struct):
    """Of the templates, by their places in the bank."""

    profiles: Annotated[Singles, TEMPLATES, PROFILE]
    counts: Annotated[Singles, TEMPLATES]  # of the beats in each profile
    shares: Annotated[Singles, TEMPLATES]
    repeats: Annotated[Singles, TEMPLATES]  # how often its beats follow one of their own
    last: int
    absent: int  # beats since one was normal
    goes_on: bool  # whether the next beat is of a slow rhythm that has been typed ventricular
    held: bool  # whether the last beat was of a rhythm that may not become the normal one


@kernel
def learn(standings: Standings, bank: Bank, own: int, profile: Singles) -> None:
    """Add a beat to its template's standing, and choose the normal template afresh."""
    for each in range(TEMPLATES):
        if not bank.templates[each].averaged:  # it is a new one
            standings.counts[each] = standings.shares[each] = 0
    last, standings.last = standings.last, own
    standings.absent = 0 if own == bank.normal else standings.absent + 1
    if own == STRANGER:
        return
    standings.counts[own] += 1
    pull = 1 / min(standings.counts[own], PROFILE_BEATS)
    blend(standings.profiles[own], profile, pull)
    standings.repeats[own] += pull * ((own == last) - standings.repeats[own])
    held = standings.held = (standings.goes_on and own != bank.normal) or _is_ventricular_rhythm(
        standings, own, bank.normal
    )
    for each in range(TEMPLATES):
        if not (held and each == bank.normal):
            standings.shares[each] += ((each == own) - standings.shares[each]) / SHARE_BEATS
    if not held:
        if standings.absent > ABSENT_BEATS and standings.counts[own] > 3:
            standings.shares[bank.normal] *= 0.75
        if _normality(standings, own) > _normality(standings, bank.normal) + 0.2:
            bank.normal, standings.absent = own, 0


@kernel
def is_settled(standings: Standings, own: int, normal: int, profile: Singles) -> bool:
    """Tell whether a beat has the long-standing normal shape, on time and at a moderate rate."""
    cycle = standings.profiles[normal, BEFORE]
    is_known = own == normal and standings.counts[normal] >= SETTLED_BEATS
    return bool(is_known and cycle > SETTLED_CYCLE and profile[BEFORE] > cycle - 0.2)


@kernel
def _is_ventricular_rhythm(standings: Standings, own: int, normal: int) -> bool:
    """Tell a ventricular rhythm, which must never become the normal one, from a change of lead."""
    profile, usual = standings.profiles[own], standings.profiles[normal]
    if standings.counts[normal] < 4 or usual[LOOKS_FALSE] > 0.3:
        return False
    excess = profile[LOOKS_VENTRICULAR] - usual[LOOKS_VENTRICULAR]
    if profile[BEFORE] < min(usual[BEFORE] - 0.35, FAST_CYCLE):
        return bool(excess > 0.1)
    # Without a change of rate to go by, the normal beat must have been a rhythm of its own.
    was_rhythm = standings.counts[normal] >= 8 and standings.repeats[normal] > 0.25
    return bool(excess > 0.3 and was_rhythm)


@kernel
def _normality(standings: Standings, template: int) -> float:
    """The normal beats are common, do not look ventricular or false, and do not come early."""
    if standings.counts[template] == 0:
        return -math.inf
    profile = standings.profiles[template]
    doubt = 4 * profile[LOOKS_VENTRICULAR] + 3 * profile[LOOKS_FALSE] + profile[LOOKS_PACED] / 2
    earliness = min(max(profile[EARLINESS], 0.0), 1.0)
    return float(math.log(standings.shares[template] + 1e-6) - doubt - earliness)
