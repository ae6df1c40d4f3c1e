"""The search that the published decision stages share, for a feature that is linear in the signal.

A stage takes each peak from `next_candidate`, judges it by its own rule, and gives the verdict to
`offer`. The search keeps the levels, and adds the guards that every rule needs:

- When a beat is overdue, the best spare peak since the last one gets a second chance at a lower
  threshold. It is at most 2 s old, because alarms need to know soon that no beat will turn up.
- The levels are learnt after any 1.8 s without a beat, not only at the start, and that stretch is
  read again. So the first beats are found, and those after an artefact or a fall in gain.
  `trust.py` keeps this from turning an asystole into beats.
- The levels jump when beats of the usual shape show that the gain has changed.
- A peak with only one steep flank is a shift of the baseline, and is ignored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Annotated, TypeVar

from dsp.kernel import Floats, Records, Struct, kernel, median, remember
from dsp.qrs.peaks import FLANK_S, Picker, is_baseline_shift, next_peak, rewind
from dsp.qrs.published.trust import (
    LEARNING_S,
    TINY_SHARE,
    Trust,
    corrected_level,
    fails_probation,
    is_tiny,
    level_after_gain_change,
    may_learn,
    note_beat,
)
from dsp.qrs.stages import Instants, Marks, RunningDecision, accept

NOISE, SPARE, BEAT = range(3)  # verdicts; a spare is too low, but might be a beat
MEDIAN, MEAN, MEAN_SQUARE = range(3)  # how levels are kept

FIRST_INTERVAL_S = 0.8
T_WAVE_S = 0.36  # a peak this soon after a beat may be its T wave,
T_WAVE_SHARE = 0.5  # and is, if under this share of the beat
MAX_NOISE_SHARE = 0.4  # of the beat level; or missed beats would lift the threshold over the rest
REVIEW_S = 0.1  # how often to ask whether a beat is overdue
LOOK_BACK_S = 2.0  # no older peak may still become a beat
MEMORY = 8  # values in a median; in a running mean, a new value weighs one part in this many
MAX_STEP = 2.0  # a running mean of beats or intervals takes no value as more times itself


class Level(Struct):
    """A running estimate of a height or of the RR interval."""

    power: int  # 0 makes `value` the median of `recent`; any other, a running mean of that power
    value: float
    recent: Annotated[Floats, MEMORY]


class Search(Struct):
    rate: float
    threshold_share: float
    search_back_share: float
    search_back_after: float
    picker: Picker
    trust: Trust  # its `now` is ahead of the picker after a rewind
    height: float  # of the candidate
    next_review: int
    settled: int
    beat_level: Level  # 0 until it is learnt
    noise_level: Level
    interval: Level
    closing: bool  # the end gets one try at learning, since a level that fails is unlearnt
    beats: int
    last_beat: int
    first_spare: int  # since the last beat
    best_spare: int
    best_spare_height: float  # 0 if there is none


class RuleState(Struct):
    """The state of a stage. A rule that keeps more adds its own fields."""

    search: Search


_State = TypeVar("_State", bound=RuleState)
Rule = Callable[[Records[_State], Instants, int, bool, Marks], int]


@dataclass(frozen=True)
class SearchSettings:
    """The settings of every stage that uses the search."""

    threshold: float = 0.4  # of the way from the noise level up to the beat level
    search_back_threshold: float = 0.5  # of the threshold
    search_back_after: float = 1.5  # RR intervals
    refractory_s: float = 0.2

    def __post_init__(self) -> None:
        if not (0 < self.threshold < 1 and 0 < self.search_back_threshold <= 1):
            raise ValueError("threshold and search_back_threshold must lie between 0 and 1")
        if not (self.search_back_after > 1 and FLANK_S < self.refractory_s <= T_WAVE_S):
            raise ValueError(
                f"search_back_after must be above 1, and refractory_s from {FLANK_S} to {T_WAVE_S}"
            )

    def _start(
        self, rule: Rule[_State], state: Records[_State], rate: float, average: int
    ) -> RunningDecision:
        search = state[0].search
        search.rate = search.trust.rate = rate
        search.threshold_share = self.threshold
        search.search_back_share = self.search_back_threshold
        search.search_back_after = self.search_back_after
        search.picker.hold = round(self.refractory_s * rate)
        search.beat_level.power = search.noise_level.power = average
        search.interval.power = min(average, MEAN)
        search.interval.value = search.interval.recent[:] = FIRST_INTERVAL_S * rate
        return SimpleNamespace(decide=partial(rule, state))


@kernel
def next_candidate(search: Search, trace: Instants, end: int, final: bool, marks: Marks) -> bool:
    """Read on to the next peak, of `search.height` at `search.picker.position`, or to `end`."""
    picker = search.picker
    while True:
        if picker.cursor > search.next_review:
            search.next_review += round(REVIEW_S * search.rate)
            if search.best_spare_height:
                _review(search, trace, marks)
            _settle(search)
        if final and picker.cursor == end and not (search.beat_level.value or search.closing):
            search.closing = True
            _learn(search, trace)  # the signal is shorter than the learning time
        if picker.cursor >= end:
            return False
        search.height = next_peak(picker, trace, min(end, search.next_review + 1))
        search.trust.now = max(search.trust.now, picker.cursor - 1)
        if search.height:
            return True


@kernel
def threshold(search: Search) -> float:
    """Return the height that a beat must pass."""
    high = search.beat_level.value
    low = min(search.noise_level.value, MAX_NOISE_SHARE * high)
    if search.beat_level.power == MEAN_SQUARE:
        return float((low**2 + search.threshold_share * (high**2 - low**2)) ** 0.5)
    return low + search.threshold_share * (high - low)


@kernel
def is_early(search: Search) -> bool:
    """Tell whether the candidate lies where the last beat's T wave would."""
    elapsed = search.picker.position - search.last_beat
    return search.beats > 0 and elapsed < T_WAVE_S * search.rate


@kernel
def is_low_t_wave(search: Search) -> bool:
    """Hamilton and Tompkins' test for a T wave: early, and under half the last beat's height."""
    return is_early(search) and search.height < T_WAVE_SHARE * search.beat_level.recent[0]


@kernel
def offer(search: Search, trace: Instants, verdict: int, marks: Marks) -> None:
    """Act on a rule's verdict on the candidate."""
    position, height = search.picker.position, search.height
    passes = verdict == BEAT and search.beat_level.value > 0
    tiny = is_tiny(search.trust, height) and height <= TINY_SHARE * search.beat_level.value
    spare = verdict != NOISE and not is_early(search) and not tiny
    if (passes or spare) and is_baseline_shift(trace, position, search.rate):
        return
    if passes and not fails_probation(search.trust, trace, height):
        _take_beat(search, trace, position, height, marks)
        return
    if passes:
        _reset_levels(search, search.trust.level)
    _update_level(search.noise_level, height, search.beat_level.value)
    if spare and not search.best_spare_height:
        search.first_spare = position
    if spare and height > search.best_spare_height:
        search.best_spare, search.best_spare_height = position, height


@kernel
def _take_beat(search: Search, trace: Instants, position: int, height: float, marks: Marks) -> None:
    trust, beat_level, interval = search.trust, search.beat_level, search.interval
    accept(marks, position, trust.now)
    if search.beats:
        _update_level(interval, float(position - search.last_beat), MAX_STEP * interval.value)
    level = level_after_gain_change(trust, trace, position, height, beat_level.value)
    level = corrected_level(trust, height, beat_level.value) or level
    if level:
        _reset_levels(search, level)
    _update_level(beat_level, height, MAX_STEP * beat_level.value)
    search.beats += 1
    search.last_beat, search.best_spare_height = position, 0.0
    note_beat(trust, trace, position, height, beat_level.value)


@kernel
def _review(search: Search, trace: Instants, marks: Marks) -> None:
    """Search back if a beat is overdue, and learn afresh if it is long overdue."""
    now, hold = search.trust.now, search.picker.hold
    expiring = now - search.best_spare >= (LOOK_BACK_S - REVIEW_S) * search.rate
    overdue = now - search.last_beat - hold > search.search_back_after * search.interval.value
    share = search.search_back_share
    if search.beat_level.power == MEAN_SQUARE:
        share **= 0.5
    passes = search.best_spare_height > share * threshold(search)
    if search.beat_level.value and (expiring or overdue) and passes:
        _take_beat(search, trace, search.best_spare, search.best_spare_height, marks)
        rewind(search.picker, search.last_beat + hold)
    elif now - search.last_beat > LEARNING_S * search.rate:
        _learn(search, trace)
        if expiring:
            search.best_spare_height = 0.0


@kernel
def _learn(search: Search, trace: Instants) -> None:
    """Take the best spare as the height of a beat, if it looks like one, and read again."""
    position, height = search.best_spare, search.best_spare_height
    if may_learn(search.trust, trace, position, height, search.beat_level.value, search.last_beat):
        _reset_levels(search, height)
        search.best_spare_height = 0.0
        rewind(search.picker, max(search.first_spare, search.settled) + 1)


@kernel
def _reset_levels(search: Search, beat_level: float) -> None:
    search.beat_level.value = search.beat_level.recent[:] = beat_level
    search.noise_level.value = search.noise_level.recent[:] = 0.0


@kernel
def _settle(search: Search) -> None:
    picker = search.picker
    earliest = picker.position if picker.height else picker.cursor - 1
    if search.best_spare_height:
        oldest = search.trust.now - int(LOOK_BACK_S * search.rate)
        earliest = min(earliest, search.best_spare, max(search.first_spare, oldest))
    search.settled = max(search.settled, earliest)


@kernel
def _update_level(level: Level, value: float, limit: float) -> None:
    """Take a new value. A mean takes it as `limit` at most; a median needs no such guard."""
    remember(level.recent, value)
    if not level.power:
        level.value = median(level.recent)
        return
    old, new = level.value**level.power, min(value, limit) ** level.power
    level.value = (old + (new - old) / MEMORY) ** (1 / level.power)
