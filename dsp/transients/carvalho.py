"""The transient rule of Carvalho et al.: a jump in the envelope's energy between RR intervals."""

import numpy as np

from dsp.kernel import Floats, kernel, slot
from dsp.numerics import filters
from dsp.signal.front_end import FrontEnd, ring_length

BAND_HZ = (0.0, 45.0)
SPAN_S = 0.6  # half of it is look-ahead, which the detector's own delay covers
MIN_RATE_HZ = 120.0
COUPLING_HZ = 0.05  # removes the offset and keeps the wander, which is a transient too
LEARNING_JUMPS = 8
THRESHOLD_FACTOR = 10.0
MIN_THRESHOLD = 1e-12  # (mV²·s)²; identical beats from a simulator would otherwise give 0


class CarvalhoRule:
    """Flags a squared jump in energy above ten times the largest of the first eight."""

    def __init__(self, fs: float) -> None:
        self._front_end = FrontEnd(fs, MIN_RATE_HZ)
        rate = self._front_end.rate
        self._coupling = filters.HighPass(rate, COUPLING_HZ)
        self._real, self._imaginary = filters.analytic(rate, *BAND_HZ, SPAN_S)
        self.look_ahead = (self._real.delay + 1) * self._front_end.step
        self._totals = np.zeros(ring_length(rate))  # the integral of the squared Hilbert envelope
        self._count = 0
        self._beats = 0
        self._total = 0.0  # energy up to the last beat
        self._energy = 0.0  # of the last interval
        self._threshold = MIN_THRESHOLD

    def push(self, millivolts: Floats) -> None:
        signal = self._coupling.push(self._front_end.push(millivolts))
        _integrate(self._totals, self._count, self._real.push(signal), self._imaginary.push(signal))
        self._count += len(signal)

    def energy_until(self, sample: int) -> float:
        """Return the energy in mV²·s from the start to a sample `look_ahead` or more ago."""
        position = sample // self._front_end.step + self._real.delay
        return float(self._totals[position % len(self._totals)]) / self._front_end.rate

    def judge(self, sample: int) -> float:
        total = self.energy_until(sample)
        energy = total - self._total
        jump = (energy - self._energy) ** 2
        self._total, self._energy = total, energy
        self._beats += 1
        jumps = self._beats - 2  # it takes three beats to make two intervals
        if jumps > LEARNING_JUMPS:
            return jump / self._threshold
        if jumps > 0:
            self._threshold = max(self._threshold, THRESHOLD_FACTOR * jump)
        return 0.0


@kernel
def _integrate(totals: Floats, start: int, real: Floats, imaginary: Floats) -> None:
    total = totals[slot(totals, start - 1)]
    for index in range(len(real)):
        total += real[index] ** 2 + imaginary[index] ** 2
        totals[slot(totals, start + index)] = total
