"""What the network is shown of a beat. Gain, offset and polarity make no difference to it."""

import numpy as np

from dsp.kernel import Floats, Singles, kernel
from dsp.numerics.morphology import derivative
from dsp.signal.beat_view import LENGTH, R_INDEX

QRS_FIRST, QRS_END = R_INDEX - 20, R_INDEX + 25  # 80 ms before the R peak to 100 ms after
CELL = 2  # samples of the view in one row of features: 8 ms
CELLS = LENGTH // CELL
CHANNELS = 6
LEVEL, SLOPE, MEAN_LEVEL, MEAN_SLOPE, MEAN_CORNER, BEYOND = range(CHANNELS)

CORNER_SCALE = 4  # of the morphological derivative, in cells
# These bring a P wave, a tenth of the height of its QRS, to about 1.
LEVEL_GAIN, SLOPE_GAIN, CORNER_GAIN = 10.0, 50.0, 100.0


@kernel
def qrs_height(signal: Floats) -> float:
    """Return the height of a view's QRS from peak to peak, negative if it points down."""
    qrs = signal[QRS_FIRST:QRS_END]
    top, bottom = qrs.max(), qrs.min()
    return float(top - bottom if top + bottom >= qrs[0] + qrs[-1] else bottom - top)


@kernel
def describe(signal: Floats, mean: Floats, before: float, after: float) -> Singles:
    """Return a row for each cell, from a beat and the average of its like, whose QRS is not flat.

    `before` and `after` are the distances to the neighbouring R peaks, in samples of the view.
    """
    gain = 1 / qrs_height(mean)
    own, usual = _cells(signal, gain), _cells(mean, gain)
    corners = derivative(usual, CORNER_SCALE)
    channels = np.zeros((CHANNELS, CELLS), np.float32)
    for cell in range(1, CELLS - 1):
        channels[LEVEL, cell] = LEVEL_GAIN * own[cell]
        channels[SLOPE, cell] = SLOPE_GAIN * (own[cell + 1] - own[cell - 1])
        channels[MEAN_LEVEL, cell] = LEVEL_GAIN * usual[cell]
        channels[MEAN_SLOPE, cell] = SLOPE_GAIN * (usual[cell + 1] - usual[cell - 1])
        channels[BEYOND, cell] = 2 * (not -before < cell * CELL - R_INDEX < after)
    for cell in range(len(corners)):
        channels[MEAN_CORNER, cell + CORNER_SCALE] = CORNER_GAIN * corners[cell]
    values = channels.reshape(-1)
    for index in range(len(values)):  # compressed, so that the QRS does not drown the rest
        values[index] /= np.sqrt(np.float32(1) + abs(values[index]))
    return np.ascontiguousarray(channels.T)


@kernel
def _cells(signal: Floats, gain: float) -> Floats:
    """Halve the rate, scale, and take away the line through the first and last thirds."""
    cells = np.empty(CELLS)
    for cell in range(1, CELLS - 1):
        at = cell * CELL
        cells[cell] = (signal[at - 1] + 3 * (signal[at] + signal[at + 1]) + signal[at + 2]) / 8
    cells[0], cells[-1] = cells[1], cells[-2]
    third = CELLS // 3
    start = cells[:third].mean()
    drift = (cells[-third:].mean() - start) / (CELLS - third)
    for cell in range(CELLS):
        cells[cell] = gain * (cells[cell] - start - drift * (cell - third / 2))
    return cells
