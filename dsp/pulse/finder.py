"""Pulses."""

from typing import Annotated

import numpy as np

from dsp.crests.finder import CrestFinder
from dsp.crests.trace import Trace, advance, ramp, take
from dsp.kernel import Floats, Records, Struct, fill, kernel, median, new_state, remember
from dsp.numerics.statistics import dot
from dsp.pulse.upstroke import (
    AHEAD,
    FOOT,
    RATE_HZ,
    SHAPE,
    Upstroke,
    Wave,
    follow,
    measure,
    strength_at,
    turn_upright,
)


class _State(Struct):
    trace: Trace
    wave: Wave
    upstroke: Upstroke
    last_cell: int
    last_peak: float
    last_strength: float
    strengths: Annotated[Floats, 5]
    intervals: Annotated[Floats, 5]
    shapes: Annotated[Floats, 2, SHAPE]
    template: Annotated[Floats, SHAPE]
    likenesses: Annotated[Floats, 4]
    trust: float
    proven: float
    proven_cell: int
    count: int


class PulseFinder(CrestFinder):
    """Finds each pulse at its systolic peak, and gives it a quality."""

    WHAT, MIN_FS_HZ, RATE_HZ, DELAY_S = "pulses", 25, RATE_HZ, 0.6

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self._state = new_state(_State, intervals=np.full(5, 0.8), last_cell=-RATE_HZ)
        self._state["trace"]["fs"], self._state["trace"]["rate"] = fs, RATE_HZ

    def _find(self, samples: Floats, rows: Floats) -> int:
        return _find_pulses(self._state, samples, rows)


@kernel
def _find_pulses(states: Records[_State], samples: Floats, rows: Floats) -> int:
    state, count = states[0], 0
    upstroke = state.upstroke
    for value in samples:
        take(state.trace, value)
        while advance(state.trace):
            follow(state.wave, state.trace)
            turn_upright(state.wave)
            upstroke.cell = state.wave.now - AHEAD
            upstroke.strength = strength_at(state.wave, upstroke.cell)
            if upstroke.strength > 0 and upstroke.cell > 0 and _is_pulse(state):
                measure(state.wave, upstroke)
                rows[count, 0], rows[count, 1] = upstroke.peak, upstroke.amplitude
                rows[count, 2] = _grade(state)
                count += 1
    return count


@kernel
def _is_pulse(state: _State) -> bool:
    cell, strength = state.upstroke.cell, state.upstroke.strength
    since = (cell - state.last_cell) / RATE_HZ
    if since < 0.17 or cell <= state.last_peak + 1 or strength < state.proven / 40:
        return False
    level, interval = median(state.strengths), median(state.intervals)
    for ahead in range(6, AHEAD - 3):
        if strength_at(state.wave, cell + ahead) * (0.6 if ahead < 13 else 0.3) > strength:
            return False
    dicrotic = min(0.5, max(0.3, 0.65 * interval))
    share = 0.12 + 0.43 * ramp(since, dicrotic + 0.15, dicrotic - 0.05)
    share *= 1 - 0.8 * ramp(since, 1.5 * interval, 3 * interval)
    return strength > share * min(
        state.last_strength if since < 0.6 else level, 2 * level if level else np.inf
    )


@kernel
def _grade(state: _State) -> float:
    upstroke = state.upstroke
    shape, strength = upstroke.shape, upstroke.strength
    known = dot(shape, state.template) / (np.sqrt(dot(state.template, state.template)) + 1e-9)
    likeness = max(known, dot(shape, state.shapes[0]), dot(shape, state.shapes[1]))
    if upstroke.rise > 16 or state.trace.broken >= upstroke.cell - FOOT:
        likeness = 0.0
    score = ramp(likeness, 0.8, 0.97)
    remember(state.likenesses, score)
    remember(state.strengths, strength)
    remember(state.intervals, min(3.0, (upstroke.cell - state.last_cell) / RATE_HZ))
    state.count += 1
    state.trust += max(0.15, 1 / state.count) * (score - state.trust)
    run = min(state.likenesses[0], state.likenesses[1], state.likenesses[2])
    level = median(state.strengths)
    steady = min(strength, level) / max(strength, level)
    if (
        run > 0.8
        and steady > 0.6
        and (strength > state.proven / 15 or upstroke.cell - state.proven_cell > 120 * RATE_HZ)
    ):
        state.proven += (0.2 if state.proven else 1.0) * (level - state.proven)
        state.proven_cell = upstroke.cell
        state.trust = max(state.trust, 0.7)
        for index in range(SHAPE):
            state.template[index] += 0.1 * (shape[index] - state.template[index])
        quality = 0.8 + 0.2 * run * state.trust
    elif strength < state.proven / 8 or likeness == 0:
        quality = 0.3 * score
    else:
        quality = 0.79 * ramp(0.7 * state.trust + 0.3 * score, 0.0, 0.6)
    fill(state.shapes[1], state.shapes[0])
    fill(state.shapes[0], shape)
    state.last_cell, state.last_peak, state.last_strength = upstroke.cell, upstroke.peak, strength
    return quality
