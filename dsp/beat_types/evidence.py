"""The inputs of the two networks: a beat alone, and a beat beside the patient's others."""

import math

import numpy as np

from dsp.beat_types import shape
from dsp.beat_types.shape import (
    OUTLINE,
    P_START,
    QRS_END,
    QRS_START,
    T_END,
    TIMING,
    TRAITS,
    WAVE,
    WAVE_R,
)
from dsp.beat_types.templates import (
    LOOKS_FALSE,
    LOOKS_PACED,
    LOOKS_VENTRICULAR,
    PROFILE,
    TEMPLATES,
    blend,
    is_settled,
    learn,
    nearest,
)
from dsp.kernel import Floats, Record, kernel, layout
from dsp.network import Singles
from dsp.signal.beat_view import LENGTH, R_INDEX
from dsp.signal.buffer import RATE

ALONE = TRAITS + TIMING + OUTLINE
R_SPAN = (WAVE_R - 6, WAVE_R + 7)  # the middle 100 ms of the QRS
CONTRAST = 8  # a correlation and a distance for each of four spans
SETTING = 17  # the values of `_add_setting`
BESIDE = 4 * PROFILE + 2 * (PROFILE - TRAITS) + 7 * CONTRAST + SETTING

EVIDENCE = layout(
    alone=(np.float32, ALONE),
    beside=(np.float32, BESIDE),
    filled=np.int64,  # how much of `beside`
    settled=np.bool_,
    smoothed=(np.float32, LENGTH),
    middle=np.int64,
    wave=(np.float32, WAVE),
    profile=(np.float32, PROFILE),
    contrast=(np.float32, CONTRAST),  # with the normal template
    last_wave=(np.float32, WAVE),
    last_profile=(np.float32, PROFILE),
    last_contrast=(np.float32, CONTRAST),
    usual_contrast=(np.float32, CONTRAST),  # of normal beats, and so a measure of the noise
    other_wave=(np.float32, WAVE),
    other_contrast=(np.float32, CONTRAST),
    novelty=np.float64,  # the recent share of beats that were like no template
    count=np.int64,
    mean_s=np.float64,
    last_s=np.float64,
    irregularity=np.float64,
)


@kernel
def look_alone(state: Record, signal: Floats, before_s: float, after_s: float) -> None:
    """Fill `state.alone` for the next beat. An interval of zero is unknown."""
    shape.smooth(signal, state.smoothed)
    state.middle = shape.centre(state.smoothed)
    shape.cut(state.smoothed, state.middle, state.wave)
    for index, value in enumerate(shape.measure(signal, state.smoothed, state.middle, state.wave)):
        state.alone[index] = state.profile[index] = value
    for index, value in enumerate(shape.time_beat(state, before_s, after_s)):
        state.alone[TRAITS + index] = state.profile[TRAITS + index] = value
    height, sign = shape.extent(state.wave)
    shape.outline(state.wave, 3 * sign / height, state.alone[TRAITS + TIMING :])


@kernel
def look_beside(
    state: Record, bank: Record, ventricular: float, paced: float, false: float, after_s: float
) -> None:
    """Learn the beat, given the first network's opinion of it, and fill `state.beside`."""
    profile = state.profile
    profile[LOOKS_VENTRICULAR], profile[LOOKS_PACED] = ventricular, paced
    profile[LOOKS_FALSE] = false
    own = nearest(bank, state.smoothed, state.middle)
    state.novelty += ((bank.counts[own] == 0) - state.novelty) / 8
    shape.cut(state.smoothed, state.middle + bank.shifts[own], state.wave)
    learn(bank, own, state.wave, profile)
    state.settled, state.filled = is_settled(bank, own, profile), 0
    _add_profiles(state, bank.profiles[own], bank.profiles[bank.normal])
    _add_contrasts(state, bank, own, after_s)
    _add_setting(state, bank, own, after_s)
    if own == bank.normal:
        blend(state.usual_contrast, state.contrast, 1 / min(bank.counts[own], 12))
    blend(state.last_wave, state.wave, 1.0)
    blend(state.last_profile, profile, 1.0)
    blend(state.last_contrast, state.contrast, 1.0)


@kernel
def _add(state: Record, value: float) -> None:
    state.beside[state.filled] = value
    state.filled += 1


@kernel
def _add_profiles(state: Record, own: Singles, normal: Singles) -> None:
    for index in range(PROFILE):
        _add(state, state.profile[index])
        _add(state, state.profile[index] - normal[index])
        _add(state, own[index] - normal[index])
        _add(state, abs(state.profile[index] - normal[index]))
        if index >= TRAITS:
            _add(state, state.last_profile[index])
            _add(state, own[index])


@kernel
def _contrast(wave: Singles, other: Singles, height: float, contrast: Singles) -> None:
    """Fill in how two waves differ in shape and in size: before, in and after the QRS."""
    spans = ((P_START, QRS_START + 2), (QRS_START, QRS_END), R_SPAN, (QRS_END - 6, T_END))
    for index, (start, end) in enumerate(spans):
        correlation, distance = shape.compare(wave, other, start, end)
        contrast[2 * index] = math.log(1.01 - correlation) / 2 + 1
        contrast[2 * index + 1] = shape.size(3 * distance, height) + 1.5


@kernel
def _add_contrast(state: Record, wave: Singles, other: Singles, height: float) -> None:
    _contrast(wave, other, height, state.other_contrast)
    for value in state.other_contrast:
        _add(state, value)


@kernel
def _add_contrasts(state: Record, bank: Record, own: int, after_s: float) -> None:
    normal = bank.waves[bank.normal]
    height, _ = shape.extent(normal)
    shape.cut(state.smoothed, state.middle + bank.shifts[bank.normal], state.other_wave)
    _contrast(state.other_wave, normal, height, state.contrast)
    for index in range(CONTRAST):
        _add(state, state.contrast[index])
        _add(state, state.usual_contrast[index])
        _add(state, state.last_contrast[index])
    _add_contrast(state, bank.waves[own], normal, height)
    _add_contrast(state, state.wave, bank.waves[own], height)
    _add_contrast(state, state.wave, state.last_wave, height)
    # The next QRS is in view at a fast rate, and shows whether a run is starting.
    following = state.middle + round(after_s * RATE)
    if 0 < after_s * RATE < LENGTH - R_INDEX - 30:
        shape.cut(state.smoothed, following, state.other_wave)
        _add_contrast(state, state.other_wave, state.wave, height)
    else:
        for _ in range(CONTRAST):
            _add(state, 0.0)


@kernel
def _add_setting(state: Record, bank: Record, own: int, after_s: float) -> None:
    """Add the standing of the beat's template, and of the others that the beat resembles."""
    total = kin = normal_kin = kin_ventricular = ventricular = closest_normal = 1e-4
    for each in range(TEMPLATES):
        share, looks = bank.shares[each], bank.profiles[each, LOOKS_VENTRICULAR]
        likeness = 1.0 if each == own else max(bank.similarities[each], 0.0) ** 8
        total, kin, ventricular = total + share, kin + share * likeness, ventricular + share * looks
        normal_kin += share * likeness * (1 - looks)
        kin_ventricular += share * likeness * looks
        if bank.counts[each] > 4:
            closest_normal = max(closest_normal, likeness * (1 - looks))
    normal, similarity = bank.normal, bank.similarities[bank.normal]
    for value in (
        1.0 * (own == normal),
        1.0 if own == normal else max(float(similarity), -1.0),
        math.log(bank.shares[own] / total + 0.01) / 2,
        math.log(bank.shares[normal] / total + 0.01) / 2,
        math.log(min(bank.counts[own], 100)) / 2,
        math.log(min(bank.counts[normal], 100)) / 2,
        math.log(min(bank.absent, 30) + 1),
        math.log(min(state.count, 30)) / 2,
        2.0 * bank.repeats[own],
        2.0 * bank.repeats[normal],
        math.log(kin / total + 0.01) / 2,
        math.log(normal_kin / total + 0.01) / 2,
        3 * kin_ventricular / kin,
        3 * ventricular / total,
        2 * closest_normal,
        4 * state.novelty,
        1.0 * (after_s == 0),
    ):
        _add(state, value)
