"""How far a lead can be believed: whether its beats recur, and what lies between them.

A heart repeats a few shapes, and noise repeats none. The sensor's transient flags cannot tell
that, and they say nothing at all where the detector finds no beat.
"""

from typing import NamedTuple

import numpy as np

from dsp.kernel import Floats, Records, kernel
from dsp.signal import templates
from dsp.signal.buffer import RATE, SignalBuffer
from dsp.signal.templates import REACH, TEMPLATES, Bank

AFTER_S = REACH / RATE  # of the signal read after an R peak
FAMILIAR_WEIGHT = 1.5  # two recent beats of a shape make the third familiar
LEARNING_BEATS = 10

# In ventricular standstill, a detector comes to take P waves for beats.
FLOOR_MV = 0.05
FAINT_MV = 0.3  # no P wave is taller
FAINT_SHARE = 0.25  # of the usual beat

SWING_S = 0.04  # about the rise of a QRS; a wandering baseline moves little in this time
SWING_PARTS = 4
HUM_VALUES = 6  # of a window: a whole cycle of the mains


class Likeness(NamedTuple):
    """How a beat compares with those before it."""

    usual: float  # its correlation with the patient's own beat
    familiar: bool  # its shape has recurred
    faint: bool  # it is too small to be a QRS of this lead


def admit(bank: Records[Bank], buffer: SignalBuffer, sample: int, height_mv: float) -> Likeness:
    """Judge a beat, `AFTER_S` after it, and add it to the bank unless it is faint."""
    window, _ = buffer.window(sample - AFTER_S * buffer.fs, 2 * REACH + 1)
    return Likeness(*_admit(bank, window, abs(height_mv)))


def usual_mv(bank: Records[Bank]) -> float:
    """Return the height of the commonest shape, or 0 before any beat."""
    shapes = bank["templates"][0]
    return float(shapes["height_mv"][shapes["weight"].argmax()])


def swing_mv(buffer: SignalBuffer, seconds: float) -> float:
    """Return how steeply the latest signal moves: the largest step of most of its parts."""
    window, _ = buffer.latest(seconds)
    lag = round(SWING_S * RATE)
    steps = np.abs(window[lag:] - window[:-lag])
    return sorted(float(part.max()) for part in np.array_split(steps, SWING_PARTS))[1]


def hum_mv(buffer: SignalBuffer, end_s: float, seconds: float) -> float:
    """Return the size from peak to peak of what moves all the time, as the mains does."""
    cycles = round(seconds * RATE / HUM_VALUES)
    window, _ = buffer.window((end_s - seconds) * buffer.fs, cycles * HUM_VALUES)
    return float(np.median(np.ptp(window.reshape(cycles, HUM_VALUES), axis=1)))


@kernel
def _admit(banks: Records[Bank], window: Floats, height_mv: float) -> tuple[float, bool, bool]:
    bank = banks[0]
    own = templates.compare(bank, window, REACH)
    usual, familiar = float(bank.correlations[bank.normal]), False
    for each in range(TEMPLATES):
        has_recurred = bank.templates[each].weight >= FAMILIAR_WEIGHT
        familiar |= has_recurred and bank.correlations[each] >= templates.ALIKE
    least_mv = min(FAINT_MV, FAINT_SHARE * bank.templates[templates.commonest(bank)].height_mv)
    is_small = bank.beats >= LEARNING_BEATS and height_mv < least_mv
    if height_mv < FLOOR_MV or (is_small and not familiar):
        return usual, False, True
    templates.join(bank, own, height_mv)
    return usual, familiar, False
