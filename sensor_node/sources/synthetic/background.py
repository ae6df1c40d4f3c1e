"""All of the signal that is not a beat: fibrillation, wander, noise and loose leads."""

from collections.abc import Iterable

import numpy as np

from sensor_node.sources.base import Floats
from sensor_node.sources.synthetic.rhythm import ScheduledStep
from sensor_node.sources.synthetic.scenario import LEADS, Step
from sensor_node.sources.synthetic.wobble import Wobble

FADE_S = 0.15  # a waveform fades in from the start of its step, and out from the end

AF_BAND_HZ = (5.5, 7.0)
AF_MV = (0.025, 0.045)  # f waves are plainest in V1
VF_BAND_HZ = (4.7, 5.8)
VF_MV = (0.5, 0.4)
MOTION_MV = 0.9  # RMS in a burst of noise
MUSCLE_MV = 0.3


class _Fibrillation:
    """An oscillation that wanders in rate, height and shape, and differently in each lead."""

    def __init__(
        self, rng: np.random.Generator, band_hz: tuple[float, float], heights_mv: tuple[float, ...]
    ) -> None:
        self._hz = rng.uniform(*band_hz)
        self._heights_mv = np.array(heights_mv) * rng.uniform(0.8, 1.25)
        self._drift = Wobble(rng, 0.1, 1.2, sines=5)
        self._leads = [
            (Wobble(rng, 0.3, 2.0), Wobble(rng, 0.15, 1.5, sines=4), Wobble(rng, 2, 11, sines=8))
            for _ in LEADS
        ]

    def over(self, times_s: Floats) -> Floats:
        common = 2 * np.pi * self._hz * times_s + 0.9 * self._drift.over(times_s)
        columns = []
        for index, (twisting, swelling, disorder) in enumerate(self._leads):
            twist = twisting.over(times_s)
            phase = common + index + 0.4 * twist
            wave = np.sin(phase) + 0.22 * np.sin(2 * phase + twist)
            columns.append(
                wave * (1 + 0.3 * swelling.over(times_s)) + 0.25 * disorder.over(times_s)
            )
        millivolts: Floats = np.column_stack(columns) * self._heights_mv
        return millivolts


class Background:
    """One patient's continuous waveforms. Blocks must be asked for in order."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._breathing_mv = rng.uniform(0.015, 0.04, len(LEADS))
        self._hiss_mv = rng.uniform(0.005, 0.009)
        self._wander = [Wobble(rng, 0.02, 0.15, sines=2) for _ in LEADS]
        self._motion = [Wobble(rng, 0.7, 22, sines=32) for _ in LEADS]
        self._waveforms = {
            "af": _Fibrillation(rng, AF_BAND_HZ, AF_MV).over,
            "vf": _Fibrillation(rng, VF_BAND_HZ, VF_MV).over,
            "noise": self._burst,
        }

    def render(self, times_s: Floats, breath: Floats, spans: Iterable[ScheduledStep]) -> Floats:
        """Return millivolts, a column for each lead; NaN while a lead is off."""
        millivolts = self._rng.normal(0, self._hiss_mv, (len(times_s), len(LEADS)))
        for index, wander in enumerate(self._wander):
            millivolts[:, index] += self._breathing_mv[index] * breath + 0.03 * wander.over(times_s)
        for span in spans:
            leads = _affected(span.step)
            if span.step.rhythm == "lead_off":
                millivolts[(span.time_s <= times_s) & (times_s < span.end_s), leads] = np.nan
            elif waveform := self._waveforms.get(span.step.rhythm):
                level = _ramp(times_s - span.time_s) - _ramp(times_s - span.end_s)
                millivolts[:, leads] += level[:, np.newaxis] * waveform(times_s)[:, leads]
        return millivolts

    def _burst(self, times_s: Floats) -> Floats:
        """Moving electrodes and tense muscles, together larger than any QRS."""
        motion = np.column_stack([wobble.over(times_s) for wobble in self._motion])
        return MOTION_MV * motion + self._rng.normal(0, MUSCLE_MV, motion.shape)


def _affected(step: Step) -> slice:
    if step.lead is None:
        return slice(None)
    index = LEADS.index(step.lead)
    return slice(index, index + 1)


def _ramp(since_s: Floats) -> Floats:
    return np.clip(since_s / FADE_S, 0, 1)
