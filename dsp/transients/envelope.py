"""The energy of a signal's Hilbert envelope, computed causally."""

from dsp.kernel import Floats, kernel, new_ring, slot
from dsp.numerics import filters
from dsp.signal.front_end import BLOCK_S, HISTORY_S, FrontEnd

MIN_RATE_HZ = 120.0
COUPLING_HZ = 0.05  # removes the offset and keeps the wander, which is a transient too


class EnvelopeEnergy:
    """The running integral of the squared envelope within a band, from FIR filters of `span_s`."""

    def __init__(self, fs: float, band_hz: tuple[float, float], span_s: float) -> None:
        self._front_end = FrontEnd(fs, MIN_RATE_HZ)
        rate = self._front_end.rate
        self._coupling = filters.HighPass(rate, COUPLING_HZ)
        self._real, self._imaginary = map(filters.Fir, filters.analytic(rate, *band_hz, span_s))
        self._totals = new_ring(int((BLOCK_S + HISTORY_S) * rate))
        self._count = 0
        self.look_ahead = (self._real.delay + 1) * self._front_end.step

    def push(self, millivolts: Floats) -> None:
        """Take one of `front_end.blocks`."""
        signal = self._coupling.push(self._front_end.push(millivolts))
        _integrate(self._totals, self._count, self._real.push(signal), self._imaginary.push(signal))
        self._count += len(signal)

    def until(self, sample: int) -> float:
        """Return the energy in mV²·s from the start to a sample `look_ahead` or more ago."""
        position = sample // self._front_end.step + self._real.delay
        return float(self._totals[position % len(self._totals)]) / self._front_end.rate


@kernel
def _integrate(totals: Floats, start: int, real: Floats, imaginary: Floats) -> None:
    total = totals[slot(totals, start - 1)]
    for index in range(len(real)):
        total += real[index] ** 2 + imaginary[index] ** 2
        totals[slot(totals, start + index)] = total
