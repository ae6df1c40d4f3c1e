"""The two-pass detector of Lima, Gandra, Caprihan, Nobre and Schlindwein.

The first pass counts how often the rectified slope rises through a threshold, until 160 ms go by
without a crossing. Two to four crossings are a beat. Five are noise, and raise the threshold, which
then sinks back to a share of the beats' steepest slope. The second pass judges a single crossing by
its width and its distance from the last beat. When a beat is overdue, it searches back at a lower
threshold and judges what it finds in the same way. A beat is known 0.3 s after its R peak.

Departures from the paper:

- Noise is read again at the raised threshold. Dropping it would drop the beats within it.
- A low event soon after a beat is its T wave, and one with a single steep flank is a shift of the
  baseline. The paper counts both.
- The paper gives no level for an event's limits, nor for the search back. Here they are shares of
  the event's peak and of the threshold. The limits serve only to judge the width.
- The paper has no way to start, or to follow a fall in gain. Levels are learnt under the guards of
  `dsp.qrs.trust`, which read a moving average of the feature: its raw peaks stand out in noise too.
"""

from dataclasses import dataclass

from dsp.front_end import HISTORY_S, TRACE
from dsp.kernel import Record, Records, kernel, layout, new_ring, new_state, slot
from dsp.qrs.flank_filter import FlankFilter
from dsp.qrs.peaks import FLANK_S, PICKER, is_baseline_shift, next_peak, rewind
from dsp.qrs.stages import Method, accept
from dsp.qrs.trust import (
    LEARNING_S,
    TRUST,
    corrected_level,
    fails_probation,
    is_tiny,
    may_learn,
    note_beat,
)

EVENT_S = 0.16  # without a crossing, which ends an event
NOISE_CROSSINGS = 5
STEP = 1 / 8  # by which the threshold rises and sinks, and each running mean moves
SINK_S = 0.2  # between the threshold's steps down
MIN_WIDTH_S, FOOT_SHARE = 0.04, 0.25  # measured at this share of the height
MAX_WIDTH_S, TOP_SHARE = 0.2, 0.7
LIMIT_S = 0.02  # an event ends where it stays under the level for this long
MIN_INTERVAL_SHARE = 0.25  # of the expected RR interval
REFRACTORY_S = 0.2
T_WAVE_S, T_WAVE_SHARE = 0.36, 0.6  # an event this soon, under this share of the beat, is a T wave
MAX_RISE = 3.0  # no beat counts as more than this many times the running mean
FIRST_INTERVAL_S = 0.8
AVERAGE_S = 0.12
REVIEW_S = 0.1  # how often to ask whether a beat is overdue
LOOK_BACK_S = 2.0

# A height is a peak of the feature. A size is the feature's moving average around that peak.
_EVENT = layout(crossings=int, start=int, stop=int, peak=int, height=float)
_STATE = layout(
    rate=float,
    threshold_share=float,
    search_back_share=float,
    search_back_after=float,
    trust=TRUST,
    event=_EVENT,
    picker=PICKER,  # of the second pass
    cursor=int,  # of the first pass; behind `averaged` while it reads again
    averaged=int,
    next_review=int,
    next_sink=int,
    threshold=float,  # the paper's SC
    beat_height=float,  # a running mean, 0 until it is learnt; the paper's SCMIN is a share of it
    beat_size=float,
    interval=float,  # the expected one
    last_beat=int,
    last_height=float,  # 0 before the first beat
)


@dataclass(frozen=True)
class TwoPass:
    """The decision stage of Lima et al., for a feature that is linear in the signal."""

    threshold: float = 0.45  # of the beats' mean height
    search_back_threshold: float = 0.5  # of the threshold
    search_back_after: float = 1.5  # expected RR intervals

    def __post_init__(self) -> None:
        for name in ("threshold", "search_back_threshold"):
            if not 0 < getattr(self, name) <= 1:
                raise ValueError(f"{name} must be above 0 and at most 1, not {getattr(self, name)}")
        if not self.search_back_after > 1:
            raise ValueError(f"search_back_after must be above 1, not {self.search_back_after}")

    def start(self, rate: float) -> "_RunningCount":
        return _RunningCount(self, rate)


class _RunningCount:
    def __init__(self, settings: TwoPass, rate: float) -> None:
        self._smooth = new_ring(int(HISTORY_S * rate), TRACE)
        self._state = new_state(_STATE, rate=rate, interval=FIRST_INTERVAL_S * rate)
        self._state["threshold_share"] = settings.threshold
        self._state["search_back_share"] = settings.search_back_threshold
        self._state["search_back_after"] = settings.search_back_after
        self._state["picker"]["hold"] = round(REFRACTORY_S * rate)
        self._state["trust"]["rate"] = rate

    def decide(self, trace: Records, end: int, final: bool, marks: Records) -> int:
        return _decide(self._state, trace, self._smooth, end, final, marks)


METHOD = Method(FlankFilter(), TwoPass())


@kernel
def _decide(
    states: Records, trace: Records, smooth: Records, end: int, final: bool, marks: Records
) -> int:
    state = states[0]
    event = state.event
    while state.cursor < end:
        if state.cursor == state.averaged:
            _average(state, trace, smooth)
        before = trace[slot(trace, state.cursor - 1)].feature
        _count(state, before, trace[slot(trace, state.cursor)].feature)
        if event.crossings and state.cursor > event.stop:
            _judge_event(state, trace, smooth, marks)
        idle = state.cursor == state.averaged and not event.crossings
        unlearnt = final and state.cursor == end and not state.beat_height  # a very short signal
        if idle and (state.cursor >= state.next_review or unlearnt):
            state.next_review = state.cursor + round(REVIEW_S * state.rate)
            _review(state, trace, smooth, unlearnt, marks)
    return int(min(event.start, _oldest(state)) if event.crossings else _oldest(state))


@kernel
def _average(state: Record, trace: Records, smooth: Records) -> None:
    """Copy the next instant to `smooth`, with the feature's mean over the time up to it."""
    now, count, total = state.averaged, int(AVERAGE_S * state.rate), 0.0
    for age in range(count):
        total += trace[slot(trace, now - age)].feature
    source, target = trace[slot(trace, now)], smooth[slot(smooth, now)]
    target.signal, target.valid, target.feature = source.signal, source.valid, total / count
    state.trust.now, state.averaged = now, now + 1


@kernel
def _count(state: Record, before: float, value: float) -> None:
    """The first pass, for one sample."""
    event, position = state.event, state.cursor
    state.cursor += 1
    if state.beat_height and before <= state.threshold < value:
        if not event.crossings:
            event.start, event.height = position, 0.0
        event.crossings += 1
        event.stop = position + round(EVENT_S * state.rate)
    if event.crossings == NOISE_CROSSINGS:
        state.threshold *= 1 + STEP
        state.next_sink = state.averaged + round(SINK_S * state.rate)
        state.cursor, event.crossings = event.start, 0
    elif event.crossings and value > event.height:
        event.peak, event.height = position, value
        event.stop = max(event.stop, position + int(FLANK_S * state.rate))  # to see both flanks
    elif not event.crossings and position >= state.next_sink:
        state.threshold = max((1 - STEP) * state.threshold, _floor(state))
        state.next_sink = position + round(SINK_S * state.rate)


@kernel
def _floor(state: Record) -> float:
    return float(state.threshold_share * state.beat_height)


@kernel
def _oldest(state: Record) -> int:
    """Return the first position that may still become a beat."""
    free = state.last_beat + state.picker.hold if state.last_height else 0
    return int(max(free, state.trust.now - int(LOOK_BACK_S * state.rate)))


@kernel
def _size(state: Record, smooth: Records, peak: int) -> float:
    return float(smooth[slot(smooth, peak + int(AVERAGE_S * state.rate / 2))].feature)


@kernel
def _judge_event(state: Record, trace: Records, smooth: Records, marks: Records) -> None:
    peak, height, single = state.event.peak, state.event.height, state.event.crossings == 1
    state.event.crossings = 0
    if state.last_height:
        waited = peak - state.last_beat
        t_wave = waited < T_WAVE_S * state.rate and height < T_WAVE_SHARE * state.last_height
        if t_wave or waited < state.picker.hold:
            return
    if single and not _passes_second_look(state, trace, peak):
        return
    if is_baseline_shift(trace, peak, state.rate):
        return
    size = _size(state, smooth, peak)
    if fails_probation(state.trust, smooth, size):
        _set_level(state, state.trust.level, state.beat_height / state.beat_size)
    else:
        _take_beat(state, smooth, peak, height, marks)


@kernel
def _passes_second_look(state: Record, trace: Records, peak: int) -> bool:
    """Tell whether a doubtful event is as wide as a complex, and not too soon after the last."""
    if state.last_height and peak - state.last_beat <= MIN_INTERVAL_SHARE * state.interval:
        return False
    foot = _limit(state, trace, peak, FOOT_SHARE, 1) - _limit(state, trace, peak, FOOT_SHARE, -1)
    top = _limit(state, trace, peak, TOP_SHARE, 1) - _limit(state, trace, peak, TOP_SHARE, -1)
    return bool(foot + 1 >= MIN_WIDTH_S * state.rate and top + 1 <= MAX_WIDTH_S * state.rate)


@kernel
def _limit(state: Record, trace: Records, peak: int, share: float, direction: int) -> int:
    """Return an event's onset (`direction` -1) or its end (1)."""
    level, limit = share * trace[slot(trace, peak)].feature, peak
    for distance in range(1, int(MAX_WIDTH_S * state.rate) + 1):
        position = peak + direction * distance
        if position > state.trust.now or abs(position - limit) - 1 > LIMIT_S * state.rate:
            break
        if trace[slot(trace, position)].feature > level:
            limit = position
    return limit


@kernel
def _take_beat(state: Record, smooth: Records, peak: int, height: float, marks: Records) -> None:
    accept(marks, peak, state.trust.now)
    size = _size(state, smooth, peak)
    if state.last_height:
        interval = min(peak - state.last_beat, MAX_RISE * state.interval)
        state.interval += STEP * (interval - state.interval)
    level = corrected_level(state.trust, size, state.beat_size)
    if level:
        _set_level(state, level, height / size)
    state.beat_height += STEP * (min(height, MAX_RISE * state.beat_height) - state.beat_height)
    state.beat_size += STEP * (min(size, MAX_RISE * state.beat_size) - state.beat_size)
    state.last_beat, state.last_height = peak, height
    note_beat(state.trust, smooth, peak, size, state.beat_size)


@kernel
def _set_level(state: Record, size: float, height_per_size: float) -> None:
    state.beat_size, state.beat_height = size, size * height_per_size
    state.threshold = _floor(state)


@kernel
def _review(state: Record, trace: Records, smooth: Records, hurry: bool, marks: Records) -> None:
    """Search back if a beat is overdue, and learn afresh if it is long overdue."""
    waited = state.trust.now - state.last_beat
    lost = hurry or waited > LEARNING_S * state.rate
    if not lost and waited - state.picker.hold <= state.search_back_after * state.interval:
        return
    peak, height = _search_back(state, trace, smooth)
    if not height:
        return
    size = _size(state, smooth, peak)
    if state.beat_height and height > state.search_back_share * _floor(state):
        _take_beat(state, smooth, peak, height, marks)
        state.cursor = _oldest(state)
    elif lost and may_learn(state.trust, smooth, peak, size, state.beat_size, state.last_beat):
        _set_level(state, size, height / size)
        state.cursor = _oldest(state)


@kernel
def _search_back(state: Record, trace: Records, smooth: Records) -> tuple[int, float]:
    """Return the place and height of the best peak since the last T wave; 0 high if none."""
    picker, best, best_height = state.picker, 0, 0.0
    after_t_wave = state.last_beat + int(T_WAVE_S * state.rate) if state.last_height else 0
    rewind(picker, max(_oldest(state), after_t_wave) + 1)
    while picker.cursor < state.averaged:
        height = next_peak(picker, trace, state.averaged)
        peak = picker.position
        if height <= best_height or is_tiny(state.trust, _size(state, smooth, peak)):
            continue
        if _passes_second_look(state, trace, peak) and not is_baseline_shift(
            trace, peak, state.rate
        ):
            best, best_height = peak, height
    return best, best_height
