"""Beat-by-beat scoring of ventricular and supraventricular beats, after ANSI/AAMI EC57."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from dsp.findings import Label
from pmah.analysis import analyze
from pmah.evaluation import EC57_START_S
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.beats import BEAT_SYMBOLS, MATCH_S, Reference, match
from sensor_node.acquisition import Acquisition
from sensor_node.sources import open_source
from service_provider.alarms.limits import Limits

# For each label: the reference symbols that it stands for, and those where it is no error.
_CLASSES = {
    Label.VENTRICULAR: ("VEr", "FfQ?"),
    Label.SUPRAVENTRICULAR: ("AaJSejn", "fQ?"),
}


@dataclass(frozen=True)
class BeatTypeScore:
    """Counts for a record. Their sum, `sum(scores, BeatTypeScore())`, gives gross totals."""

    v_tp: int = 0
    v_fp: int = 0
    v_fn: int = 0
    s_tp: int = 0
    s_fp: int = 0
    s_fn: int = 0

    def __add__(self, other: "BeatTypeScore") -> "BeatTypeScore":
        return BeatTypeScore(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    def figures(self) -> dict[str, float]:
        """A ratio with nothing to divide by is NaN."""
        return {
            "v_tp": self.v_tp,
            "v_fp": self.v_fp,
            "v_fn": self.v_fn,
            "v_se_pct": _percent(self.v_tp, self.v_fn),
            "v_ppv_pct": _percent(self.v_tp, self.v_fp),
            "s_tp": self.s_tp,
            "s_fp": self.s_fp,
            "s_fn": self.s_fn,
            "s_se_pct": _percent(self.s_tp, self.s_fn),
            "s_ppv_pct": _percent(self.s_tp, self.s_fp),
        }


def try_beat_types(
    record: Path, lead: str | None = None, annotator: str = "atr", start_s: float = EC57_START_S
) -> BeatTypeScore:
    """Analyse a WFDB record, given by its path without an extension, and score its beats' types."""
    notes = read_annotations(record, annotator)
    result = analyze(Acquisition(open_source(str(record), lead=lead)), Limits())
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
    """BeatTypeScore labelled beats against annotations, both in order of their samples.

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


def _percent(hits: int, errors: int) -> float:
    return 100 * hits / (hits + errors) if hits + errors else math.nan
