"""What the detector has learnt of this signal: its levels, its rhythm and its shapes."""

from typing import Annotated

from dsp.kernel import Floats, Struct, kernel, median, remember
from dsp.qrs.default.candidate import SAME_SHAPE, Peak, QrsBank, absorb

MEMORY = 7  # beats in a median
FIRST_INTERVAL_S = 0.8
LONGEST_INTERVAL_S = 4.0
TREND_PULL = 0.1  # how far one candidate moves a running mean
SURE = 0.9  # the probability from which a beat may move the trusted level
TRUSTED_SHARE = 0.2  # and the share of recent beats that must have had its shape
TRUST_STEP = 0.02  # the most that one beat moves that level, as a share of it
# As doubt nears this, lasting memories all but freeze, so that they outlive minutes of noise.
FREEZING_DOUBT, FROZEN_PACE = 0.05, 0.04


class Learnt(Struct):
    bank: QrsBank
    beats: int
    last_beat: int
    heights: Annotated[Floats, MEMORY]  # newest first, as are the next three
    intervals_s: Annotated[Floats, MEMORY]
    confidences: Annotated[Floats, MEMORY]
    likenesses: Annotated[Floats, MEMORY]
    level: float  # the median of `heights`
    trusted_level: float  # a slow one that artefacts do not move; 0 until it is earned
    detail: float  # the mean of the sure beats'
    interval_s: float  # the median of `intervals_s`
    steady_interval_s: float  # a slow one, from sure beats alone
    irregularity: float  # the mean change between successive intervals, over `interval_s`
    steady_irregularity: float
    noise_level: float  # the mean height of the candidates that were not beats
    doubt: float  # the mean probability that a verdict was wrong
    lasting_doubt: float  # the same, over some 20 s
    rival: int  # the likeliest rejected candidate since the last beat
    rival_probability: float


@kernel
def note_beat(patient: Learnt, beat: Peak, probability: float, rate: float) -> None:
    """Learn from a confirmed beat."""
    sure = probability > SURE and beat.likeness > SAME_SHAPE
    pace = max(FROZEN_PACE, 1 - max(patient.doubt, patient.lasting_doubt) / FREEZING_DOUBT)
    if patient.beats < MEMORY:
        pace = 1.0
    if patient.beats:
        _note_interval(patient, (beat.anchor - patient.last_beat) / rate, pace * sure)
    for _ in range(1 if patient.beats else MEMORY):
        remember(patient.heights, beat.height)
    remember(patient.confidences, probability)
    remember(patient.likenesses, beat.likeness)
    patient.level = median(patient.heights)
    if sure and beat.share > TRUSTED_SHARE:
        trusted = patient.trusted_level or patient.level
        pull = pace * TREND_PULL if patient.detail else 1.0
        patient.detail += pull * (beat.detail - patient.detail)
        step = 1 + pace * TRUST_STEP
        patient.trusted_level = max(trusted / step, min(patient.level, trusted * step))
    absorb(patient.bank, beat, pace * probability**2)
    _note_doubt(patient, 1 - probability)
    patient.beats += 1
    patient.last_beat, patient.rival_probability = beat.anchor, 0.0


@kernel
def note_other(patient: Learnt, candidate: Peak, probability: float) -> None:
    """Learn from a candidate that was not a beat."""
    patient.noise_level += 2 * TREND_PULL * (candidate.height - patient.noise_level)
    _note_doubt(patient, probability)
    if probability > patient.rival_probability:
        patient.rival, patient.rival_probability = candidate.anchor, probability


@kernel
def _note_doubt(patient: Learnt, doubt: float) -> None:
    patient.doubt += TREND_PULL * (doubt - patient.doubt)
    patient.lasting_doubt += TREND_PULL / 5 * (doubt - patient.lasting_doubt)


@kernel
def _note_interval(patient: Learnt, interval_s: float, pace: float) -> None:
    interval_s = min(interval_s, LONGEST_INTERVAL_S)
    change = min(1.0, abs(interval_s - patient.intervals_s[0]) / patient.interval_s)
    for _ in range(MEMORY if patient.beats == 1 else 1):
        remember(patient.intervals_s, interval_s)
    patient.interval_s = median(patient.intervals_s)
    patient.irregularity += 2 * TREND_PULL * (change - patient.irregularity)
    if min(patient.confidences[0], patient.confidences[1]) > SURE:
        patient.steady_interval_s += pace * TREND_PULL * (interval_s - patient.steady_interval_s)
        patient.steady_irregularity += (
            pace * TREND_PULL / 2 * (change - patient.steady_irregularity)
        )
