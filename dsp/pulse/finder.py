"""Runs the stages: the wave, its upstrokes, the choice among them, and each pulse's quality."""

from dsp.crests.finder import CrestFinder
from dsp.crests.trace import CrestTrace, advance, start_trace, take
from dsp.kernel import Floats, Records, Struct, kernel, new_state
from dsp.pulse.choice import Train, append, is_strong, stands_alone
from dsp.pulse.patient import UsualPulse, is_residue
from dsp.pulse.quality import Standing, grade
from dsp.pulse.upstroke import AHEAD, Upstroke, find_peak, inspect, strength_at, take_shape
from dsp.pulse.wave import RATE_HZ, PulseWave, follow, turn_upright


class _State(Struct):
    trace: CrestTrace
    wave: PulseWave
    upstroke: Upstroke
    train: Train
    patient: UsualPulse
    standing: Standing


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
    trace, wave, upstroke = state.trace, state.wave, state.upstroke
    train, patient, standing = state.train, state.patient, state.standing
    for value in samples:
        take(trace, value)
        while advance(trace):
            follow(wave, trace)
            if turn_upright(wave, patient.strength):
                patient.has_template = False
            upstroke.cell = wave.now - AHEAD
            upstroke.strength = strength_at(wave, upstroke.cell)
            if upstroke.cell <= 0 or not upstroke.strength or is_residue(patient, upstroke):
                continue
            take_shape(wave, upstroke)
            alone = stands_alone(train, wave, upstroke)
            if not (alone and is_strong(train, upstroke, patient, standing.trust)):
                train.clutter = max(train.clutter, upstroke.strength)
                continue
            find_peak(wave, upstroke)
            if inspect(trace, upstroke):
                since = upstroke.cell - train.cell
                rows[count, 0], rows[count, 1] = upstroke.peak, upstroke.amplitude
                rows[count, 2] = grade(standing, patient, upstroke, since, train.clutter)
                append(train, upstroke)
                count += 1
    return count
