"""Beat-by-beat scoring against reference annotations, after ANSI/AAMI EC57."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmah.evaluation import EC57_START_S
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.score import Score, ratio

MATCH_S = 0.15
BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
VENTRICULAR_SYMBOLS = "VEr"
FLUTTER_START, FLUTTER_END = "[", "]"

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Reference:
    """A record's true beats, and its spans of ventricular flutter or fibrillation."""

    fs: float
    beats: Indices
    flutter: tuple[tuple[float, float], ...] = ()

    @classmethod
    def from_annotations(
        cls, fs: float, samples: Iterable[int], symbols: Iterable[str]
    ) -> "Reference":
        """Sort out WFDB annotations. Flutter that never ends lasts to the end of the record."""
        beats, flutter = [], []
        onset: int | None = None
        for sample, symbol in zip(samples, symbols, strict=True):
            if symbol in BEAT_SYMBOLS:
                beats.append(sample)
            elif symbol == FLUTTER_START and onset is None:
                onset = sample
            elif symbol == FLUTTER_END and onset is not None:
                flutter.append((float(onset), float(sample)))
                onset = None
        if onset is not None:
            flutter.append((float(onset), math.inf))
        return cls(fs, np.sort(np.array(beats, dtype=np.int64)), tuple(flutter))

    def is_scored(
        self, samples: Indices, start_s: float, end_s: float = math.inf
    ) -> NDArray[np.bool_]:
        """Tell which samples lie between the start and the end, and outside flutter."""
        scored = (samples >= start_s * self.fs) & (samples <= end_s * self.fs)
        for onset, end in self.flutter:
            scored &= (samples < onset) | (samples > end)
        return scored


@dataclass(frozen=True)
class BeatScore(Score):
    """Beats found, false and missed."""

    tp: int = 0
    fp: int = 0
    fn: int = 0
    total_offset_s: float = 0.0  # the distance from mark to reference, summed over the matches

    @property
    def sensitivity(self) -> float:
        return ratio(self.tp, self.tp + self.fn)

    @property
    def positive_predictivity(self) -> float:
        return ratio(self.tp, self.tp + self.fp)

    @property
    def error_rate(self) -> float:
        """False plus missed beats, over true beats."""
        return ratio(self.fp + self.fn, self.tp + self.fn)

    @property
    def timing_error_s(self) -> float:
        """The mean distance from a mark to its reference beat."""
        return ratio(self.total_offset_s, self.tp)


def read_reference(record: str | Path, annotator: str = "atr") -> Reference:
    """Read the annotations of a WFDB record, given by its path without an extension."""
    notes = read_annotations(record, annotator)
    return Reference.from_annotations(float(notes.fs), notes.sample, notes.symbol)


def match(truth: Indices, found: Indices, window: float) -> tuple[Indices, Indices]:
    """Pair two sorted series one to one, nearest pairs first, and return the pairs' indices."""
    firsts = np.searchsorted(found, truth - window, side="left").tolist()
    stops = np.searchsorted(found, truth + window, side="right").tolist()
    beats, marks = truth.tolist(), found.tolist()
    close = sorted(
        (abs(marks[mark] - beats[beat]), beat, mark)
        for beat in range(len(beats))
        for mark in range(firsts[beat], stops[beat])
    )
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for _, beat, mark in close:
        if beat not in pairs and mark not in taken:
            pairs[beat] = mark
            taken.add(mark)
    indices = np.array(sorted(pairs.items()), dtype=np.int64).reshape(-1, 2)
    return indices[:, 0], indices[:, 1]


def score(
    reference: Reference,
    detected: ArrayLike,
    start_s: float = EC57_START_S,
    end_s: float = math.inf,
) -> BeatScore:
    """Score detections, leaving out flutter, what precedes `start_s` and what follows `end_s`.

    Matching comes first and a pair counts where its reference beat lies, so a pair that straddles
    the edge of a span is no error.
    """
    found = np.sort(np.asarray(detected, dtype=np.int64))
    beats, marks = match(reference.beats, found, MATCH_S * reference.fs)
    scored = reference.is_scored(reference.beats, start_s, end_s)
    offsets = np.abs(found[marks] - reference.beats[beats])[scored[beats]]
    return BeatScore(
        tp=len(offsets),
        fp=int(reference.is_scored(np.delete(found, marks), start_s, end_s).sum()),
        fn=int(scored.sum()) - len(offsets),
        total_offset_s=float(offsets.sum()) / reference.fs,
    )
