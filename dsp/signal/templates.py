"""The shapes that a lead's beats have had lately: one bank, for quality, beat types and waves.

A beat joins its template as soon as its QRS is known. The whole beat joins that template's
average later, when its view is complete.
"""

import math
from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Integers, Records, Singles, Struct, kernel, new_state
from dsp.numerics.network import dense
from dsp.signal.beat_view import LENGTH, R_INDEX

TEMPLATES = 16
STRANGER = -1  # in place of a template, for a beat that is like none
ALIKE = 0.9  # the similarity at which a beat joins a template
SHAPE_BEATS, AVERAGED_BEATS, WEIGHT_BEATS = 12, 10, 200  # how many each remembers
FRESH_BEATS = 6  # for which a template is kept, so that its beat's view can still find it
STALE_S = 30.0  # an average unused for this long may be of another rate or rhythm

# In values of a view, of 4 ms. A shape is every second one.
POINTS, MAX_SHIFT, MAX_OFF_CENTRE = 29, 7, 13
REACH = POINTS - 1 + MAX_SHIFT + MAX_OFF_CENTRE + 2  # of the signal read on each side of R


class BeatTemplate(Struct):
    shape: Annotated[Singles, POINTS]  # of the QRS, without its mean and slope
    norm: float
    height_mv: float
    weight: float  # its recent beats
    count: int  # all its beats
    joined: int  # the number of its latest beat
    average: Annotated[Floats, LENGTH]  # with the middle of the shape at `R_INDEX`
    averaged: int
    averaged_s: float


class Bank(Struct):
    templates: Annotated[Records[BeatTemplate], TEMPLATES]
    units: Annotated[Singles, POINTS, TEMPLATES]  # each shape at unit length, in a column
    normal: int  # the patient's own beat, which beat typing chooses and nothing replaces
    beats: int
    novelty: float  # the recent share of beats that were like no template
    # How the beat that was last compared fits each template:
    correlations: Annotated[Singles, TEMPLATES]
    similarities: Annotated[Singles, TEMPLATES]  # less a penalty for another size
    middles: Annotated[Integers, TEMPLATES]  # where in its signal
    middle: int  # of its slopes
    smoothed: Annotated[Singles, 2 * REACH + 1]
    shape: Annotated[Singles, POINTS]
    products: Annotated[Singles, TEMPLATES]
    zeros: Annotated[Singles, TEMPLATES]


def new_bank() -> Records[Bank]:
    """Return the bank of a lead that has had no beat."""
    return new_state(Bank)


@kernel
def compare(bank: Bank, signal: Floats, peak: int) -> int:
    """Slide a beat along every template. Return the one that it is like, or `STRANGER`."""
    middle = _smooth(signal[peak - REACH : peak + REACH + 1], bank.smoothed)
    bank.middle, bank.correlations[:] = peak + middle - REACH, -1
    for shift in range(-MAX_SHIFT, MAX_SHIFT + 1):
        norm = _cut(bank.smoothed, middle + shift, bank.shape)
        dense(bank.shape, bank.units, bank.zeros, bank.products)
        for each in range(TEMPLATES):
            if bank.products[each] > bank.correlations[each] * norm:
                bank.correlations[each] = bank.products[each] / norm
                bank.middles[each] = bank.middle + shift
    norm = _cut(bank.smoothed, middle, bank.shape)
    nearest, best = STRANGER, 0.0
    for each in range(TEMPLATES):
        template, similarity = bank.templates[each], float(bank.correlations[each])
        if template.count:
            similarity -= 0.3 * math.log(norm / template.norm) ** 2
        bank.similarities[each] = similarity
        # A common template wins a close contest, so that its chance duplicates die out.
        appeal = similarity + 0.04 * math.sqrt(template.weight / min(bank.beats + 1, WEIGHT_BEATS))
        if similarity >= ALIKE and appeal > best:
            nearest, best = each, appeal
    return nearest


@kernel
def join(bank: Bank, own: int, height_mv: float) -> None:
    """Add the QRS that was last compared to its template, or begin one with a stranger."""
    bank.beats += 1
    bank.novelty += ((own == STRANGER) - bank.novelty) / 8
    for each in range(TEMPLATES):
        bank.templates[each].weight *= 1 - 1 / WEIGHT_BEATS
    if own == STRANGER:
        own = _vacate(bank)
    template = bank.templates[own]
    template.weight, template.count = template.weight + 1, template.count + 1
    template.joined, pull = bank.beats, 1 / min(template.count, SHAPE_BEATS)
    middle = bank.middles[own] - bank.middle + _centre(bank.smoothed)
    _cut(bank.smoothed, middle, bank.shape)
    blend(template.shape, bank.shape, pull)
    template.height_mv += (pull if template.height_mv else 1.0) * (height_mv - template.height_mv)
    template.norm = _norm(template.shape)
    for point in range(POINTS):
        bank.units[point, own] = template.shape[point] / template.norm


@kernel
def add_qrs(banks: Records[Bank], signal: Floats) -> None:
    """Let the QRS of a view join the bank, where no lead has done so."""
    join(banks[0], compare(banks[0], signal, R_INDEX), 0.0)


@kernel
def forget(banks: Records[Bank]) -> None:
    """Keep only the shape of the normal beat, from which a ventricular rhythm must differ."""
    bank = banks[0]
    bank.beats = 0
    for each in range(TEMPLATES):
        template = bank.templates[each]
        template.weight, template.height_mv, template.joined = 0.0, 0.0, -FRESH_BEATS
        if each != bank.normal:
            template.count = template.averaged = 0
            bank.units[:, each] = 0


@kernel
def commonest(bank: Bank) -> int:
    """Return the template that most of the recent beats have joined."""
    best = 0
    for each in range(TEMPLATES):
        if bank.templates[each].weight > bank.templates[best].weight:
            best = each
    return best


@kernel
def add_to_average(template: BeatTemplate, signal: Floats, middle: int, time_s: float) -> None:
    """Take a beat's whole view."""
    fresh = time_s - template.averaged_s < STALE_S
    template.averaged = template.averaged + 1 if fresh else min(template.averaged + 1, 2)
    template.averaged_s, pull = time_s, 1 / min(template.averaged, AVERAGED_BEATS)
    for index in range(LENGTH):
        value = signal[np.uint64(min(max(index + middle - R_INDEX, 0), LENGTH - 1))]
        template.average[index] += pull * (value - template.average[index])


@kernel
def align_average(template: BeatTemplate, middle: int, aligned: Floats) -> None:
    """Fill `aligned` with a template's average, laid over a beat's view."""
    for index in range(LENGTH):
        source = min(max(index - middle + R_INDEX, 0), LENGTH - 1)
        aligned[index] = template.average[np.uint64(source)]


@kernel
def average_of_its_like(banks: Records[Bank], signal: Floats, time_s: float) -> Floats:
    """Let a view join the bank whole, where nothing else keeps it, and return its average."""
    bank, aligned = banks[0], signal.copy()
    if not 0 < signal.max() - signal.min() < np.inf:
        return aligned
    add_qrs(banks, signal)
    own = compare(bank, signal, R_INDEX)
    if own != STRANGER:
        add_to_average(bank.templates[own], signal, bank.middles[own], time_s)
        align_average(bank.templates[own], bank.middles[own], aligned)
    return aligned


@kernel
def blend(means: Singles, values: Singles, pull: float) -> None:
    """Move running means a part of the way to new values."""
    for index in range(len(means)):
        means[index] += np.float32(pull) * (values[index] - means[index])


@kernel
def _vacate(bank: Bank) -> int:
    rarest, least = 0, np.inf
    for each in range(TEMPLATES):
        template = bank.templates[each]
        is_kept = template.count > 0 and (
            each == bank.normal or bank.beats - template.joined <= FRESH_BEATS
        )
        if not is_kept and template.weight < least:
            rarest, least = each, template.weight
    template = bank.templates[rarest]
    template.weight, template.count, template.averaged = 0.0, 0, 0
    bank.middles[rarest] = bank.middle
    return rarest


@kernel
def _smooth(signal: Floats, smoothed: Singles) -> int:
    """Fill `smoothed` with the band below about 30 Hz, and return its centre."""
    level = signal[REACH]
    for index in range(len(signal)):
        at = min(max(index, 2), len(signal) - 3)
        inner = signal[at - 1] + signal[at] + signal[at + 1]
        smoothed[index] = (2 * inner + signal[at - 2] + signal[at + 2]) / 8 - level
    return _centre(smoothed)


@kernel
def _centre(smoothed: Singles) -> int:
    """Return the middle of the QRS's slopes, which stays put whether R or S is marked."""
    moment, total = 0.0, 1e-12
    for lag in range(-24, 25):
        weight = float(smoothed[REACH + lag + 1] - smoothed[REACH + lag - 1]) ** 2
        moment, total = moment + lag * weight, total + weight
    return REACH + min(max(round(moment / total), -MAX_OFF_CENTRE), MAX_OFF_CENTRE)


@kernel
def _cut(smoothed: Singles, middle: int, shape: Singles) -> float:
    """Fill `shape` from around a place, and return its length as a vector."""
    half, spread = POINTS // 2, POINTS * (POINTS**2 - 1) / 12
    mean = slope = 0.0
    for point in range(POINTS):
        shape[point] = value = smoothed[np.uint64(middle + 2 * (point - half))]
        mean, slope = mean + value / POINTS, slope + value * ((point - half) / spread)
    for point in range(POINTS):
        shape[point] -= mean + slope * (point - half)
    return _norm(shape)


@kernel
def _norm(shape: Singles) -> float:
    energy = 1e-8
    for value in shape:
        energy += float(value) ** 2
    return math.sqrt(energy)
