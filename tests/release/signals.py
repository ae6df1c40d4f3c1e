"""Recordings of synthetic patients, made through the released Python names."""

import numpy as np
import wfdb

from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.scenario import Step

FS = 250
GAIN = 1000
SEED = 1


def steps(**seconds):
    """Return a scenario of rhythms, each with its length."""
    return [Step(rhythm=rhythm, seconds=length) for rhythm, length in seconds.items()]


def patient(fs=FS, **seconds):
    """Return the counts of two leads, and their true beats."""
    scenario, length_s = steps(**seconds), sum(seconds.values())
    counts = SyntheticPatient(scenario, seed=SEED, fs=fs).read(fs * length_s)
    return counts, true_beats(scenario, SEED, fs, length_s)


def write_wfdb(path, counts, comments=()):
    """A third column is a pleth."""
    width = counts.shape[1]
    wfdb.wrsamp(
        path.name,
        FS,
        units=["mV", "mV", "NU"][:width],
        sig_name=["II", "V1", "PLETH"][:width],
        d_signal=counts.astype(int),
        fmt=["16"] * width,
        adc_gain=[GAIN] * width,
        baseline=[0] * width,
        comments=list(comments),
        write_dir=str(path.parent),
    )


def annotate(path, extension, notes):
    """Write `(sample, symbol, text)` notes beside a record."""
    samples, symbols, texts = map(list, zip(*sorted(notes), strict=True))
    folder = str(path.parent)
    wfdb.wrann(
        path.name, extension, np.array(samples), symbols, aux_note=texts, fs=FS, write_dir=folder
    )


def distance_s(found_s, beats):
    """Return how far the worst of the beats that were found is from the true one in its place."""
    return max(abs(at_s - beat.sample / FS) for at_s, beat in zip(found_s, beats, strict=True))
