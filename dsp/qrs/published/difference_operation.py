"""The difference operation of Yeh and Wang (2008), from Cassiano's section 6.4, Detector III.

The feature is the size of the difference of a band-passed signal. Its extremes are the values of
over twice the mean, taken apart for rises and for falls. A complex is a rising and a falling
extreme within 150 ms of each other, and only one is taken in 200 ms.

Departures from Cassiano's description, beside the guards of `search.py`:

- The filters are designed for the rate, not fixed for 200 Hz, and reach 20 Hz, not 16 Hz, so that
  P and T waves weigh less.
- The means are those of the last second, not of the record, to be causal. Her text gives both
  means and medians; these are the means of equations 13 and 14.
- An extreme need never exceed half the beat level, or a fast rhythm would hide itself.
- Of two extremes within 200 ms the higher is kept, not the later, which is often the T wave.
- The higher of a pair must also pass the median threshold and the T-wave test of Detector I.
  Twice the mean alone lets P and T waves through at slow rates, and noise in a pause.
- Either sign may come first, so that polarity does not matter.
"""

from dataclasses import dataclass

from dsp.kernel import Records, kernel, new_state, slot
from dsp.qrs.published import search as shared
from dsp.qrs.published.filters import DerivativeFilter
from dsp.qrs.published.search import BEAT, NOISE, SPARE, RuleState
from dsp.qrs.stages import Instants, Marks, Method, RunningDecision

PAIR_S = 0.15  # the two extremes of a complex lie this close together
MEAN_S = 1.0
MAX_EXTREME_SHARE = 0.5  # of the beat level


class _State(RuleState):
    extreme: float


@dataclass(frozen=True)
class ExtremePairs(shared.SearchSettings):
    """The decision stage of Detector III."""

    extreme: float = 2.0  # times the mean of the rises, or of the falls

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.extreme > 0:
            raise ValueError(f"extreme must be above 0, not {self.extreme!r}")

    def start(self, rate: float) -> RunningDecision:
        return self._start(_decide, new_state(_State, extreme=self.extreme), rate, shared.MEDIAN)


METHOD = Method(DerivativeFilter(band_hz=(5.0, 20.0)), ExtremePairs())


@kernel
def _decide(states: Records[_State], trace: Instants, end: int, final: bool, marks: Marks) -> int:
    search = states[0].search
    while shared.next_candidate(search, trace, end, final, marks):
        shared.offer(search, trace, _judge(states[0], trace), marks)
    return search.settled


@kernel
def _judge(state: _State, trace: Instants) -> int:
    if shared.is_low_t_wave(state.search):
        return NOISE
    high = state.search.height > shared.threshold(state.search)
    paired = high and _has_extreme(state, trace, 1.0) and _has_extreme(state, trace, -1.0)
    return BEAT if paired else SPARE


@kernel
def _has_extreme(state: _State, trace: Instants, sign: float) -> bool:
    """Tell whether the feature has an extreme near the candidate, where the slope has this sign."""
    search = state.search
    centre, reach = search.picker.position, min(int(PAIR_S * search.rate), search.picker.hold - 1)
    total, count, highest = 0.0, 0, 0.0
    for position in range(centre + reach - int(MEAN_S * search.rate), centre + reach + 1):
        slope = trace[slot(trace, position + 1)].signal - trace[slot(trace, position - 1)].signal
        if sign * slope > 0:
            size = trace[slot(trace, position)].feature
            total, count = total + size, count + 1
            if position >= centre - reach:
                highest = max(highest, size)
    ceiling = MAX_EXTREME_SHARE * search.beat_level.value
    return bool(count and highest >= min(state.extreme * total / count, ceiling))
