"""What the beat-type networks learn from: recordings as a provider sees them, with the answers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.fft import next_fast_len
from scipy.ndimage import median_filter
from scipy.signal import butter, hilbert, resample_poly, sosfilt

from dsp.beat_types.network import FALSE, N
from dsp.kernel import Floats, Integers
from dsp.signal.buffer import RATE
from pmah.evaluation.alarms import read_alarm
from pmah.evaluation.beats import MATCH_S, match
from protocol.stream import INVALID, MAX_COUNT, Channel, StreamEvent, StreamInfo
from sensor_node.acquisition import Acquisition
from sensor_node.sources import open_source
from sensor_node.sources.base import Source
from sensor_node.sources.common.file_source import FileSource
from service_provider.alarms.kinds import Kind
from training import noise
from training.manifest import verify
from training.noise import log_uniform
from training.splices import spliced
from training.splits import training_records
from training.typed_recordings import (
    EXCERPT_S,
    STEADY,
    UNSURE,
    TypedRecording,
    excerpt,
    read_recordings,
    read_strips,
    synthetic,
)

EXCERPTS = {"mitdb": 27, "svdb": 24, "qtdb": 6, "cpsc2021": 1, "vfdb": 10, "cudb": 5}  # of a record
SYNTHETIC_PATIENTS = 200
LOOSE_LEADS = 60
GAIN = 1000.0


class Verdict(NamedTuple):
    """What is known of an ICU record, whose beats have no labels: whether VT ends it."""

    kind: Kind
    true: bool


@dataclass(frozen=True)
class Lesson:
    """What a sensor sends of a recording, and its truth without the signal."""

    patient: str
    group: str  # by which figures are summed
    info: StreamInfo
    events: list[StreamEvent]
    truth: TypedRecording | Verdict


def lessons(random: Generator, data: Path) -> Iterator[Lesson]:
    """Yield all that is trained on. Unaltered recordings are grouped by their database."""
    noises = noise.Noises(data)
    yield from _annotated(random, data, noises)
    for database in ("ludb", "chapman"):
        for whole in read_strips(data, database):
            yield lesson_of(disguised(random, noises, whole), "strips")
            if database == "chapman" and random.random() < 0.5:
                yield lesson_of(disguised(random, noises, spliced(random, whole)), "spliced")
    for index in range(SYNTHETIC_PATIENTS):
        whole = synthetic(random)
        yield lesson_of(whole if index % 4 else disguised(random, noises, whole), "synthetic")
        if index % 3 == 0:
            yield lesson_of(whole, "synthetic", leads=1)
    for index in range(LOOSE_LEADS):
        yield lesson_of(_loose(random, noises, f"loose {index}"), "noise")
    for path in training_records(data, "alarms2015", "hea"):
        verify(path)
        verdict = Verdict(*read_alarm(path))
        yield Lesson(path.name, "alarms2015", *_sent(open_source(str(path))), verdict)


def _annotated(random: Generator, data: Path, noises: noise.Noises) -> Iterator[Lesson]:
    seen = set()
    for database, excerpts in EXCERPTS.items():
        for whole in read_recordings(data, database):
            if database == "qtdb" and whole.patient in seen:
                continue
            seen.add(whole.patient)
            yield lesson_of(whole, database)
            if database in ("mitdb", "svdb"):
                yield lesson_of(whole, f"{database}, one lead", leads=1)
            for index in range(excerpts):
                splice = index % 5 in (1, 3) and database not in ("cudb", "vfdb")
                part = (spliced if splice else excerpt)(random, whole)
                yield lesson_of(disguised(random, noises, part), "spliced" if splice else "altered")


def true_kinds(truth: TypedRecording, found: Integers) -> tuple[Integers, Integers]:
    """Return the kind of each detected beat, and the kinds of the true ones that were missed."""
    beats, marks = match(truth.beats, found, MATCH_S * truth.fs)
    kinds = np.full(len(found), FALSE)
    kinds[marks] = truth.kinds[beats]
    for start, end, kind in truth.spans:
        kinds[(found >= start) & (found <= end)] = kind
    rr_s = np.diff(found, prepend=0, append=0) / truth.fs
    usual_s = median_filter(rr_s, 15)
    is_usual = (np.abs(rr_s - usual_s) < 0.08 * usual_s) & (usual_s > 0.48)
    steady = np.where(is_usual[1:] & is_usual[:-1], N, UNSURE)
    return np.where(kinds == STEADY, steady, kinds), np.delete(truth.kinds, beats)


def disguised(random: Generator, noises: noise.Noises, part: TypedRecording) -> TypedRecording:
    """Make one or two new leads: other axes, speed and gain, perhaps a change of lead or noise."""
    down = round(20 * log_uniform(random, 0.72, 1.35) * part.fs / RATE)
    sources = resample_poly(np.nan_to_num(part.signal), 20, down, padtype="edge")
    length, stretch, count = len(sources), 20 / down, sources.shape[1]
    order = random.permutation(count) if random.random() < 0.35 or count > 2 else np.arange(count)
    leads = [_some_lead(random, sources, main) for main in order[: random.choice([1, 2, 2, 2])]]
    if random.random() < 0.15:
        change = random.integers(length // 5, length)
        for lead in leads[: random.integers(1, 3)]:
            lead[change:] = _some_lead(random, sources, random.integers(count))[change:]
    sizes = [np.median(np.ptp(x[: length // RATE * RATE].reshape(-1, RATE), axis=1)) for x in leads]
    kinds = (noises.recorded, noise.coloured, noise.motion, noise.pops)
    for source, odds, most in zip(kinds, (0.45, 0.2, 0.15, 0.1), (0.8, 0.12, 1.5, 2), strict=True):
        if random.random() >= odds:
            continue
        gain = log_uniform(random, most / 10, most) * noise.bursts(random, length, RATE)
        shared = source(random, length, RATE)
        for lead, size in zip(leads, sizes, strict=True):
            own = shared if random.random() < 0.4 else source(random, length, RATE)
            lead += size * gain * own * random.choice([0, 0.3, 1, 1, -1, -1])
    spans = tuple((onset * stretch, end * stretch, kind) for onset, end, kind in part.spans)
    beats = np.round(part.beats * stretch).astype(np.int64)
    return TypedRecording(part.patient, np.column_stack(leads), RATE, beats, part.kinds, spans)


def _loose(random: Generator, noises: noise.Noises, name: str) -> TypedRecording:
    """Return motion with no heart in it."""
    length, source = (
        round(EXCERPT_S * RATE / 2),
        noises.recorded if random.random() < 0.7 else noise.motion,
    )
    leads = [
        log_uniform(random, 0.2, 1.5) * source(random, length, RATE)
        for _ in range(random.integers(1, 3))
    ]
    none = np.zeros(0, np.int64)
    return TypedRecording(name, np.column_stack(leads), RATE, none, none)


def _some_lead(random: Generator, sources: Floats, main: int) -> Floats:
    length, count = sources.shape
    mix = random.normal(size=count) * np.where(np.arange(count) == main, 1, 0.4)
    lead = sources @ mix / np.linalg.norm(mix) * log_uniform(random, 0.6, 1.7)
    if random.random() < 0.5:  # turning the phase makes new shapes of the same width
        turn = np.exp(1j * random.normal(0, 0.6))
        lead = (hilbert(lead - lead.mean(), next_fast_len(length))[:length] * turn).real
    if random.random() < 0.4:  # as a monitor filters
        band = log_uniform(random, 0.3, 2), log_uniform(random, 18, 60)
        lead = sosfilt(butter(random.integers(1, 3), band, "band", fs=RATE, output="sos"), lead)
    return np.array(lead)


def lesson_of(recording: TypedRecording, group: str, leads: int = 2) -> Lesson:
    """Run a sensor over a recording's first leads."""
    signal = recording.signal[:, :leads] * GAIN
    counts = np.where(np.isfinite(signal), signal.clip(-MAX_COUNT, MAX_COUNT).round(), INVALID)
    channels = [Channel(f"lead {index}", GAIN) for index in range(counts.shape[1])]
    source = FileSource(group, recording.fs, channels, iter([counts.astype(np.int16)]))
    truth = replace(recording, signal=np.empty((0, 0)))
    return Lesson(recording.patient, group, *_sent(source), truth)


def _sent(source: Source) -> tuple[StreamInfo, list[StreamEvent]]:
    acquisition, events = Acquisition(source), []
    while not acquisition.ended:
        events += acquisition.advance(1 << 16)
    return StreamInfo(source.fs, source.channels), events
