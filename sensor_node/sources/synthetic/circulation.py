"""How much blood each beat ejects, and the waves that this sends along the arteries."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sensor_node.sources.base import Floats
from sensor_node.sources.synthetic.rhythm import (
    RESTART_S,
    Heart,
    Origin,
    ScheduledBeat,
    ScheduledStep,
)
from sensor_node.sources.synthetic.scenario import Step
from sensor_node.sources.synthetic.troubles import TroubleTimes

USUAL_CYCLE_S = 60 / 72
MEMORY_S = 12.0  # after which nothing is left of a pulse
UNFILLED_S, FILLING_S = 0.2, 0.25  # a ventricle starts to fill so long after a beat, and so fast
REFLEX = 0.75  # the power of the cycle that a stroke follows; at 1, no rate would change pressure
FAST_BPM, FUTILE_BPM = 110.0, 260.0  # between these, the output of a fast heart falls away
SETTLING_S = 4.0  # of a change in pressure
LOW_STROKE, HIGH_STROKE = 0.48, 1.7
LEAST_STROKE = 0.05  # a weaker beat does not open the aortic valve

_STRENGTH = {Origin.VENTRICLE: 0.72, Origin.PACEMAKER: 0.92}  # without the atria's help


class Artery(NamedTuple):
    """The shape of a pulse at one place."""

    delay_s: float  # from the QRS to its foot
    runoff_s: float  # the time constant with which the stored blood drains
    stored: float  # the heights of that part, of the forward wave and of the dicrotic wave
    forward: float
    dicrotic: float


class _Ejection(NamedTuple):
    time_s: float
    stroke: float  # 1 for a sinus beat at the usual rate
    length_s: float


class Circulation:
    """One patient's ejections. Times must be asked for in order."""

    def __init__(self, heart: Heart, scenario: Sequence[Step]) -> None:
        self._troubles = TroubleTimes(scenario)
        self._events = heart.events(scenario)
        self._known_s = self._beat_s = -math.inf
        self._recent: deque[_Ejection] = deque()
        for beat in _beats_before(scenario[0]):
            self._eject(beat)

    def wave(self, artery: Artery, times_s: Floats) -> Floats:
        """Return the sum of the pulses in an artery, which is 0 where the heart has stopped."""
        starts_s, strokes, lengths_s = self._ejections(times_s)
        since_s = np.maximum(times_s - starts_s - artery.delay_s, 0)
        systoles = since_s / lengths_s
        ejected = np.minimum(systoles, 1)
        stored = np.sin(np.pi / 2 * ejected) ** 2 * np.exp(-since_s / artery.runoff_s)
        forward = np.sin(np.pi * ejected**0.7) ** 2
        dicrotic = np.sin(np.pi * np.clip((systoles - 0.95) / 0.7, 0, 1)) ** 2
        pulses = artery.stored * stored + artery.forward * forward + artery.dicrotic * dicrotic
        total: Floats = (strokes * pulses).sum(axis=0)
        return total

    def pulseless_s(self, times_s: Floats) -> Floats:
        """Return the time since the last pulse, up to `MEMORY_S`."""
        since_s = times_s - self._ejections(times_s)[0]
        least: Floats = since_s.min(axis=0, where=since_s >= 0, initial=MEMORY_S)
        return least

    def _ejections(self, times_s: Floats) -> Floats:
        """Return each field of the ejections that bear on these times, as a column."""
        while self._known_s <= times_s[-1]:
            event = next(self._events)
            self._known_s = event.time_s
            if not isinstance(event, ScheduledStep) and event.origin is not Origin.FAILED_PULSE:
                self._eject(event)
        while self._recent and self._recent[0].time_s < times_s[0] - MEMORY_S:
            self._recent.popleft()
        return np.array(self._recent).reshape(-1, len(_Ejection._fields)).T[:, :, np.newaxis]

    def _eject(self, beat: ScheduledBeat) -> None:
        stroke = _stroke(beat, beat.time_s - self._beat_s) * self._troubled(beat.time_s)
        self._beat_s = beat.time_s
        if stroke >= LEAST_STROKE:
            self._recent.append(_Ejection(beat.time_s, stroke, 0.33 * min(beat.cycle_s, 1) ** 0.5))

    def _troubled(self, time_s: float) -> float:
        """Return what the troubles make of a stroke of 1."""
        at_s, level = np.array([time_s]), self._troubles.level
        low = (LOW_STROKE - 1) * level("low_pressure", at_s, SETTLING_S)
        high = (HIGH_STROKE - 1) * level("high_pressure", at_s, SETTLING_S)
        return float(((1 + low + high) * (1 - level("no_pulse", at_s, 0.1)))[0])


def _beats_before(first: Step) -> Iterator[ScheduledBeat]:
    """The arteries are full when the signal starts."""
    cycle_s = 60 / first.bpm
    for number in range(-math.ceil(MEMORY_S / cycle_s), 0):
        yield ScheduledBeat(RESTART_S + number * cycle_s, Origin.SINUS, cycle_s)


def _stroke(beat: ScheduledBeat, interval_s: float) -> float:
    """An early beat finds the ventricle half empty, and a fast one pumps ever worse."""
    filled = min(_filling(interval_s) / _filling(max(beat.cycle_s, UNFILLED_S + 0.02)), 1.1)
    coping = min((FUTILE_BPM - 60 / beat.cycle_s) / (FUTILE_BPM - FAST_BPM), 1)
    if beat.origin is Origin.VENTRICLE:
        coping = math.pow(coping, 1.5)
    steady = math.pow(beat.cycle_s / USUAL_CYCLE_S, REFLEX) * coping
    return steady * filled**2 * _STRENGTH.get(beat.origin, 1.0)


def _filling(interval_s: float) -> float:
    return -math.expm1(-max(interval_s - UNFILLED_S, 0) / FILLING_S)
