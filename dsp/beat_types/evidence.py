"""The inputs of the two networks: a beat alone, and a beat beside the patient's others."""

import math
from typing import Annotated

from dsp.beat_types import shape, templates
from dsp.beat_types.shape import P_START, QRS_END, QRS_START, T_END, TRAITS, WAVE, WAVE_R
from dsp.beat_types.templates import LOOKS_FALSE, LOOKS_PACED, LOOKS_VENTRICULAR, PROFILE, BeatBank
from dsp.kernel import WHOLE, Floats, Singles, Struct, fill, kernel
from dsp.signal.beat_view import LENGTH, R_INDEX
from dsp.signal.buffer import RATE

R_SPAN = (WAVE_R - 6, WAVE_R + 7)  # the middle 100 ms of the QRS
CONTRAST = 8  # a correlation and a distance for each of four spans


class AloneInputs(Struct):
    traits: Annotated[Singles, TRAITS]
    timing: Annotated[Singles, shape.TIMING]
    outline: Annotated[Singles, shape.OUTLINE]
    values: Annotated[Singles, WHOLE]


class BesideInputs(Struct):
    traits: Annotated[Singles, TRAITS, 4]
    timing_and_looks: Annotated[Singles, PROFILE - TRAITS, 6]
    with_normal: Annotated[Singles, CONTRAST, 3]  # of this beat, of normal ones and of the last
    own_with_normal: Annotated[Singles, CONTRAST]  # `own` is the beat's template
    with_own: Annotated[Singles, CONTRAST]
    with_last: Annotated[Singles, CONTRAST]
    with_next: Annotated[Singles, CONTRAST]
    setting: Annotated[Singles, 17]
    values: Annotated[Singles, WHOLE]


class BeatEvidence(Struct):
    bank: BeatBank
    alone: AloneInputs
    beside: BesideInputs
    settled: bool
    smoothed: Annotated[Singles, LENGTH]
    middle: int
    wave: Annotated[Singles, WAVE]
    profile: Annotated[Singles, PROFILE]
    contrast: Annotated[Singles, CONTRAST]  # with the normal template
    last_wave: Annotated[Singles, WAVE]
    last_profile: Annotated[Singles, PROFILE]
    last_contrast: Annotated[Singles, CONTRAST]
    usual_contrast: Annotated[Singles, CONTRAST]  # of normal beats, and so a measure of the noise
    other_wave: Annotated[Singles, WAVE]
    novelty: float  # the recent share of beats that were like no template
    cadence: shape.Cadence


@kernel
def look_alone(state: BeatEvidence, signal: Floats, before_s: float, after_s: float) -> None:
    """Fill `state.alone` for the next beat. An interval of zero is unknown."""
    shape.smooth(signal, state.smoothed)
    state.middle = shape.centre(state.smoothed)
    shape.cut(state.smoothed, state.middle, state.wave)
    fill(state.alone.traits, shape.measure(signal, state.smoothed, state.middle, state.wave))
    fill(state.alone.timing, shape.time_beat(state.cadence, before_s, after_s))
    fill(state.profile[:LOOKS_VENTRICULAR], state.alone.values[:LOOKS_VENTRICULAR])
    height, sign = shape.extent(state.wave)
    shape.outline(state.wave, 3 * sign / height, state.alone.outline)


@kernel
def look_beside(
    state: BeatEvidence, ventricular: float, paced: float, false: float, after_s: float
) -> None:
    """Learn the beat, given the first network's opinion of it, and fill `state.beside`."""
    bank, profile = state.bank, state.profile
    profile[LOOKS_VENTRICULAR], profile[LOOKS_PACED] = ventricular, paced
    profile[LOOKS_FALSE] = false
    own = templates.nearest(bank, state.smoothed, state.middle)
    state.novelty += ((bank.counts[own] == 0) - state.novelty) / 8
    shape.cut(state.smoothed, state.middle + bank.shifts[own], state.wave)
    templates.learn(bank, own, state.wave, profile)
    state.settled = templates.is_settled(bank, own, profile)
    _add_profiles(state, bank.profiles[own], bank.profiles[bank.normal])
    _add_contrasts(state, own, after_s)
    _add_setting(state, own, after_s)
    if own == bank.normal:
        templates.blend(state.usual_contrast, state.contrast, 1 / min(bank.counts[own], 12))
    templates.blend(state.last_wave, state.wave, 1.0)
    templates.blend(state.last_profile, profile, 1.0)
    templates.blend(state.last_contrast, state.contrast, 1.0)


@kernel
def _add_profiles(state: BeatEvidence, own: Singles, normal: Singles) -> None:
    for index in range(PROFILE):
        value, usual = state.profile[index], normal[index]
        values = value, value - usual, own[index] - usual, abs(value - usual)
        if index < TRAITS:
            fill(state.beside.traits[index], values)
        else:
            more = state.last_profile[index], own[index]
            fill(state.beside.timing_and_looks[index - TRAITS], values + more)


@kernel
def _contrast(wave: Singles, other: Singles, height: float, contrast: Singles) -> None:
    """Fill in how two waves differ in shape and in size: before, in and after the QRS."""
    spans = ((P_START, QRS_START + 2), (QRS_START, QRS_END), R_SPAN, (QRS_END - 6, T_END))
    for index, (start, end) in enumerate(spans):
        correlation, distance = shape.compare(wave, other, start, end)
        contrast[2 * index] = math.log(1.01 - correlation) / 2 + 1
        contrast[2 * index + 1] = shape.size(3 * distance, height) + 1.5


@kernel
def _add_contrasts(state: BeatEvidence, own: int, after_s: float) -> None:
    inputs, bank = state.beside, state.bank
    normal = bank.waves[bank.normal]
    height, _ = shape.extent(normal)
    shape.cut(state.smoothed, state.middle + bank.shifts[bank.normal], state.other_wave)
    _contrast(state.other_wave, normal, height, state.contrast)
    for index in range(CONTRAST):
        values = state.contrast[index], state.usual_contrast[index], state.last_contrast[index]
        fill(inputs.with_normal[index], values)
    _contrast(bank.waves[own], normal, height, inputs.own_with_normal)
    _contrast(state.wave, bank.waves[own], height, inputs.with_own)
    _contrast(state.wave, state.last_wave, height, inputs.with_last)
    # The next QRS is in view at a fast rate, and shows whether a run is starting.
    following = state.middle + round(after_s * RATE)
    if 0 < after_s * RATE < LENGTH - R_INDEX - 30:
        shape.cut(state.smoothed, following, state.other_wave)
        _contrast(state.other_wave, state.wave, height, inputs.with_next)
    else:
        inputs.with_next[:] = 0.0


@kernel
def _add_setting(state: BeatEvidence, own: int, after_s: float) -> None:
    """Add the standing of the beat's template, and of the others that the beat resembles."""
    bank = state.bank
    total = kin = normal_kin = kin_ventricular = ventricular = closest_normal = 1e-4
    for each in range(templates.TEMPLATES):
        share, looks = bank.shares[each], bank.profiles[each, LOOKS_VENTRICULAR]
        likeness = 1.0 if each == own else max(bank.similarities[each], 0.0) ** 8
        total, kin, ventricular = total + share, kin + share * likeness, ventricular + share * looks
        normal_kin += share * likeness * (1 - looks)
        kin_ventricular += share * likeness * looks
        if bank.counts[each] > 4:
            closest_normal = max(closest_normal, likeness * (1 - looks))
    normal, similarity = bank.normal, bank.similarities[bank.normal]
    values = (
        1.0 * (own == normal),
        1.0 if own == normal else max(float(similarity), -1.0),
        math.log(bank.shares[own] / total + 0.01) / 2,
        math.log(bank.shares[normal] / total + 0.01) / 2,
        math.log(min(bank.counts[own], 100)) / 2,
        math.log(min(bank.counts[normal], 100)) / 2,
        math.log(min(bank.absent, 30) + 1),
        math.log(min(state.cadence.count, 30)) / 2,
        2.0 * bank.repeats[own],
        2.0 * bank.repeats[normal],
        math.log(kin / total + 0.01) / 2,
        math.log(normal_kin / total + 0.01) / 2,
        3 * kin_ventricular / kin,
        3 * ventricular / total,
        2 * closest_normal,
        4 * state.novelty,
        1.0 * (after_s == 0),
    )
    fill(state.beside.setting, values)
