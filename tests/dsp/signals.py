"""A plain ECG with known R peaks, and ways to feed and to check a detector with it."""

from itertools import cycle

import numpy as np

FS = 360
# Offset from the R peak (s), width (s) and height (mV) of each wave.
P_WAVE = (-0.17, 0.025, 0.15)
QRS_T = ((-0.03, 0.008, -0.1), (0.0, 0.011, 1.0), (0.03, 0.009, -0.2), (0.25, 0.05, 0.3))


def waves(times, seconds, fs=FS, shapes=(P_WAVE, *QRS_T)):
    clock = np.arange(round(seconds * fs)) / fs
    signal = np.zeros(len(clock))
    for time in times:
        near = slice(max(0, int((time - 0.5) * fs)), int((time + 0.6) * fs))
        for offset, width, height in shapes:
            signal[near] += height * np.exp(-0.5 * ((clock[near] - time - offset) / width) ** 2)
    return signal


def noise(seconds, fs=FS, size=0.01, seed=0):
    return np.random.default_rng(seed).normal(0, size, round(seconds * fs))


def ecg(seconds=40, fs=FS, bpm=72):
    """Return a signal in mV, and the times of its R peaks."""
    times = np.arange(0.3, seconds - 0.1, 60 / bpm)
    return waves(times, seconds, fs) + noise(seconds, fs), times


def troubled(seed, seconds=30):
    """Return an irregular ECG with weak beats, a pause, a gap, a burst and a change of gain."""
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([0.4, 0.7, 0.8, 0.9, 3.0], 60, p=[0.1, 0.3, 0.3, 0.25, 0.05]))
    weak = random.random(len(times)) < 0.15
    signal = waves(times[~weak], seconds) + 0.3 * waves(times[weak], seconds) + noise(seconds)
    gap, burst, change = random.integers(0, len(signal) - FS, 3)
    signal[gap : gap + random.integers(1, 3 * FS)] = np.nan
    signal[burst : burst + FS] += noise(1, size=3.0)
    signal[change:] *= random.choice([0.2, 5.0])
    return signal


def mouse(seconds, fs, bpm):
    shapes = [(offset / 5, width / 5, height) for offset, width, height in (P_WAVE, *QRS_T)]
    return waves(np.arange(0.05, seconds, 60 / bpm), seconds, fs, shapes) + noise(seconds, fs)


def wrapped(signal, span):
    """Return what a converter with too small a range makes of a signal."""
    return (signal + span / 2) % span - span / 2


def chunks(signal, sizes):
    start = 0
    for size in cycle(sizes):
        if start >= len(signal):
            return
        yield signal[start : start + size]
        start += size


def assert_beats(found, times, fs=FS, after=0.0, within=0.012):
    found = np.asarray(found) / fs
    np.testing.assert_allclose(found[found > after], times[times > after], rtol=0, atol=within)
