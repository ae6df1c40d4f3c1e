"""Finds the pacing pulses of one lead as it arrives, and gives the lead back without them.

Samples pass after one lag. At a bend that stands out of the noise they are held, until its peak
has proved to be a pulse or not. A pulse:

1. is sharp (see `shape`);
2. stands far above the noise, or less far if it is a single spike, as no notch of a QRS is;
3. ends soon, and near where it began, unlike a burst of noise or the jump of an electrode;
4. does not come in the midst of a wave of its own size, as the last spike of a split QRS does;
5. is not the third in a short time, as the beats of a mouse are.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel, median, new_state, remember
from dsp.pacing import repair, shape
from dsp.signal.front_end import LARGEST_VALUE, check_rate

RISE_S = 0.04  # the most of a pulse that lies before its peak: a filter's ringing
FALL_S = 0.1  # and after it
MAX_HOLD_S = RISE_S + FALL_S + 0.06  # by which the output may be behind; the rest is 5 lags

PART_S, PARTS = 0.032, 9  # the noise is the median of the largest bends of these
NOTICED = 3.0  # times the quieter of the last two parts, from which a bend is examined
PROMINENT = 20.0  # times the noise, which a pulse's bend reaches
SPIKE_PROMINENT = 5.0  # or a spike's,
SPIKE_SHARP, SPIKE_LAGS = 0.78, 4  # which bends by this share of its height, and is this brief
SMOOTH = 1.5  # times the noise, below which a pulse is over
RINGING = 1e-4  # of a pulse's bend, likewise, in a signal with next to no noise
LINGERING = 0.02  # of its bend, the most that is left at the end of its fall
BURST = 0.2  # of its bend: a mean bend this large after it makes it the start of a burst
JUMP = 0.5  # of its height: a signal that ends so far from where it began has only jumped
RUN_UP = 0.3  # of its height
FASTEST_CYCLE_S = 0.33  # of a pacemaker that paces both chambers
KNOWN_S, ALIKE = 5.0, 2.0  # for this long after a pulse, one within this ratio of it may be split

_NONE = -1


class BlankedPulse(NamedTuple):
    """A pacing pulse on one lead. The samples after `start` and before `end` were replaced."""

    start: int
    sample: int
    end: int
    height: float  # from its lowest sample to its highest, in the input's unit
    prominence: float  # its bend over the noise


class _State(Struct):
    """Positions count from the first of the samples that are kept."""

    lag: int
    fine_lag: int
    rise: int
    fall: int
    part: int
    fastest_cycle: int
    known: int
    history: int  # samples that are kept before the cursor

    cursor: int  # the next sample to examine
    last_peaks: Annotated[Floats, 2]  # the two that last met the first four rules, newest first
    known_until: int  # by the last pulse that was sharp
    known_height: float
    bends: Annotated[Floats, PARTS]  # the largest of each part, newest first
    largest: float  # so far in this part, or negative
    gathered: int  # samples of this part
    output: repair.Writing


class Blanker:
    """Takes one lead in any unit, with NaN for an invalid sample, from the sample `start` on.

    Neither its output nor its pulses depend on how the signal is cut into chunks.
    """

    def __init__(self, fs: float, start: int = 0) -> None:
        fs = check_rate(fs)
        self.lag = max(1, round(shape.LAG_S * fs))  # samples, by which the output is always behind
        self.pulses: list[BlankedPulse] = []  # those that the latest call found
        self._fine_lag = max(1, round(shape.FINE_LAG_S * fs))
        self._max_hold = math.ceil(MAX_HOLD_S * fs)
        self._history = (shape.RUN_UP_LAGS + 1) * self.lag
        self._kept = np.full(self._history, np.nan)  # the history, and then what is held
        self._first = start - self._history
        self._state = new_state(
            _State,
            lag=self.lag,
            fine_lag=self._fine_lag,
            rise=int(RISE_S * fs),
            fall=int(FALL_S * fs),
            part=round(PART_S * fs),
            fastest_cycle=round(FASTEST_CYCLE_S * fs),
            known=round(KNOWN_S * fs),
            history=self._history,
            cursor=self._history,
            last_peaks=np.full(2, -np.inf),
            bends=np.full(PARTS, np.inf),
            largest=-1.0,
        )
        self._state["output"]["written"] = self._history

    def push(self, samples: Floats) -> Floats:
        """Take the next samples, and return those that are now known, without their pulses."""
        signal = np.concatenate((self._kept, samples))
        output, first = np.empty(len(signal)), self._first
        self.pulses = []
        while True:
            start, peak, end, height, prominence = _run(self._state, signal, output)
            if peak == _NONE:
                break
            self.pulses.append(
                BlankedPulse(first + start, first + peak, first + end, height, prominence)
            )
        self._kept = signal[end - self._history :].copy()
        self._first += end - self._history
        return output[self._history : end]

    def is_sharp(self, signal: Floats, at: int, least: float = shape.SHARP) -> bool:
        """Tell whether the output has the shape of a pulse here, though one that was left in."""
        reach = (shape.BEFORE_LAGS + 1) * self.lag
        if not reach <= at < len(signal) - reach:
            return False
        height = shape.height(signal, at, self.lag)
        return shape.is_sharp(signal, at, self.lag, self._fine_lag, height, least)

    def flush(self) -> Floats:
        """End the signal, and return the samples that were still held."""
        held = len(self._kept) - self._history
        output = self.push(np.full(self._max_hold, np.nan))[:held]
        self._kept = self._kept[: self._history]
        return output


@kernel
def _run(
    states: Records[_State], signal: Floats, output: Floats
) -> tuple[int, int, int, float, float]:
    """Blank the next pulse and return it. With none, its end is how far the output is ready."""
    state, lag = states[0], states[0].lag
    peak = _next_peak(state, signal)
    while peak != _NONE:
        bend, height = abs(shape.bend(signal, peak, lag)), shape.height(signal, peak, lag)
        sharp = shape.is_sharp(signal, peak, lag, state.fine_lag, height, shape.SHARP)
        if height < LARGEST_VALUE and (sharp or _is_like_the_last(state, signal, peak, height)):
            if peak + state.fall + (repair.TAIL_LAGS + 1) * lag >= len(signal):
                break
            noise = median(state.bends)
            start, end = _blank(state, signal, output, peak, height, noise)
            if end != _NONE:
                if sharp:
                    state.known_until, state.known_height = peak + state.known, height
                return start, peak, end, height, bend / noise if noise else np.inf
        _pass(state, peak + 1 - state.cursor, bend)
        peak = _next_peak(state, signal)
    return 0, _NONE, _release(state, signal, output), 0.0, 0.0


@kernel
def _next_peak(state: _State, signal: Floats) -> int:
    """Move to the next bend that stands out, and return its peak if the signal reaches past it."""
    lag = state.lag
    while state.cursor + lag < len(signal):
        gate = NOTICED * min(state.bends[0], state.bends[1])
        at, largest = state.cursor, -1.0
        stop = min(at + state.part - state.gathered, len(signal) - lag)
        while at < stop:
            bend = abs(shape.bend(signal, at, lag))
            if bend > gate:
                break
            largest = bend if bend > largest else largest
            at += 1
        _pass(state, at - state.cursor, largest)
        if at < stop:
            peak = _climb(signal, at, at + state.rise, lag)
            if peak <= at + state.rise:
                return peak
            _pass(state, peak - at - state.rise, -1.0)
    return _NONE


@kernel
def _climb(signal: Floats, at: int, limit: int, lag: int) -> int:
    """Return the first bend that none tops within two lags, or the first to rise past a limit."""
    peak, largest = at, 0.0
    while at <= peak + (shape.AFTER_LAGS - 1) * lag and peak <= limit:
        if at + lag >= len(signal):
            return _NONE
        bend = abs(shape.bend(signal, at, lag))
        if bend > largest:
            peak, largest = at, bend
        at += 1
    return peak


@kernel
def _pass(state: _State, count: int, largest: float) -> None:
    """Move the cursor over samples that hold no pulse, and learn the noise from them."""
    state.cursor += count
    state.gathered += count
    state.largest = max(state.largest, largest)
    if state.gathered >= state.part:
        if state.largest >= 0:
            for _ in range(PARTS if state.bends[PARTS - 1] == np.inf else 1):
                remember(state.bends, state.largest)
        state.gathered, state.largest = 0, -1.0


@kernel
def _is_like_the_last(state: _State, signal: Floats, peak: int, height: float) -> bool:
    """At a low rate, a pacemaker that has shown itself has the benefit of the doubt."""
    known = peak < state.known_until and 1 / ALIKE < height / state.known_height < ALIKE
    return state.lag == 1 and known and shape.is_split(signal, peak, height)


@kernel
def _blank(
    state: _State, signal: Floats, output: Floats, peak: int, height: float, noise: float
) -> tuple[int, int]:
    """Blank a sharp peak if it meets the other rules, and return its start and end if so."""
    lag, bend = state.lag, abs(shape.bend(signal, peak, state.lag))
    if not bend > SPIKE_PROMINENT * noise:
        return _NONE, _NONE
    smooth = max(SMOOTH * noise, RINGING * bend)
    start = shape.edge(signal, peak, state.cursor - 1, lag, smooth)
    end = shape.edge(signal, peak, peak + state.fall, lag, smooth)
    spike = bend >= SPIKE_SHARP * height and end - start <= SPIKE_LAGS * lag + 1
    if not (spike or bend > PROMINENT * noise) or not _dies_away(state, signal, peak, end, smooth):
        return _NONE, _NONE
    jump = abs(signal[end] - signal[min(start, peak - lag - 1)])
    follows_pulse = peak - state.last_peaks[0] <= 2 * state.history
    is_within = not follows_pulse and shape.run_up(signal, peak, lag) > RUN_UP * height
    if jump > JUMP * height or is_within or _is_crowded(state, peak):
        return _NONE, _NONE
    repair.blank(state.output, signal, output, (start, peak, end), lag, smooth)
    state.cursor = end
    return start, end


@kernel
def _dies_away(state: _State, signal: Floats, peak: int, end: int, smooth: float) -> bool:
    """Tell whether no larger bend follows a peak before its end, and little is left by then."""
    lag, limit = state.lag, peak + state.fall
    bend = abs(shape.bend(signal, peak, lag))
    for at in range(peak, end):
        if abs(shape.bend(signal, at, lag)) > bend:
            return False
    later = 0.0
    for at in range(end, limit):
        later += abs(shape.bend(signal, at, lag))
    if later > (limit - end) * max(smooth, BURST * bend):
        return False
    return shape.edge(signal, peak, limit, lag, max(smooth, LINGERING * bend)) < limit


@kernel
def _is_crowded(state: _State, peak: int) -> bool:
    """Note a peak that would be a pulse, and tell whether it is the third in a short time."""
    crowded = peak - state.last_peaks[1] < state.fastest_cycle
    if peak - state.last_peaks[0] > state.rise:
        remember(state.last_peaks, peak)
    return bool(crowded)


@kernel
def _release(state: _State, signal: Floats, output: Floats) -> int:
    """Write the output up to the cursor and return that, which becomes the history's end."""
    ready = state.cursor
    repair.copy(state.output, signal, output, ready)
    for index in range(len(state.last_peaks)):
        state.last_peaks[index] -= ready - state.history
    state.known_until -= ready - state.history
    state.cursor = state.output.written = state.history
    return ready
