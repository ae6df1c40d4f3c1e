"""The detector of Hamilton and Tompkins (1986), from Cassiano's section 6.4, Detector I.

A peak of the feature is a beat if it passes a threshold set between the medians of the last eight
beats and the last eight other peaks. One within 360 ms of a beat and under half its height is a
T wave.

Departures from Cassiano's description, beside the guards of `dsp.qrs.published.search`:

- The filters are designed for the rate, not fixed for 200 Hz, and pass 5-20 Hz, not 5-16 Hz, so
  that P waves weigh less.
- The slope is rectified, not squared, so that beats of unequal size stay closer together.
- The threshold is 0.4 of the way up from the other peaks, not 0.25 of the beats, so that it rises
  with noise.
- The search back starts after 1.5 intervals, not 1.65, so that alarms know sooner.
- A beat later than 125% of the interval is accepted. To reject it drops every beat after a pause.
"""

from dataclasses import dataclass

from dsp.kernel import Record, Records, kernel, layout
from dsp.qrs.published.search import (
    BEAT,
    MEDIAN,
    NOISE,
    SEARCH,
    SPARE,
    RunningSearch,
    SearchSettings,
    is_low_t_wave,
    next_candidate,
    offer,
    threshold,
)
from dsp.qrs.published.slope import SlopeFilter
from dsp.qrs.stages import Method

_STATE = layout(search=SEARCH)


@dataclass(frozen=True)
class MedianThreshold(SearchSettings):
    """The decision stage of Hamilton and Tompkins, for a feature that is linear in the signal."""

    def start(self, rate: float) -> RunningSearch:
        return RunningSearch(_decide, self._new_state(_STATE, rate, MEDIAN))


METHOD = Method(SlopeFilter(), MedianThreshold())


@kernel
def _decide(states: Records, trace: Records, end: int, final: bool, marks: Records) -> int:
    search = states[0].search
    while next_candidate(search, trace, end, final, marks):
        offer(search, trace, _judge(search, search.height), marks)
    return int(search.settled)


@kernel
def _judge(search: Record, height: float) -> int:
    if is_low_t_wave(search, height):
        return NOISE
    return BEAT if height > threshold(search) else SPARE
