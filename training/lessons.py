"""Short training signals, each a random patient with random troubles."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, filtfilt, lfilter

from dsp.qrs import detect_beats
from pmah.evaluation.beats import Reference, score
from training import hearts, noise
from training.leads import LabelledLead, read_leads, read_ludb
from training.noise import log_uniform
from training.synthetic import simulator_lead, synthetic_lead

RATES_HZ = (100, 120, 120, 120, 125, 128, 128, 150, 180, 200, 230, 360)
ODDS = {"mitdb": 0.3, "svdb": 0.18, "qtdb": 0.1, "cpsc2021": 0.08, "cudb": 0.03, "ludb": 0.1}
MAX_PLAIN_ERRORS = 0.05  # a lead on which a plain detector does worse may not show its beats
LONGEST_SYNTHETIC_S, DONOR_S = 37.0, 40.0


class Lessons:
    """Draws lessons from the training records. What `ODDS` leaves over is synthetic."""

    def __init__(self, data: Path) -> None:
        self._noises = noise.Noises(data)
        self._leads = [
            list(read_ludb(data) if name == "ludb" else _visible(data, name)) for name in ODDS
        ]

    def draw(self, random: Generator, seconds: float) -> LabelledLead:
        """Return a new lesson, of about this length at most."""
        fs = float(random.choice(RATES_HZ))
        source = random.choice(len(ODDS) + 1, p=[*ODDS.values(), 1 - sum(ODDS.values())])
        if source < len(ODDS):
            lead, size = self._recorded(random, self._leads[source], seconds, fs)
        else:
            make = simulator_lead if random.random() < 0.15 else synthetic_lead
            lead, size = make(random, min(seconds, LONGEST_SYNTHETIC_S), fs), 1.0
            if random.random() < (0.5 if make is simulator_lead else 0.05):
                return lead
            lead.signal[:] += random.normal(0, log_uniform(random, 0.001, 0.03), len(lead.signal))
        if random.random() < 0.15:
            lead = hearts.with_tachycardia(random, lead, size)
        elif random.random() < 0.14:
            lead = hearts.with_standstill(random, lead, size)
        self._add_noise(random, lead, size)
        _add_faults(random, lead, size)
        return lead

    def _recorded(
        self, random: Generator, leads: list[LabelledLead], seconds: float, fs: float
    ) -> tuple[LabelledLead, float]:
        """Return an excerpt, perhaps with other beats, and the size of its usual QRS."""
        lead = _excerpt(random, leads, seconds, fs)
        if random.random() < 0.2:
            hearts.resize_beats(random, lead)
        size = hearts.qrs_size(lead)
        if random.random() < 0.16:
            donors = self._leads[random.integers(2)]  # mitdb and svdb have the most ectopy
            lead = hearts.with_ectopy(random, lead, size, _excerpt(random, donors, DONOR_S, fs))
        elif random.random() < 0.12:
            lead = hearts.with_early_beats(random, lead)
        return lead, size

    def _add_noise(self, random: Generator, lead: LabelledLead, size: float) -> None:
        signal, extent = lead.signal, (random, len(lead.signal), lead.fs)
        if random.random() < 0.5:
            gain = noise.bursts(*extent) if random.random() < 0.75 else 1.0
            movement = self._noises.recorded(*extent)
            if random.random() < 0.65:
                movement *= random.uniform(0.2, 0.8)
                movement += random.uniform(2, 6) * noise.motion(*extent)
            signal += size * log_uniform(random, 0.05, 0.9) * gain * movement
        if random.random() < 0.22:
            gain = noise.bursts(*extent) if random.random() < 0.5 else 1.0
            signal += size * log_uniform(random, 0.01, 0.3) * gain * noise.coloured(*extent)
        if random.random() < 0.05:
            gain = noise.bursts(*extent) if random.random() < 0.3 else 1.0
            signal += size * log_uniform(random, 0.02, 1) * gain * noise.mains(*extent)
        if random.random() < 0.12:
            signal += size * log_uniform(random, 0.7, 12) * noise.tugs(*extent)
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


def _excerpt(
    random: Generator, leads: list[LabelledLead], seconds: float, fs: float
) -> LabelledLead:
    """Return part of a lead, or of a blend of two: the same heart, seen along a new axis."""
    lead = leads[random.integers(len(leads))]
    speed = log_uniform(random, 0.7, 1.5) if random.random() < 0.6 else 1.0
    start_s = random.uniform(0, max(0, lead.seconds - seconds))
    part = lead.cut(start_s, seconds)
    others = [
        other
        for other in leads
        if other.name == lead.name and other is not lead and other.seconds == lead.seconds
    ]
    if others and random.random() < 0.5:
        other = others[random.integers(len(others))].cut(start_s, seconds)
        angle = random.uniform(0, np.pi)
        part.signal[:] = np.cos(angle) * part.signal + np.sin(angle) * other.signal
    return part.resampled(fs, speed)


def _add_faults(random: Generator, lead: LabelledLead, size: float) -> None:
    """Add a change of gain, a huge artefact, a narrow band, overflow or a gap, now and then."""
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
    if random.random() < 0.2:
        signal[:] = filtfilt(*butter(2, random.uniform(22, 45), fs=lead.fs), signal)
    if random.random() < 0.1:
        signal[:] = lfilter(
            *butter(1, log_uniform(random, 0.3, 3), "high", fs=lead.fs), signal - signal[0]
        )
    if random.random() < 0.03:  # the converter overflows, and wraps round
        span = size * random.uniform(0.15, 0.8)
        signal[:] = (signal - np.median(signal) + span * random.uniform(0.3, 0.7)) % span
    if random.random() < 0.04:
        signal[gap : gap + round(log_uniform(random, 0.05, 6) * lead.fs)] = np.nan
