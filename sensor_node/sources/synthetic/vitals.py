"""A synthetic patient's pleth, pressure, breathing and SpO2, each as a source of its own."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from protocol.stream import Channel, Counts, SignalKind
from sensor_node.sources.base import Floats
from sensor_node.sources.common.buffer import BlockBuffer
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.other_scaling import FIXED_GAIN
from sensor_node.sources.synthetic.circulation import Artery, Circulation
from sensor_node.sources.synthetic.patient import heart_of
from sensor_node.sources.synthetic.scenario import Step
from sensor_node.sources.synthetic.troubles import TroubleTimes
from sensor_node.sources.synthetic.wobble import Wobble

SIGNALS = {
    SignalKind.PLETH: SignalInfo("Pleth", "NU", 100.0),
    SignalKind.ABP: SignalInfo("ABP", "mmHg", 125.0),
    SignalKind.RESP: SignalInfo("Resp", "NU", 25.0),
    SignalKind.SPO2: SignalInfo("SpO2", "%", 1.0),
}
BLOCK_S = 4
WAVE_GAIN = 2000.0  # counts in the usual height of a pulse in the finger, or of a breath

FINGER = Artery(delay_s=0.2, runoff_s=0.3, stored=1.5, forward=0.55, dicrotic=0.1)
RADIAL = Artery(delay_s=0.12, runoff_s=1.5, stored=44, forward=28, dicrotic=4)  # mmHg
STILL_MMHG = 12.0  # in the arteries of a heart that has stopped
FLUSH_MMHG = 300.0
SLOW_BREATH_HZ, FAST_BREATH_HZ = 6 / 60, 36 / 60
OXIMETER_PATIENCE_S = 5.0  # without a pulse, after which it gives no reading


class SyntheticVital:
    """One of `SIGNALS`, of the same patient as a `SyntheticPatient` with this scenario and seed."""

    def __init__(self, kind: SignalKind, scenario: Sequence[Step], seed: int = 0) -> None:
        signal = SIGNALS[kind]
        gain = WAVE_GAIN if signal.unit == "NU" else FIXED_GAIN
        self.fs = signal.fs
        self.channels = (Channel(signal.name, gain, kind=kind, unit=signal.unit),)
        self._buffer = BlockBuffer(self._blocks(_Body(scenario, seed)), (1,))

    def read(self, count: int) -> Counts:
        """Return the next `count` samples."""
        return self._buffer.read(count)

    def _blocks(self, body: "_Body") -> Iterator[Counts]:
        [channel], size = self.channels, round(BLOCK_S * self.fs)
        render = {
            SignalKind.PLETH: body.pleth,
            SignalKind.ABP: body.pressure,
            SignalKind.RESP: body.breathing,
            SignalKind.SPO2: body.saturation,
        }[channel.kind]
        for first in count(0, size):
            yield channel.counts(render(np.arange(first, first + size) / self.fs))[:, np.newaxis]


class _Body:
    """The waveforms in their units. Each source has a body of its own, and asks it for one."""

    def __init__(self, scenario: Sequence[Step], seed: int) -> None:
        heart = heart_of(seed)
        self._breath_hz = heart.breath_hz
        self._circulation, self._troubles = Circulation(heart, scenario), TroubleTimes(scenario)
        self._rng = rng = np.random.default_rng([seed, 1])
        self._tone = rng.uniform(0.94, 1.04)  # of the arteries
        self._resting_spo2 = rng.uniform(96.5, 98.5)
        self._drift = Wobble(rng, 0.01, 0.06)
        self._motion = Wobble(rng, 0.3, 9, sines=24)

    def pleth(self, times_s: Floats) -> Floats:
        breath = self._chest(times_s)
        pulses = self._circulation.wave(FINGER, times_s) * (1 - 0.08 * breath)
        attached = pulses - 0.06 * breath + 0.03 * self._drift.over(times_s)
        loose = self._troubles.level("loose_probe", times_s, 0.3)
        if loose.any():
            attached += loose * (1.2 * self._motion.over(times_s) - attached)
        return attached + self._hiss(0.003, times_s)

    def pressure(self, times_s: Floats) -> Floats:
        tone = self._tone + 0.012 * self._drift.over(times_s) - 0.03 * self._chest(times_s)
        arterial = STILL_MMHG + tone * self._circulation.wave(RADIAL, times_s)
        flushed = self._troubles.level("flushed_line", times_s, 0.08)
        zeroed = self._troubles.level("zeroed_line", times_s, 0.08)
        return arterial * (1 - flushed - zeroed) + FLUSH_MMHG * flushed + self._hiss(0.1, times_s)

    def breathing(self, times_s: Floats) -> Floats:
        drift = self._drift.over(times_s)
        return self._chest(times_s) * (1 + 0.06 * drift) + 0.02 * drift + self._hiss(0.004, times_s)

    def saturation(self, times_s: Floats) -> Floats:
        level = self._troubles.level
        deepening = 11 + 10 * level("desaturation", times_s, 90)
        fall = level("desaturation", times_s, 8) * deepening + 4 * level("apnea", times_s, 30)
        percent = np.rint(self._resting_spo2 + 0.5 * self._drift.over(times_s) - fall)
        pulseless = self._circulation.pulseless_s(times_s) > OXIMETER_PATIENCE_S
        return np.where(pulseless | (level("loose_probe", times_s, 1) > 0.5), np.nan, percent)

    def _chest(self, times_s: Floats) -> Floats:
        """Return how far the lungs are filled: 0 at rest, and 1 at the top of a usual breath."""
        troubles, hz = self._troubles, self._breath_hz
        breaths = hz * times_s + 0.05 * self._drift.over(times_s)
        breaths += (SLOW_BREATH_HZ - hz) * troubles.spent_s("slow_breathing", times_s)
        breaths += (FAST_BREATH_HZ - hz) * troubles.spent_s("fast_breathing", times_s)
        filled: Floats = np.sin(np.pi * (breaths % 1) ** 0.8) ** 2  # breathing in is the quicker
        return filled * (1 - troubles.level("apnea", times_s, 1))

    def _hiss(self, rms: float, times_s: Floats) -> Floats:
        return self._rng.normal(0, rms, len(times_s))
