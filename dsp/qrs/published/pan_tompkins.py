"""The detector of Pan and Tompkins (1985), whose chain Souza gives in sections 2.1 and 2.3.

The 5-15 Hz band is differentiated, squared and integrated over 150 ms. A peak is a beat if its
energy passes a threshold a quarter of the way from the running mean of other peaks to that of
beats. One within 360 ms of a beat, with under half its slope, is a T wave. After 1.66 mean
intervals without a beat, the search goes back at half the threshold. Souza names only "adaptive
thresholds", so these rules are the original's.

Departures, beside the guards of `dsp.qrs.published.search`:

- The filters are designed for the rate, not fixed for 200 Hz.
- The feature is the root of the integral, and the decision stage squares it again. The beats are
  the same, and either stage combines with those of other detectors.
- A beat counts in the mean as twice the level at most, or one artefact would hide many beats.
- There is one set of thresholds and one mean interval, not two of each, because a decision stage
  reads one feature, and the search back already serves irregular rhythms.
"""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats, Record, Records, kernel, layout
from dsp.qrs.peaks import flanks
from dsp.qrs.published import search as shared
from dsp.qrs.published.search import BEAT, NOISE, SPARE, is_early, next_candidate, offer, threshold
from dsp.qrs.published.slope import SlopeFilter
from dsp.qrs.stages import Method, RunningFilter

_STATE = layout(search=shared.SEARCH)


@dataclass(frozen=True)
class EnergyFilter:
    """The root mean square of the slope within a band, over `window_s`."""

    band_hz: tuple[float, float] = (5.0, 15.0)
    mains_hz: float | None = None
    window_s: float = 0.15

    def __post_init__(self) -> None:
        self._mean_square()  # refuses bad settings

    def start(self, rate: float) -> "_RunningRoot":
        return _RunningRoot(self._mean_square().start(rate))

    def _mean_square(self) -> SlopeFilter:
        return SlopeFilter(self.band_hz, self.mains_hz, self.window_s, squared=True)


class _RunningRoot:
    def __init__(self, mean_square: RunningFilter) -> None:
        self._mean_square, self.delay = mean_square, mean_square.delay

    def push(self, signal: Floats) -> Floats:
        return np.sqrt(self._mean_square.push(signal))


@dataclass(frozen=True)
class EnergyThreshold(shared.SearchSettings):
    """The decision stage of Pan and Tompkins. Its thresholds are shares of the squared feature."""

    threshold: float = 0.25
    search_back_after: float = 1.66

    def start(self, rate: float) -> shared.RunningSearch:
        return shared.RunningSearch(_decide, self._new_state(_STATE, rate, shared.MEAN_SQUARE))


METHOD = Method(EnergyFilter(), EnergyThreshold())


@kernel
def _decide(states: Records, trace: Records, end: int, final: bool, marks: Records) -> int:
    search = states[0].search
    while next_candidate(search, trace, end, final, marks):
        offer(search, trace, _judge(search, trace, search.height), marks)
    return int(search.settled)


@kernel
def _judge(search: Record, trace: Records, height: float) -> int:
    if height <= threshold(search):
        return SPARE
    if is_early(search):
        slope = max(flanks(trace, search.picker.position, search.rate))
        if slope < shared.T_WAVE_SHARE * max(flanks(trace, search.last_beat, search.rate)):
            return NOISE
    return BEAT
