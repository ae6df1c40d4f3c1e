"""Tells whether a wave has stopped: it was good, and has then fallen still.

A signal that is off the patient must not read as an emergency, nor an emergency as such a signal.
A probe comes off with an upheaval, so a pulse that ends in one has not stopped. Any other brief
disturbance only starts the count again, and so does a lone peak, such as a gasp.
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from dsp.findings import FAIR_QUALITY
from service_provider.analysis.vitals.readings import GOOD_QUALITY, Stretch, WavePeak

PROOF_PEAKS = 8  # the latest, by which a wave is judged
MEMORY_S = 60.0  # of its usual height, so that a wave which fades is held to what it was
FADED_SHARE = 0.4
STIRRING_SHARE = 0.3  # of the time, for which a wave that has stopped may stir
UPHEAVAL = 2.5  # times its usual height
SURE_S = 10.0  # of stillness, after which no lone peak or upheaval undoes the proof
LOST_S = 10.0  # of a fault, after which the sensor may be anywhere


class Habit(NamedTuple):
    """Of a kind of wave."""

    good_peaks: int  # of `PROOF_PEAKS`, in one that is good
    grace_s: float  # after that, in which its peaks may be merely fair before it stops
    settling_s: float  # after its last peak, for which it may still move
    has_probe: bool


class Stillness:
    def __init__(self, habit: Habit) -> None:
        self.height = 0.0  # the usual one; 0 until the wave has been good
        self._habit = habit
        self._proved_s = self._calm_s = -math.inf
        self._since_s: float | None = None  # while it could be stopping
        self._stirring_s = 0.0
        self._has_stopped = False

    def add(self, peaks: Sequence[WavePeak]) -> None:
        """Take the latest peaks, of which the last is new."""
        peak, habit = peaks[-1], self._habit
        if habit.has_probe and not self._has_stopped and peak.height > UPHEAVAL * self.height > 0:
            self._forget(peak.at_s)
        calm = [each for each in peaks[-PROOF_PEAKS:] if each.at_s >= self._calm_s]
        age_s = abs(peak.at_s - self._proved_s)
        if sum(each.quality >= GOOD_QUALITY for each in calm) >= habit.good_peaks:
            remembered = self.height * math.exp(-age_s / MEMORY_S)
            self.height = max(median(each.height for each in calm), remembered)
            self._proved_s, age_s = peak.at_s, 0.0
        if peak.quality < FAIR_QUALITY:
            return
        if self._has_stopped:
            self._proved_s, age_s = peak.at_s, 0.0
        tallest = max(each.height for each in peaks[-PROOF_PEAKS:])
        is_fading = age_s < MEMORY_S and tallest < FADED_SHARE * self.height
        self._begin(peak.at_s if age_s <= habit.grace_s or is_fading else None)
        self._has_stopped = False

    def hide(self, now_s: float, hidden_s: float) -> None:
        """Take a tick in which a fault hides the wave, as it has for so long."""
        if hidden_s > LOST_S:
            self._forget(now_s)
        elif self._since_s is not None:
            self._begin(now_s)

    def stopped_s(self, stretch: Stretch, stirs: bool) -> float:
        """Take a tick, and return for how long the wave has been stopped, or 0."""
        if self._since_s is None:
            return 0.0
        now_s, silent_s = stretch.end_s, stretch.end_s - self._since_s
        if stretch.swing > UPHEAVAL * self.height and silent_s > stretch.length_s / 2:
            if self._habit.has_probe and not self._has_stopped and silent_s > stretch.length_s:
                self._forget(now_s)
            else:
                self._begin(now_s)
            return 0.0
        if silent_s < self._habit.settling_s:
            return 0.0
        self._stirring_s += stirs * stretch.length_s
        if self._stirring_s > STIRRING_SHARE * silent_s:
            return 0.0
        self._has_stopped |= silent_s >= SURE_S
        return silent_s

    def _begin(self, since_s: float | None) -> None:
        self._since_s, self._stirring_s = since_s, 0.0

    def _forget(self, now_s: float) -> None:
        self.height, self._has_stopped = 0.0, False
        self._proved_s, self._calm_s, self._since_s = -math.inf, now_s, None
