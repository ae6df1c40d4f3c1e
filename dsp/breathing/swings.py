"""Follows a wave up and down, and ignores each turn that is smaller than a threshold."""

from dsp.crests.trace import at, extremes
from dsp.kernel import Floats, Struct, kernel

RATE_HZ = 10
LONGEST_RISE = 8 * RATE_HZ  # cells; what rises for longer is drift
WAIT = 11  # cells after a peak, within which it is reported


class Swing(Struct):
    """The rise from a trough to a peak that is under way, or the last one."""

    rising: bool
    reported: bool
    trough: int
    peak: int
    size: float


@kernel
def completes(swing: Swing, wave: Floats, now: int, least: float, ample: float) -> bool:
    """Take the cell `now`, and tell whether that completes a swing of at least `least`.

    It is complete once the wave has fallen by as much, or has stopped after an `ample` rise.
    """
    value = at(wave, now)
    if not swing.rising:
        if value <= at(wave, swing.trough):
            swing.trough = now
        swing.trough = max(swing.trough, now - LONGEST_RISE)
        if value - at(wave, swing.trough) > least:
            swing.rising, swing.reported, swing.peak = True, False, now
        return False
    if value > at(wave, swing.peak):
        swing.peak = now
    swing.peak = max(swing.peak, now - LONGEST_RISE)
    top = at(wave, swing.peak)
    fallen = top - value > least
    complete = False
    if not swing.reported and (fallen or now - swing.peak >= WAIT):
        first = max(swing.trough, swing.peak - LONGEST_RISE)
        swing.size = top - extremes(wave, first, swing.peak)[0]
        complete = swing.reported = swing.size > (least if fallen else ample)
    if fallen:
        swing.rising, swing.trough = False, now
    return complete
