"""A matched filter for the usual beat, which finds it even on the flank of an artefact."""

import numpy as np

from dsp.kernel import Floats, Record, kernel, layout
from dsp.network import Singles
from dsp.qrs.default.candidate import CURVATURE_S, SHAPE_POINTS, SHAPE_STEP_S, curvature_at

LAGS, FIRST_LAG = 72, -46  # in steps of a shape, from the candidate's anchor
POOLED = 4  # lags to an output
MATCHES = LAGS // POOLED
_POINTS = LAGS + SHAPE_POINTS - 1

MATCHER = layout(
    offsets=(int, _POINTS),
    curvatures=(np.float32, _POINTS),
    products=(np.float32, LAGS),
    energies=(np.float32, LAGS),
)


def matcher_offsets(rate: float) -> Floats:
    """Return where the signal is read, in samples from the anchor."""
    steps = np.arange(_POINTS, dtype=np.float64) + FIRST_LAG - SHAPE_POINTS // 2
    return np.round(steps * SHAPE_STEP_S * rate)


@kernel
def match(
    outputs: Singles, matcher: Record, template: Record, smooth: Floats, anchor: int, rate: float
) -> None:
    """Say how well a template fits around an anchor: 1 if both shape and size are the same."""
    step, scale = round(CURVATURE_S * rate), 1 / template.size if template.size else 0.0
    for point in range(_POINTS):
        curvature = curvature_at(smooth, anchor + matcher.offsets[point], step)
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
