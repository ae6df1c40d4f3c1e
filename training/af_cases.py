"""The recordings that the AF network learns from and is tried on, as evidence with a reference."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.random import Generator

from dsp.beat_types import Classifier
from dsp.findings import Label, Waves
from dsp.kernel import Floats
from dsp.rhythms.af.evidence import Evidence, Windows
from dsp.signal.beat_view import BeatView
from dsp.waves import Delineator
from pmah.evaluation.af import FIBRILLATION, Rhythms, beat_times, is_af_record, spans_of
from pmah.evaluation.annotations import read_annotations, rhythm_spans
from pmah.evaluation.beats import BEAT_SYMBOLS
from training.manifest import listed_records, read_ecg
from training.noise import log_uniform
from training.splits import may_train_on, training_records
from training.views import detected_views

BY_RECORD, TIMES_ONLY, NO_RHYTHMS = ("af2017", "chapman"), "afdb", "svdb"
# A record without rhythm notes may hold AF. Its reference beats show where it does not:
AROUND_S = 15.0  # within this of a stretch,
STEADY_CHANGE, MIN_NORMAL = 0.05, 6  # the intervals between normal beats hardly change,
ECTOPIC_SHARE = 0.2  # or this many beats are supraventricular, which those of AF are not called
SIMULATED, SIMULATED_CASES, SIMULATED_BEATS = "simulated", 1500, 48

_Described = tuple[BeatView, Label, Waves]


@dataclass(frozen=True)
class Case:
    """One lead of a record."""

    database: str
    record: str
    lead: int
    end_s: float
    rhythms: Rhythms
    evidence: list[Evidence]

    @property
    def patient(self) -> str:
        """cpsc2021 names its records data_PATIENT_N. af2017 does not say whose a record is."""
        return self.record.split("_")[1] if self.database == "cpsc2021" else self.record

    @property
    def trainable(self) -> bool:
        return may_train_on(self.database, self.record)

    @cached_property
    def examples(self) -> tuple[Floats, Floats]:
        """The features of each readable window, and how much of its stretch is AF."""
        readable = [e for e in self.evidence if e.features is not None and e.end_s > e.start_s]
        starts, ends = np.array([e[:2] for e in readable]).reshape(-1, 2).T
        af_s = np.zeros(len(readable))
        for start_s, end_s in spans_of(self.rhythms, FIBRILLATION):
            af_s += np.clip(ends, start_s, end_s) - np.clip(starts, start_s, end_s)
        return np.array([e.features for e in readable]), af_s / (ends - starts)


def read_cases(data: Path, held_out: bool) -> Iterator[Case]:
    """Yield every case that may be trained on and, if asked, those that are held out."""
    for record in listed_records(data, TIMES_ONLY):
        times = beat_times(record)
        yield _case(record, 0, times[-1], _follow(times))
    for database in (*BY_RECORD, "mitdb", "cpsc2021", NO_RHYTHMS):
        scored = held_out and database != NO_RHYTHMS
        for record in (listed_records if scored else training_records)(data, database, "hea"):
            ecg = read_ecg(record)
            for lead, signal in enumerate(ecg.p_signal.T):
                end_s, windows = len(signal) / ecg.fs, Windows()
                beats = _describe(detected_views(signal, ecg.fs))
                evidence = [*(windows.add(*beat) for beat in beats), windows.end(end_s)]
                yield _case(record, lead, end_s, evidence)


def surely_not_af(evidence: Iterable[Evidence], times: Floats, symbols: str) -> Iterator[Evidence]:
    """Yield the stretches in which the reference beats rule AF out. The detector has no say."""
    normal, ectopic = (np.array([symbol == kind for symbol in symbols]) for kind in "NS")
    for stretch in evidence:
        near = slice(
            *np.searchsorted(times, (stretch.start_s - AROUND_S, stretch.end_s + AROUND_S))
        )
        intervals = np.log(np.diff(times[near]))[normal[near][1:] & normal[near][:-1]]
        enough = len(intervals) >= MIN_NORMAL
        steady = enough and np.median(np.abs(np.diff(intervals))) < STEADY_CHANGE
        if steady or ectopic[near].sum() > ECTOPIC_SHARE * len(times[near]):
            yield stretch


def simulated_cases(random: Generator) -> Iterator[Case]:
    """Yield beat times that are irregular and yet not AF, of which the databases have few."""
    for number in range(SIMULATED_CASES):
        times = np.cumsum(_sinus_with_events(random)).tolist()
        yield Case(SIMULATED, str(number), 0, times[-1], [], _follow(times))


def _sinus_with_events(random: Generator) -> Floats:
    """Return intervals with early or dropped beats, at random or after every few beats."""
    cycle_s, jitter = log_uniform(random, 0.5, 1.5), log_uniform(random, 0.01, 0.06)
    early, period = random.uniform(0.5, 0.85), random.choice([0, 0, 2, 2, 3, 4])
    event = (early, random.uniform(1, 2 - early))
    if random.random() < 0.3:  # a blocked beat, as in Wenckebach's periods
        event = (random.uniform(0.9, 1.1), random.uniform(1.4, 2))
    odds = random.uniform(0.7, 1) if period else random.uniform(0.05, 0.4)
    shares: list[float] = []
    while len(shares) < SIMULATED_BEATS:
        shares += [*event, *[1.0] * (period - 2)] if random.random() < odds else [1.0]
    breaths = np.sin(np.arange(len(shares)) * random.uniform(0.5, 1.6))
    wobble = log_uniform(random, 0.005, 0.05) * breaths + random.normal(0, jitter, len(shares))
    return np.asarray(cycle_s * np.array(shares) * np.exp(wobble))


def _follow(times: Sequence[float]) -> list[Evidence]:
    windows = Windows()
    return [e for e in (*map(windows.add_time, times), windows.end(times[-1])) if e]


def _describe(views: Iterable[BeatView]) -> Iterator[_Described]:
    classifier, delineator = Classifier(), Delineator()
    for view in views:
        yield view, classifier.classify(view), delineator.delineate(view)


def _case(record: Path, lead: int, end_s: float, evidence: Iterable[Evidence | None]) -> Case:
    database, stretches, rhythms = record.parent.name, [e for e in evidence if e], []
    if database in BY_RECORD:
        rhythms = [(FIBRILLATION, 0.0, end_s)] if is_af_record(record) else []
    elif database == NO_RHYTHMS:
        notes = read_annotations(record)
        beats = np.isin(notes.symbol, list(BEAT_SYMBOLS))
        symbols = "".join(np.array(notes.symbol)[beats])
        stretches = list(surely_not_af(stretches, notes.sample[beats] / notes.fs, symbols))
    else:
        rhythms = rhythm_spans(read_annotations(record), end_s)
    return Case(database, record.name, lead, end_s, rhythms, stretches)
