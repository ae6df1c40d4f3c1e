"""Leads labelled for fibrillation, and the varied windows that are drawn from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from dsp.kernel import Floats
from dsp.rhythms.vf.view import WINDOW_S
from dsp.signal.buffer import RATE, SignalBuffer
from pmah.evaluation.annotations import header_comments, read_annotations, rhythm_spans
from pmah.evaluation.beats import read_reference
from pmah.evaluation.vf import VF_RHYTHMS
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import RhythmName, Step
from training import noise
from training.manifest import read_ecg
from training.noise import Noises, log_uniform
from training.splits import training_records

WINDOW = round(WINDOW_S * RATE)
SLOW_VT_HZ = 2.9  # faster tachycardia shades into flutter, and is taught as neither
SYNTHETIC_SEEDS = range(1000, 1300)  # the tests use lower ones
BEFORE_ALARM_S = 30  # in which a true alarm's arrhythmia may have begun
VF_BEFORE_ALARM_S = 8


class Truth(IntEnum):
    OTHER = 0
    VF = 1
    VT = 2
    UNKNOWN = 3


RHYTHM_TRUTHS = {"VT": Truth.VT, **dict.fromkeys(VF_RHYTHMS, Truth.VF)}


@dataclass(frozen=True)
class VfStrip:
    """A lead in mV at the buffer's rate, and the truth of each of its whole seconds."""

    database: str
    patient: str
    signal: NDArray[np.float32]
    truth: NDArray[np.int8]


def read_strips(data: Path) -> Iterator[VfStrip]:
    """Yield every lead that may be trained on."""
    for database in ("cudb", "vfdb", "mitdb", "svdb", "alarms2015", "af2017"):
        for record in training_records(data, database, "hea"):
            yield from record_strips(record)
    for seed in SYNTHETIC_SEEDS:
        yield from _synthetic_strips(seed)


def record_strips(path: Path) -> Iterator[VfStrip]:
    """Yield the leads of a record, as the detector would be given them."""
    record, database = read_ecg(path), path.parent.name
    truth = np.full(int(record.sig_len / record.fs), Truth.OTHER, np.int8)
    if database == "alarms2015":
        _mark_alarm(truth, header_comments(path))
    elif database == "vfdb":
        _mark_rhythms(truth, path)
    elif database != "af2017":
        _mark_flutter(truth, path)
    for signal in record.p_signal.T:
        yield VfStrip(database, path.name, _as_history(signal, record.fs), truth)


def _as_history(signal: Floats, fs: int) -> NDArray[np.float32]:
    buffer, parts, step = SignalBuffer(fs), [], 10 * fs
    for start in range(0, len(signal), step):
        buffer.push(np.ascontiguousarray(signal[start : start + step]))
        parts.append(buffer.window(start, round((buffer.end - start) / fs * RATE))[0])
    return np.concatenate(parts, dtype=np.float32)


def _mark_alarm(truth: NDArray[np.int8], comments: Sequence[str]) -> None:
    kind, verdict = comments[:2]
    if verdict == "True alarm" and kind == "Ventricular_Tachycardia":
        truth[-BEFORE_ALARM_S:] = Truth.VT
    elif verdict == "True alarm" and kind == "Ventricular_Flutter_Fib":
        truth[:] = Truth.UNKNOWN
        truth[-VF_BEFORE_ALARM_S:] = Truth.VF


def _mark_rhythms(truth: NDArray[np.int8], record: Path) -> None:
    beneath = Truth.OTHER  # the rhythm that noise may hide
    for name, start_s, end_s in rhythm_spans(read_annotations(record), len(truth)):
        if name == "NOISE":
            mark = Truth.OTHER if beneath == Truth.OTHER else Truth.UNKNOWN
        elif name == "ASYS":  # which is not told from fine fibrillation with any certainty
            mark = beneath = Truth.UNKNOWN
        else:
            mark = beneath = RHYTHM_TRUTHS.get(name, Truth.OTHER)
        truth[round(start_s) : round(end_s)] = mark


def _mark_flutter(truth: NDArray[np.int8], record: Path) -> None:
    reference = read_reference(record)
    beats_s = reference.beats / reference.fs
    if record.parent.name == "cudb":  # which calls every beat normal, and leaves stretches bare
        seconds = np.arange(len(truth)) + 0.5
        near = np.searchsorted(beats_s, seconds + 1.5) - np.searchsorted(beats_s, seconds - 1.5)
        truth[near == 0] = Truth.UNKNOWN
        truth[near > 3 * SLOW_VT_HZ] = Truth.UNKNOWN
    for onset, end in reference.flutter:
        truth[round(onset / reference.fs) : round(min(end / reference.fs, len(truth)))] = Truth.VF


def _synthetic_strips(seed: int) -> Iterator[VfStrip]:
    random = np.random.default_rng(seed)
    steps = [Step(rhythm=name, seconds=8) for name in ("noise", "vf")]
    steps += [
        Step(rhythm="vt", seconds=8, rate=random.uniform(110, 190)),
        Step(rhythm="tachy", seconds=8, rate=random.uniform(130, 250)),
        Step(rhythm=random.choice(get_args(RhythmName)).item(), seconds=8),
    ]
    truth = np.repeat([step.rhythm == "vf" for step in steps], 8).astype(np.int8)
    patient = SyntheticPatient(steps, seed=seed, fs=RATE)
    for counts in patient.read(len(truth) * RATE).T:
        signal = _as_history(patient.channels[0].millivolts(counts), RATE)
        yield VfStrip("synthetic", f"seed {seed}", signal, truth)


def window_ends(strip: VfStrip, vf: bool) -> NDArray[np.int64]:
    """Return the seconds that end five of fibrillation, or five that surely do not count as it."""

    def seconds_of(truth: Truth) -> NDArray[np.int64]:
        return np.convolve(strip.truth == truth, np.ones(5, int), "valid")

    if vf:
        return np.flatnonzero(seconds_of(Truth.VF) == 5) + 5
    clear = (seconds_of(Truth.VF) <= 1) & (seconds_of(Truth.UNKNOWN) == 0)
    for start in np.flatnonzero(clear & (seconds_of(Truth.VT) > 1)):
        clear[start] = _is_slow_and_regular(strip.signal[start * RATE : (start + 5) * RATE])
    return np.flatnonzero(clear) + 5


def _is_slow_and_regular(signal: NDArray[np.float32]) -> bool:
    slope = signal[10:] - signal[:-10]
    likeness = np.fft.irfft(np.abs(np.fft.rfft(slope - slope.mean(), 4096)) ** 2)
    period = round(RATE / SLOW_VT_HZ)
    slow, fast = likeness[period:RATE].max(), likeness[RATE // 8 : period].max()
    return bool(slow > 0.6 * likeness[0] and fast < 0.7 * slow)


def varied_window(
    random: Generator, noises: Noises, strip: VfStrip, end_s: int, vf: bool
) -> Floats:
    """Return a window from the five seconds before `end_s`, at another speed, size and noise."""
    seconds = strip.truth[end_s - 5 : end_s]
    fastest = 1.05 if Truth.VT in seconds or (strip.database == "synthetic" and not vf) else 1.24
    speed = log_uniform(random, 0.9 if vf else 0.8, fastest)
    source = strip.signal[(end_s - 5) * RATE : end_s * RATE]
    places = np.arange(WINDOW) * speed + random.uniform(0, len(source) - WINDOW * speed)
    window = np.interp(places, np.arange(len(source)), source)
    size, draw = np.std(window[25:] - window[:-25]), random.random()
    if not vf and draw > 0.88:
        height = np.abs(window[8:] - window[:-8]).max()  # of the QRS, which must still show
        window += height * log_uniform(random, 0.12, 0.45) * _tremor(random)
    elif draw < (0.3 if vf else 0.5):
        level = log_uniform(random, 0.05, 0.5) if vf else log_uniform(random, 0.2, 6)
        window += size * level * _noise(random, noises)
    if random.random() < 0.08:  # the converter's range is overrun
        window = np.clip(window, *np.quantile(window, random.uniform((0, 0.8), (0.2, 1))))
    return window * (log_uniform(random, 0.4, 2) * (1 if random.random() < 0.5 else -1))


def _tremor(random: Generator) -> Floats:
    """Shivering, scratching or brushing teeth: as rhythmic as flutter, but the beats go on."""
    clock, knots = np.linspace(0, 1, WINDOW), np.linspace(0, 1, 12)
    rate, height = (np.interp(clock, knots, random.normal(1, spread, 12)) for spread in (0.15, 0.3))
    phase = 2 * np.pi * log_uniform(random, 2, 8) * np.cumsum(rate) / RATE + random.uniform(0, 7)
    return np.asarray(height * np.sin(phase + random.uniform(0, 0.7) * np.sin(phase)))


def _noise(random: Generator, noises: Noises) -> Floats:
    draw = random.random()
    if draw < 0.75:
        return noises.recorded(random, WINDOW, RATE)
    if draw < 0.85:
        return noise.coloured(random, WINDOW, RATE)
    if draw < 0.9:
        return noise.mains(random, WINDOW, RATE)
    return 2 * (noise.pops if draw < 0.95 else noise.motion)(random, WINDOW, RATE)
