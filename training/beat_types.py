"""Trains the beat-type networks: `python -m training.beat_types DATA`."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import next_fast_len
from scipy.ndimage import median_filter
from scipy.signal import butter, detrend, hilbert, resample_poly, sosfilt, sosfiltfilt

from dsp.beat_types import classifier
from dsp.beat_types.classifier import FALSE, PACED, AloneWeights, BesideWeights, N, S, V, type_beat
from dsp.beat_types.evidence import BeatEvidence
from dsp.kernel import Floats, Integers, Singles, new_state
from dsp.signal.buffer import RATE
from pmah.evaluation.annotations import read_annotations, rhythm_spans
from pmah.evaluation.beats import BEAT_SYMBOLS, MATCH_S, match, read_reference
from sensor_node.sources.synthetic import SyntheticPatient, true_beats
from sensor_node.sources.synthetic.scenario import Step
from training import noise, probes
from training.manifest import read_ecg
from training.noise import log_uniform
from training.perceptron import arrays_of, new_perceptron
from training.splits import training_records
from training.views import detected_views
from training.weights import save_weights, seeded

SEED, FOLDS, BATCH, STEPS = 0, 3, 512, 1500
ALONE_RESTRAINT = 0.3, 0.2  # weight decay, and the noise added to the inputs
BESIDE_RESTRAINT = 0.6, 0.4
UNSURE = -1  # not trained on
STEADY = -2  # of a span without beat types, in which a beat that keeps the rhythm is normal
KINDS = dict.fromkeys("NLRB", N) | dict.fromkeys("AaJS", S) | dict.fromkeys("VEr", V)
KINDS |= {"/": PACED, "e": N, "j": N, "n": N}
RHYTHM_KINDS = {"VT": V, "VFL": V, "SVTA": N, "N": STEADY, "NSR": STEADY, "SBR": STEADY}
PACING_CORNER = 0.45  # a second difference at 500 Hz, relative to the range of the lead
EXCERPT_S = 90.0
EXCERPTS = {"mitdb": 30, "svdb": 24, "qtdb": 6, "cpsc2021": 1, "vfdb": 8, "cudb": 5}  # of a record
SYNTHETIC_PATIENTS = 240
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


@dataclass(frozen=True)
class BeatStrip:
    """The detected beats of a lead. The figures are summed by `group`."""

    patient: str
    group: str
    signals: NDArray[np.float16]
    rr_s: Floats  # before and after each beat; zero if unknown
    kinds: Integers
    missed: int  # ventricular beats that the detector did not find


def read_recordings(data: Path, database: str) -> Iterator[TypedRecording]:
    for path in training_records(data, database):
        record, notes = read_ecg(path), read_annotations(path)
        is_beat = np.isin(notes.symbol, list(BEAT_SYMBOLS))
        beats = notes.sample[is_beat]
        kinds = np.array([KINDS.get(symbol, UNSURE) for symbol in notes.symbol])[is_beat]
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


def read_ludb(data: Path) -> Iterator[TypedRecording]:
    """Yield each record's few beats over and over, for the sake of its many shapes."""
    for path in training_records(data, "ludb", "ii"):
        record, notes = read_ecg(path), read_annotations(path, "ii")
        beats = notes.sample[np.array(notes.symbol) == "N"]
        if len(beats) > 3:
            first, length = beats[1] - round(0.25 * record.fs), beats[-1] - beats[1]
            signal = np.tile(detrend(record.p_signal[first : first + length], axis=0), (7, 1))
            beats = (beats[1:-1] - first + length * np.arange(7)[:, np.newaxis]).ravel()
            corners = np.abs(np.diff(signal, 2, axis=0)).max(axis=0) / np.ptp(signal, axis=0)
            if corners.max() < PACING_CORNER:  # its annotations call every beat normal
                kinds = np.full(len(beats), STEADY)
                yield TypedRecording(f"ludb {path.name}", signal, float(record.fs), beats, kinds)


def strip_of(recording: TypedRecording, group: str, lead: int = 0) -> BeatStrip:
    """Detect the beats of a lead, and give each the kind of the true beat that it matches."""
    views = list(detected_views(np.ascontiguousarray(recording.signal[:, lead]), recording.fs))
    found = np.array([view.sample for view in views], dtype=np.int64)
    beats, marks = match(recording.beats, found, MATCH_S * recording.fs)
    kinds = np.full(len(found), FALSE)
    kinds[marks] = recording.kinds[beats]
    for start, end, kind in recording.spans:
        kinds[(found >= start) & (found <= end)] = kind
    rr_s = np.array([(v.rr_before_s or 0, v.rr_after_s or 0) for v in views]).reshape(-1, 2)
    usual_s = median_filter(rr_s[:, :1], (15, 1))
    on_time = (np.abs(rr_s - usual_s) < 0.08 * usual_s).all(axis=1) & (usual_s[:, 0] > 0.48)
    kinds = np.where(kinds == STEADY, np.where(on_time, N, UNSURE), kinds)
    signals = np.array([view.signal - view.signal[0] for view in views], dtype=np.float16)
    missed = int((np.delete(recording.kinds, beats) == V).sum())
    return BeatStrip(recording.patient, group, signals, rr_s, kinds, missed)


def excerpt(random: Generator, whole: TypedRecording) -> TypedRecording:
    """Cut out a part, most often around a ventricular beat."""
    length, ectopic = round(EXCERPT_S * whole.fs), whole.beats[whole.kinds == V]
    ectopic = np.r_[ectopic, [onset for onset, _, kind in whole.spans if kind == V]].astype(int)
    start = random.integers(max(1, len(whole.signal) - length))
    if len(ectopic) and random.random() < 0.7:
        start = max(0, random.choice(ectopic) - random.integers(length))
    inside = (whole.beats >= start) & (whole.beats < start + length)
    signal, spans = whole.signal[start : start + length], whole.spans
    moved = tuple((onset - start, end - start, kind) for onset, end, kind in spans)
    beats, kinds = whole.beats[inside] - start, whole.kinds[inside]
    return replace(whole, signal=signal, beats=beats, kinds=kinds, spans=moved)


def spliced(random: Generator, whole: TypedRecording) -> TypedRecording:
    """Make new rhythms of a patient's own beats: VT, and fast or irregular normal runs."""
    fs, margin = whole.fs, round(1.5 * whole.fs)
    inside = np.flatnonzero((whole.beats > margin) & (whole.beats < len(whole.signal) - margin))
    rr_s = np.diff(whole.beats, prepend=0, append=len(whole.signal)) / fs
    ectopic = inside[(whole.kinds[inside] == V) & (rr_s[inside + 1] > 0.45)]
    at = random.integers(max(1, len(inside) - 300))
    plan: list[tuple[int, float, int]] = []  # a beat, the interval before it, and its new kind
    while sum(interval for _, interval, _ in plan) < EXCERPT_S and at < len(inside):
        usual = inside[at : at + random.integers(8, 50)]
        at += len(usual)
        if plan or random.random() < 0.85:
            plan += [(beat, min(rr_s[beat], 1.5), whole.kinds[beat]) for beat in usual]
        count, cycle_s = round(log_uniform(random, 3, 70)), random.uniform(0.27, 0.56)
        normal = usual[whole.kinds[usual] == N]
        if len(ectopic) and random.random() < 0.6:
            focus = random.choice(ectopic, random.choice([1, 1, 1, 2]))
            cycles = cycle_s * np.exp(random.normal(0, random.uniform(0.01, 0.08), count))
            plan += [(random.choice(focus), cycle, V) for cycle in cycles]
        elif len(normal):
            spread = random.choice([0.02, 0.2])
            cycles = np.maximum(cycle_s * np.exp(random.normal(0, spread, count)), 0.27)
            plan += [(random.choice(normal), min(c, np.median(rr_s[normal])), N) for c in cycles]
    return _joined(whole, plan)


def _joined(whole: TypedRecording, plan: list[tuple[int, float, int]]) -> TypedRecording:
    sources, intervals_s, kinds = map(np.array, zip(*plan, strict=True))
    fs, fade = whole.fs, round(0.03 * whole.fs)
    beats = np.cumsum(np.round(intervals_s * fs).astype(int)) + round(fs)
    # A joint lies before the P wave if there is room, and never beyond the source's next beat.
    leads = np.clip(intervals_s - 0.36, 0.09, 0.3) * fs
    room = np.diff(whole.beats, append=len(whole.signal))[sources] - 0.12 * fs
    joints = np.minimum(beats[1:] - leads[1:], beats[:-1] + room[:-1]).astype(int)
    edges = np.maximum.accumulate(np.r_[0, joints, beats[-1] + round(0.3 * fs)])
    signal = np.zeros((edges[-1], whole.signal.shape[1]))
    level = signal[0]
    for source, beat, start, end in zip(
        whole.beats[sources], beats, edges, edges[1:], strict=False
    ):
        places = np.arange(start, end) + source - beat
        before = whole.beats[max(0, np.searchsorted(whole.beats, source) - 1)] + 2 * fade
        part = np.nan_to_num(whole.signal.take(np.maximum(places, before), axis=0, mode="clip"))
        if len(part):
            signal[start:end] = part - part[0] + level
            level = signal[end - 1]
    signal = sosfiltfilt(butter(2, 0.5, "high", fs=fs, output="sos"), signal, axis=0)
    return TypedRecording(whole.patient, signal, fs, beats, kinds)


def disguised(random: Generator, noises: noise.Noises, part: TypedRecording) -> TypedRecording:
    """Make one new lead: another axis, speed and gain, perhaps a change of lead, perhaps noise."""
    down = round(20 * log_uniform(random, 0.72, 1.35) * part.fs / RATE)
    leads = resample_poly(np.nan_to_num(part.signal), 20, down, padtype="edge")
    length, stretch = len(leads), 20 / down

    def some_lead() -> Floats:
        mix = random.normal(size=leads.shape[1]) * np.where(np.arange(leads.shape[1]), 0.6, 1)
        lead = leads @ mix / np.linalg.norm(mix) * log_uniform(random, 0.6, 1.7)
        if random.random() < 0.5:  # turning the phase makes new shapes of the same width
            turn = np.exp(1j * random.normal(0, 0.6))
            lead = (hilbert(lead - lead.mean(), next_fast_len(length))[:length] * turn).real
        if random.random() < 0.4:  # as a monitor filters
            band = log_uniform(random, 0.3, 2), log_uniform(random, 18, 60)
            lead = sosfilt(butter(random.integers(1, 3), band, "band", fs=RATE, output="sos"), lead)
        return np.asarray(lead)

    signal = some_lead()
    if random.random() < 0.2:
        change = random.integers(length // 5, length)
        signal[change:] = some_lead()[change:]
    size = np.median(np.ptp(signal[: length // RATE * RATE].reshape(-1, RATE), axis=1))
    sources = (noises.recorded, noise.coloured, noise.motion, noise.pops)
    for source, odds, most in zip(sources, (0.4, 0.2, 0.15, 0.1), (0.5, 0.12, 1.5, 2), strict=True):
        if random.random() < odds:
            gain = size * log_uniform(random, most / 8, most) * noise.bursts(random, length, RATE)
            signal += gain * source(random, length, RATE)
    spans = tuple((onset * stretch, end * stretch, kind) for onset, end, kind in part.spans)
    beats = np.round(part.beats * stretch).astype(np.int64)
    return TypedRecording(part.patient, signal[:, np.newaxis], RATE, beats, part.kinds, spans)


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


def make_strips(random: Generator, data: Path) -> Iterator[BeatStrip]:
    """Yield all that is trained on. Unaltered first leads are grouped by their database."""
    noises, seen = noise.Noises(data), set()
    for database, excerpts in EXCERPTS.items():
        for whole in read_recordings(data, database):
            if database == "qtdb" and whole.patient in seen:
                continue
            seen.add(whole.patient)
            yield strip_of(whole, database)
            if database in ("mitdb", "svdb"):
                yield strip_of(whole, "second leads", lead=1)
            for index in range(excerpts):
                splice = index % 3 == 1 and database not in ("cudb", "vfdb")
                part = (spliced if splice else excerpt)(random, whole)
                yield strip_of(disguised(random, noises, part), "spliced" if splice else "altered")
    for whole in read_ludb(data):
        for _ in range(2):
            yield strip_of(disguised(random, noises, whole), "altered")
    for index in range(SYNTHETIC_PATIENTS):
        whole = synthetic(random)
        yield strip_of(whole, "synthetic", lead=index % 2)
        if index % 4 == 0:
            yield strip_of(disguised(random, noises, whole), "altered")


def _follow(strip: BeatStrip, alone: dict[str, Singles]) -> Iterator[BeatEvidence]:
    """Yield the evidence on each beat. The second network, left at zero, has no part in it."""
    evidence = new_state(BeatEvidence)
    weights = new_state(AloneWeights, **alone), new_state(BesideWeights)
    for signal, rr_s in zip(strip.signals.astype(float), strip.rr_s, strict=True):
        type_beat(evidence, *weights, signal, *rr_s)
        yield evidence[0]


def inputs_alone(strip: BeatStrip) -> Singles:
    return np.array([evidence.alone.values.copy() for evidence in _follow(strip, {})])


def inputs_beside(strip: BeatStrip, alone: dict[str, Singles]) -> tuple[Singles, list[bool]]:
    """Return the second network's inputs, given the first's weights, and which are settled."""
    beats = [(each.beside.values.copy(), each.settled) for each in _follow(strip, alone)]
    return np.array([row for row, _ in beats]), [settled for _, settled in beats]


def emphasis(strips: list[BeatStrip]) -> Floats:
    """Return how often to draw each beat. No patient's many beats of one kind may dominate."""
    kinds = np.concatenate([strip.kinds for strip in strips])
    sources = np.repeat(np.arange(len(strips)), [len(strip.kinds) for strip in strips])
    groups = sources * len(classifier.LABELS) + np.maximum(kinds, 0)
    counts = np.bincount(groups, kinds != UNSURE)[groups]
    return np.asarray((kinds != UNSURE) / np.sqrt(1 + counts / 150))


def fit(
    kind: type, rows: Singles, kinds: Integers, odds: Floats, decay: float, blur: float
) -> dict[str, Singles]:
    """Train a network on beats drawn with the given odds, and return its weights."""
    torch.manual_seed(SEED)
    network = new_perceptron(kind)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=STEPS)
    random = np.random.default_rng(SEED)
    jitter = torch.randn(16 * BATCH, rows.shape[1]) * blur
    for batch in random.choice(len(rows), (STEPS, BATCH), p=odds / odds.sum()):
        start = random.integers(len(jitter) - BATCH)
        logits = network(torch.from_numpy(rows[batch]) + jitter[start : start + BATCH])
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(logits, torch.from_numpy(kinds[batch])).backward()
        optimiser.step()
        schedule.step()
    return arrays_of(network)


def report(strips: list[BeatStrip], ventricular: Singles) -> None:
    """Print the sensitivity and positive predictivity for ventricular beats in each group."""
    kinds = np.concatenate([strip.kinds for strip in strips])
    groups = np.repeat([strip.group for strip in strips], [len(strip.kinds) for strip in strips])
    called = (ventricular >= classifier.VENTRICULAR_FROM) & (kinds != UNSURE)
    for group in np.unique(groups):
        true, given = kinds[groups == group] == V, called[groups == group]
        total = true.sum() + sum(strip.missed for strip in strips if strip.group == group)
        se, ppv = ((true & given).sum() / max(whole, 1) for whole in (total, given.sum()))
        print(f"{group:14}{total:7} V   Se {se:6.1%}   +P {ppv:6.1%}")


def train(strips: list[BeatStrip], validate: bool) -> tuple[dict[str, Singles], dict[str, Singles]]:
    """Return both networks' weights.

    The second learns from opinions that the first gives of patients it has not seen, as in use.
    """
    patients = sorted({strip.patient for strip in strips})
    fold_of = {patient: index % FOLDS for index, patient in enumerate(patients)}
    folds = np.concatenate([np.full(len(strip.kinds), fold_of[strip.patient]) for strip in strips])
    kinds, odds = np.concatenate([strip.kinds for strip in strips]), emphasis(strips)
    rows = np.concatenate([inputs_alone(strip) for strip in strips])
    alone = fit(AloneWeights, rows, kinds, odds, *ALONE_RESTRAINT)
    blind = [
        fit(AloneWeights, rows, kinds, odds * (folds != each), *ALONE_RESTRAINT)
        for each in range(FOLDS)
    ]
    parts = (inputs_beside(strip, blind[fold_of[strip.patient]]) for strip in strips)
    rows, settled = map(np.concatenate, zip(*parts, strict=True))
    if validate:
        ventricular = np.zeros(len(rows), np.float32)
        for fold in range(FOLDS):
            weights = fit(BesideWeights, rows, kinds, odds * (folds != fold), *BESIDE_RESTRAINT)
            network, tried = new_state(BesideWeights, **weights)[0], folds == fold
            ventricular[tried] = [classifier.probabilities(network, row)[V] for row in rows[tried]]
        report(strips, np.vectorize(classifier.discounted)(ventricular, settled))
    return alone, fit(BesideWeights, rows, kinds, odds, *BESIDE_RESTRAINT)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the beat-type networks.")
    parser.add_argument("data", type=Path, help="the folder that holds mitdb, svdb and the rest")
    parser.add_argument("--out", type=Path, default=classifier.ALONE_FILE.parent, help="a folder")
    parser.add_argument("--validate", action="store_true", help="cross-validate by patient too")
    options = parser.parse_args()
    strips = [strip for strip in make_strips(seeded(SEED), options.data) if len(strip.kinds)]
    alone, beside = train(strips, options.validate)
    save_weights(options.out / classifier.ALONE_FILE.name, alone, probes.beat_alone())
    save_weights(options.out / classifier.BESIDE_FILE.name, beside, probes.beat_beside())


if __name__ == "__main__":
    main()
