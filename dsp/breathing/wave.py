"""The respiration wave, smoothed as much as its breaths allow.

Heavy smoothing removes the heart's ripple, but also breaths above 40 a minute. Light smoothing
takes over when what the heavy one removes outweighs what it keeps, and is too deep for a ripple.
"""

from typing import Annotated

from dsp.crests.measures import at
from dsp.crests.trace import RING, CrestTrace, hann, smoothed
from dsp.kernel import Floats, Struct, kernel, slot

RATE_HZ = 10  # cells in a second
HEAVY, LIGHT = hann(15), hann(5)  # they halve 38 and 100 a minute
BASELINE_CELLS, POWER_CELLS = 20, 30
HEART_CELLS = 1.5 * RATE_HZ  # no ripple has a longer interval
# Bounds of the fast power that a ripple has: as of a sine wave of a share of a breath's depth, and
# as a multiple of that beside the last slow breaths.
RIPPLE_DEPTH, RIPPLE_GROWTH = 0.25, 1.5
RIPPLE_PULL = 0.1
FAST_FROM = 1.5  # the fast power, as a multiple of the slow
FAST_HOLD = 0.4  # of the power that it took, down to which the smoothing stays light


class BreathWave(Struct):
    height: Annotated[Floats, RING]
    now: int  # its last cell
    fast: bool
    baseline: float
    slow_power: float
    fast_power: float
    ripple_power: float  # the fast power beside slow breaths
    rough_power: float  # of what is too fast for any breath


@kernel
def follow(wave: BreathWave, trace: CrestTrace, interval: float, depth: float) -> None:
    """Take the trace's newest cell. The patient's breaths have this `interval` and `depth`."""
    now = wave.now = trace.produced - 1 - len(HEAVY) // 2
    heavy, light = smoothed(trace, HEAVY, now), smoothed(trace, LIGHT, now)
    rough = (2 * at(trace.cells, now) - at(trace.cells, now - 1) - at(trace.cells, now + 1)) / 4
    wave.baseline += (heavy - wave.baseline) / BASELINE_CELLS
    wave.slow_power += ((heavy - wave.baseline) ** 2 - wave.slow_power) / POWER_CELLS
    wave.fast_power += ((light - heavy) ** 2 - wave.fast_power) / POWER_CELLS
    wave.rough_power += (rough**2 - wave.rough_power) / POWER_CELLS
    least = FAST_FROM * wave.slow_power
    if not 0 < interval < HEART_CELLS:
        least = max(least, (RIPPLE_DEPTH * depth) ** 2 / 8, RIPPLE_GROWTH * wave.ripple_power)
    wave.fast = wave.fast_power > (FAST_HOLD * least if wave.fast else least)
    wave.height[slot(wave.height, now)] = light if wave.fast else heavy


@kernel
def note_ripple(wave: BreathWave) -> None:
    """Learn, at a breath, how much ripple lies beside it."""
    if not wave.fast:
        wave.ripple_power += RIPPLE_PULL * (wave.fast_power - wave.ripple_power)
