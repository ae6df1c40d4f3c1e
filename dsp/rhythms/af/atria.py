"""Evidence from the waveform: a P wave that repeats, and what is left without the QRST."""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Integers, Struct, fill, kernel
from dsp.numerics.statistics import TINY, Flags, dot, quartiles
from dsp.rhythms.af.window import TRACE_LENGTH, TRACE_R, TRACE_RATE, Window

MIN_TRACES = 3

_LAGS = (1, 2, 3, 4, 6, 9)  # in steps of a trace: f waves of 4 to 9 Hz turn over in 3 to 8
_QRS_REACH = 5  # steps on each side of an R peak, where the cancellation is too coarse
_T_REACH_S = 0.35  # after the R peak before, whose T wave is not cancelled
_FLOOR = 1e-3  # the least size that counts, as a share of the QRS


class AtrialFeatures(Struct):
    seen: float  # 1; without a signal, all are 0
    share: float  # of the window's beats that are used
    p_share: float  # of those that have a P wave
    p_sizes: Annotated[Floats, 2]
    long_p: Annotated[Floats, 7]
    short_p: Annotated[Floats, 7]
    residue_sizes: Annotated[Floats, 2]
    autocorrelation: Annotated[Floats, len(_LAGS)]


@kernel
def clean_traces(beats: Window, ectopic: Flags) -> Integers:
    """Return the places of the usual beats that have a trace."""
    places, count = np.empty(len(beats), np.int64), 0
    for index in range(len(beats)):
        if beats[index].seen and not ectopic[index]:
            places[count] = index
            count += 1
    return places[:count]


@kernel
def describe_atria(beats: Window, places: Integers, features: AtrialFeatures) -> None:
    """Fill in the features from at least `MIN_TRACES` beats, whatever the gain."""
    count = len(places)
    long_p = np.empty((count, len(beats[0].long_p)))
    short_p = np.empty((count, len(beats[0].short_p)))
    qrs_mv, long_mv, short_mv, with_p = np.empty(count), np.empty(count), np.empty(count), 0
    for row, place in enumerate(places):
        beat = beats[place]
        fill(long_p[row], beat.long_p)
        fill(short_p[row], beat.short_p)
        qrs_mv[row], long_mv[row], short_mv[row] = beat.qrs_mv, beat.long_p_mv, beat.short_p_mv
        with_p += beat.has_p
    scale_mv = quartiles(qrs_mv)[1]
    features.seen, features.share, features.p_share = 1.0, count / len(beats), with_p / count
    sizes = _size(quartiles(long_mv)[1], scale_mv), _size(quartiles(short_mv)[1], scale_mv)
    fill(features.p_sizes, sizes)
    fill(features.long_p, _describe_p(long_p))
    fill(features.short_p, _describe_p(short_p))
    _describe_residue(beats, places, scale_mv, features)


@kernel
def _size(size_mv: float, scale_mv: float) -> float:
    return float(np.log(size_mv / scale_mv + _FLOOR))


@kernel
def _describe_p(shapes: Floats) -> tuple[float, ...]:
    """Return how well the stretches before the QRS agree, and how like a wave their mean is."""
    count, length = shapes.shape
    total = np.zeros(length)
    for row in range(count):
        for index in range(length):
            total[index] += shapes[row, index]
    power = dot(total, total) + TINY
    agreement = np.empty(count)  # each one's correlation with the mean of the others
    for row in range(count):
        shared = dot(shapes[row], total)
        agreement[row] = (shared - 1) / np.sqrt(max(power - 2 * shared + 1, TINY))
    low, middle, high = quartiles(agreement)
    # The tail of a T wave repeats too, but it is a plain bow, and largest at the start.
    bow, bow_power, steps, early = 0.0, 0.0, 0.0, 0.0
    for index in range(length):
        parabola = (index - (length - 1) / 2) ** 2 - (length * length - 1) / 12
        bow, bow_power = bow + parabola * total[index], bow_power + parabola * parabola
    for index in range(1, length - 1):
        step = (total[index] - total[index - 1]) ** 2
        steps, early = steps + step, early + step * (3 * index <= length)
    bowed, rough = bow * bow / (bow_power * power), np.sqrt(steps / power)
    disagreement = np.log(max(1 - middle, 0.0) + 0.01)
    return low, middle, high, disagreement, bowed, rough, early / (steps + TINY)


@kernel
def _describe_residue(
    beats: Window, places: Integers, scale_mv: float, features: AtrialFeatures
) -> None:
    """Fill in the size and the autocorrelation of each beat's slope less the mean beat's."""
    mean = np.zeros(TRACE_LENGTH)
    for place in places:
        trace = beats[place].trace
        for index in range(TRACE_LENGTH):
            mean[index] += trace[index]
    mean /= len(places)
    residue, sizes = np.empty(TRACE_LENGTH), np.empty(len(places))
    for row, place in enumerate(places):
        used = _cancel(beats, place, mean, residue)
        power = dot(residue, residue) + TINY**2
        sizes[row] = np.sqrt(power / max(used, 1))
        for index, lag in enumerate(_LAGS):
            features.autocorrelation[index] += dot(residue[lag:], residue) / (power * len(places))
    low, middle, _ = quartiles(sizes)
    fill(features.residue_sizes, (_size(low, scale_mv), _size(middle, scale_mv)))


@kernel
def _cancel(beats: Window, place: int, mean: Floats, residue: Floats) -> int:
    """Fill in a beat's residue, zero where a QRS or another's T wave is. Return how much is not."""
    beat, first, last = beats[place], 2, TRACE_LENGTH
    if beat.rr_s > 0:
        first = max(first, TRACE_R - int((beat.rr_s - _T_REACH_S) * TRACE_RATE))
    if place + 1 < len(beats):
        last = TRACE_R + int((beats[place + 1].time_s - beat.time_s) * TRACE_RATE) - _QRS_REACH
    trace, used = beat.trace, 0
    for index in range(TRACE_LENGTH):
        residue[index] = 0.0
        if first <= index < last and not -_QRS_REACH < index - TRACE_R <= _QRS_REACH + 2:
            residue[index] = (trace[index] - trace[index - 2]) - (mean[index] - mean[index - 2])
            used += 1
    return used
