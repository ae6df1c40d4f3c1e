"""The two-pass detector of Lima, Gandra, Caprihan, Nobre and Schlindwein.

The first pass counts how often the rectified slope rises through a threshold, until 160 ms go by
without a crossing. Two to four crossings are a beat. Five are noise, and raise the threshold by an
eighth; it sinks back by an eighth every 200 ms. The second pass judges a single crossing by its
width and its distance from the last beat. When a beat is overdue, it searches back at a lower
threshold, among the events that pass the same tests. A beat is known 0.35 s after its R peak.

Departures from the paper, beside the guards of `search.py`:

- Noise is counted again at the raised threshold. Dropping it would drop the beats within it.
- An event is counted once its highest peak is known, and no further than the refractory time after
  it, so that noise cannot hold a beat back.
- The lowest threshold lies between the other peaks and the beats, not at half the beats' slope, so
  that it finds wide beats in a clean signal.
- A low event soon after a beat is its T wave. The paper counts it.
- The paper gives no level for an event's onset and end. Here it is a share of the event's own
  height. They serve only to judge the width, and are not reported.
"""

from dsp.kernel import Records, kernel, new_state, slot
from dsp.qrs.published import search as shared
from dsp.qrs.published.filters import FlankFilter
from dsp.qrs.published.search import BEAT, NOISE, SPARE, RuleState, Search
from dsp.qrs.stages import Instants, Marks, Method, RunningDecision

EVENT_S = 0.16  # without a crossing, which ends an event
NOISE_CROSSINGS = 5
STEP = 1 / 8  # by which the threshold rises and sinks
SINK_S = 0.2  # for one step down
MAX_RAISE = 4.0  # times the lowest threshold; the paper's limit is the largest signed byte
MIN_INTERVAL_SHARE = 0.25  # of the expected RR interval

# The least width is measured near an event's foot and the greatest near its top, so that the limits
# also suit a filter stage that smears the complex.
MIN_WIDTH_S, FOOT_SHARE = 0.04, 0.1
MAX_WIDTH_S, TOP_SHARE = 0.2, 0.7
QUIET_S = 0.02  # an event ends where it stays below the level for longer than this


class _State(RuleState):
    raised: float  # the paper's SC over its SCMIN, as it stood at the position `raised_at`
    raised_at: int


class TwoPass(shared.SearchSettings):
    """The decision stage of Lima et al.."""

    def start(self, rate: float) -> RunningDecision:
        return self._start(_decide, new_state(_State, raised=1.0), rate, shared.MEAN)


METHOD = Method(FlankFilter(), TwoPass())


@kernel
def _decide(states: Records[_State], trace: Instants, end: int, final: bool, marks: Marks) -> int:
    search = states[0].search
    while shared.next_candidate(search, trace, end, final, marks):
        shared.offer(search, trace, _judge(states[0], trace, search.height), marks)
    return search.settled


@kernel
def _judge(state: _State, trace: Instants, height: float) -> int:
    if shared.is_low_t_wave(state.search):
        return NOISE
    crossings = _first_pass(state, trace, height)
    if 1 < crossings < NOISE_CROSSINGS:
        return BEAT
    if not _second_pass(state.search, trace, height):
        return NOISE
    return BEAT if crossings == 1 else SPARE


@kernel
def _first_pass(state: _State, trace: Instants, height: float) -> int:
    """Return the candidate's crossings, once the threshold has risen clear of any noise."""
    search = state.search
    lowest, position = shared.threshold(search), search.picker.position
    if not 0 < lowest < height:
        return 0
    steps = max(0, position - state.raised_at) // round(SINK_S * search.rate)
    raised = max(1.0, state.raised * (1 - STEP) ** steps)
    while height > raised * lowest:
        crossings = _count_crossings(search, trace, raised * lowest)
        if crossings < NOISE_CROSSINGS or raised == MAX_RAISE:
            return crossings
        raised = min(raised * (1 + STEP), MAX_RAISE)
        state.raised, state.raised_at = raised, position
    return 0


@kernel
def _count_crossings(search: Search, trace: Instants, level: float) -> int:
    """Count the rises through a level that follow each other, and the candidate, within EVENT_S."""
    peak, gap = search.picker.position, round(EVENT_S * search.rate)
    first = max(peak - NOISE_CROSSINGS * gap, search.last_beat + search.picker.hold)
    count, latest, above = 0, first, False
    for position in range(min(first, peak), peak + search.picker.hold):
        was_above, above = above, trace[slot(trace, position)].feature > level
        if above and not was_above:
            if position - latest > gap:
                if position > peak:
                    break
                count = 0  # the crossings so far were another event
            count, latest = count + 1, position
    return count


@kernel
def _second_pass(search: Search, trace: Instants, height: float) -> bool:
    """Tell whether a doubtful event is as wide as a complex, and not too soon after the last."""
    elapsed = search.picker.position - search.last_beat
    if search.beats and elapsed <= MIN_INTERVAL_SHARE * search.interval.value:
        return False
    return (
        _width_s(search, trace, FOOT_SHARE * height) >= MIN_WIDTH_S
        and _width_s(search, trace, TOP_SHARE * height) <= MAX_WIDTH_S
    )


@kernel
def _width_s(search: Search, trace: Instants, level: float) -> float:
    samples = _extent(search, trace, level, -1) + 1 + _extent(search, trace, level, 1)
    return samples / search.rate


@kernel
def _extent(search: Search, trace: Instants, level: float, direction: int) -> int:
    """Return how far the candidate's onset (`direction` -1) or its end (1) lies from its peak."""
    extent = 0
    for distance in range(1, search.picker.hold):
        if distance - extent - 1 > QUIET_S * search.rate:
            break
        if trace[slot(trace, search.picker.position + direction * distance)].feature > level:
            extent = distance
    return extent
