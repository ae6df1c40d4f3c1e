"""The smoothed pulse wave and its slope, turned so that a pulse points up.

A pulse rises faster than it falls, and its peak is narrower than its trough. Each short span of
the wave votes by both, and the wave is turned over once the votes against it have mounted up.
"""

from typing import Annotated

from dsp.crests.measures import at, extremes
from dsp.crests.trace import RING, CrestTrace, hann, smoothed
from dsp.kernel import Floats, Struct, kernel, slot

RATE_HZ = 50  # cells in a second
TAPS = hann(7)  # halves 6 Hz

VOTE_EVERY, VOTE_SPAN = 10, 75  # cells
GENTLE = 0.3
NARROWNESS_WEIGHT = 0.4
LARGEST_VOTE = 0.4  # about that of a plain pulse, so that an artefact has no more say
BENEFIT_OF_DOUBT = 0.04  # for the wave as it came, which a symmetrical one therefore stays
SURE_S, TURN_S = 3.0, -0.5  # bounds of the votes, summed over time


class PulseWave(Struct):
    height: Annotated[Floats, RING]
    slope: Annotated[Floats, RING]
    now: int  # the last cell of both
    inverted: bool
    votes: float  # for the way round that it is now


@kernel
def follow(wave: PulseWave, trace: CrestTrace) -> None:
    """Take the trace's newest cell."""
    newest = trace.produced - 1 - len(TAPS) // 2
    height = smoothed(trace, TAPS, newest) * (-1 if wave.inverted else 1)
    wave.height[slot(wave.height, newest)] = height
    wave.now = newest - 1
    wave.slope[slot(wave.slope, wave.now)] = (height - at(wave.height, newest - 2)) / 2


@kernel
def turn_upright(wave: PulseWave, strength: float) -> bool:
    """Turn the wave over if it is upside down, and tell whether it was.

    A span abstains if it is far gentler than a pulse of this `strength`.
    """
    if wave.now % VOTE_EVERY or wave.now < VOTE_SPAN:
        return False
    wave.votes = min(SURE_S, wave.votes + _vote(wave, strength) * VOTE_EVERY / RATE_HZ)
    if wave.votes > TURN_S:
        return False
    wave.inverted, wave.votes = not wave.inverted, -wave.votes
    for index in range(RING):
        wave.height[index], wave.slope[index] = -wave.height[index], -wave.slope[index]
    return True


@kernel
def _vote(wave: PulseWave, strength: float) -> float:
    first = wave.now - VOTE_SPAN
    fall, rise = extremes(wave.slope, first, wave.now)
    if fall >= 0 or rise <= 0 or rise - fall < GENTLE * strength:
        return 0.0
    trough, top = extremes(wave.height, first - 1, wave.now + 1)
    mean = 0.0
    for cell in range(first, wave.now):
        mean += at(wave.height, cell) / VOTE_SPAN
    steepness = (rise + fall) / (rise - fall)
    narrowness = (top + trough - 2 * mean) / (top - trough)
    vote = min(LARGEST_VOTE, max(-LARGEST_VOTE, steepness + NARROWNESS_WEIGHT * narrowness))
    return vote + (-BENEFIT_OF_DOUBT if wave.inverted else BENEFIT_OF_DOUBT)
