"""The shapes of a patient's recent beats, what is usual for each, and which is the normal one."""

import math
from typing import Annotated

import numpy as np

from dsp.beat_types.shape import QRS_END, QRS_START, TIMING, TRAITS, WAVE, WAVE_R, RrTiming, mean
from dsp.kernel import Integers, Singles, Struct, kernel
from dsp.numerics.network import dense

TEMPLATES = 16
QRS = QRS_END - QRS_START
MAX_SHIFT = 7  # in values of a view, of 4 ms
ALIKE = 0.9  # the similarity at which a beat joins a template
SHAPE_BEATS, SHARE_BEATS = 20, 64  # how many beats a template's means and its share remember
ABSENT_BEATS = 6  # after so many without it, the normal template fades fast
FAST_CYCLE = 2 * math.log(0.62 / 0.7)  # about 100 a minute, on the scale of `RrTiming.before`
SETTLED_BEATS, SETTLED_CYCLE = 12, 2 * math.log(0.44 / 0.7)  # about 135 a minute

# A profile is a beat's traits, its timing, and the first network's opinion of it.
BEFORE, EARLINESS = (TRAITS + RrTiming._fields.index(name) for name in ("before", "earliness"))
LOOKS_VENTRICULAR, LOOKS_PACED, LOOKS_FALSE, PROFILE = range(TRAITS + TIMING, TRAITS + TIMING + 4)


class BeatBank(Struct):
    waves: Annotated[Singles, TEMPLATES, WAVE]
    profiles: Annotated[Singles, TEMPLATES, PROFILE]
    units: Annotated[Singles, QRS, TEMPLATES]  # each QRS with zero mean and unit norm, in a column
    norms: Annotated[Singles, TEMPLATES]
    shares: Annotated[Singles, TEMPLATES]
    counts: Annotated[Integers, TEMPLATES]
    repeats: Annotated[Singles, TEMPLATES]  # how often its beats follow one of their own
    similarities: Annotated[Singles, TEMPLATES]  # to the last beat
    shifts: Annotated[Integers, TEMPLATES]  # at which they were reached
    normal: int
    last: int
    absent: int  # beats since one was normal
    qrs: Annotated[Singles, QRS]
    products: Annotated[Singles, TEMPLATES]
    zeros: Annotated[Singles, TEMPLATES]


@kernel
def nearest(bank: BeatBank, smoothed: Singles, middle: int) -> int:
    """Slide a beat along every template. Return the one that it joins, or an emptied one."""
    qrs, products, similarities = bank.qrs, bank.products, bank.similarities
    similarities[:] = -1
    norm = 1.0
    for shift in range(-MAX_SHIFT, MAX_SHIFT + 1):
        for index in range(QRS):
            qrs[index] = smoothed[np.uint64(middle + shift + 2 * (index + QRS_START - WAVE_R))]
        norm = _norm(qrs)
        dense(qrs, bank.units, bank.zeros, products)
        for each in range(TEMPLATES):
            if products[each] > similarities[each] * norm:
                similarities[each], bank.shifts[each] = products[each] / norm, shift
    best, weakest = 0, (bank.normal + 1) % TEMPLATES
    for each in range(TEMPLATES):
        if bank.counts[each]:
            similarities[each] -= 0.3 * math.log(norm / bank.norms[each]) ** 2
        if _appeal(bank, each) > _appeal(bank, best):
            best = each
        if each != bank.normal and bank.shares[each] < bank.shares[weakest]:
            weakest = each
    if similarities[best] >= ALIKE:
        return best
    bank.counts[weakest], bank.shares[weakest], bank.shifts[weakest] = 0, 0, 0
    return weakest


@kernel
def _appeal(bank: BeatBank, template: int) -> float:
    """A common template wins a close contest, so that its chance duplicates die out."""
    similarity = bank.similarities[template]
    return float(similarity + 0.04 * math.sqrt(bank.shares[template]) * (similarity >= ALIKE))


@kernel
def _norm(qrs: Singles) -> float:
    total = squares = 0.0
    for value in qrs:
        total, squares = total + value, squares + value * value
    return math.sqrt(max(squares - total * total / len(qrs), 1e-8))


@kernel
def blend(means: Singles, values: Singles, pull: float) -> None:
    """Move running means a part of the way to new values."""
    for index in range(len(means)):
        means[index] += np.float32(pull) * (values[index] - means[index])


@kernel
def learn(bank: BeatBank, own: int, wave: Singles, profile: Singles) -> None:
    """Add a beat to its template, and choose the normal template afresh."""
    bank.counts[own] += 1
    pull = 1 / min(bank.counts[own], SHAPE_BEATS)
    blend(bank.waves[own], wave, pull)
    blend(bank.profiles[own], profile, pull)
    bank.repeats[own] += pull * ((own == bank.last) - bank.repeats[own])
    qrs = bank.waves[own][QRS_START:QRS_END]
    level, bank.norms[own] = mean(qrs, 0, QRS), _norm(qrs)
    for index in range(QRS):
        bank.units[index, own] = (qrs[index] - level) / bank.norms[own]
    bank.last, bank.absent = own, 0 if own == bank.normal else bank.absent + 1
    held = _is_tachycardia(bank, own)
    for each in range(TEMPLATES):
        if not (held and each == bank.normal):
            bank.shares[each] += ((each == own) - bank.shares[each]) / SHARE_BEATS
    if not held:
        if bank.absent > ABSENT_BEATS and bank.counts[own] > 3:
            bank.shares[bank.normal] *= 0.75
        if _normality(bank, own) > _normality(bank, bank.normal) + 0.2:
            bank.normal, bank.absent = own, 0


@kernel
def is_settled(bank: BeatBank, own: int, profile: Singles) -> bool:
    """Tell whether a beat has the long-standing normal shape, on time and at a moderate rate."""
    cycle = bank.profiles[own, BEFORE]
    is_known = own == bank.normal and bank.counts[own] >= SETTLED_BEATS
    return bool(is_known and cycle > SETTLED_CYCLE and profile[BEFORE] > cycle - 0.2)


@kernel
def _is_tachycardia(bank: BeatBank, own: int) -> bool:
    """Tell a ventricular rhythm, which must never become the normal one, from a change of lead."""
    profile, normal = bank.profiles[own], bank.profiles[bank.normal]
    if bank.counts[bank.normal] < 4 or profile[BEFORE] > FAST_CYCLE:
        return False
    is_faster = profile[BEFORE] < normal[BEFORE] - 0.35
    excess = profile[LOOKS_VENTRICULAR] - normal[LOOKS_VENTRICULAR]
    return bool(excess > (0.1 if is_faster else 0.5))


@kernel
def _normality(bank: BeatBank, template: int) -> float:
    """The normal beats are common, do not look ventricular or false, and do not come early."""
    if bank.counts[template] == 0:
        return -np.inf
    profile = bank.profiles[template]
    doubt = 4 * profile[LOOKS_VENTRICULAR] + 3 * profile[LOOKS_FALSE] + profile[LOOKS_PACED] / 2
    earliness = min(max(profile[EARLINESS], 0.0), 1.0)
    return float(math.log(bank.shares[template] + 1e-6) - doubt - earliness)
