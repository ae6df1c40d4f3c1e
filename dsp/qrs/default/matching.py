"""A matched filter for the usual beat, which finds it even on the flank of an artefact."""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Integers, Singles, Struct, kernel
from dsp.qrs.default import candidate
from dsp.qrs.default.candidate import SHAPE_POINTS, SHAPE_STEP_S, Template

LAGS, FIRST_LAG = 72, -46  # in steps of a shape, from the candidate's anchor
POOLED = 4  # lags to an output
MATCHES = LAGS // POOLED
_POINTS = LAGS + SHAPE_POINTS - 1
MATCH_TIMES_S = (np.arange(_POINTS) + FIRST_LAG - SHAPE_POINTS // 2) * SHAPE_STEP_S


class Matcher(Struct):
    offsets: Annotated[Integers, _POINTS]
    curvatures: Annotated[Singles, _POINTS]
    products: Annotated[Singles, LAGS]
    energies: Annotated[Singles, LAGS]


@kernel
def match(
    outputs: Singles, matcher: Matcher, template: Template, smooth: Floats, anchor: int, rate: float
) -> None:
    """Say how well a template fits around an anchor: 1 if both shape and size are the same."""
    step = round(candidate.CURVATURE_S * rate)
    scale = 1 / template.size if template.size else 0.0
    for point in range(_POINTS):
        curvature = candidate.curvature_at(smooth, anchor + matcher.offsets[point], step)
        matcher.curvatures[point] = min(max(scale * curvature, -1e6), 1e6)  # squares stay finite
    for lag in range(LAGS):
        matcher.products[lag], matcher.energies[lag] = 0.0, 1.0
    for point in range(SHAPE_POINTS):
        weight = template.shape[point]
        for lag in range(LAGS):
            value = matcher.curvatures[lag + point]
            matcher.products[lag] += weight * value
            matcher.energies[lag] += value * value
    for lag in range(LAGS):
        matcher.products[lag] *= np.float32(2) / matcher.energies[lag]
    for index in range(MATCHES):
        best = np.float32(0)
        for lag in range(index * POOLED, (index + 1) * POOLED):
            best = max(best, matcher.products[lag])
        outputs[index] = best
