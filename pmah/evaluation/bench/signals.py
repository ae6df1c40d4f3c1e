"""The standard's test signals in mV, and the recorder through which they reach the analysis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from protocol.stream import Channel, Counts

CONVERTER = Channel("II", gain=1000.0, low=-10_000, high=10_000)  # 1 µV steps, clipped at 10 mV
NOISE_MV = 0.005  # RMS
BANDWIDTH_HZ, BANDWIDTH_SHARE = 150.0, 0.4  # of the two-pole filter: the lower, in Hz or of fs

FIRST_BEAT_S = 0.6
QRS_MV, QRS_S, USUAL_BPM = 1.0, 0.1, 80
T_S, QT_S = 0.18, 0.35
_RINGING_S = 0.3  # after which nothing is left of a filtered pulse


def beat_times(bpm: float, seconds: float, first_s: float = FIRST_BEAT_S) -> Floats:
    """Return the times of a steady rhythm, the last of which ends well before the signal."""
    return np.arange(first_s, seconds - QT_S, 60 / bpm)


@dataclass(frozen=True)
class Generator:
    """Draws signals of one length, rate and polarity. They may be added."""

    fs: float
    polarity: int
    seconds: float

    def qrs(self, peaks_s: Floats, height_mv: float = QRS_MV, width_s: float = QRS_S) -> Floats:
        """Return triangles."""
        signal = self._silence()
        for where, since_s in self._stretches(peaks_s - width_s / 2, width_s):
            signal[where] += height_mv * (1 - np.abs(2 * since_s / width_s - 1))
        return self.polarity * signal

    def t_waves(self, peaks_s: Floats, height_mv: float) -> Floats:
        """Return half sines that end `QT_S` after the onsets of the usual triangles."""
        signal = self._silence()
        for where, since_s in self._stretches(peaks_s - QRS_S / 2 + QT_S - T_S, T_S):
            signal[where] += height_mv * np.sin(np.pi * since_s / T_S)
        return self.polarity * signal

    def pulses(self, onsets_s: Floats, height_mv: float, width_s: float) -> Floats:
        """Return rectangles as the recorder's filter leaves them: most fit between samples."""
        signal = self._silence()
        for where, since_s in self._stretches(onsets_s, _RINGING_S):
            signal[where] += height_mv * (self._step(since_s) - self._step(since_s - width_s))
        return self.polarity * signal

    def replay(self, millivolts: Floats, fs: float) -> Floats:
        """Return a recording, interpolated from its own rate."""
        times_s = np.arange(len(self._silence())) / self.fs
        return self.polarity * np.interp(times_s, np.arange(len(millivolts)) / fs, millivolts)

    def _silence(self) -> Floats:
        return np.zeros(round(self.seconds * self.fs))

    def _stretches(self, starts_s: Floats, length_s: float) -> Iterable[tuple[slice, Floats]]:
        """Yield the samples of each stretch, and their times since its start."""
        for start_s in starts_s:
            end_s = min(start_s + length_s, self.seconds - 1 / self.fs)
            where = slice(math.ceil(start_s * self.fs), math.floor(end_s * self.fs) + 1)
            yield where, np.arange(where.start, where.stop) / self.fs - start_s

    def _step(self, since_s: Floats) -> Floats:
        """Return the step response of a two-pole Butterworth filter."""
        corner_hz = min(BANDWIDTH_HZ, BANDWIDTH_SHARE * self.fs)
        angle = math.sqrt(2) * np.pi * corner_hz * np.maximum(since_s, 0)
        return np.asarray(1 - np.exp(-angle) * (np.cos(angle) + np.sin(angle)))


class Recorder:
    """A source that adds an amplifier's noise to a signal, and digitises it."""

    channels = (CONVERTER,)

    def __init__(self, millivolts: Floats, fs: float) -> None:
        self.fs = fs
        noise = np.random.default_rng(0).normal(0, NOISE_MV, len(millivolts))
        self._left = CONVERTER.counts(millivolts + noise)[:, np.newaxis]

    def read(self, count: int) -> Counts:
        counts, self._left = self._left[:count], self._left[count:]
        return counts
