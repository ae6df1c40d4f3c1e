"""The decision stage: announce a likely peak at once, and judge it when what follows is known."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel, new_records, new_state, slot
from dsp.numerics import filters
from dsp.numerics.network import load_weights
from dsp.qrs.default import evidence
from dsp.qrs.default.candidate import SHAPE_TIMES_S, Peak, compare, measure
from dsp.qrs.default.detail import HUM_LEAK_HZ, detail
from dsp.qrs.default.matching import MATCH_TIMES_S, Matcher
from dsp.qrs.default.network import WEIGHTS_FILE, QrsWeights, log_odds
from dsp.qrs.default.patient import FIRST_INTERVAL_S, SURE, Learnt, note_beat, note_other
from dsp.qrs.default.repetition import is_uncounted_cycle
from dsp.qrs.peaks import Picker, next_peak
from dsp.qrs.stages import Instants, Marks, accept, announce, resolve
from dsp.signal.front_end import ring_length

SMOOTHING_HZ, SMOOTHING_SPAN_S = 30.0, 0.065  # takes out the mains, and evens out the rates
HOLD_S = 0.085  # a candidate is a peak that no higher one follows this soon
REFRACTORY_S = 0.15
QUEUE = 16  # holds the forerunners, and all the candidates that fit in the look-ahead
SHAPE_KNOWN_S = 0.19  # after its peak, by when all of a shape has been smoothed
FLOOR_SPAN_S, FLOOR_POINTS = 2.0, 32

# A peak under these shares of the beats' level is dropped unseen.
TINY_WHEN_EARLY, TINY_WHEN_DUE = 0.12, 0.04
DUE = 0.85  # of the usual interval
PATIENCE_S = 1.5  # after this long without a beat, only a trusted level counts

# A peak is announced if it reaches a share of the level: a larger one where a T wave may be.
LIKELY, LIKELY_IN_T_WAVE = 0.45, 0.75
T_WAVE_S, ANNOUNCE_APART_S = 0.36, 0.18

# A candidate within all these bounds is a beat, without asking the network.
CLEAR_LIKENESS, CLEAR_SHARE, CLEAR_DOUBT, CLEAR_NOISE = 0.95, 0.3, 0.01, 0.35
CLEAR_SPREAD = 1.3  # of its size and its interval, either way
# So is one that passes these, however doubtful the last verdicts were.
FAMILIAR_LIKENESS, FAMILIAR_AFTER_S, FAMILIAR_PROMINENCE = 0.97, 0.5, 6.0
OVERSHADOWED = 0.25  # of the level

FIRST_BEAT_CAUTION = 0.7  # in log-odds: a false first beat becomes the pattern for the rest


class Question(Struct):
    """What the network was asked, for training."""

    inputs: evidence.PeakInputs
    anchor: int
    height: float
    last_beat: int


class _State(Struct):
    rate: float
    look_ahead: int
    offsets: evidence.Offsets
    smoothed: int  # the smoothed signal is known before this position
    picker: Picker
    queue: Annotated[Records[Peak], QUEUE]
    queued: int
    measured: int
    judged: int
    last_announced: int
    patient: Learnt
    matcher: Matcher
    inputs: evidence.PeakInputs
    journalled: int


@dataclass(frozen=True)
class NetworkDecision:
    """Judges the peaks of an `Envelope` with the shipped network."""

    def start(self, rate: float) -> "Judge":
        return Judge(rate, load_weights(WEIGHTS_FILE, QrsWeights))


class Judge:
    """The running stage. Given a `journal`, it takes no short cuts, and notes what it asked."""

    def __init__(
        self, rate: float, weights: Records[QrsWeights], journal: Records[Question] | None = None
    ) -> None:
        self._weights = weights
        self._journal = new_records(Question, 0) if journal is None else journal
        self._taps = filters.low_pass(rate, SMOOTHING_HZ, SMOOTHING_SPAN_S)
        self._smooth = np.zeros(ring_length(rate))
        self._state = new_state(_State, rate=rate)
        state, patient = self._state[0], self._state[0].patient
        state.look_ahead = round(evidence.LOOK_AHEAD_S * rate)
        state.offsets.signal[:] = np.round(evidence.SIGNAL_TIMES_S * rate)
        state.offsets.envelope[:] = np.round(evidence.ENVELOPE_TIMES_S * rate)
        state.offsets.shape[:] = np.round(SHAPE_TIMES_S * rate)
        state.matcher.offsets[:] = np.round(MATCH_TIMES_S * rate)
        state.picker.hold = round(HOLD_S * rate)
        state.last_announced, patient.last_beat = int(-rate), int(-FIRST_INTERVAL_S * rate)
        patient.intervals_s[:] = patient.interval_s = patient.steady_interval_s = FIRST_INTERVAL_S

    @property
    def questions(self) -> Records[Question]:
        """The part of the journal that is filled."""
        return self._journal[: self._state[0].journalled]

    def decide(self, trace: Instants, end: int, final: bool, marks: Marks) -> int:
        return _decide(
            self._state,
            self._weights,
            self._journal,
            self._taps,
            self._smooth,
            trace,
            end,
            final,
            marks,
        )


@kernel
def _decide(
    states: Records[_State],
    weights: Records[QrsWeights],
    journal: Records[Question],
    taps: Floats,
    smooth: Floats,
    trace: Instants,
    end: int,
    final: bool,
    marks: Marks,
) -> int:
    state = states[0]
    picker = state.picker
    _smooth(state, taps, smooth, trace, end, final)
    while picker.cursor < end or (final and state.judged < state.queued):
        oldest = state.queue[state.judged % QUEUE]
        due = oldest.position + state.look_ahead + 1 if state.judged < state.queued else end + 1
        height = next_peak(picker, trace, min(end, due))
        if height and trace[slot(trace, picker.position)].valid and not _is_tiny(state, height):
            _enqueue(state, height, marks)
        if picker.cursor >= due or (final and picker.cursor == end and state.judged < state.queued):
            probability = _judge(state, weights[0], journal, smooth, trace)
            _conclude(state, probability, marks)
    earliest = picker.position if picker.height else picker.cursor - 1
    if state.judged < state.queued:
        earliest = state.queue[state.judged % QUEUE].position
    return earliest - picker.hold  # an anchor may precede its peak


@kernel
def _smooth(
    state: _State, taps: Floats, smooth: Floats, trace: Instants, end: int, final: bool
) -> None:
    half = len(taps) // 2
    for position in range(state.smoothed, end - half):
        total = 0.0
        for lag in range(len(taps)):
            total += taps[lag] * trace[slot(trace, position - half + lag)].signal
        smooth[slot(smooth, position)] = total
    state.smoothed = max(0, end - half)
    if final:  # the last candidates look past the end
        for position in range(state.smoothed, end + state.look_ahead):
            smooth[slot(smooth, position)] = smooth[slot(smooth, position - 1)]
            trace[slot(trace, position + half)].feature = 0.0


@kernel
def _is_tiny(state: _State, height: float) -> bool:
    patient = state.patient
    waited_s = (state.picker.position - max(patient.last_beat, state.last_announced)) / state.rate
    level = min(patient.level, patient.trusted_level)
    if not level and waited_s < PATIENCE_S:
        level = min(patient.level, patient.heights[0])
    early = waited_s < DUE * patient.interval_s
    return height < level * (TINY_WHEN_EARLY if early else TINY_WHEN_DUE)


@kernel
def _enqueue(state: _State, height: float, marks: Marks) -> None:
    candidate, patient = state.queue[state.queued % QUEUE], state.patient
    candidate.position, candidate.height = state.picker.position, height
    state.queued += 1
    waited_s = (candidate.position - max(patient.last_beat, state.last_announced)) / state.rate
    share = LIKELY_IN_T_WAVE if waited_s < T_WAVE_S else LIKELY
    candidate.announced = waited_s > ANNOUNCE_APART_S and height > share * patient.level > 0
    if candidate.announced:
        announce(marks, candidate.position, state.picker.cursor - 1)
        state.last_announced = candidate.position


@kernel
def _judge(
    state: _State, weights: QrsWeights, journal: Records[Question], smooth: Floats, trace: Instants
) -> float:
    """Return the probability that the oldest candidate is a beat."""
    candidate, patient = state.queue[state.judged % QUEUE], state.patient
    _examine(state, state.judged, smooth)
    candidate.detail = detail(smooth, trace, candidate.anchor, 0, state.rate)
    waited_s = (candidate.anchor - patient.last_beat) / state.rate
    if waited_s < REFRACTORY_S or not candidate.size or _is_hum(candidate):
        return 0.0
    if not patient.beats and not _is_whole(state, candidate, trace):
        return 0.0
    if not len(journal):
        if _is_clear(candidate, patient, waited_s) or _is_familiar(state, candidate, trace):
            return 1.0
        if _is_overshadowed(state, candidate):
            return 0.0
    _describe(state, candidate, smooth, trace)
    if state.journalled < len(journal):
        question = journal[state.journalled]
        question.inputs = state.inputs
        question.anchor, question.height = candidate.anchor, candidate.height
        question.last_beat = patient.last_beat
        state.journalled += 1
    caution = 0.0 if patient.beats or len(journal) else FIRST_BEAT_CAUTION
    probability = 1 / (1 + math.exp(caution - log_odds(weights, state.inputs)))
    overruled = probability <= 0.5 and is_uncounted_cycle(
        state.queue, state.judged, patient, smooth, trace, state.rate
    )
    return 1.0 if overruled else probability


@kernel
def _examine(state: _State, number: int, smooth: Floats) -> None:
    candidate = state.queue[number % QUEUE]
    if number == state.measured:
        measure(candidate, smooth, state.offsets.shape, state.rate)
        state.measured += 1
    compare(candidate, state.patient.bank)


@kernel
def _is_hum(candidate: Peak) -> bool:
    """Tell whether a peak is no more than what the mains leaks into the envelope."""
    return candidate.height < HUM_LEAK_HZ * candidate.detail


@kernel
def _is_whole(state: _State, candidate: Peak, trace: Instants) -> bool:
    """With no beat to compare it to, a candidate needs real signal on both sides."""
    before, after = candidate.position - state.picker.hold, candidate.position + state.look_ahead
    return trace[slot(trace, before)].valid and trace[slot(trace, after)].valid


@kernel
def _is_clear(candidate: Peak, patient: Learnt, waited_s: float) -> bool:
    return (
        candidate.likeness > CLEAR_LIKENESS
        and candidate.share > CLEAR_SHARE
        and patient.doubt < CLEAR_DOUBT
        and patient.confidences[0] > SURE
        and patient.noise_level < CLEAR_NOISE * candidate.height
        and 1 / CLEAR_SPREAD < candidate.relative_size < CLEAR_SPREAD
        and 1 / CLEAR_SPREAD < waited_s / patient.interval_s < CLEAR_SPREAD
    )


@kernel
def _is_familiar(state: _State, candidate: Peak, trace: Instants) -> bool:
    """The usual beat, standing out, counts at any interval: else one miss could breed the next."""
    patient = state.patient
    return (
        candidate.usual_likeness > FAMILIAR_LIKENESS
        and candidate.anchor - patient.last_beat > FAMILIAR_AFTER_S * state.rate
        and 1 / CLEAR_SPREAD < candidate.relative_size < CLEAR_SPREAD
        and candidate.height * CLEAR_SPREAD > max(patient.level, patient.trusted_level)
        and candidate.height > FAMILIAR_PROMINENCE * _floor(state, candidate, trace)
    )


@kernel
def _is_overshadowed(state: _State, candidate: Peak) -> bool:
    """Tell whether a small peak would put one of the beats' size into its refractory period."""
    follower, level = state.queue[(state.judged + 1) % QUEUE], state.patient.level
    return (
        state.queued > state.judged + 1
        and follower.position - candidate.position < REFRACTORY_S * state.rate
        and candidate.height < OVERSHADOWED * level
        and level / CLEAR_SPREAD < follower.height < level * CLEAR_SPREAD
    )


@kernel
def _describe(state: _State, candidate: Peak, smooth: Floats, trace: Instants) -> None:
    inputs, patient = state.inputs, state.patient
    evidence.describe_waves(inputs, candidate, smooth, trace, state.offsets)
    evidence.describe_detail(inputs, candidate, patient, smooth, trace, state.rate)
    evidence.describe_levels(inputs, candidate, patient, _floor(state, candidate, trace))
    evidence.describe_rhythm(inputs, candidate, patient, state.rate)
    evidence.describe_matches(inputs, candidate, patient.bank, state.matcher, smooth, state.rate)
    evidence.describe_repeats(inputs, state.queue, state.judged, state.rate)
    inputs.followers[:] = 0.0
    for rank in range(min(evidence.FOLLOWERS, state.queued - state.judged - 1)):
        follower = state.queue[(state.judged + 1 + rank) % QUEUE]
        if follower.position + SHAPE_KNOWN_S * state.rate < state.picker.cursor:
            _examine(state, state.judged + 1 + rank, smooth)
            evidence.describe_follower(inputs, rank, follower, candidate, patient, state.rate)


@kernel
def _floor(state: _State, candidate: Peak, trace: Instants) -> float:
    """Return the level of the envelope between its peaks: the mean of what is under its mean."""
    stop = candidate.position + state.look_ahead
    span = min(stop, int(FLOOR_SPAN_S * state.rate))
    ceiling = np.inf
    for _ in range(2):
        total, count = 0.0, 0
        for point in range(FLOOR_POINTS):
            value = trace[slot(trace, stop - point * span // FLOOR_POINTS)].feature
            total += value if value <= ceiling else 0.0
            count += value <= ceiling
        ceiling = total / count if count else ceiling
    return ceiling


@kernel
def _conclude(state: _State, probability: float, marks: Marks) -> None:
    candidate, now = state.queue[state.judged % QUEUE], state.picker.cursor - 1
    state.judged += 1
    is_beat = probability > 0.5
    if candidate.announced:
        resolve(marks, is_beat, now)
    elif is_beat:
        # Beats are confirmed in order, so later announcements must make way for this one.
        for number in range(state.judged, state.queued):
            if state.queue[number % QUEUE].announced:
                state.queue[number % QUEUE].announced = False
                resolve(marks, False, now)
        accept(marks, candidate.position, now)
    if is_beat:
        note_beat(state.patient, candidate, probability, state.rate)
    else:
        note_other(state.patient, candidate, probability)
