"""Runs the stages: the wave, its swings of a breath's depth, and its runs of shallow ones."""

import numpy as np

from dsp.breathing.depth import Breaths, append
from dsp.breathing.shallow import LONGEST_CELLS, Shallow, repeats
from dsp.breathing.swings import WAIT, Swing, completes
from dsp.breathing.wave import RATE_HZ, BreathWave, follow, note_ripple
from dsp.crests.finder import CrestFinder
from dsp.crests.measures import extremes, ramp
from dsp.crests.trace import CrestTrace, advance, is_resolved, is_whole, start_trace, take
from dsp.findings import FAIR_QUALITY
from dsp.kernel import Floats, Records, Struct, kernel, new_state

LEAST, AMPLE = 0.27, 0.7  # shares of the depth, for `completes`
EXTENT_CELLS = 4 * RATE_HZ
FIRST_BREATHS = 3  # until which the wave's recent range stands in for their depth
SETTLING_CELLS = 2 * RATE_HZ  # before which there is nothing to hold a swing against
SHORTEST_CELLS = 4
ROUGH = 4.0  # a breath of fair quality is this many times the noise that is too fast for one


class _State(Struct):
    trace: CrestTrace
    wave: BreathWave
    swing: Swing
    shallow: Shallow
    breaths: Breaths
    last: int  # the cell of the last crest, of any quality


class BreathFinder(CrestFinder):
    """Finds each breath at its peak."""

    WHAT, MIN_FS_HZ, RATE_HZ, DELAY_S = "breaths", 5, RATE_HZ, 2.0

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self._state = new_state(_State)
        start_trace(self._state[0].trace, fs, RATE_HZ)

    def _find(self, samples: Floats, rows: Floats) -> int:
        return _find_breaths(self._state, samples, rows)


@kernel
def _find_breaths(states: Records[_State], samples: Floats, rows: Floats) -> int:
    state, count = states[0], 0
    for value in samples:
        take(state.trace, value)
        while advance(state.trace):
            follow(state.wave, state.trace, state.breaths.usual_interval, state.breaths.depth)
            peak, size = _next_swing(state)
            due = peak >= state.last + SHORTEST_CELLS and state.wave.now >= SETTLING_CELLS
            if due and is_resolved(state.trace, size):
                state.last = max(peak, state.wave.now - WAIT)
                rows[count, 0], rows[count, 1] = state.last, size
                rows[count, 2] = _grade(state, size)
                count += 1
    return count


@kernel
def _next_swing(state: _State) -> tuple[int, float]:
    """Return the peak and size of the breath that the wave's last cell completes, or no size."""
    wave, breaths, swing, shallow = state.wave, state.breaths, state.swing, state.shallow
    span = max(EXTENT_CELLS, int(min(breaths.usual_interval, LONGEST_CELLS)))
    low, high = extremes(wave.height, wave.now - span, wave.now)
    depth = breaths.depth if breaths.count >= FIRST_BREATHS else max(breaths.depth, high - low)
    in_run = repeats(shallow, wave, breaths, high - low)
    if completes(swing, wave, LEAST * depth, AMPLE * depth):
        return swing.peak, swing.size
    if (
        in_run
        and shallow.swing.size < AMPLE * depth
        and shallow.cell - shallow.interval / 2 > state.last
    ):
        swing.rising, swing.trough = False, wave.now
        return shallow.cell, shallow.swing.size
    return 0, 0.0


@kernel
def _grade(state: _State, size: float) -> float:
    """Return the quality of the last crest, and learn from it if that is fair."""
    if not is_whole(state.trace, state.last, state.last + SHORTEST_CELLS):
        return 0.0
    noise = ROUGH * np.sqrt(state.wave.rough_power)
    if size < noise:
        return float(FAIR_QUALITY * size / noise)
    note_ripple(state.wave)
    evenness = append(state.breaths, state.last, size)
    return FAIR_QUALITY + (1 - FAIR_QUALITY) * evenness * ramp(noise / size, 1.0, 0.5)
