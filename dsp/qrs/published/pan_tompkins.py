"""The detector of Pan and Tompkins (1985), whose chain Souza gives in sections 2.1 and 2.3.

The 5-15 Hz band is differentiated, squared and integrated over 150 ms. A peak is a beat if its
energy passes a threshold a quarter of the way from the running mean of other peaks to that of
beats. One within 360 ms of a beat, with under half its slope, is a T wave. After 1.66 mean
intervals without a beat, the search goes back at half the threshold. Souza names only "adaptive
thresholds", so these rules are the original's.

Departures, beside the guards of `search.py`:

- The filters are designed for the rate, not fixed for 200 Hz.
- The feature is the root of the integral, and the decision stage squares it again. The beats are
  the same, and either stage combines with those of other detectors.
- A beat counts in the mean as twice the level at most, or one artefact would hide many beats.
- There is one set of thresholds and one mean interval, not two of each, because a decision stage
  reads one feature, and the search back already serves irregular rhythms.
"""

from dataclasses import dataclass

from dsp.kernel import Records, kernel, new_state
from dsp.qrs.peaks import flanks
from dsp.qrs.published import search as shared
from dsp.qrs.published.filters import EnergyFilter
from dsp.qrs.published.search import BEAT, NOISE, SPARE, RuleState, Search
from dsp.qrs.stages import Instants, Marks, Method, RunningDecision


@dataclass(frozen=True)
class EnergyThreshold(shared.SearchSettings):
    """The decision stage of Pan and Tompkins. Its thresholds are shares of the squared feature."""

    threshold: float = 0.25
    search_back_after: float = 1.66

    def start(self, rate: float) -> RunningDecision:
        return self._start(_decide, new_state(RuleState), rate, shared.MEAN_SQUARE)


METHOD = Method(EnergyFilter(), EnergyThreshold())


@kernel
def _decide(
    states: Records[RuleState], trace: Instants, end: int, final: bool, marks: Marks
) -> int:
    search = states[0].search
    while shared.next_candidate(search, trace, end, final, marks):
        shared.offer(search, trace, _judge(search, trace), marks)
    return search.settled


@kernel
def _judge(search: Search, trace: Instants) -> int:
    if search.height <= shared.threshold(search):
        return SPARE
    if shared.is_early(search):
        slope = max(flanks(trace, search.picker.position, search.rate))
        if slope < shared.T_WAVE_SHARE * max(flanks(trace, search.last_beat, search.rate)):
            return NOISE
    return BEAT
