"""Whether a lead has lately shown a heart at all.

Steady motion sets off no transient, and its jolts are much alike. But a heart repeats its QRS and
its T wave together, beat after beat, or stands far out of a quiet baseline. Motion does neither.
"""

import math
from collections import deque

import numpy as np

from dsp.kernel import Floats, kernel, median
from dsp.signal.beat_view import R_INDEX, BeatView

FIRST, LAST = R_INDEX - 50, R_INDEX + 66  # of a view: from 0.2 s before R to the T wave's peak
ALIKE, STILL_ALIKE = 0.93, 0.8  # to give a proof, and to renew one
EARLIER = 4  # beats, among which one must have its like, so that multiform bigeminy passes
STANDS_OUT = 15.0  # times the median slope, from which a beat of any shape is plainly one
LIKE, AMONG = 6, 8  # so many such beats prove a heart
PROOF_S = 60.0  # for which they do
TRIAL_BEATS = 14  # after which a lead that has no proof is not believed


class HeartProof:
    """Takes one lead's beats."""

    def __init__(self) -> None:
        self.at_s = -math.inf  # of the latest proof
        self._views: deque[Floats] = deque(maxlen=EARLIER)
        self._liked: deque[bool] = deque(maxlen=AMONG)
        self._beats = 0

    def holds(self, now_s: float) -> bool:
        return now_s - self.at_s < PROOF_S

    def is_overdue(self, now_s: float) -> bool:
        return self._beats >= TRIAL_BEATS and not self.holds(now_s)

    def add(self, view: BeatView) -> None:
        self._beats += 1
        least = STILL_ALIKE if self.holds(view.time_s) else ALIKE
        is_alike = any(_likeness(view.signal, each) >= least for each in self._views)
        self._liked.append(is_alike or _prominence(view.signal) >= STANDS_OUT)
        self._views.appendleft(view.signal)
        if sum(self._liked) >= LIKE:
            self.at_s, self._beats = view.time_s, 0


@kernel
def _likeness(signal: Floats, other: Floats) -> float:
    """Return 1 less the energy of the difference of two beats' slopes, over their own."""
    apart, energy = 0.0, 1e-12
    for index in range(FIRST, LAST):
        first, second = _slope(signal, index), _slope(other, index)
        apart, energy = apart + (first - second) ** 2, energy + first**2 + second**2
    return 1 - apart / energy


@kernel
def _prominence(signal: Floats) -> float:
    """Return the steepest slope of a view's QRS over the median one of the view."""
    slopes, steepest = np.empty(len(signal) // 10 - 1), 0.0
    for index in range(len(slopes)):
        slopes[index] = abs(_slope(signal, 10 * index))
    for index in range(R_INDEX - 25, R_INDEX + 15):
        steepest = max(steepest, abs(_slope(signal, index)))
    return steepest / (median(slopes) + 1e-9)


@kernel
def _slope(signal: Floats, index: int) -> float:
    """Over 20 ms, between means of 20 ms, which takes out the mains."""
    total = 0.0
    for lag in range(5):
        total += signal[np.uint64(index + lag + 5)] - signal[np.uint64(index + lag)]
    return total
