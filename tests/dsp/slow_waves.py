"""A plain pulse wave and breathing with known peaks, and ways to check a finder with them."""

import numpy as np

from dsp.findings import FAIR_QUALITY
from sensor_node.sources import open_source
from tests.needs import database

FS = 125


def pulse_wave(onsets, seconds, fs=FS, dicrotic=0.35):
    """Return pulses of height 1, which shorten with their intervals, and their peaks' times."""
    clock = np.arange(round(seconds * fs)) / fs
    wave, peaks = np.zeros(len(clock)), []
    for onset, interval in zip(
        onsets, np.diff(onsets, prepend=2 * onsets[0] - onsets[1]), strict=True
    ):
        stretch = min(1.2, interval / 0.8) ** 0.7
        near = slice(int(onset * fs) + 1, int((onset + 2) * fs))
        age = (clock[near] - onset) / stretch
        wave[near] += (age / 0.15) ** 3 * np.exp(3 - 3 * age / 0.15)
        wave[near] += dicrotic * np.exp(-0.5 * ((age - 0.45) / 0.07) ** 2)
        peaks.append(onset + 0.15 * stretch)
    return wave, np.array(peaks)


def pulses(seconds=40, fs=FS, rate=72, **shape):
    return pulse_wave(np.arange(0.3, seconds - 0.5, 60 / rate), seconds, fs, **shape)


def breathing(seconds=120, fs=FS, rate=15):
    """Return breaths of depth 1, each with a pause after it, and their peaks' times."""
    phase = np.arange(round(seconds * fs)) / fs * rate / 60 % 1
    wave = np.sin(np.pi / 2 * np.interp(phase, [0, 0.35, 0.85], [0, 1, 2])) ** 2
    return wave, np.arange(0.35 * 60 / rate, seconds, 60 / rate)


def sine(seconds, per_minute, height, fs=FS):
    return height / 2 * np.sin(2 * np.pi * per_minute / 60 * np.arange(round(seconds * fs)) / fs)


def found(kind, wave, fs=FS, least=FAIR_QUALITY):
    """Return the times of the crests that have at least a quality."""
    finder = kind(fs)
    crests = finder.push(wave) + finder.flush()
    return np.array([crest.sample / fs for crest in crests if crest.quality >= least])


def assert_peaks(times, peaks, after, within, before=np.inf):
    """Require a crest at each peak of a span, and no other between them."""
    peaks = peaks[(peaks > after) & (peaks < before)]
    times = times[(times > peaks[0] - within) & (times < peaks[-1] + within)]
    np.testing.assert_allclose(times, peaks, rtol=0, atol=within)


def recorded_noise(name, seconds):
    """Return one of the noise stress test's noises at `FS`, with a standard deviation of 1."""
    source = open_source(str(database("nstdb") / name), lead="0")
    counts = source.read(round(seconds * source.fs))[:, 0]
    noise = np.interp(np.arange(seconds * FS) / FS, np.arange(len(counts)) / source.fs, counts)
    noise -= noise.mean()
    return noise / noise.std()
