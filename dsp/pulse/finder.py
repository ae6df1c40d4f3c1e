"""Runs the stages: the wave, its upstrokes, the choice among them, and each pulse's quality."""

from dsp.crests.finder import CrestFinder
from dsp.crests.trace import Trace, advance, is_resolved, start_trace, take
from dsp.kernel import Floats, Records, Struct, kernel, new_state
from dsp.pulse.choice import Train, append, is_strong, stands_alone
from dsp.pulse.quality import Patient, familiarity, forget, grade, is_residue
from dsp.pulse.upstroke import AHEAD, FOOT, Upstroke, find_peak, strength_at, take_shape
from dsp.pulse.wave import RATE_HZ, Wave, follow, turn_upright


class _State(Struct):
    trace: Trace
    wave: Wave
    upstroke: Upstroke
    train: Train
    patient: Patient


class PulseFinder(CrestFinder):
    """Finds each pulse at its systolic peak, whichever way up the wave is."""

    WHAT, MIN_FS_HZ, RATE_HZ, DELAY_S = "pulses", 25, RATE_HZ, 0.6

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self._state = new_state(_State)
        start_trace(self._state[0].trace, fs, RATE_HZ)

    def _find(self, samples: Floats, rows: Floats) -> int:
        return _find_pulses(self._state, samples, rows)


@kernel
def _find_pulses(states: Records[_State], samples: Floats, rows: Floats) -> int:
    state, count = states[0], 0
    for value in samples:
        take(state.trace, value)
        while advance(state.trace):
            follow(state.wave, state.trace)
            if turn_upright(state.wave):
                forget(state.patient)
            if _is_pulse(state):
                rows[count, 2] = _accept(state)
                rows[count, 0], rows[count, 1] = state.upstroke.peak, state.upstroke.amplitude
                count += 1
    return count


@kernel
def _is_pulse(state: _State) -> bool:
    """Judge the upstroke, if there is one, that enough of the wave has now followed."""
    wave, upstroke, train, patient = state.wave, state.upstroke, state.train, state.patient
    upstroke.cell = wave.now - AHEAD
    upstroke.strength = strength_at(wave, upstroke.cell)
    if upstroke.cell <= 0 or not upstroke.strength or is_residue(patient, upstroke):
        return False
    if stands_alone(train, wave, upstroke):
        take_shape(wave, upstroke)
        if is_strong(train, upstroke, familiarity(patient, upstroke), patient.trust):
            return True
    train.clutter = max(train.clutter, upstroke.strength)
    return False


@kernel
def _accept(state: _State) -> float:
    """Take the upstroke as a pulse, and return its quality."""
    trace, upstroke, train = state.trace, state.upstroke, state.train
    find_peak(state.wave, upstroke)
    sound = trace.broken < upstroke.cell - FOOT
    sound = sound and is_resolved(trace, max(upstroke.amplitude, 4 * upstroke.strength))
    quality = grade(state.patient, upstroke, upstroke.cell - train.cell, train.clutter, sound)
    append(train, upstroke)
    return quality
