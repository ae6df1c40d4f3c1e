"""Made-up ECGs, for what the databases lack: extreme rates, blocks, tall T waves."""

import numpy as np
from numpy.random import Generator

from dsp.kernel import Floats
from training.leads import LabelledLead
from training.noise import log_uniform

BEFORE_S, AFTER_S = 0.4, 0.8  # the extent of a beat's waves around its R peak


def synthetic_lead(random: Generator, seconds: float, fs: float) -> LabelledLead:
    """Return spells of several rhythms in one made-up patient, with a QRS of about 1 mV."""
    clock = np.arange(-round(BEFORE_S * fs), round(AFTER_S * fs)) / fs
    patient = int(random.integers(2**32))
    wide, paced = random.random() < 0.2, random.random() < 0.12
    p_wave = _wave(clock, -random.uniform(0.12, 0.24), random.uniform(0.016, 0.032))
    p_wave *= random.uniform(-0.1, 0.28)
    signal, beats = np.zeros(round((seconds + 8) * fs)), []
    time, usual_s = random.uniform(0, 1), 60 / log_uniform(random, 20, 310)
    ectopic_odds = random.choice([0, 0, 0.05, 0.3])
    while time < seconds:
        kind = random.choice(["usual", "other", "tachy", "block"], p=[0.45, 0.15, 0.25, 0.15])
        low, high = {"tachy": (100, 300), "block": (50, 130)}.get(kind, (25, 220))
        interval_s = usual_s if kind == "usual" else 60 / log_uniform(random, low, high)
        normal = _complex(np.random.default_rng(patient), clock, interval_s, wide, paced)
        ectopic = _complex(random, clock, interval_s, True, False) * random.choice([-1, 1])
        ectopic *= log_uniform(random, 0.5, 4)
        jitter, end = random.choice([0, 0.02, 0.05, 0.2]), time + random.uniform(4, 40)
        while time < min(end, seconds):
            is_ectopic = kind == "tachy" or random.random() < ectopic_odds * (interval_s > 0.33)
            waves = ectopic if is_ectopic else normal + p_wave * (interval_s > 0.3)
            start = round(time * fs)
            size = 1 + random.normal(0, 0.04)
            signal[start : start + len(clock)] += p_wave if kind == "block" else size * waves
            if kind != "block":
                beats.append(start / fs)
            time += max(0.185, interval_s * np.exp(random.normal(0, jitter)))
    return LabelledLead(signal[round(BEFORE_S * fs) :][: round(seconds * fs)], fs, np.array(beats))


def simulator_lead(random: Generator, seconds: float, fs: float) -> LabelledLead:
    """Return what a signal generator makes: triangles of 1 mV, perhaps with a half sine for a T."""
    clock = np.arange(round(seconds * fs)) / fs
    intervals_s = 60 / np.exp(random.uniform(np.log(25), np.log(300), 2))
    if random.random() < 0.5:  # every beat, or every other, is then sampled alike
        intervals_s = np.round(2 * intervals_s * fs) / (2 * fs)
    steps = np.repeat(intervals_s, [random.integers(8, 80), round(seconds / intervals_s[1]) + 1])
    onsets = np.cumsum(steps) - random.uniform(0, 2) * steps[0]
    onsets = onsets[onsets < seconds]
    since = clock - np.r_[-1.0, onsets][np.searchsorted(onsets, clock)]
    width = random.uniform(0.035, 0.13)
    apex = width * random.uniform(0.35, 0.6)
    signal = np.interp(since, [0, apex, width], [0, 1, 0])
    t_end, t_width = random.uniform(0.32, 0.42), random.uniform(0.16, 0.22)
    if intervals_s.min() > t_end and random.random() < 0.7:
        height = random.uniform(0, 1.6)
        signal += height * np.sin(np.pi * np.clip((t_end - since) / t_width, 0, 1))
    return LabelledLead(signal, fs, onsets + apex)


def _complex(
    random: Generator, clock: Floats, interval_s: float, wide: bool, paced: bool
) -> Floats:
    width = random.uniform(0.02, 0.045) if wide or paced else random.uniform(0.007, 0.016)
    width = min(width, interval_s / 6)
    waves = _wave(clock, 0, width)
    waves -= random.uniform(0, 0.25) * _wave(clock, -2.6 * width, 0.8 * width) * (not wide)
    waves -= random.uniform(0, 0.9) ** 2 * _wave(clock, 2.5 * width, 0.9 * width)
    t_height = random.uniform(0.6, 1.5) if random.random() < 0.3 else random.uniform(-0.4, 0.5)
    if (wide or paced) and random.random() < 0.7:
        t_height = -random.uniform(0.2, 1.2)
    # The QT interval shortens with the square root of the cycle (Bazett).
    shortening = np.sqrt(min(interval_s, 1.4))
    t_time, t_width = random.uniform(0.2, 0.36), random.uniform(0.03, 0.07)
    if wide and random.random() < 0.4:
        t_time = random.uniform(3, 6) * width / shortening
    elif random.random() < 0.3:
        shortening = max(shortening, 0.9)
    waves += t_height * _wave(clock, t_time * shortening, max(t_width * shortening, width))
    if 0.3 < interval_s < 0.55 and random.random() < 0.3:  # a sharp T or flutter wave in mid-cycle
        middle = _wave(clock, interval_s * random.uniform(0.4, 0.6), width * random.uniform(1.1, 2))
        waves += random.choice([-1, 1, 1]) * random.uniform(0.3, 1) * middle
        if wide:
            waves -= random.uniform(0, 1) * _wave(clock, interval_s / 4, interval_s / 10)
    if paced:
        for time in (-2.2 * width, -random.uniform(0.18, 0.26))[: random.integers(1, 3)]:
            waves[np.searchsorted(clock, time)] += random.uniform(-3, 3)
    return waves


def _wave(clock: Floats, time: float, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((clock - time) / width) ** 2))
