"""Fibrillation and flutter never rest. Complexes with a level baseline between them are beats."""

import numpy as np

from dsp.kernel import Floats
from dsp.signal.buffer import RATE

RESTING_SHARE = 0.4  # of each second; complexes of 120 ms at 250 a minute leave half
RESTING_BAND = 0.05  # of the second's range, within which the signal then stays


def rests(window: Floats) -> bool:
    """Tell whether the signal keeps to one level for much of every second of a window."""
    resting = int(RESTING_SHARE * RATE)
    for start in range(0, len(window) - RATE + 1, RATE):
        values = np.sort(window[start : start + RATE])
        band = RESTING_BAND * (values[-1] - values[0])
        if (values[resting:] - values[:-resting]).min() > band:
            return False
    return True
