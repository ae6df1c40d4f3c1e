"""Short training signals, each a random patient with random troubles."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from dsp.qrs import detect_beats
from pmah.evaluation.beats import Reference, score
from training import noise
from training.leads import LabelledLead, read_leads, read_ludb
from training.noise import log_uniform
from training.synthetic import synthetic_lead

LESSON_S = 110.0
RATES_HZ = (100, 120, 120, 120, 125, 128, 128, 150, 180, 200, 230, 360)
ODDS = {"mitdb": 0.35, "svdb": 0.18, "qtdb": 0.1, "cpsc2021": 0.03, "cudb": 0.03, "ludb": 0.08}
MAX_PLAIN_ERRORS = 0.05  # a lead on which a plain detector does worse may not show its beats
SMALLEST_SIZE_MV = 0.1


class Lessons:
    """Draws lessons from the training records. What `ODDS` leaves over is synthetic."""

    def __init__(self, data: Path) -> None:
        self._noises = noise.Noises(data)
        self._leads = [
            list(read_ludb(data) if name == "ludb" else _visible(data, name)) for name in ODDS
        ]

    def draw(self, random: Generator) -> LabelledLead:
        """Return a new lesson."""
        fs = float(random.choice(RATES_HZ))
        source = random.choice(len(ODDS) + 1, p=[*ODDS.values(), 1 - sum(ODDS.values())])
        if source == len(ODDS):
            lead, size = synthetic_lead(random, LESSON_S / 3, fs), 1.0
            lead.signal[:] += random.normal(0, log_uniform(random, 0.001, 0.03), len(lead.signal))
        else:
            lead = _excerpt(random, self._leads[source], fs)
            size = _qrs_size(lead)
        if random.random() < 0.15:
            lead = _with_tachycardia(random, lead, size)
        elif random.random() < 0.14:
            lead = _with_standstill(random, lead, size)
        self._add_noise(random, lead, size)
        _add_faults(random, lead, size)
        return lead

    def _add_noise(self, random: Generator, lead: LabelledLead, size: float) -> None:
        signal, extent = lead.signal, (random, len(lead.signal), lead.fs)
        if random.random() < 0.5:
            gain = noise.bursts(*extent) if random.random() < 0.85 else 1.0
            movement = self._noises.recorded(*extent)
            if random.random() < 0.65:
                movement *= random.uniform(0.2, 0.8)
                movement += random.uniform(2, 6) * noise.motion(*extent)
            signal += size * log_uniform(random, 0.05, 0.9) * gain * movement
        if random.random() < 0.15:
            gain = noise.bursts(*extent) if random.random() < 0.5 else 1.0
            signal += size * log_uniform(random, 0.01, 0.25) * gain * noise.coloured(*extent)
        if random.random() < 0.05:
            signal += size * log_uniform(random, 0.02, 0.5) * noise.mains(*extent)
        if random.random() < 0.08:
            signal += size * log_uniform(random, 0.3, 4) * noise.pops(*extent)


def _visible(data: Path, database: str) -> list[LabelledLead]:
    """Return the leads that show their beats. The annotators of MIT's databases saw the first."""
    leads = []
    for lead in read_leads(data, database):
        spans = tuple((onset * lead.fs, end * lead.fs) for onset, end in lead.unlabelled)
        truth = Reference(lead.fs, np.round(lead.beats * lead.fs).astype(np.int64), spans)
        if lead.channel == 0 and database in ("mitdb", "svdb"):
            leads += [lead, lead]
            continue
        found = detect_beats(lead.signal, lead.fs, "hamilton-tompkins")
        if score(truth, found, start_s=0).error_rate < MAX_PLAIN_ERRORS:
            leads.append(lead)
    return leads


def _excerpt(random: Generator, leads: list[LabelledLead], fs: float) -> LabelledLead:
    lead = leads[random.integers(len(leads))]
    speed = log_uniform(random, 0.7, 1.5) if random.random() < 0.6 else 1.0
    start_s = random.uniform(0, max(0, lead.seconds - LESSON_S))
    return lead.cut(start_s, LESSON_S).resampled(fs, speed)


def _qrs_size(lead: LabelledLead) -> float:
    """Return the median peak-to-peak height of the complexes."""
    if not len(lead.beats):
        return 1.0
    places = np.add.outer(lead.beats, np.linspace(-0.06, 0.06, 15)) * lead.fs
    complexes = lead.signal.take(places.astype(int), mode="clip")
    return max(SMALLEST_SIZE_MV, float(np.median(np.ptp(complexes, axis=1))))


def _with_tachycardia(random: Generator, lead: LabelledLead, size: float) -> LabelledLead:
    """Replace a stretch with a fast run of the lead's oddest beat, made wider."""
    beats = lead.beats[(lead.beats > 0.3) & (lead.beats < lead.seconds - 0.5)]
    if len(beats) < 6 or lead.unlabelled:
        return lead
    clock, times = np.arange(len(lead.signal)) / lead.fs, np.linspace(-0.12, 0.42, 109)
    shapes = np.interp(np.add.outer(beats, times), clock, lead.signal)
    shapes -= np.linspace(shapes[:, 0], shapes[:, -1], len(times), axis=1)
    shape = shapes[np.argmax(np.std(shapes - np.median(shapes, axis=0), axis=1))]
    core = np.abs(times) < 0.07
    if np.ptp(shape[core]) < 0.7 * np.ptp(shape):  # it is an artefact that makes this one odd
        return lead
    width_s = np.ptp(shape[core]) / np.abs(np.diff(shape[core])).max() * (times[1] - times[0])
    interval_s = 60 / random.uniform(100, 270)
    widening = max(0.8, random.uniform(0.02, min(0.07, interval_s / 4.5)) / width_s)
    times = times * np.where(times < 0.06, widening, 1) + (times >= 0.06) * 0.06 * (widening - 1)
    shape *= random.choice([-1, 1]) * size * log_uniform(random, 0.6, 3) / np.ptp(shape)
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


def _with_standstill(random: Generator, lead: LabelledLead, size: float) -> LabelledLead:
    """Take out a run of beats, or all of them, and perhaps leave their P waves."""
    if len(lead.beats) < 4 or np.median(np.diff(lead.beats)) < 0.55:
        return lead
    first = random.integers(len(lead.beats) - 1)
    stop = min(len(lead.beats) - 1, int(first) + round(log_uniform(random, 1, 100)))
    if random.random() < 0.15:
        quiet = noise.coloured(random, len(lead.signal), lead.fs)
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


def _add_faults(random: Generator, lead: LabelledLead, size: float) -> None:
    """Add a change of gain, a huge artefact or a gap, now and then."""
    signal = lead.signal
    burst, gap = random.integers(len(signal), size=2)
    direction = random.choice([-1, 1])
    for change in random.integers(len(signal), size=random.choice(3, p=[0.8, 0.15, 0.05])):
        gain = random.uniform(2, 6) ** direction
        direction = -direction
        signal[change:] = signal[change] + gain * (signal[change:] - signal[change])
    if random.random() < 0.08:
        start = burst if random.random() < 0.5 else max(0, round(random.uniform(-1, 1) * lead.fs))
        part = signal[start : start + round(log_uniform(random, 0.1, 10) * lead.fs)]
        part += size * log_uniform(random, 2, 100) * noise.coloured(random, len(part), lead.fs)
    if random.random() < 0.04:
        signal[gap : gap + round(log_uniform(random, 0.05, 6) * lead.fs)] = np.nan
