"""A safeguard on the network: large waves that repeat exactly are a rhythm, whatever their shape.

A wide tachycardia can look like the jolts that the network has learnt to ignore, and to miss one
would be far worse than to count a jolt.
"""

from dsp.kernel import Floats, Records, kernel, slot
from dsp.qrs.default.candidate import Peak
from dsp.qrs.default.patient import Learnt
from dsp.qrs.stages import Instants

SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 0.19, 1.3
LONGEST_FAST_CYCLE_S = 0.65  # once the patient is known, only a tachycardia overrules the network
MIN_SHARE = 0.4  # of the trusted level, which keeps P waves out
MIN_SWING = 1.5  # from the envelope's trough to its peak, which keeps a hum out
NEARLY = 0.85
SLOPE_S = 0.04
MIN_SAMENESS = 0.92


@kernel
def is_uncounted_cycle(
    queue: Records[Peak], number: int, patient: Learnt, smooth: Floats, trace: Instants, rate: float
) -> bool:
    """Tell whether a candidate tops the third like cycle in a row, and that has no beat yet."""
    candidate = queue[number % len(queue)]
    if candidate.height < MIN_SHARE * patient.trusted_level:
        return False
    longest = rate * (LONGEST_FAST_CYCLE_S if patient.trusted_level else LONGEST_CYCLE_S)
    longest = min(longest, (candidate.anchor - patient.last_beat) / NEARLY)
    for earlier in range(number - 1, max(-1, number - len(queue) // 2), -1):
        other = queue[earlier % len(queue)]
        cycle = candidate.position - other.position
        if SHORTEST_CYCLE_S * rate <= cycle <= longest and _tops(candidate, trace, cycle):
            # An envelope with a flat top leaves its peak's place to chance, but not the anchor's.
            for lag in (cycle - 1, cycle, cycle + 1, candidate.anchor - other.anchor):
                if _sameness(smooth, candidate.position, lag, rate) > MIN_SAMENESS:
                    return True
    return False


@kernel
def _tops(candidate: Peak, trace: Instants, cycle: int) -> bool:
    lowest = highest = candidate.height
    for place in range(candidate.position - cycle, candidate.position):
        feature = trace[slot(trace, place)].feature
        lowest, highest = min(lowest, feature), max(highest, feature)
    return candidate.height > max(NEARLY * highest, MIN_SWING * lowest)


@kernel
def _sameness(smooth: Floats, position: int, lag: int, rate: float) -> float:
    """Compare the slope over two cycles with that one cycle before: 1 if they are equal."""
    step, stop = round(SLOPE_S * rate), position + int(SHORTEST_CYCLE_S * rate / 2)
    product, energy = 0.0, 0.0
    for place in range(stop - 2 * lag, stop):
        now = smooth[slot(smooth, place)] - smooth[slot(smooth, place - step)]
        then = smooth[slot(smooth, place - lag)] - smooth[slot(smooth, place - lag - step)]
        product, energy = product + now * then, energy + now * now + then * then
    return 2 * product / energy
