"""What the network is told about a candidate. Nothing in it depends on unit, offset or polarity."""

import math
from typing import Annotated

import numpy as np

from dsp.kernel import WHOLE, Floats, Integers, Records, Singles, Struct, fill, kernel, slot
from dsp.qrs.default.candidate import SHAPE_POINTS, Peak, QrsBank, correlation
from dsp.qrs.default.detail import SPANS, SPANS_BEFORE, detail
from dsp.qrs.default.matching import MATCHES, Matcher, match
from dsp.qrs.default.patient import MEMORY, Learnt
from dsp.qrs.stages import Instants

LOOK_AHEAD_S = 0.4
FOLLOWERS = 2  # later candidates that are described too
FORERUNNERS = 10  # earlier candidates, beats or not, that are searched for a twin
SLOPE_TO_HEIGHT_S = 0.04  # makes the signal comparable with the envelope
SLOPE_TO_DETAIL_S = 0.003  # and its detail

# Where the signal is read, from the anchor; and the envelope, from its peak. Both finest nearby.
SIGNAL_TIMES_S = np.r_[-54:-18:4, -18:-6:2, -6:6, 6:18:2, 18:37:3] / 120
ENVELOPE_TIMES_S = np.r_[-240:-72:7, -72:0:4, 4:48:4, 47] / 120
SIGNAL_POINTS, ENVELOPE_POINTS = len(SIGNAL_TIMES_S), len(ENVELOPE_TIMES_S)


class Offsets(Struct):
    shape: Annotated[Integers, SHAPE_POINTS]
    signal: Annotated[Integers, SIGNAL_POINTS]
    envelope: Annotated[Integers, ENVELOPE_POINTS]


class PeakInputs(Struct):
    signal: Annotated[Singles, SIGNAL_POINTS]
    envelope: Annotated[Singles, ENVELOPE_POINTS]
    levels: Annotated[Singles, 21]
    rhythm: Annotated[Singles, 20]
    recent_beats: Annotated[Singles, MEMORY, 5]
    matches: Annotated[Singles, MATCHES]
    followers: Annotated[Singles, FOLLOWERS, 7]
    repeats: Annotated[Singles, 8]
    details: Annotated[Singles, SPANS]
    sharpness: Annotated[Singles, 3]
    values: Annotated[Singles, WHOLE]


@kernel
def describe_waves(
    inputs: PeakInputs, candidate: Peak, smooth: Floats, trace: Instants, offsets: Offsets
) -> None:
    """Describe the signal and the envelope around a candidate, on the candidate's own scale."""
    scale = math.copysign(1 / (SLOPE_TO_HEIGHT_S * candidate.height), candidate.curvature)
    baseline = smooth[slot(smooth, candidate.anchor)] - candidate.curvature
    for point in range(SIGNAL_POINTS):
        value = scale * (smooth[slot(smooth, candidate.anchor + offsets.signal[point])] - baseline)
        inputs.signal[point] = 3 * value / (1 + abs(value))
    for point in range(ENVELOPE_POINTS):
        place = candidate.position + offsets.envelope[point]
        value = trace[slot(trace, place)].feature if place >= 0 else 0.0
        inputs.envelope[point] = _ratio(value, candidate.height) + 1


@kernel
def describe_detail(
    inputs: PeakInputs,
    candidate: Peak,
    patient: Learnt,
    smooth: Floats,
    trace: Instants,
    rate: float,
) -> None:
    """Describe how sharp a candidate is, beside its surroundings and the beats."""
    around, usual = 0.0, patient.detail or candidate.detail
    for span in range(SPANS):
        value = detail(smooth, trace, candidate.anchor, span - SPANS_BEFORE, rate)
        inputs.details[span] = _ratio(value, SLOPE_TO_DETAIL_S * candidate.height)
        around += value / SPANS
    values = (
        _ratio(candidate.detail, 2 * around),
        _ratio(candidate.detail, usual),
        _ratio(usual, 2 * around),
    )
    fill(inputs.sharpness, values)


@kernel
def describe_levels(inputs: PeakInputs, candidate: Peak, patient: Learnt, floor: float) -> None:
    """Describe a candidate's size and shape beside those of the beats and the noise."""
    height, usual = candidate.height, patient.bank.templates[patient.bank.commonest]
    values = (
        _ratio(height, patient.level or height),
        _ratio(height, patient.trusted_level or height),
        _ratio(4 * height, patient.trusted_level or height),
        _ratio(height, 3 * patient.noise_level),
        _ratio(height, 4 * floor),
        _ratio(patient.trusted_level or height, 4 * floor),
        _ratio(candidate.relative_size, 1.0),
        _ratio(candidate.size, usual.size or candidate.size),
        _ratio(candidate.size, 2 * SLOPE_TO_HEIGHT_S * height),
        candidate.likeness,
        _closeness(candidate.likeness),
        candidate.usual_likeness,
        _closeness(candidate.usual_likeness),
        2 * math.sqrt(candidate.share),
        2 * usual.share,
        4 * math.sqrt(patient.doubt),
        4 * math.sqrt(patient.lasting_doubt),
        _ratio(patient.level, patient.trusted_level or patient.level),
        _ratio(3 * patient.noise_level, patient.trusted_level or height),
        2 / (1 + patient.beats),
        1.0 if patient.trusted_level else 0.0,
    )
    fill(inputs.levels, values)


@kernel
def describe_rhythm(inputs: PeakInputs, candidate: Peak, patient: Learnt, rate: float) -> None:
    """Describe when a candidate comes, beside the beats before it."""
    waited = (candidate.anchor - patient.last_beat) / rate
    usual, steady = patient.interval_s, patient.steady_interval_s
    rival = (candidate.anchor - patient.rival) / rate if patient.rival_probability else waited
    values = (
        _ratio(waited, 0.3),
        _ratio(waited, 3.0),
        _nearness(waited, 0.2),
        _nearness(waited, 0.3),
        _ratio(waited, usual),
        _nearness(waited, usual),
        _nearness(waited, 2 * usual),
        _ratio(waited, steady),
        _nearness(waited, steady),
        _nearness(waited, 2 * steady),
        _nearness(waited + patient.intervals_s[0], steady),
        _nearness(waited + patient.intervals_s[0], 2 * steady),
        _nearness(waited + patient.intervals_s[0], 2 * usual),
        _ratio(usual, 0.7),
        _ratio(steady, 0.7),
        3 * math.sqrt(patient.irregularity),
        3 * math.sqrt(patient.steady_irregularity),
        3 * math.sqrt(patient.rival_probability),
        _ratio(rival, usual),
        _nearness(rival, usual),
    )
    fill(inputs.rhythm, values)
    for age in range(MEMORY):
        beat = (
            _ratio(waited, patient.intervals_s[age]),
            _nearness(waited, patient.intervals_s[age]),
            _ratio(candidate.height, patient.heights[age] or candidate.height),
            3 * (1 - patient.confidences[age]),
            _closeness(patient.likenesses[age]),
        )
        fill(inputs.recent_beats[age], beat)


@kernel
def describe_matches(
    inputs: PeakInputs,
    candidate: Peak,
    bank: QrsBank,
    matcher: Matcher,
    smooth: Floats,
    rate: float,
) -> None:
    """Describe where, around a candidate, the patient's usual beat is to be seen."""
    fits = inputs.matches
    match(fits, matcher, bank.templates[bank.commonest], smooth, candidate.anchor, rate)
    for index in range(MATCHES):
        fits[index] = _closeness(fits[index])


@kernel
def describe_follower(
    inputs: PeakInputs, rank: int, follower: Peak, candidate: Peak, patient: Learnt, rate: float
) -> None:
    """Describe a later candidate, which may be the better claim to the same beat."""
    waited = (follower.anchor - patient.last_beat) / rate
    values = (
        2 - 3 * (follower.position - candidate.position) / rate,
        _ratio(follower.height, candidate.height),
        _ratio(follower.relative_size, 1.0),
        _closeness(follower.likeness),
        _closeness(follower.usual_likeness),
        _nearness(waited, patient.interval_s),
        _nearness(waited, patient.steady_interval_s),
    )
    fill(inputs.followers[rank], values)


@kernel
def describe_repeats(inputs: PeakInputs, queue: Records[Peak], number: int, rate: float) -> None:
    """Describe a candidate's closest twins. A new rhythm repeats itself, and artefacts less so."""
    candidate = queue[number % len(queue)]
    best, second, best_s, second_s, total = 0.0, 0.0, 0.0, 0.0, 0.0
    for earlier in range(max(0, number - FORERUNNERS), number):
        other = queue[earlier % len(queue)]
        sizes = 2 / (other.size / candidate.size + candidate.size / other.size)
        fit = sizes * correlation(other.shape, candidate.shape)
        ago_s = (candidate.anchor - other.anchor) / rate
        total += max(0.0, fit) ** 16
        if fit > best:
            best, best_s, second, second_s = fit, ago_s, best, best_s
        elif fit > second:
            second, second_s = fit, ago_s
    nearer, further = max(min(best_s, second_s), 1 / rate), max(best_s, second_s)
    values = (
        _closeness(best),
        _closeness(second),
        0.02 / (1.01 - best),
        0.02 / (1.01 - second),
        math.sqrt(total),
        _ratio(nearer, 0.6),
        _ratio(further, 1.2),
        _nearness(further / nearer, max(1.0, np.rint(further / nearer))),
    )
    fill(inputs.repeats, values)


@kernel
def _ratio(value: float, reference: float) -> float:
    """Like the logarithm of the ratio near 1, but cheaper, and bounded by 2."""
    total = value + reference
    return 2 * (value - reference) / total if total > 0 else 0.0


@kernel
def _nearness(value: float, target: float) -> float:
    """2 on the target, and half of that an eighth away."""
    return 2 * target**2 / (target**2 + 64 * (value - target) ** 2)


@kernel
def _closeness(correlation: float) -> float:
    """Spreads out the correlations near 1, where the differences matter."""
    return 0.3 / (1.1 - correlation)
