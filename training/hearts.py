"""Changes to the heart of a lesson: the size of its beats, ectopic beats, runs and standstills."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dsp.kernel import Floats, Integers
from training import noise
from training.leads import LabelledLead
from training.noise import log_uniform

SMALLEST_SIZE_MV = 0.1
BEAT_TIMES_S = np.linspace(-0.12, 0.42, 109)  # at which a beat is copied


def qrs_size(lead: LabelledLead) -> float:
    """Return the median peak-to-peak height of the complexes."""
    if not len(lead.beats):
        return 1.0
    places = np.add.outer(lead.beats, np.linspace(-0.06, 0.06, 15)) * lead.fs
    complexes = lead.signal.take(places.astype(int), mode="clip")
    return max(SMALLEST_SIZE_MV, float(np.median(np.ptp(complexes, axis=1))))


def resize_beats(random: Generator, lead: LabelledLead) -> None:
    """Shrink each QRS beside its P and T waves, or make the odd beats far larger or smaller."""
    beats = lead.beats[(lead.beats > 0.12) & (lead.beats < lead.seconds - 0.12)]
    if len(beats) < 4 or np.diff(beats).min() < 0.25:
        return
    clock = np.arange(len(lead.signal)) / lead.fs
    if random.random() < 0.35:
        starts, ends = beats - 0.07, beats + 0.08
        gains = log_uniform(random, 0.25, 0.8) * np.exp(random.normal(0, 0.1, len(beats)))
    else:
        starts = beats - 0.11
        ends = np.minimum(beats + 0.45, np.r_[starts[1:], np.inf])
        shapes = np.interp(np.add.outer(beats, np.linspace(-0.1, 0.1, 25)), clock, lead.signal)
        usual = np.median(shapes - shapes.mean(axis=1, keepdims=True), axis=0)
        odd = np.std(shapes - usual, axis=1) > 0.7 * usual.std()
        gain = log_uniform(random, 1.5, 7) if random.random() < 0.8 else random.uniform(0.3, 0.7)
        gains = np.where(odd, gain, np.exp(random.normal(0, random.uniform(0, 0.3), len(beats))))
    for start, end, gain in zip(starts, ends, gains, strict=True):
        part = lead.signal[int(start * lead.fs) : int(end * lead.fs)]
        part += (gain - 1) * (part - np.linspace(part[0], part[-1], len(part)))


def with_tachycardia(random: Generator, lead: LabelledLead, size: float) -> LabelledLead:
    """Replace a stretch with a fast run of the lead's oddest beat, made wider."""
    beats = lead.beats[(lead.beats > 0.3) & (lead.beats < lead.seconds - 0.5)]
    if (shape := _oddest_beat(lead)) is None:
        return lead
    clock, interval_s = np.arange(len(lead.signal)) / lead.fs, 60 / random.uniform(100, 270)
    times = _widened(shape, random.uniform(0.02, min(0.07, interval_s / 4.5)))
    shape *= random.choice([-1, 1]) * size * log_uniform(random, 0.6, 3)
    start = 0.0 if random.random() < 0.25 else random.choice(beats[:-3]) + 0.3
    stop = beats[np.searchsorted(beats[:-1], start + random.uniform(2, 50))] - 0.2
    steps = interval_s * np.exp(random.normal(0, log_uniform(random, 0.002, 0.08), 300))
    run = start + 0.15 + np.cumsum(steps) - steps[0]
    run, inside = run[run < stop - 0.3], (clock >= start) & (clock < stop)
    hiss = random.normal(0, size * log_uniform(random, 0.003, 0.03), inside.sum())
    lead.signal[inside] = np.interp(clock[inside], clock[~inside], lead.signal[~inside]) + hiss
    swing = random.uniform(0, 0.3) * np.sin(random.uniform(0.5, 3) * run)
    for time, gain in zip(run, 1 + swing, strict=True):
        part = slice(*np.searchsorted(clock, time + times[[0, -1]]))
        lead.signal[part] += gain * np.interp(clock[part] - time, times, shape)
    kept = lead.beats[(lead.beats < start) | (lead.beats > stop)]
    return replace(lead, beats=np.sort(np.r_[kept, run]))


def with_ectopy(
    random: Generator, lead: LabelledLead, size: float, donor: LabelledLead
) -> LabelledLead:
    """Put another heart's oddest beat, early and of any size, in place of some of the beats."""
    if (shape := _oddest_beat(donor)) is None or lead.unlabelled:
        return lead
    times = _widened(shape, random.uniform(0.025, 0.07))
    shape *= random.choice([-1, 1]) * size * log_uniform(random, 0.5, 9)
    clock, beats = np.arange(len(lead.signal)) / lead.fs, lead.beats.copy()
    coupling, hiss = random.uniform(0.45, 0.95), size * log_uniform(random, 0.003, 0.02)
    added = np.zeros(len(clock))
    for number in _ectopic(random, len(beats)):
        before, beat, after = beats[number - 1 : number + 2]
        part = lead.signal[
            slice(*np.searchsorted(clock, [beat - 0.09, min(beat + 0.45, after - 0.2)]))
        ]
        if beat - before > 0.4 and after - beat > 0.45 and len(part):
            part[:] = np.linspace(part[0], part[-1], len(part)) + random.normal(0, hiss, len(part))
            beats[number] = before + max(0.3, (beat - before) * (coupling + random.normal(0, 0.04)))
            span = slice(*np.searchsorted(clock, beats[number] + times[[0, -1]]))
            wave = np.interp(clock[span] - beats[number], times, shape)
            added[span] += np.exp(random.normal(0, 0.1)) * wave
    return replace(lead, signal=lead.signal + added, beats=beats)


def with_early_beats(random: Generator, lead: LabelledLead) -> LabelledLead:
    """Bring some beats forward, as atrial ectopy does, by cutting out the signal before them."""
    if lead.unlabelled:
        return lead
    signal, beats, coupling = lead.signal, lead.beats.copy(), random.uniform(0.4, 0.8)
    for number in _ectopic(random, len(beats))[::-1]:
        interval_s = beats[number] - beats[number - 1]
        early_s = max(0.3, interval_s * (coupling + random.normal(0, 0.05)))
        stop = int((beats[number] - 0.08) * lead.fs)
        start = stop - int((interval_s - early_s) * lead.fs)
        if 0 < start < stop < len(signal):
            clock = np.arange(len(signal) - stop) / lead.fs
            seam = (signal[start] - signal[stop]) * np.exp(-clock / 0.15)
            signal = np.r_[signal[:start], signal[stop:] + seam]
            beats[number:] -= (stop - start) / lead.fs
    return replace(lead, signal=signal, beats=beats)


def with_standstill(random: Generator, lead: LabelledLead, size: float) -> LabelledLead:
    """Take out a run of beats, or all of them, and perhaps leave their P waves."""
    if len(lead.beats) < 4 or np.median(np.diff(lead.beats)) < 0.55:
        return lead
    first = random.integers(len(lead.beats) - 1)
    stop = min(len(lead.beats) - 1, int(first) + round(log_uniform(random, 1, 100)))
    if random.random() < 0.15:
        make = noise.coloured if random.random() < 0.7 else noise.mains
        quiet = make(random, len(lead.signal), lead.fs)
        return replace(lead, signal=0.02 * size * quiet, beats=np.empty(0))
    starts, ends = lead.beats[first:stop] - 0.09, lead.beats[first + 1 : stop + 1] - 0.26
    if random.random() < 0.5:
        starts, ends = starts[:1], ends[-1:]
    hiss = size * log_uniform(random, 0.002, 0.03)
    for start, end in zip(starts, np.maximum(ends, starts + 0.2), strict=True):
        part = lead.signal[max(0, int(start * lead.fs)) : max(0, int(end * lead.fs))]
        if len(part):
            part[:] = np.linspace(part[0], part[-1], len(part)) + random.normal(0, hiss, len(part))
    return replace(lead, beats=np.delete(lead.beats, np.s_[first:stop]))


def _ectopic(random: Generator, count: int) -> Integers:
    """Choose beats, other than the first and last: every second or third, or at random."""
    numbers = np.arange(1, count - 1)
    if random.random() < 0.4:
        return numbers[random.integers(3) :: random.integers(2, 4)]
    return numbers[random.random(len(numbers)) < log_uniform(random, 0.03, 0.4)]


def _oddest_beat(lead: LabelledLead) -> Floats | None:
    """Return the beat least like the rest, at `BEAT_TIMES_S`, with a height of 1."""
    beats = lead.beats[(lead.beats > 0.3) & (lead.beats < lead.seconds - 0.5)]
    if len(beats) < 6 or lead.unlabelled:
        return None
    clock = np.arange(len(lead.signal)) / lead.fs
    shapes = np.interp(np.add.outer(beats, BEAT_TIMES_S), clock, lead.signal)
    shapes -= np.linspace(shapes[:, 0], shapes[:, -1], len(BEAT_TIMES_S), axis=1)
    shape = shapes[np.argmax(np.std(shapes - np.median(shapes, axis=0), axis=1))]
    if np.ptp(shape[np.abs(BEAT_TIMES_S) < 0.07]) <= 0.7 * np.ptp(
        shape
    ):  # an artefact makes it odd
        return None
    return np.asarray(shape / np.ptp(shape))


def _widened(shape: Floats, width_s: float) -> Floats:
    """Return new times for a beat, at which its QRS takes `width_s` to rise."""
    times, core = BEAT_TIMES_S, shape[np.abs(BEAT_TIMES_S) < 0.07]
    rise_s = np.ptp(core) / np.abs(np.diff(core)).max() * (times[1] - times[0])
    widening = max(0.8, width_s / rise_s)
    return np.where(times < 0.06, times * widening, times + 0.06 * (widening - 1))
