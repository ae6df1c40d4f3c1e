"""Breaths."""

from typing import Annotated

import numpy as np

from dsp.breathing.swings import RATE_HZ, WAIT, Swing, completes
from dsp.crests.finder import CrestFinder, hann
from dsp.crests.trace import RING, Trace, advance, extremes, smoothed, take
from dsp.kernel import Floats, Records, Struct, kernel, median, new_state, remember, slot

HEAVY, LIGHT = hann(15), hann(5)
LAG = len(HEAVY) // 2


class _State(Struct):
    trace: Trace
    wave: Annotated[Floats, RING]
    fast: bool
    baseline: float
    slow_power: float
    fast_power: float
    swing: Swing
    scout: Swing
    sizes: Annotated[Floats, 7]
    count: int
    usual: float
    last: int
    interval: float
    scout_last: int
    scout_size: float
    scout_interval: float
    run: int


class BreathFinder(CrestFinder):
    """Finds each breath at its peak, and gives it a quality."""

    WHAT, MIN_FS_HZ, RATE_HZ, DELAY_S = "breaths", 5, RATE_HZ, 2.0

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self._state = new_state(_State)
        self._state["trace"]["fs"], self._state["trace"]["rate"] = fs, RATE_HZ

    def _find(self, samples: Floats, rows: Floats) -> int:
        return _find_breaths(self._state, samples, rows)


@kernel
def _find_breaths(states: Records[_State], samples: Floats, rows: Floats) -> int:
    state, count = states[0], 0
    for value in samples:
        take(state.trace, value)
        while advance(state.trace):
            now = state.trace.produced - 1 - LAG
            if now < 0:
                continue
            depth = median(state.sizes[: max(1, min(state.count, 7))])
            if state.usual:
                depth = min(depth, 2 * state.usual)
            heavy, light = smoothed(state.trace, HEAVY, now), smoothed(state.trace, LIGHT, now)
            state.baseline += (heavy - state.baseline) / 20
            state.slow_power += ((heavy - state.baseline) ** 2 - state.slow_power) / 30
            state.fast_power += ((light - heavy) ** 2 - state.fast_power) / 30
            if state.fast:
                state.fast = state.fast_power > 0.3 * state.slow_power
            else:
                state.fast = state.fast_power > max(state.slow_power, (0.45 * depth) ** 2 / 8)
            state.wave[slot(state.wave, now)] = light if state.fast else heavy
            low, high = extremes(state.wave, now - 40, now)
            if state.count < 3:
                depth = max(depth, high - low)
            swing, scout = state.swing, state.scout
            found = completes(swing, state.wave, now, 0.27 * depth, 0.7 * depth)
            least = max(0.03 * depth, 0.3 * (high - low))
            if completes(scout, state.wave, now, least, np.inf):
                interval = scout.peak - state.scout_last
                alike = (
                    _ratio(scout.size, state.scout_size) > 0.55
                    and _ratio(interval, state.scout_interval) > 0.6
                )
                alike = alike and interval > min(15, 0.6 * state.interval)
                state.run = state.run + 1 if alike else 0
                state.scout_last, state.scout_size, state.scout_interval = (
                    scout.peak,
                    scout.size,
                    interval,
                )
                share = scout.size / (state.usual or depth)
                need = 1 if share > 0.14 else 2 if share > 0.07 else 7
                if (
                    not found
                    and scout.size < 0.35 * depth
                    and state.run >= need
                    and scout.peak > state.last + 5
                ):
                    for index in range(7):
                        state.sizes[index] = scout.size
                    swing.rising, swing.trough, swing.peak, swing.size = (
                        False,
                        now,
                        scout.peak,
                        scout.size,
                    )
                    found = True
            if found and state.trace.broken < swing.peak:
                peak = max(swing.peak, now - WAIT)
                regular = _ratio(peak - state.last, state.interval) * _ratio(swing.size, depth)
                if regular > 0.55:
                    state.usual = (
                        state.usual * (swing.size / state.usual) ** 0.1
                        if state.usual
                        else swing.size
                    )
                state.interval, state.last = peak - state.last, peak
                remember(state.sizes, swing.size)
                state.count += 1
                rows[count, 0], rows[count, 1], rows[count, 2] = (
                    peak,
                    swing.size,
                    0.5 + 0.5 * regular,
                )
                count += 1
    return count


@kernel
def _ratio(one: float, other: float) -> float:
    return min(one, other) / max(one, other)
