"""Recordings whose beats have known types, as the databases and synthetic patients give them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter
from scipy.signal import detrend

from dsp.beat_types.network import PACED, N, S, V
from dsp.kernel import Floats, Integers
from dsp.qrs import detect_beats
from pmah.evaluation.annotations import header_comments, read_annotations, rhythm_spans
from pmah.evaluation.beats import BEAT_SYMBOLS, read_reference
from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.scenario import Step
from training.manifest import listed_records, read_ecg
from training.splits import training_records

UNSURE = -1  # not trained on
STEADY = -2  # of a span without beat types, in which a beat that keeps the rhythm is normal
NOT_VENTRICULAR = -3
KINDS = dict.fromkeys("NLRB", N) | dict.fromkeys("AaJS", S) | dict.fromkeys("VEr", V)
KINDS |= {"/": PACED, "e": N, "j": N, "n": N}
RHYTHM_KINDS = {"VT": V, "VFL": V, "SVTA": NOT_VENTRICULAR, "AFIB": UNSURE}
RHYTHM_KINDS |= dict.fromkeys(("N", "NSR", "SBR"), STEADY)
EXCERPT_S = 90.0
PACING_CORNER = 0.45  # a second difference at 500 Hz, relative to the range of the lead
# SNOMED CT: early and escape beats of any origin, and pacing.
CHAPMAN_ECTOPY = {"17338001", "284470004", "251173003", "251180001", "75532003", "11157007"}
CHAPMAN_ECTOPY |= {"426995002", "10370003"}
SYNTHETIC_RATES = {"tachy": (100, 220), "af": (60, 170), "vt": (105, 250), "paced": (50, 110)}
SYNTHETIC_RHYTHMS = (*SYNTHETIC_RATES, "sinus", "brady", "pvc", "bigeminy", "trigeminy")
SYNTHETIC_RHYTHMS += ("couplet", "pvc_run", "r_on_t", "vt")


@dataclass(frozen=True)
class TypedRecording:
    """A column for each lead, the true beats, and the kinds of whole spans, all in samples."""

    patient: str
    signal: Floats
    fs: float
    beats: Integers
    kinds: Integers
    spans: tuple[tuple[float, float, int], ...] = ()


def read_recordings(data: Path, database: str) -> Iterator[TypedRecording]:
    """All of svdb is learnt from, for its many atrial beats. Its figures are cross-validated."""
    for path in (listed_records if database == "svdb" else training_records)(data, database, "atr"):
        record, notes = read_ecg(path), read_annotations(path)
        is_beat = np.isin(notes.symbol, list(BEAT_SYMBOLS))
        beats = notes.sample[is_beat]
        kinds = np.array([KINDS.get(symbol, UNSURE) for symbol in notes.symbol])[is_beat]
        if database == "qtdb" or (database == "svdb" and S not in kinds):
            rr = np.diff(beats, prepend=0)  # these call many an early atrial beat normal
            kinds[(kinds == N) & (rr < 0.88 * median_filter(rr, 9))] = NOT_VENTRICULAR
        spans = [(onset, end, UNSURE) for onset, end in read_reference(path).flutter]
        if database in ("cudb", "vfdb"):  # their beats have no types, but their rhythms do
            rhythms = rhythm_spans(notes, record.sig_len / record.fs)
            spans = [
                (0, np.inf, UNSURE),
                (0, min((a for a, _, _ in spans), default=0), STEADY),
                *((a, min(b, a + 15 * record.fs), V) for a, b, _ in spans),
            ]
            spans += [
                (start * record.fs, end * record.fs, RHYTHM_KINDS[name])
                for name, start, end in rhythms
                if name in RHYTHM_KINDS
            ]
        patient = path.name.removeprefix("sel").removeprefix("data_").split("_")[0]
        yield TypedRecording(patient, record.p_signal, float(record.fs), beats, kinds, tuple(spans))


def read_strips(data: Path, database: str) -> Iterator[TypedRecording]:
    """Yield the few beats of each record of ludb or chapman over and over, for their shapes."""
    for path in training_records(data, database, "ii" if database == "ludb" else "hea"):
        record = read_ecg(path)
        beats = np.asarray(detect_beats(record.p_signal[:, 0], record.fs))
        findings = {code for line in header_comments(path) for code in line[4:].split(",")}
        if len(beats) < 5 or findings & CHAPMAN_ECTOPY:
            continue
        first, length = beats[1] - round(0.2 * record.fs), beats[-1] - beats[1]
        signal = np.tile(detrend(record.p_signal[first : first + length], axis=0), (6, 1))
        beats = (beats[1:-1] - first + length * np.arange(6)[:, np.newaxis]).ravel()
        corners = np.abs(np.diff(signal, 2, axis=0)).max(axis=0) / np.ptp(signal, axis=0)
        if corners.max() < PACING_CORNER:
            kinds = np.full(len(beats), STEADY if database == "ludb" else N)
            yield TypedRecording(f"{database} {path.name}", signal, float(record.fs), beats, kinds)


def excerpt(random: Generator, whole: TypedRecording) -> TypedRecording:
    """Cut out a part, most often around an ectopic beat."""
    length = round(EXCERPT_S * whole.fs)
    ectopic = whole.beats[whole.kinds == random.choice([V, V, S])]
    ectopic = np.r_[ectopic, [onset for onset, _, kind in whole.spans if kind == V]].astype(int)
    start = random.integers(max(1, len(whole.signal) - length))
    if len(ectopic) and random.random() < 0.8:
        start = max(0, random.choice(ectopic) - random.integers(length // 8, length))
    inside = (whole.beats >= start) & (whole.beats < start + length)
    signal, spans = whole.signal[start : start + length], whole.spans
    moved = tuple((onset - start, end - start, kind) for onset, end, kind in spans)
    beats, kinds = whole.beats[inside] - start, whole.kinds[inside]
    return replace(whole, signal=signal, beats=beats, kinds=kinds, spans=moved)


def synthetic(random: Generator) -> TypedRecording:
    """Return a synthetic patient who goes through several rhythms."""
    steps = []
    for rhythm in random.choice(SYNTHETIC_RHYTHMS, 5).tolist():
        rate = random.uniform(
            *SYNTHETIC_RATES.get(rhythm, (30, 55) if rhythm == "brady" else (55, 105))
        )
        steps.append(Step(rhythm=rhythm, rate=rate, seconds=random.uniform(8, 35)))
    seed, fs = int(random.integers(1000, 2**31)), float(random.choice([250, 360, 500]))
    patient = SyntheticPatient(steps, seed=seed, fs=fs)
    signal = patient.channels[0].millivolts(patient.read(round(EXCERPT_S * fs)))
    beats, symbols = zip(*true_beats(steps, seed, fs, EXCERPT_S), strict=True)
    kinds = np.array([KINDS[symbol] for symbol in symbols])
    return TypedRecording(f"synthetic {seed}", signal, fs, np.array(beats), kinds)
