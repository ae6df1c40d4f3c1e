"""The detector of Hamilton and Tompkins (1986), Cassiano's Detector I.

A peak of the feature is a beat if it passes a threshold set between the medians of the last eight
beats and the last eight other peaks. When a beat is overdue, the best peak since the last one gets
a second chance at a lower threshold. `docs/detectors.md` lists the departures from the papers.
"""

from dataclasses import dataclass

from dsp.kernel import Record, Records, kernel, layout, median, new_state, remember
from dsp.qrs.peaks import FLANK_S, PICKER, is_baseline_shift, next_peak, rewind
from dsp.qrs.slope import SlopeFilter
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

MEMORY = 8  # peaks or intervals in a median
FIRST_INTERVAL_S = 0.8
T_WAVE_S = 0.36  # a peak this soon after a beat may be its T wave,
T_WAVE_HEIGHT = 0.5  # and is, if under this share of the beat's height
MAX_NOISE_SHARE = 0.4  # of the beat level; or missed beats would lift the threshold over the rest
REVIEW_S = 0.1  # how often to ask whether a beat is overdue
LOOK_BACK_S = 2.0  # no older peak may still become a beat

_STATE = layout(
    rate=float,
    threshold_share=float,
    search_back_share=float,
    search_back_after=float,
    picker=PICKER,
    trust=TRUST,  # its `now` is ahead of the picker after a rewind
    next_review=int,
    settled=int,
    beat_heights=(float, MEMORY),
    noise_heights=(float, MEMORY),
    intervals=(float, MEMORY),
    beat_level=float,  # 0 until it is learnt
    noise_level=float,
    beats=int,
    last_beat=int,
    first_spare=int,  # spares are the rejected peaks since the last beat that may yet be beats
    best_spare=int,
    best_spare_height=float,  # 0 if there is none
)


@dataclass(frozen=True)
class MedianThreshold:
    """The decision stage of Hamilton and Tompkins, for a feature that is linear in the signal."""

    threshold: float = 0.4  # of the way from the noise level up to the beat level
    search_back_threshold: float = 0.5  # of the threshold
    search_back_after: float = 1.5  # median RR intervals
    refractory_s: float = 0.2

    def __post_init__(self) -> None:
        if not (0 < self.threshold < 1 and 0 < self.search_back_threshold <= 1):
            raise ValueError("threshold and search_back_threshold must lie between 0 and 1")
        if not (self.search_back_after > 1 and FLANK_S < self.refractory_s <= T_WAVE_S):
            raise ValueError(
                f"search_back_after must be above 1, and refractory_s from {FLANK_S} to {T_WAVE_S}"
            )

    def start(self, rate: float) -> "_RunningThreshold":
        state = new_state(
            _STATE,
            rate=rate,
            threshold_share=self.threshold,
            search_back_share=self.search_back_threshold,
            search_back_after=self.search_back_after,
            intervals=FIRST_INTERVAL_S * rate,
        )
        state["trust"]["rate"] = rate
        state["picker"]["hold"] = round(self.refractory_s * rate)
        return _RunningThreshold(state)


@dataclass(frozen=True)
class _RunningThreshold:
    state: Records

    def decide(self, trace: Records, end: int, final: bool, marks: Records) -> int:
        return _decide(self.state, trace, end, final, marks)


METHOD = Method(SlopeFilter(), MedianThreshold())


@kernel
def _decide(states: Records, trace: Records, end: int, final: bool, marks: Records) -> int:
    state = states[0]
    picker = state.picker
    while picker.cursor < end:
        height = next_peak(picker, trace, min(end, state.next_review + 1))
        state.trust.now = max(state.trust.now, picker.cursor - 1)
        if height:
            _classify(state, trace, picker.position, height, marks)
        if picker.cursor > state.next_review:
            state.next_review += round(REVIEW_S * state.rate)
            if state.best_spare_height:
                _review(state, trace, marks)
            _settle(state)
        if final and picker.cursor == end and not state.beat_level:
            _learn(state, trace)  # the signal is shorter than the learning time
    return int(state.settled)


@kernel
def _threshold(state: Record) -> float:
    noise_level = min(state.noise_level, MAX_NOISE_SHARE * state.beat_level)
    return float(noise_level + state.threshold_share * (state.beat_level - noise_level))


@kernel
def _classify(state: Record, trace: Records, position: int, height: float, marks: Records) -> None:
    early = state.beats > 0 and position - state.last_beat < T_WAVE_S * state.rate
    t_wave = early and height < T_WAVE_HEIGHT * state.beat_heights[0]
    passes = state.beat_level > 0 and height > _threshold(state) and not t_wave
    spare = not early and not is_tiny(state.trust, height)
    if (passes or spare) and is_baseline_shift(trace, position, state.rate):
        return
    if passes and not fails_probation(state.trust, trace, height):
        _take_beat(state, trace, position, height, marks)
        return
    if passes:
        _reset_levels(state, state.trust.level)
    remember(state.noise_heights, height)
    state.noise_level = median(state.noise_heights)
    if spare and not state.best_spare_height:
        state.first_spare = position
    if spare and height > state.best_spare_height:
        state.best_spare, state.best_spare_height = position, height


@kernel
def _take_beat(state: Record, trace: Records, position: int, height: float, marks: Records) -> None:
    accept(marks, position, state.trust.now)
    if state.beats:
        remember(state.intervals, float(position - state.last_beat))
    level = corrected_level(state.trust, height, state.beat_level)
    if level:
        _reset_levels(state, level)
    remember(state.beat_heights, height)
    state.beat_level = median(state.beat_heights)
    state.beats += 1
    state.last_beat, state.best_spare_height = position, 0.0
    note_beat(state.trust, trace, position, height, state.beat_level)


@kernel
def _review(state: Record, trace: Records, marks: Records) -> None:
    """Search back if a beat is overdue, and learn afresh if it is long overdue."""
    waited = state.trust.now - state.last_beat - state.picker.hold
    expiring = state.trust.now - state.best_spare >= (LOOK_BACK_S - REVIEW_S) * state.rate
    overdue = expiring or waited > state.search_back_after * median(state.intervals)
    passes = state.best_spare_height > state.search_back_share * _threshold(state)
    if state.beat_level and overdue and passes:
        _take_beat(state, trace, state.best_spare, state.best_spare_height, marks)
        rewind(state.picker, state.last_beat + state.picker.hold)
    elif state.trust.now - state.last_beat > LEARNING_S * state.rate:
        _learn(state, trace)
        if expiring:
            state.best_spare_height = 0.0


@kernel
def _learn(state: Record, trace: Records) -> None:
    """Take the best spare as the height of a beat, if it looks like one, and read again."""
    position, height = state.best_spare, state.best_spare_height
    if may_learn(state.trust, trace, position, height, state.beat_level, state.last_beat):
        _reset_levels(state, height)
        state.best_spare_height = 0.0
        rewind(state.picker, max(state.first_spare, state.settled) + 1)


@kernel
def _reset_levels(state: Record, beat_level: float) -> None:
    for age in range(MEMORY):
        state.beat_heights[age], state.noise_heights[age] = beat_level, 0.0
    state.beat_level, state.noise_level = beat_level, 0.0


@kernel
def _settle(state: Record) -> None:
    picker = state.picker
    earliest = picker.position if picker.height else picker.cursor - 1
    if state.best_spare_height:
        oldest = state.trust.now - int(LOOK_BACK_S * state.rate)
        earliest = min(earliest, state.best_spare, max(state.first_spare, oldest))
    state.settled = max(state.settled, earliest)
