"""From the network's scores to marks that are in order. A place is an index into the view."""

import math

import numpy as np

from dsp.kernel import Floats, Singles, kernel
from dsp.signal.beat_view import R_INDEX
from dsp.waves.features import CELL, CELLS
from dsp.waves.network import HAS_P, HAS_T, MARKS, STRIDE

P_ON, P_PEAK, P_OFF, QRS_ON, QRS_OFF, T_ON, T_PEAK, T_OFF = range(MARKS)

QRS_REACH = 55  # of a limit from the R peak: 220 ms
MIN_HALF_WAVE = 2  # from a peak to either limit: 8 ms
MIN_WAVE = 10  # with less room than these 40 ms there is no wave
MIN_P_LOGIT, MIN_T_LOGIT = -0.5, -2.0
# In a steady rhythm a P wave is likely, so a faint one counts if its peak is sharply placed.
MIN_FAINT_P_LOGIT = -3.5
SHARP_CELLS, SHARP_SHARE = 5, 0.6  # 40 ms that hold this much of the peak's distribution
NEGLIGIBLE_LOGIT = 7.0  # below the best


@kernel
def place_marks(
    outputs: Singles, p_from: float, qrs_from: float, last: float, steady: bool
) -> Floats:
    """Return the places of the fields of `Waves`, NaN for an absent wave.

    The bounds are in order, and the R peak lies between the last two.
    """
    marks = np.full(MARKS, np.nan)
    onset = _median(outputs, QRS_ON, max(qrs_from, R_INDEX - QRS_REACH), R_INDEX)
    end = _median(outputs, QRS_OFF, R_INDEX, min(last, R_INDEX + QRS_REACH))
    marks[QRS_ON], marks[QRS_OFF] = onset, end
    p_logit = outputs[:, HAS_P].max()
    if p_logit > MIN_P_LOGIT or (steady and p_logit > MIN_FAINT_P_LOGIT and _sharp_p(outputs)):
        _place_wave(outputs, marks, P_PEAK, p_from, onset)
    if outputs[:, HAS_T].max() > MIN_T_LOGIT:
        _place_wave(outputs, marks, T_PEAK, end, last)
    return marks


@kernel
def _place_wave(outputs: Singles, marks: Floats, peak: int, first: float, last: float) -> None:
    if last - first >= MIN_WAVE:
        marks[peak] = _median(outputs, peak, first + MIN_HALF_WAVE, last - MIN_HALF_WAVE)
        marks[peak - 1] = _median(outputs, peak - 1, first, marks[peak] - MIN_HALF_WAVE)
        marks[peak + 1] = _median(outputs, peak + 1, marks[peak] + MIN_HALF_WAVE, last)


@kernel
def _median(outputs: Singles, mark: int, first: float, last: float) -> float:
    """Return the median of a mark's distribution between bounds: it has the least mean error."""
    start, stop = int(first) // CELL, min(int(last) // CELL + 1, CELLS)
    odds = _odds(outputs, mark, start, stop)
    index, left = 0, odds.sum() / 2
    while left > odds[index]:
        left -= odds[index]
        index += 1
    place = float((start + index + left / odds[index]) * CELL - 0.5)
    return min(max(first, place), last)


@kernel
def _sharp_p(outputs: Singles) -> bool:
    odds = _odds(outputs, P_PEAK, 0, R_INDEX // CELL + 1)
    most = 0.0
    for cell in range(len(odds)):
        most = max(most, odds[cell : cell + SHARP_CELLS].sum())
    return bool(most > SHARP_SHARE * odds.sum())


@kernel
def _odds(outputs: Singles, mark: int, start: int, stop: int) -> Floats:
    """Return a mark's distribution over a range of cells, not normalised."""
    odds = np.empty(stop - start)
    for cell in range(start, stop):
        odds[cell - start] = outputs[cell // STRIDE, cell % STRIDE * MARKS + mark]
    floor = odds.max() - NEGLIGIBLE_LOGIT
    for index in range(len(odds)):
        odds[index] = math.exp(odds[index] - floor) if odds[index] > floor else 0.0
    return odds
