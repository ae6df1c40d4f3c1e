"""Evidence from the waveform: a P wave that repeats, and what is left without the QRST."""

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats, Records, kernel
from dsp.numerics.statistics import TINY, Flags, dot, put, quartiles
from dsp.rhythms.af.window import TRACE_LENGTH, TRACE_R, TRACE_RATE

ATRIAL_FEATURES = 27
MIN_TRACES = 3

_LAGS = (1, 2, 3, 4, 6, 9)  # in steps of a trace: f waves of 4 to 9 Hz turn over in 3 to 8
_QRS_REACH = 5  # steps on each side of an R peak, where the cancellation is too coarse
_T_REACH_S = 0.35  # after the R peak before, whose T wave is not cancelled
_FLOOR = 1e-3  # the least size that counts, as a share of the QRS

_Indices = NDArray[np.int64]


@kernel
def clean_traces(beats: Records, ectopic: Flags) -> _Indices:
    """Return the places of the usual beats that have a trace."""
    places, count = np.empty(len(beats), np.int64), 0
    for index in range(len(beats)):
        if beats[index].seen and not ectopic[index]:
            places[count] = index
            count += 1
    return places[:count]


@kernel
def describe_atria(beats: Records, places: _Indices, features: Floats) -> None:
    """Fill in `ATRIAL_FEATURES` values from at least `MIN_TRACES` beats, whatever the gain."""
    count = len(places)
    long_p, short_p = (
        np.empty((count, len(beats[0].long_p))),
        np.empty((count, len(beats[0].short_p))),
    )
    qrs_mv, long_mv, short_mv, with_p = np.empty(count), np.empty(count), np.empty(count), 0
    for row, place in enumerate(places):
        beat = beats[place]
        _copy(beat.long_p, long_p[row])
        _copy(beat.short_p, short_p[row])
        qrs_mv[row], long_mv[row], short_mv[row] = beat.qrs_mv, beat.long_p_mv, beat.short_p_mv
        with_p += beat.has_p
    scale_mv = quartiles(qrs_mv)[1]
    room = put(features, (1.0, count / len(beats), with_p / count))
    room = put(
        room, (_size(quartiles(long_mv)[1], scale_mv), _size(quartiles(short_mv)[1], scale_mv))
    )
    room = _describe_p(short_p, _describe_p(long_p, room))
    _describe_residue(beats, places, scale_mv, room)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _size(size_mv: float, scale_mv: float) -> float:
    return float(np.log(size_mv / scale_mv + _FLOOR))


@kernel
def _describe_p(shapes: Floats, features: Floats) -> Floats:
    """Put how well the stretches before the QRS agree, and how like a wave their mean is."""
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
    room = put(features, (low, middle, high, np.log(max(1 - middle, 0.0) + 0.01)))
    return put(
        room, (bow * bow / (bow_power * power), np.sqrt(steps / power), early / (steps + TINY))
    )


@kernel
def _describe_residue(beats: Records, places: _Indices, scale_mv: float, features: Floats) -> None:
    """Put the size and the autocorrelation of each beat's slope less the mean beat's."""
    mean = np.zeros(TRACE_LENGTH)
    for place in places:
        trace = beats[place].trace
        for index in range(TRACE_LENGTH):
            mean[index] += trace[index]
    for index in range(TRACE_LENGTH):
        mean[index] /= len(places)
    residue, sizes = np.empty(TRACE_LENGTH), np.empty(len(places))
    correlation = np.zeros(len(_LAGS))
    for row, place in enumerate(places):
        used = _cancel(beats, place, mean, residue)
        power = dot(residue, residue) + TINY**2
        sizes[row] = np.sqrt(power / max(used, 1))
        for index, lag in enumerate(_LAGS):
            correlation[index] += dot(residue[lag:], residue) / (power * len(places))
    low, middle, _ = quartiles(sizes)
    _copy(correlation, put(features, (_size(low, scale_mv), _size(middle, scale_mv))))


@kernel
def _cancel(beats: Records, place: int, mean: Floats, residue: Floats) -> int:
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
