"""What one lead tells the networks: of a beat alone, and of a beat beside the patient's others."""

import math
from typing import Annotated

from dsp.beat_types import shape, standing
from dsp.beat_types.shape import P_START, QRS_END, QRS_START, T_END, TRAITS, WAVE, WAVE_R
from dsp.beat_types.standing import LOOKS, LOOKS_VENTRICULAR, PROFILE, Standings
from dsp.beat_types.timing import TIMING
from dsp.kernel import WHOLE, Floats, Singles, Struct, fill, kernel
from dsp.signal import templates
from dsp.signal.beat_view import LENGTH, R_INDEX
from dsp.signal.buffer import RATE
from dsp.signal.templates import STRANGER, TEMPLATES, Bank, blend

# Of a wave: all before the QRS, the P wave of a short PR, the QRS, its middle 100 ms, the T wave.
SPANS = (
    (P_START, QRS_START + 2),
    (QRS_START - 12, QRS_START + 4),
    (QRS_START, QRS_END),
    (WAVE_R - 6, WAVE_R + 7),
    (QRS_END - 6, T_END),
)
CONTRAST = 2 * len(SPANS)  # a correlation and a distance for each
PARTS = tuple(WAVE_R + 4 * each for each in range(-4, 4))  # of 32 ms, in and around the QRS


class AloneInputs(Struct):
    traits: Annotated[Singles, TRAITS]
    timing: Annotated[Singles, TIMING]
    outline: Annotated[Singles, shape.OUTLINE]
    values: Annotated[Singles, WHOLE]


class BesideInputs(Struct):
    traits: Annotated[Singles, TRAITS, 4]
    timing_and_looks: Annotated[Singles, PROFILE - TRAITS, 4]
    with_normal: Annotated[Singles, CONTRAST, 3]  # of this beat, of normal ones, and the excess
    own_with_normal: Annotated[Singles, CONTRAST]  # `own` is the beat's template
    with_own: Annotated[Singles, CONTRAST]
    with_last: Annotated[Singles, CONTRAST]
    next_with_this: Annotated[Singles, CONTRAST]
    next_with_normal: Annotated[Singles, CONTRAST]
    parts: Annotated[Singles, len(PARTS), 2]  # distance from the normal beat, and slope beside it
    p_waves: Annotated[Singles, 2, 2]  # the sizes of the normal and the own template's
    setting: Annotated[Singles, 18]
    detection: Annotated[Singles, 4]
    settled: Annotated[Singles, 1]
    values: Annotated[Singles, WHOLE]


class LeadEvidence(Struct):
    standings: Standings
    alone: AloneInputs
    beside: BesideInputs
    own: int
    profile: Annotated[Singles, PROFILE]
    smoothed: Annotated[Singles, LENGTH]
    average: Annotated[Floats, LENGTH]  # of the beats like this one, laid over its view
    smoothed_average: Annotated[Singles, LENGTH]
    wave: Annotated[Singles, WAVE]
    own_wave: Annotated[Singles, WAVE]
    normal_wave: Annotated[Singles, WAVE]
    last_wave: Annotated[Singles, WAVE]
    other_wave: Annotated[Singles, WAVE]
    contrast: Annotated[Singles, CONTRAST]  # with the normal template
    usual_contrast: Annotated[Singles, CONTRAST]  # of normal beats, and so a measure of the noise


@kernel
def look_alone(state: LeadEvidence, bank: Bank, signal: Floats, timing: Singles) -> None:
    """Fill `state.alone` for the next beat."""
    state.own = templates.compare(bank, signal, R_INDEX)
    shape.smooth(signal, state.smoothed)
    shape.cut(state.smoothed, bank.middle, state.wave)
    fill(state.alone.traits, shape.measure(signal, state.smoothed, bank.middle, state.wave))
    fill(state.alone.timing, timing)
    fill(state.profile[:LOOKS], state.alone.values[:LOOKS])
    height, sign = shape.extent(state.wave)
    shape.outline(state.wave, 3 * sign / height, state.alone.outline)


@kernel
def look_beside(
    state: LeadEvidence, bank: Bank, signal: Floats, time_s: float, after_s: float
) -> None:
    """Learn the beat, whose profile is complete, and fill `state.beside` but for `detection`."""
    own, standings = state.own, state.standings
    standing.learn(standings, bank, own, state.profile)
    normal = bank.normal
    state.beside.settled[0] = standing.is_settled(standings, own, normal, state.profile)
    own_profile = state.profile[:] if own == STRANGER else standings.profiles[own]
    _add_profiles(state, own_profile, standings.profiles[normal])
    _cut_waves(state, bank)
    height, _ = shape.extent(state.normal_wave)
    _add_contrasts(state, bank, height)
    _add_next(state, after_s, height)
    _add_setting(state, bank)
    fill(state.last_wave, state.wave)
    if own == STRANGER:
        fill(state.average, signal)
        return
    if own == normal:
        blend(state.usual_contrast, state.contrast, 1 / min(standings.counts[own], 12))
    templates.add_to_average(bank.templates[own], signal, bank.middles[own], time_s)
    templates.align_average(bank.templates[own], bank.middles[own], state.average)


@kernel
def _add_profiles(state: LeadEvidence, own: Singles, normal: Singles) -> None:
    for index in range(PROFILE):
        value, usual = state.profile[index], normal[index]
        if index < TRAITS:
            values = value, value - usual, own[index] - usual, abs(value - usual)
            fill(state.beside.traits[index], values)
        else:
            values = value, value - usual, own[index] - usual, own[index]
            fill(state.beside.timing_and_looks[index - TRAITS], values)


@kernel
def _cut_waves(state: LeadEvidence, bank: Bank) -> None:
    """Cut the beat as it fits its template, and two averages, for which it stands in at first."""
    own = state.own
    if own != STRANGER:
        shape.cut(state.smoothed, bank.middles[own], state.wave)
    for template, wave in ((bank.normal, state.normal_wave), (own, state.own_wave)):
        if template == STRANGER or not bank.templates[template].averaged:
            fill(wave, state.wave)
        else:
            shape.smooth(bank.templates[template].average, state.smoothed_average)
            shape.cut(state.smoothed_average, R_INDEX, wave)


@kernel
def _contrast(wave: Singles, other: Singles, height: float, contrast: Singles) -> None:
    """Fill in how two waves differ in shape and in size, in each span."""
    for index, (start, end) in enumerate(SPANS):
        correlation, distance, _ = shape.compare(wave, other, start, end)
        contrast[2 * index] = math.log(1.01 - correlation) / 2 + 1
        contrast[2 * index + 1] = shape.size(3 * distance, height) + 1.5


@kernel
def _add_contrasts(state: LeadEvidence, bank: Bank, height: float) -> None:
    inputs, normal, beat = state.beside, state.normal_wave, state.other_wave
    shape.cut(state.smoothed, bank.middles[bank.normal], beat)
    _contrast(beat, normal, height, state.contrast)
    for index in range(CONTRAST):
        value, usual = state.contrast[index], state.usual_contrast[index]
        fill(inputs.with_normal[index], (value, usual, value + value - usual - usual))
    _contrast(state.own_wave, normal, height, inputs.own_with_normal)
    _contrast(state.wave, state.own_wave, height, inputs.with_own)
    _contrast(state.wave, state.last_wave, height, inputs.with_last)
    for index, start in enumerate(PARTS):
        _, distance, usual_size = shape.compare(beat, normal, start, start + 5)
        own_size = shape.compare(normal, beat, start, start + 5)[2]
        floor = 0.02 * height
        values = (
            shape.size(5 * distance, height) + 1.5,
            shape.size(own_size + floor, usual_size + floor),
        )
        fill(inputs.parts[index], values)
    for index in range(2):
        start, end = SPANS[index]
        usual_size = shape.compare(state.own_wave, normal, start, end)[2]
        own_size = shape.compare(normal, state.own_wave, start, end)[2]
        sizes = shape.size(10 * usual_size, height) + 1, shape.size(10 * own_size, height) + 1
        fill(inputs.p_waves[index], sizes)


@kernel
def _add_next(state: LeadEvidence, after_s: float, height: float) -> None:
    """The next QRS is in view at a fast rate, and shows whether a run is starting."""
    inputs, following = state.beside, R_INDEX + round(after_s * RATE)
    if not R_INDEX < following < LENGTH - 40:
        inputs.next_with_this[:], inputs.next_with_normal[:] = 0.0, 0.0
        return
    for wave, contrast in (
        (state.wave, inputs.next_with_this),
        (state.normal_wave, inputs.next_with_normal),
    ):
        best, best_fit = following, -2.0
        for place in range(following - 12, following + 13, 2):
            shape.cut(state.smoothed, place, state.other_wave)
            fit = shape.compare(state.other_wave, wave, QRS_START, QRS_END)[0]
            if fit > best_fit:
                best, best_fit = place, fit
        shape.cut(state.smoothed, best, state.other_wave)
        _contrast(state.other_wave, wave, height, contrast)


@kernel
def _add_setting(state: LeadEvidence, bank: Bank) -> None:
    """Add the standing of the beat's template, and of the others that the beat resembles."""
    standings, own, normal = state.standings, state.own, bank.normal
    total = kin = normal_kin = kin_ventricular = ventricular = closest_normal = 1e-4
    for each in range(TEMPLATES):
        share, looks = standings.shares[each], standings.profiles[each, LOOKS_VENTRICULAR]
        likeness = 1.0 if each == own else max(bank.similarities[each], 0.0) ** 8
        total, kin, ventricular = total + share, kin + share * likeness, ventricular + share * looks
        normal_kin += share * likeness * (1 - looks)
        kin_ventricular += share * likeness * looks
        if standings.counts[each] > 4:
            closest_normal = max(closest_normal, likeness * (1 - looks))
    known = own != STRANGER
    values = (
        1.0 * (own == normal),
        math.log(1.02 - max(float(bank.similarities[normal]), -1.0)) / 2 + 1,
        math.log(known * standings.shares[own] / total + 0.01) / 2,
        math.log(standings.shares[normal] / total + 0.01) / 2,
        math.log(min(known * bank.templates[own].count, 100) + 0.5) / 2,
        math.log(min(standings.counts[normal], 100) + 0.5) / 2,
        math.log(min(standings.absent, 30) + 1),
        2.0 * known * standings.repeats[own],
        2.0 * standings.repeats[normal],
        math.log(kin / total + 0.01) / 2,
        math.log(normal_kin / total + 0.01) / 2,
        3 * kin_ventricular / kin,
        3 * ventricular / total,
        2 * closest_normal,
        4 * bank.novelty,
        1.0 * standings.held,
        1.0 * known,
        min(abs(bank.middle - R_INDEX), 12) / 6,
    )
    fill(state.beside.setting, values)
