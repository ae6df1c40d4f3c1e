"""Scoring of the breathing rate, minute by minute, against the breaths that raters marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from dsp.kernel import Floats
from pmah.errors import UsageError
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.runner import analyze_waveform
from pmah.evaluation.score import Score, percent, ratio
from protocol.stream import SignalKind

AGREEMENT = 2.0  # breaths a minute


@dataclass(frozen=True)
class BreathScore(Score):
    """The minutes on which the raters agree, and our errors in them."""

    minutes: int = 0
    close: int = 0  # those in which we agree with them as well
    total_error: float = 0.0

    def figures(self) -> dict[str, float]:
        return {
            "minutes": self.minutes,
            "mean_error": ratio(self.total_error, self.minutes),
            "within_2_pct": percent(self.close, self.minutes),
        }


def try_breaths(record: Path) -> BreathScore:
    """Score the breaths of a record's respiration."""
    result = analyze_waveform(record, SignalKind.RESP)
    breaths_s = np.array([breath.time_s for breath in result.breaths])
    return score(read_raters(record), breaths_s, result.samples / result.fs)


def read_raters(record: Path) -> list[Floats]:
    """Return the times of each rater's breaths. A mark's note names its rater."""
    notes = read_annotations(record, "breath")
    if not len(notes.sample):
        raise UsageError(f"{record}.breath: it marks no breath")
    raters = np.array(notes.aux_note)
    return [np.unique(notes.sample[raters == rater]) / notes.fs for rater in np.unique(raters)]


def score(raters: Sequence[Floats], breaths_s: Floats, end_s: float) -> BreathScore:
    """Score each whole minute in which every rater gives a rate, and they agree."""
    total = BreathScore()
    for minute in range(int(end_s // 60)):
        rates = [_rate(marks, minute) for marks in raters]
        if min(rates) and max(rates) - min(rates) <= AGREEMENT:
            error = abs(_rate(breaths_s, minute) - fmean(rates))
            total += BreathScore(1, int(error <= AGREEMENT), error)
    return total


def _rate(times_s: Floats, minute: int) -> float:
    """Return the rate of the breaths inside a minute, which is 0 without two of them."""
    inside = times_s[times_s // 60 == minute]
    return float(60 / np.diff(inside).mean()) if len(inside) > 1 else 0.0
