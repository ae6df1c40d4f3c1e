"""The morphological detector of Couceiro (2007, section 3.2), after Sun.

Openings and closings remove the baseline and narrow spikes. The multiscale morphological
derivative of what is left is large at the sharp corners of a QRS complex. The feature lags the
signal by 0.71 s, and a beat is known 0.9 s after its R peak.

Departures from the thesis:

- The baseline is the mean of both orders of opening and closing, and the derivative is rectified
  and averaged, so that polarity does not matter and each complex makes one peak.
- Both elements against noise are flat. The triangular one has a height, which ties it to one unit.
- A band-pass comes first, against muscle noise that is too wide for those elements.
- `MedianThreshold` decides, in place of a percentile and 60% of the mean peak over 12 s windows.
  Those hold a beat back for up to 12 s, and find beats in every window of an asystole.
"""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from dsp.numerics import filters, morphology
from dsp.qrs.published.filters import Prefilter
from dsp.qrs.published.hamilton_tompkins import MedianThreshold
from dsp.qrs.stages import Method

BASELINE_ELEMENTS_S = (0.2, 0.3)  # the first is wider than any wave
NOISE_ELEMENT_S = 0.014  # five samples at 360 Hz
MAX_SPAN_S = 0.2  # of the scale and of the window


@dataclass(frozen=True)
class MorphologicalFilter(Prefilter):
    """The mean size, over `window_s`, of the morphological derivative at `scale_s`."""

    band_hz: tuple[float, float] | None = (5.0, 25.0)
    scale_s: float = 0.035
    window_s: float = 0.12

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (0 < self.scale_s <= MAX_SPAN_S and 0 < self.window_s <= MAX_SPAN_S):
            raise ValueError(f"scale_s and window_s must be above 0 and at most {MAX_SPAN_S}")

    def start(self, rate: float) -> "_RunningMorphology":
        return _RunningMorphology(self, rate)


class _RunningMorphology:
    def __init__(self, settings: MorphologicalFilter, rate: float) -> None:
        self._prefilter = filters.Fir(settings.taps(rate))
        self._average = filters.Fir(filters.moving_average(rate, settings.window_s))
        self._baseline_reaches = [round(span_s * rate / 2) for span_s in BASELINE_ELEMENTS_S]
        self._noise_reach = max(1, round(NOISE_ELEMENT_S * rate / 2))
        self._scale = max(1, round(settings.scale_s * rate))
        reach = 2 * (sum(self._baseline_reaches) + self._noise_reach) + self._scale
        self._past = np.zeros(2 * reach)
        self.delay = self._prefilter.delay + reach + self._average.delay

    def push(self, signal: Floats) -> Floats:
        joined = np.concatenate([self._past, self._prefilter.push(signal)])
        self._past = joined[len(signal) :].copy()
        waves = morphology.remove_baseline(joined, *self._baseline_reaches)
        smooth = morphology.suppress_noise(waves, self._noise_reach)
        return self._average.push(np.abs(morphology.derivative(smooth, self._scale)))


METHOD = Method(MorphologicalFilter(), MedianThreshold())
