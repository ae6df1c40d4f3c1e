"""Scoring of a transient rule against listed points of noise and a record's annotations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.sensor.beat_finder import BeatFinder, Judgement
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.beats import MATCH_S, VENTRICULAR_SYMBOLS
from pmah.evaluation.runner import read_lead
from pmah.evaluation.score import Score, ratio

POINT_S = 10.0  # the length of a strip in the MIT-BIH Directory
QUALITY_SYMBOL = "~"
FIRST_SIGNAL_BITS = 0x11  # of a quality note's subtype: noisy, and unreadable

_Spans = NDArray[np.float64]  # a row for each span: its first and last sample


@dataclass(frozen=True)
class TransientScore(Score):
    """Points of noise and intervals between beats, and how many of each are flagged."""

    points: int = 0
    caught: int = 0
    intervals: int = 0
    flagged: int = 0
    beside_ventricular: int = 0  # intervals in clean signal only
    flagged_beside_ventricular: int = 0
    in_noise: int = 0  # intervals whose middle lies in annotated noise
    flagged_in_noise: int = 0

    @property
    def caught_share(self) -> float:
        return ratio(self.caught, self.points)

    @property
    def flagged_share(self) -> float:
        return ratio(self.flagged, self.intervals)

    @property
    def ventricular_share(self) -> float:
        """The flagged share of the clean intervals beside a ventricular beat."""
        return ratio(self.flagged_beside_ventricular, self.beside_ventricular)

    @property
    def noise_share(self) -> float:
        """The flagged share of the intervals in annotated noise."""
        return ratio(self.flagged_in_noise, self.in_noise)

    def figures(self) -> dict[str, float]:
        return {
            "points": self.points,
            "caught": self.caught,
            "intervals": self.intervals,
            "flagged_pct": 100 * self.flagged_share,
            "ventricular_pct": 100 * self.ventricular_share,
            "in_noise_pct": 100 * self.noise_share,
        }


def try_rule(
    record: Path, rule: str, detector: str, points: Mapping[str, Sequence[float]], start_s: float
) -> TransientScore:
    """Run a transient rule over a record's first signal, on a detector's beats, and score it."""
    signal, fs = read_lead(record, "0")
    finder = BeatFinder(fs, detector, rule)
    beats = [
        (found.sample, found.transient)
        for found in (*finder.push(signal), *finder.flush())
        if isinstance(found, Judgement) and not found.withdrawn
    ]
    return score(record, beats, points.get(record.name, ()), start_s)


def score(
    record: Path, beats: Sequence[tuple[int, bool]], points: Sequence[float], start_s: float = 0
) -> TransientScore:
    """TransientScore the first signal's `(sample, transient)` beats, in order, from `start_s` on.

    A beat's verdict is on the interval that it ends. A point is caught if a flagged interval
    overlaps the `POINT_S` from it. `record` is a WFDB record's path without an extension.
    """
    fs, ventricular, noise = _read_annotations(record)
    samples, verdicts = np.array(beats, dtype=np.float64).reshape(-1, 2).T
    scored = samples[:-1] >= start_s * fs
    intervals = np.column_stack([samples[:-1], samples[1:]])[scored]
    flagged = verdicts[1:][scored] > 0
    starts_s = np.array([point for point in points if point >= start_s], dtype=np.float64)
    strips = _around(starts_s * fs, 0, POINT_S * fs)
    beside = _overlap(intervals, _around(ventricular, MATCH_S * fs, MATCH_S * fs))
    beside &= ~_overlap(intervals, noise)
    noisy = _overlap(_around(intervals.mean(axis=1), 0, 0), noise)
    return TransientScore(
        points=len(strips),
        caught=int(_overlap(strips, intervals[flagged]).sum()),
        intervals=len(intervals),
        flagged=int(flagged.sum()),
        beside_ventricular=int(beside.sum()),
        flagged_beside_ventricular=int(flagged[beside].sum()),
        in_noise=int(noisy.sum()),
        flagged_in_noise=int(flagged[noisy].sum()),
    )


def _read_annotations(record: Path) -> tuple[float, NDArray[np.float64], _Spans]:
    """Return the sampling rate, the ventricular beats, and the first signal's noisy spans."""
    notes = read_annotations(record)
    samples = np.asarray(notes.sample, dtype=np.float64)
    symbols = np.array(notes.symbol, dtype=str)
    quality = symbols == QUALITY_SYMBOL
    spans = np.column_stack([samples[quality], np.append(samples[quality], math.inf)[1:]])
    noisy = np.asarray(notes.subtype, dtype=np.int64)[quality] & FIRST_SIGNAL_BITS != 0
    return float(notes.fs), samples[np.isin(symbols, list(VENTRICULAR_SYMBOLS))], spans[noisy]


def _around(samples: NDArray[np.float64], before: float, after: float) -> _Spans:
    return np.column_stack([samples - before, samples + after])


def _overlap(spans: _Spans, others: _Spans) -> NDArray[np.bool_]:
    """Tell which spans overlap any of the others, whose starts and ends must both be in order."""
    begun = np.searchsorted(others[:, 0], spans[:, 1], side="left")
    return begun > np.searchsorted(others[:, 1], spans[:, 0], side="right")
