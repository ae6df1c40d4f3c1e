"""The default transient rule: power outside the ECG's band, against the lead's own background.

Carvalho et al. compare the whole envelope's energy in successive RR intervals, which a ventricular
beat or a pause changes as much as noise does. This rule keeps their envelope and their intervals,
but takes power instead of energy, and looks where the heart contributes little.
"""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel, median, new_state, slot
from dsp.transients.bands import Bands

ONSET_FACTOR = 4.0  # hiss this far above its recent level is a transient
HEAVY_FACTOR = 20.0  # and so is hiss or wander this far above its usual level
HEAVY_SHARE = 0.025  # of the heart band's power; less hiss is never heavy
RECENT_S, USUAL_S = 6.0, 600.0  # the least time in which each level changes by a factor of e
# Large or fast complexes spill into both bands, by up to this share of the heart band's power.
HISS_SPILL, WANDER_SPILL = 0.012, 0.4

QRS_REACH_S = 0.1  # hiss this near an R peak is the QRS complex's own
QRS_REACH_SHARE = 0.4  # of an interval at most, so that a fast one keeps its middle
GAP_PARTS = 8  # the median over these ignores a pacing spike or a missed beat
LONGEST_S = 3.0  # a longer interval is judged by its end
LEARNING_INTERVALS = 8
QUIETEST = 0.005  # of the spill; a level learnt from a noiseless simulator could never grow
TINY = 1e-200  # spares a flat interval a division by zero


class _State(Struct):
    rate: float
    slow_step: int
    last_beat: int  # its position in the ring of hiss
    intervals: int
    watched_s: float
    recent_hiss: float
    usual_hiss: float
    usual_wander: float
    first_hiss: Annotated[Floats, LEARNING_INTERVALS]
    first_wander: Annotated[Floats, LEARNING_INTERVALS]
    parts: Annotated[Floats, GAP_PARTS]  # scratch space


class BackgroundRule:
    """Flags the onset of mild noise, and heavy noise for as long as it lasts."""

    def __init__(self, fs: float) -> None:
        self._bands = bands = Bands(fs)
        self._state = new_state(_State, rate=bands.rate, slow_step=bands.slow_step, last_beat=-1)
        self.look_ahead = bands.look_ahead

    def push(self, millivolts: Floats) -> None:
        self._bands.push(millivolts)

    def judge(self, sample: int) -> float:
        bands = self._bands
        return _judge(self._state, bands.hiss, bands.heart, bands.wander, sample // bands.step)


@kernel
def _judge(
    states: Records[_State], hisses: Floats, hearts: Floats, wanders: Floats, beat: int
) -> float:
    state = states[0]
    previous, state.last_beat = state.last_beat, beat
    if previous < 0:
        return 0.0
    start = max(previous, beat - int(LONGEST_S * state.rate))
    reach = int(min(QRS_REACH_S * state.rate, QRS_REACH_SHARE * (beat - start)))
    step = state.slow_step
    heart = _mean(hearts, start // step, beat // step + 1)
    wander = _mean(wanders, start // step, beat // step + 1)
    gap_heart = _mean(hearts, (start + reach) // step, (beat - reach) // step + 1)
    hiss = _typical_power(hisses, start + reach, beat - reach, state.parts)
    hiss_floor, wander_floor = HISS_SPILL * gap_heart + TINY, WANDER_SPILL * heart + TINY
    ratio = 0.0
    if state.intervals >= LEARNING_INTERVALS:
        # On a very quiet lead, many times the usual hiss may still be small beside the beats.
        heavy_hiss = max(HEAVY_FACTOR * state.usual_hiss, HEAVY_SHARE * heart)
        hiss_limit = min(ONSET_FACTOR * state.recent_hiss, heavy_hiss)
        wander_limit = HEAVY_FACTOR * state.usual_wander
        ratio = max(hiss / max(hiss_limit, hiss_floor), wander / max(wander_limit, wander_floor))
    hiss, wander = max(hiss, QUIETEST * hiss_floor), max(wander, QUIETEST * wander_floor)
    _learn(state, hiss, wander, (beat - start) / state.rate)
    return ratio


@kernel
def _mean(ring: Floats, first: int, end: int) -> float:
    total = 0.0
    for position in range(first, end):
        total += ring[slot(ring, position)]
    return total / (end - first)


@kernel
def _typical_power(ring: Floats, start: int, stop: int, parts: Floats) -> float:
    """Return the median of the means over equal parts of a stretch."""
    for part in range(GAP_PARTS):
        first = start + part * (stop - start) // GAP_PARTS
        end = max(first + 1, start + (part + 1) * (stop - start) // GAP_PARTS)
        parts[part] = _mean(ring, first, end)
    return median(parts)


@kernel
def _learn(state: _State, hiss: float, wander: float, seconds: float) -> None:
    state.watched_s += seconds
    if state.intervals < LEARNING_INTERVALS:
        state.first_hiss[state.intervals], state.first_wander[state.intervals] = hiss, wander
        state.recent_hiss = state.usual_hiss = median(state.first_hiss)
        state.usual_wander = median(state.first_wander)
    else:
        # Early on, the usual levels rest on little and may move faster.
        stride = seconds / min(USUAL_S, state.watched_s)
        state.recent_hiss = _towards(state.recent_hiss, hiss, seconds / RECENT_S)
        state.usual_hiss = _towards(state.usual_hiss, hiss, stride)
        state.usual_wander = _towards(state.usual_wander, wander, stride)
    state.intervals += 1


@kernel
def _towards(level: float, power: float, stride: float) -> float:
    """Move a level by a bounded factor. It settles at the median, however large the outliers."""
    factor: float = np.exp(stride)
    return min(max(power, level / factor), level * factor)
