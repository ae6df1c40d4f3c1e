"""The detector of Hamilton and Tompkins (1986), from Cassiano's section 6.4, Detector I.

A peak of the feature is a beat if it passes a threshold set between the medians of the last eight
beats and the last eight other peaks. One within 360 ms of a beat and under half its height is a
T wave.

Departures from Cassiano's description, beside the guards of `search.py`:

- The filters are designed for the rate, not fixed for 200 Hz, and pass 5-20 Hz, not 5-16 Hz, so
  that P waves weigh less.
- The slope is rectified, not squared, so that beats of unequal size stay closer together.
- The threshold is 0.4 of the way up from the other peaks, not 0.25 of the beats, so that it rises
  with noise.
- The search back starts after 1.5 intervals, not 1.65, so that alarms know sooner.
- A beat later than 125% of the interval is accepted. To reject it drops every beat after a pause.
"""

from dsp.kernel import Records, kernel, new_state
from dsp.qrs.published import search as shared
from dsp.qrs.published.filters import SlopeFilter
from dsp.qrs.published.search import BEAT, NOISE, SPARE, RuleState, Search
from dsp.qrs.stages import Instants, Marks, Method, RunningDecision


class MedianThreshold(shared.SearchSettings):
    """The decision stage of Hamilton and Tompkins."""

    def start(self, rate: float) -> RunningDecision:
        return self._start(_decide, new_state(RuleState), rate, shared.MEDIAN)


METHOD = Method(SlopeFilter(), MedianThreshold())


@kernel
def _decide(
    states: Records[RuleState], trace: Instants, end: int, final: bool, marks: Marks
) -> int:
    search = states[0].search
    while shared.next_candidate(search, trace, end, final, marks):
        shared.offer(search, trace, _judge(search), marks)
    return search.settled


@kernel
def _judge(search: Search) -> int:
    if shared.is_low_t_wave(search):
        return NOISE
    return BEAT if search.height > shared.threshold(search) else SPARE
