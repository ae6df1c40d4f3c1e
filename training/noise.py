"""Noise to mix into training signals: recorded and synthetic, and never twice the same."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter

from dsp.kernel import Floats
from training.manifest import read_ecg
from training.splits import TRAINING_NOISES

RECORDED_FS = 360
RECORDED_ODDS = (0.62, 0.15, 0.15, 0.04, 0.04)  # electrode motion is the one that mimics beats
SIZE_ABOVE_HZ = 0.7  # slower wander does not count toward the size of a noise


def log_uniform(random: Generator, low: float, high: float) -> float:
    """Draw a size whose order of magnitude is uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class Noises:
    """Draws noises of about unit RMS."""

    def __init__(self, data: Path) -> None:
        high_pass = butter(1, SIZE_ABOVE_HZ, "high", fs=RECORDED_FS)
        self._recorded = []
        for name, channel in TRAINING_NOISES:
            noise = read_ecg(data / "nstdb" / name).p_signal[:, channel]
            self._recorded.append((noise - noise.mean()) / lfilter(*high_pass, noise).std())

    def recorded(self, random: Generator, length: int, fs: float) -> Floats:
        """Return one recorded noise or a mix of two, each stretched, and perhaps reversed."""
        noise = self._excerpt(random, length, fs)
        if random.random() < 0.5:
            angle = random.uniform(0, np.pi / 2)
            noise = np.cos(angle) * noise + np.sin(angle) * self._excerpt(random, length, fs)
        return noise

    def _excerpt(self, random: Generator, length: int, fs: float) -> Floats:
        source = self._recorded[random.choice(len(self._recorded), p=RECORDED_ODDS)]
        places = np.arange(length) * (RECORDED_FS / fs * log_uniform(random, 0.7, 1.6))
        span = int(places[-1]) + 2
        start = random.integers(len(source) - span)
        part = source[start : start + span][:: -1 if random.random() < 0.25 else 1]
        return np.asarray(random.choice([-1, 1]) * np.interp(places, np.arange(span), part))


def coloured(random: Generator, length: int, fs: float) -> Floats:
    """Return Gaussian noise of unit RMS, white or falling off above some frequency."""
    noise = random.normal(size=length)
    if random.random() < 0.5:
        pole = np.exp(-2 * np.pi * log_uniform(random, 1, 30) / fs)
        noise = lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise)
    return noise


def mains(random: Generator, length: int, fs: float) -> Floats:
    """Return a hum of about unit amplitude, perhaps with harmonics, which may alias."""
    hertz = random.choice([50, 60]) + random.normal(0, 0.15)
    phase = 2 * np.pi * hertz / fs * np.arange(length) + random.uniform(0, 2 * np.pi)
    hum = np.sin(phase)
    for harmonic in (2, 3, 5):
        if random.random() < 0.3:
            hum += log_uniform(random, 0.01, 0.3) * np.sin(harmonic * phase)
    return np.asarray(hum)


def tugs(random: Generator, length: int, fs: float) -> Floats:
    """Return brief, lone swings of about unit size, as from a pull on an electrode."""
    swings = np.zeros(length)
    for start in random.integers(
        length, size=1 + int(length / fs * log_uniform(random, 0.03, 0.3))
    ):
        if random.random() < 0.25:
            shape = _jolt(random, fs)
        else:
            count = round(log_uniform(random, 0.3, 2.5) * fs)
            low_pass = butter(random.integers(1, 4), log_uniform(random, 1.5, 10), fs=fs)
            shape = lfilter(*low_pass, random.normal(size=count)) * np.hanning(count)
        part = swings[start : start + len(shape)]
        part += log_uniform(random, 0.4, 2) * shape[: len(part)] / np.abs(shape).max()
    return swings


def pops(random: Generator, length: int, fs: float) -> Floats:
    """Return a few sudden shifts of the baseline, of about unit size, that die away."""
    steps = np.zeros(length)
    steps[random.integers(length, size=6)] = random.normal(size=6)
    return np.asarray(lfilter([1], [1, -np.exp(-1 / (fs * log_uniform(random, 0.15, 5)))], steps))


def motion(random: Generator, length: int, fs: float) -> Floats:
    """Return jolts of about unit height, as from walking or tapping: alike, and often rhythmic."""
    jolts = np.zeros(length)
    period_s, jitter = log_uniform(random, 0.7, 3), log_uniform(random, 0.05, 0.8)
    times = np.cumsum(period_s * np.exp(random.normal(0, jitter, int(length / fs / period_s) + 1)))
    for _ in range(random.integers(1, 5)):
        places = (times + random.uniform(0, period_s) + random.normal(0, 0.02, len(times))) * fs
        places = places[(places > 0) & (places < length)].astype(int)
        sizes = np.exp(random.normal(0, random.uniform(0.1, 0.6), len(places)))
        sizes *= log_uniform(random, 0.25, 1) * (random.random(len(places)) < 0.9)
        shapes = [_jolt(random, fs) for _ in range(2)]
        for place, size, blend in zip(places, sizes, random.random(len(places)) / 2, strict=True):
            part = jolts[place : place + len(shapes[0])]
            part += size * (shapes[0] + blend * shapes[1])[: len(part)]
    return jolts


def _jolt(random: Generator, fs: float) -> Floats:
    """A quick rise, perhaps a plateau, and a slower return."""
    clock = np.arange(round(1.5 * fs)) / fs - 0.2
    rise_s = log_uniform(random, 0.008, 0.05)
    top_s, fall_s = log_uniform(random, 0.01, 0.2), rise_s * log_uniform(random, 1, 8)
    fall = 1 - np.tanh((clock - top_s) / min(fall_s, 0.3))
    shape = (1 + np.tanh(clock / rise_s)) * fall
    return np.asarray(random.choice([-1, 1]) * shape / shape.max())


def bursts(random: Generator, length: int, fs: float) -> Floats:
    """Return a gain that switches between 0 and 1, for a noise that comes and goes."""
    spells = np.cumsum(random.exponential(log_uniform(random, 2, 80) * fs, 100))
    spells = np.minimum(spells, np.r_[random.uniform(0.1, 0.4) * length, spells[1:]])
    gate = (np.searchsorted(spells, np.arange(length)) + (random.random() < 0.2)) % 2
    pull = 1 / (0.1 * fs)
    return np.asarray(lfilter([pull], [1, pull - 1], gate))
