"""Follows a wave up and down, and ignores each turn that is smaller than a threshold."""

from dsp.breathing.wave import RATE_HZ, BreathWave
from dsp.crests.measures import at, extremes
from dsp.kernel import Struct, kernel

LONGEST_RISE = 8 * RATE_HZ  # cells; what rises for longer is drift
WAIT = 11  # cells after its peak, within which a swing is reported
LEDGE = 2.5  # a rise that goes on to this many times its reported size had only paused


class Swing(Struct):
    """The rise from a trough to a peak that is under way, or else the last one."""

    rising: bool
    reported: bool
    trough: int
    peak: int
    size: float


@kernel
def completes(swing: Swing, wave: BreathWave, least: float, ample: float) -> bool:
    """Take the wave's last cell, and tell whether it completes a swing of at least `least`.

    A swing is complete once the wave has fallen by as much, or has halted after an `ample` rise.
    """
    height, now = wave.height, wave.now
    value = at(height, now)
    if not swing.rising:
        lower = value <= at(height, swing.trough)
        swing.trough = now if lower else max(swing.trough, now - LONGEST_RISE)
        if value - at(height, swing.trough) > least:
            swing.rising, swing.reported, swing.peak = True, False, now
        return False
    swing.peak = now if value > at(height, swing.peak) else max(swing.peak, now - LONGEST_RISE)
    swing.trough = max(swing.trough, swing.peak - LONGEST_RISE)
    top = at(height, swing.peak)
    fallen, complete = top - value > least, False
    if swing.reported and top - at(height, swing.trough) > LEDGE * swing.size:
        swing.reported = False
    if not swing.reported and (fallen or now - swing.peak >= WAIT):
        swing.size = top - extremes(height, swing.trough, swing.peak)[0]
        complete = swing.reported = swing.size > (least if fallen else ample)
    if fallen:
        swing.rising, swing.trough = False, now
    return complete
