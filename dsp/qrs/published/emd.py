"""The detector of Souza et al.: the Pan-Tompkins chain, then the sum of three intrinsic modes.

The first modes of the chain's output hold its pulses, and leave out the slow swell that noise puts
under them. The feature lags the signal by 0.67 s, and a beat is known 0.9 s after its R peak.

Departures from the paper:

- It decomposes a whole minute at once. Here a trailing window is decomposed at every hop, and its
  newest part, where the envelopes are still unsure, is left for the next hop.
- The root of the chain's output is decomposed. Squared, a large beat bends the envelopes so far
  that it hides its neighbours.
- The sum is measured from its nearby troughs. Its zero lies anywhere from the foot of a pulse to
  halfway up, depending on how many modes the noise takes.
- It is kept below the chain's output, since more is a spline's overshoot. It is also kept above
  that output's background, by which a decision stage tells beats from noise.
- The paper gives no rule for picking the peaks, so `MedianThreshold` decides.
"""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats, fill, kernel
from dsp.numerics.emd import residue
from dsp.numerics.morphology import erode
from dsp.qrs.published.filters import EnergyFilter
from dsp.qrs.published.hamilton_tompkins import MedianThreshold
from dsp.qrs.stages import Method, RunningFilter

WINDOW_S = 2.0
HOP_S = 0.25
MARGIN_S = 0.25  # the newest part of a window, which is not used
MAX_MODES = 8  # a window holds no more


@dataclass(frozen=True)
class ModeFilter(EnergyFilter):
    """The sum of the first `modes` intrinsic modes of the root mean square slope within a band."""

    window_s: float = 0.12
    modes: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.modes not in range(1, MAX_MODES + 1):
            raise ValueError(f"modes must be a whole number, 1 to {MAX_MODES}, not {self.modes!r}")

    def start(self, rate: float) -> "_RunningModes":
        return _RunningModes(super().start(rate), self.modes, rate)


class _RunningModes:
    def __init__(self, chain: RunningFilter, modes: int, rate: float) -> None:
        hop, margin = round(HOP_S * rate), round(MARGIN_S * rate)
        self._chain, self._modes, self._margin = chain, modes, margin
        self._gathered = 0  # samples since the last hop
        self._window, self._ready = np.zeros(round(WINDOW_S * rate)), np.zeros(hop)
        self.delay = chain.delay + hop + margin

    def push(self, signal: Floats) -> Floats:
        feature = self._chain.push(signal)
        self._gathered = _run(
            feature, self._window, self._ready, self._gathered, self._modes, self._margin
        )
        return feature


METHOD = Method(ModeFilter(), MedianThreshold())


@kernel
def _run(
    values: Floats, window: Floats, ready: Floats, gathered: int, modes: int, margin: int
) -> int:
    """Move `values` to the window's last hop, in exchange for what the window before made ready."""
    hop = len(ready)
    for index in range(len(values)):
        window[gathered - hop], values[index] = values[index], ready[gathered]
        gathered = (gathered + 1) % hop
        if not gathered:
            _sum_modes(window, modes, margin, ready)
            fill(window[:-hop], window[hop:])
    return gathered


@kernel
def _sum_modes(window: Floats, modes: int, margin: int, output: Floats) -> None:
    """Write the sum's height over its troughs, for the last hop before the margin."""
    total, floor = window - residue(window, modes), _background(window)
    start = len(window) - margin - len(output)
    troughs = erode(total[start - margin :], margin)
    for index in range(len(output)):
        height = total[start + index] - troughs[index]
        output[index] = min(window[start + index], max(height, floor))


@kernel
def _background(window: Floats) -> float:
    """Return the mean of the values that are below the mean."""
    mean, total, count = window.mean(), 0.0, 0
    for value in window:
        if value < mean:
            total, count = total + value, count + 1
    return total / count if count else float(mean)
