"""The detector after Engelse and Zeelenberg (1979), from Cassiano's section 6.4, Detector II.

The feature is the size of a smoothed derivative, in which each flank of a complex is a lobe. The
rule counts how often it rises through the threshold around a peak. One to four crossings are a
complex, if it is of a complex's width. Five or more are noise, and are counted again at 1.5 times
the threshold. The levels and the interval are running means, in which a beat weighs an eighth.

Departures from Cassiano's description, beside the guards of `search.py`:

- A band-pass designed for the rate stands in for equation 11, whose taps suit one rate only.
- The crossings are counted on both sides of the highest peak, not onward from the first one, so
  that a P wave or a spike does not split a complex.
- The threshold lies between the other peaks and the beats, not at half the beats' slope, so that
  it finds wide beats in a clean signal and rises with noise.
- The complex is measured at under half its own height, so that a small one is not too narrow. It
  runs from the first crossing to the last fall, which takes the place of the test that the
  derivative is zero at both ends: a noisy one never is.
- The test for a T wave reaches 360 ms from the last peak, not 200 ms from the end of its complex,
  which is about the same and does not depend on finding that end.
"""

from dataclasses import dataclass

from dsp.kernel import Records, kernel, new_state, slot
from dsp.qrs.published import search as shared
from dsp.qrs.published.filters import DerivativeFilter
from dsp.qrs.published.search import BEAT, NOISE, SPARE, RuleState, Search
from dsp.qrs.stages import Instants, Marks, Method, RunningDecision

REACH_S = 0.15  # crossings are counted this far to each side of a peak
MIN_WIDTH_S, MAX_WIDTH_S = 0.045, 0.25
NOISY_RAISE = 1.5  # times the threshold
EDGE_SHARE = 0.3  # of a peak's height: its complex is measured no higher than this


class _State(RuleState):
    max_crossings: int


@dataclass(frozen=True)
class CrossingCount(shared.SearchSettings):
    """The decision stage of Detector II."""

    max_crossings: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.max_crossings, int) and self.max_crossings >= 1):
            raise ValueError(f"max_crossings must be 1, 2, 3..., not {self.max_crossings!r}")

    def start(self, rate: float) -> RunningDecision:
        state = new_state(_State, max_crossings=self.max_crossings)
        return self._start(_decide, state, rate, shared.MEAN)


METHOD = Method(DerivativeFilter(), CrossingCount())


@kernel
def _decide(states: Records[_State], trace: Instants, end: int, final: bool, marks: Marks) -> int:
    search = states[0].search
    while shared.next_candidate(search, trace, end, final, marks):
        shared.offer(search, trace, _judge(states[0], trace, search.height), marks)
    return search.settled


@kernel
def _judge(state: _State, trace: Instants, height: float) -> int:
    search = state.search
    if shared.is_low_t_wave(search):
        return NOISE
    level = shared.threshold(search)
    if height <= level:
        return SPARE
    count, width_s = _crossings(search, trace, level)
    if count > state.max_crossings or width_s > MAX_WIDTH_S:
        level *= NOISY_RAISE
        count, width_s = _crossings(search, trace, level)
    if width_s < MIN_WIDTH_S:
        width_s = min(_crossings(search, trace, EDGE_SHARE * height)[1], MAX_WIDTH_S)
    fits = 1 <= count <= state.max_crossings and MIN_WIDTH_S <= width_s <= MAX_WIDTH_S
    return BEAT if fits else SPARE


@kernel
def _crossings(search: Search, trace: Instants, level: float) -> tuple[int, float]:
    """Count the rises through a level near the candidate, and time the first to the last fall."""
    centre, reach = search.picker.position, min(int(REACH_S * search.rate), search.picker.hold)
    count, first, last, above = 0, 0, -1, False
    for position in range(centre - reach, centre + reach + 1):
        was_above, above = above, trace[slot(trace, position)].feature > level
        if above and not count:
            first = position
        if above:
            count, last = count + (not was_above), position
    return count, (last + 1 - first) / search.rate
