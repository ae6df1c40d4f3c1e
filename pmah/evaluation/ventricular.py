"""Beat-by-beat scoring of ventricular and supraventricular beats, after ANSI/AAMI EC57."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dsp.findings import Label
from pmah.analysis import Result
from pmah.evaluation import EC57_START_S
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.beats import BEAT_SYMBOLS, MATCH_S, VENTRICULAR_SYMBOLS, Reference, match
from pmah.evaluation.runner import analyze_record
from pmah.evaluation.score import Score, percent

# For each label: the reference symbols that it stands for, and those where it is no error.
_CLASSES = {
    Label.VENTRICULAR: (VENTRICULAR_SYMBOLS, "FfQ?"),
    Label.SUPRAVENTRICULAR: ("AaJSejn", "fQ?"),
}


@dataclass(frozen=True)
class BeatTypeScore(Score):
    """Ventricular and supraventricular beats found, false and missed."""

    v_tp: int = 0
    v_fp: int = 0
    v_fn: int = 0
    s_tp: int = 0
    s_fp: int = 0
    s_fn: int = 0

    def figures(self) -> dict[str, float]:
        return {
            "v_tp": self.v_tp,
            "v_fp": self.v_fp,
            "v_fn": self.v_fn,
            "v_se_pct": percent(self.v_tp, self.v_tp + self.v_fn),
            "v_ppv_pct": percent(self.v_tp, self.v_tp + self.v_fp),
            "s_tp": self.s_tp,
            "s_fp": self.s_fp,
            "s_fn": self.s_fn,
            "s_se_pct": percent(self.s_tp, self.s_tp + self.s_fn),
            "s_ppv_pct": percent(self.s_tp, self.s_tp + self.s_fp),
        }


def try_beat_types(
    record: Path, lead: str | None = None, annotator: str = "atr", start_s: float = EC57_START_S
) -> BeatTypeScore:
    """Analyse a WFDB record, given by its path without an extension, and score its beats' types."""
    return score_result(read_annotations(record, annotator), analyze_record(record, lead), start_s)


def score_result(notes: Any, result: Result, start_s: float = EC57_START_S) -> BeatTypeScore:
    """Score an analysis against a `wfdb.Annotation`."""
    truth = list(zip(notes.sample.tolist(), notes.symbol, strict=True))
    scale = notes.fs / result.fs
    found = [(round(beat.sample * scale), beat.label) for beat in result.beats]
    return score(float(notes.fs), truth, found, start_s)


def score(
    fs: float,
    notes: Sequence[tuple[int, str]],
    found: Sequence[tuple[int, Label]],
    start_s: float = EC57_START_S,
) -> BeatTypeScore:
    """Score labelled beats against annotations, both in order of their samples.

    Missed and false beats count. Flutter and what precedes `start_s` do not.
    """
    reference = Reference.from_annotations(fs, (n[0] for n in notes), (n[1] for n in notes))
    symbols = np.array([symbol for _, symbol in notes if symbol in BEAT_SYMBOLS], dtype=str)
    samples = np.array([sample for sample, _ in found], dtype=np.int64)
    beats, marks = match(reference.beats, samples, MATCH_S * fs)
    beat_counts = reference.is_scored(reference.beats, start_s)
    mark_counts = reference.is_scored(samples, start_s)
    mark_counts[marks] = beat_counts[beats]
    counts = []
    for label, (own, neutral) in _CLASSES.items():
        true = np.isin(symbols, list(own)) & beat_counts
        given = np.array([each == label for _, each in found], dtype=bool) & mark_counts
        given[marks] &= ~np.isin(symbols[beats], list(neutral))
        hits = int((true[beats] & given[marks]).sum())
        counts += [hits, int(given.sum()) - hits, int(true.sum()) - hits]
    return BeatTypeScore(*counts)
