"""The transient rule of Carvalho et al.: a jump in the envelope's energy between RR intervals."""

from dsp.kernel import Floats
from dsp.transients.envelope import EnvelopeEnergy

BAND_HZ = (0.0, 45.0)
SPAN_S = 0.6  # half of it is look-ahead, which the detector's own delay covers
LEARNING_JUMPS = 8
THRESHOLD_FACTOR = 10.0
MIN_THRESHOLD = 1e-12  # (mV²·s)²; identical beats from a simulator would otherwise give 0


class CarvalhoRule:
    """Flags a squared jump in energy above ten times the largest of the first eight."""

    def __init__(self, fs: float) -> None:
        self._envelope = EnvelopeEnergy(fs, BAND_HZ, SPAN_S)
        self.look_ahead = self._envelope.look_ahead
        self._beats = 0
        self._total = 0.0  # energy up to the last beat
        self._energy = 0.0  # of the last interval
        self._threshold = MIN_THRESHOLD

    def push(self, millivolts: Floats) -> None:
        self._envelope.push(millivolts)

    def judge(self, sample: int) -> float:
        total = self._envelope.until(sample)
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
