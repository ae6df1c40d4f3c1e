"""The last beats of a lead, each reduced to what the evidence needs."""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel
from dsp.numerics.statistics import Flags, detrend, dot
from dsp.signal.beat_view import R_INDEX
from dsp.signal.buffer import RATE

WINDOW_BEATS = 20

_DECIMATION = 4
TRACE_RATE = RATE / _DECIMATION  # 62.5 Hz, so a step is 16 ms
TRACE_R, TRACE_LENGTH = 24, 54  # from 384 ms before the R peak to 464 ms after
_SMOOTHING = np.convolve(np.ones(4), np.ones(5)) / 20  # with zeros at 50 and 62.5 Hz
_TRACE_START = R_INDEX - TRACE_R * _DECIMATION - len(_SMOOTHING) // 2

# Stretches of a trace. The P wave is sought twice: at a fast rate the long stretch holds a T wave.
_QRS_FROM, _QRS_TO = TRACE_R - 5, TRACE_R + 7
_LONG_FROM, _SHORT_FROM, _P_TO = TRACE_R - 20, TRACE_R - 14, TRACE_R - 3
_ALIKE = 0.8  # the correlation of two QRS complexes of one origin


class WindowBeat(Struct):
    time_s: float
    rr_s: float  # the interval that it ends; 0 if that is unknown or holds a transient
    seen: bool  # there is a trace, and it is free of gaps and transients
    ventricular: bool
    has_p: bool
    trace: Annotated[Floats, TRACE_LENGTH]
    qrs: Annotated[
        Floats, _QRS_TO - _QRS_FROM
    ]  # each stretch is a shape of unit length, and an RMS
    qrs_mv: float
    long_p: Annotated[Floats, _P_TO - _LONG_FROM]
    long_p_mv: float
    short_p: Annotated[Floats, _P_TO - _SHORT_FROM]
    short_p_mv: float


Window = Records[WindowBeat]


@kernel
def note_time(beats: Window, place: int, time_s: float, rr_s: float) -> None:
    """Fill in a beat of which only the time is known."""
    beat = beats[place]
    beat.time_s, beat.rr_s = time_s, rr_s
    beat.seen = beat.ventricular = beat.has_p = False


@kernel
def note_beat(
    beats: Window,
    place: int,
    time_s: float,
    rr_s: float,
    signal: Floats,
    ventricular: bool,
    has_p: bool,
) -> None:
    """Fill in a beat, with what the signal of its view shows."""
    beat = beats[place]
    beat.time_s, beat.rr_s = time_s, rr_s
    trace = beat.trace
    for index in range(TRACE_LENGTH):
        first, total = np.uint64(_TRACE_START + index * _DECIMATION), 0.0
        for tap in range(len(_SMOOTHING)):
            total += _SMOOTHING[tap] * signal[first + np.uint64(tap)]
        trace[index] = total
    beat.seen, beat.ventricular, beat.has_p = True, ventricular, has_p
    beat.qrs_mv = detrend(trace[_QRS_FROM:_QRS_TO], beat.qrs)
    beat.long_p_mv = detrend(trace[_LONG_FROM:_P_TO], beat.long_p)
    beat.short_p_mv = detrend(trace[_SHORT_FROM:_P_TO], beat.short_p)


@kernel
def find_ectopic(beats: Window) -> Flags:
    """Mark the beats unlike the commonest QRS, and those labelled ventricular unless most are.

    A lead of nothing but wide beats may be AF with a bundle branch block.
    """
    count = len(beats)
    likeness, support = np.zeros((count, count)), np.zeros(count)
    for one in range(count):
        for other in range(one + 1):
            if beats[one].seen and beats[other].seen:
                alike = dot(beats[one].qrs, beats[other].qrs)
                likeness[one, other] = likeness[other, one] = alike
                support[one] += max(alike - _ALIKE, 0.0) * (1 - beats[one].ventricular / 2)
                support[other] += max(alike - _ALIKE, 0.0) * (1 - beats[other].ventricular / 2)
    usual, ventricular = 0, 0
    for index in range(count):
        usual = index if support[index] > support[usual] else usual
        ventricular += beats[index].ventricular
    ectopic = np.zeros(count, np.bool_)
    for index in range(count):
        labelled = beats[index].ventricular and 3 * ventricular < 2 * count
        ectopic[index] = labelled or (beats[index].seen and likeness[usual, index] < _ALIKE)
    return ectopic
