"""A peak of the envelope, the shape of the signal under it, and the templates it is held to."""

import math
from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Integers, Records, Singles, Struct, kernel, slot
from dsp.numerics.statistics import dot

ANCHOR_REACH_S = 0.042  # the sharpest point of a complex is this close to the envelope's peak
CURVATURE_S = 0.025  # a second difference over this step ignores the baseline and slow waves
SHAPE_POINTS, SHAPE_STEP_S = 16, 1 / 120
SHAPE_TIMES_S = -8 / 120 + SHAPE_STEP_S * np.arange(SHAPE_POINTS)  # from the anchor

TEMPLATES = 6
SAME_SHAPE = 0.85  # the correlation from which a beat joins a template
TEMPLATE_PULL = 0.12  # how far one beat moves its template
SHARE_PULL = 0.03  # the same, for the templates' shares of recent beats


class Peak(Struct):
    position: int  # of the envelope's peak
    height: float
    anchor: int  # the sharpest point of the signal
    curvature: float  # there, with its sign
    size: float  # the norm that was taken out of `shape`
    detail: float  # around the anchor
    shape: Annotated[Singles, SHAPE_POINTS]
    template: int  # the one that fits best, allowing for how common each is
    likeness: float  # the correlation with it
    relative_size: float
    share: float
    usual_likeness: float  # the correlation with the commonest template
    announced: bool


class Template(Struct):
    shape: Annotated[Singles, SHAPE_POINTS]
    size: float
    share: float


class QrsBank(Struct):
    templates: Annotated[Records[Template], TEMPLATES]
    commonest: int


@kernel
def measure(candidate: Peak, smooth: Floats, offsets: Integers, rate: float) -> None:
    """Find the anchor of a candidate, and read the shape around it."""
    reach, step = int(ANCHOR_REACH_S * rate), round(CURVATURE_S * rate)
    anchor, sharpest = candidate.position, 0.0
    for place in range(candidate.position - reach, candidate.position + reach + 1):
        curvature = curvature_at(smooth, place, step)
        if abs(curvature) > abs(sharpest):
            anchor, sharpest = place, curvature
    candidate.anchor, candidate.curvature = anchor, sharpest
    for point in range(SHAPE_POINTS):
        curvature = curvature_at(smooth, anchor + offsets[point], step)
        candidate.shape[point] = curvature / abs(sharpest) if sharpest else 1.0
    candidate.size = abs(sharpest) * _normalise(candidate.shape)


@kernel
def compare(candidate: Peak, bank: QrsBank) -> None:
    """Hold a candidate against every template."""
    best = -np.inf
    for index in range(TEMPLATES):
        template = bank.templates[index]
        likeness = correlation(template.shape, candidate.shape)
        if index == bank.commonest:
            candidate.usual_likeness = likeness
        merit = likeness + min(template.share, 0.1)
        if merit > best:
            best, candidate.template, candidate.likeness = merit, index, likeness
    template = bank.templates[candidate.template]
    candidate.share = template.share
    candidate.relative_size = candidate.size / template.size if template.size else 1.0


@kernel
def absorb(bank: QrsBank, beat: Peak, confidence: float) -> None:
    """Move a beat's template toward it. A new shape takes the place of the rarest template."""
    index, pull = beat.template, TEMPLATE_PULL * confidence
    if beat.likeness < SAME_SHAPE:
        for other in range(TEMPLATES):
            if bank.templates[other].share < bank.templates[index].share:
                index = other
        bank.templates[index].share, pull = 0.0, 1.0
    template = bank.templates[index]
    for point in range(SHAPE_POINTS):
        template.shape[point] += pull * (beat.shape[point] - template.shape[point])
    _normalise(template.shape)
    template.size += pull * (beat.size - template.size)
    for other in range(TEMPLATES):
        bank.templates[other].share *= 1 - SHARE_PULL * confidence
    template.share += SHARE_PULL * confidence
    if template.share > bank.templates[bank.commonest].share:
        bank.commonest = index


@kernel
def correlation(one: Singles, other: Singles) -> float:
    """Return the correlation of two shapes."""
    total = np.float32(0)
    for point in range(SHAPE_POINTS):
        total += one[point] * other[point]
    return float(total)


@kernel
def curvature_at(smooth: Floats, place: int, step: int) -> float:
    """Return how far the signal stands out from its neighbours `step` away."""
    sides = smooth[slot(smooth, place - step)] + smooth[slot(smooth, place + step)]
    return float(smooth[slot(smooth, place)] - sides / 2)


@kernel
def _normalise(shape: Singles) -> float:
    norm = math.sqrt(dot(shape, shape))
    for point in range(SHAPE_POINTS):
        shape[point] *= 1 / norm
    return norm
