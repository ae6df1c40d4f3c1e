"""Scoring of wave limits against annotations in the style of the QT Database."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dsp.findings import Waves
from pmah.errors import UsageError
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.beats import BEAT_SYMBOLS, MATCH_S
from pmah.evaluation.runner import analyze_record
from pmah.evaluation.score import Score, percent, ratio

LIMITS = ("p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off")

Delineated = tuple[int, Waves]  # a beat's sample, and its waves


@dataclass(frozen=True)
class WaveScore(Score):
    """Counts by wave or limit.

    The wave "no_p" is a beat annotated without a P wave, and is found if it is given none. The
    wave "t_end" is an annotated end of a T wave, and is found if ours is near, wherever the peak.
    """

    annotated: Counter[str] = field(default_factory=Counter)
    found: Counter[str] = field(default_factory=Counter)
    error_us: Counter[str] = field(default_factory=Counter)  # summed over the limits found

    def figures(self) -> dict[str, float]:
        """Sensitivities and mean absolute errors."""
        figures: dict[str, float] = {"beats": self.annotated["qrs"]}
        for wave in ("p", "qrs", "t", "no_p", "t_end"):
            figures[f"{wave}_se_pct"] = percent(self.found[wave], self.annotated[wave])
        for limit in LIMITS:
            figures[f"{limit}_ms"] = ratio(self.error_us[limit] / 1e3, self.found[limit])
        return figures


def try_waves(record: Path, annotator: str = "q1c", lead: str | None = None) -> WaveScore:
    """Analyse a record's first signal, or the one named, alone, and score its waves."""
    reference, fs = read_waves(record, annotator)
    result = analyze_record(record, lead or "0")
    return score(reference, [(beat.sample, beat.waves) for beat in result.beats], fs)


def read_waves(record: Path, annotator: str) -> tuple[list[Delineated], float]:
    """Return the annotated beats and the sampling rate. A wave is its peak, in "(" and ")".

    A beat has the last P wave before it and the first T wave after it.
    """
    notes = read_annotations(record, annotator)
    symbols, samples = ["", *notes.symbol, ""], [0, *notes.sample.tolist(), 0]
    if "(" not in symbols and ")" not in symbols:
        raise UsageError(f"{record}.{annotator}: it marks no wave limits")
    beats: list[Delineated] = []
    coming = Waves()
    for index, (symbol, peak) in enumerate(zip(notes.symbol, samples[1:], strict=False), 1):
        onset = samples[index - 1] if symbols[index - 1] == "(" else None
        end = samples[index + 1] if symbols[index + 1] == ")" else None
        if symbol == "p":
            coming = Waves(p_on=onset, p=peak, p_off=end)
        elif symbol in BEAT_SYMBOLS:
            beats.append((peak, coming._replace(qrs_on=onset, qrs_off=end)))
            coming = Waves()
        elif symbol == "t" and beats and beats[-1][1].t is None:
            sample, waves = beats[-1]
            beats[-1] = sample, waves._replace(t_on=onset, t=peak, t_off=end)
    return beats, float(notes.fs)


def score(reference: Sequence[Delineated], beats: Sequence[Delineated], fs: float) -> WaveScore:
    """Score each annotated beat against the nearest one found. Not every beat is annotated.

    A wave is found if its beat and its peak are each within `MATCH_S` of the annotated ones.
    Every limit of a wave found counts toward the error, however far off it is.
    """
    total, samples = WaveScore(), np.array([sample for sample, _ in beats])
    for sample, truth in reference:
        at, waves = beats[np.abs(samples - sample).argmin()] if beats else (None, Waves())
        if at is None or abs(at - sample) > MATCH_S * fs or waves.qrs_on is None:
            at, waves = None, Waves()
        # Annotation may begin at a QRS, so the first beat says nothing of an absent P wave.
        if truth.p is None and at is not None and sample != reference[0][0]:
            total.annotated["no_p"] += 1
            total.found["no_p"] += waves.p is None
        peaks = {"p": (truth.p, waves.p), "qrs": (sample, at), "t": (truth.t, waves.t)}
        if truth.t_off is not None:
            total.annotated["t_end"] += 1
            if waves.t_off is not None:
                total.found["t_end"] += abs(waves.t_off - truth.t_off) <= MATCH_S * fs
        for wave, (expected, peak) in peaks.items():
            if expected is not None:
                total.annotated[wave] += 1
                if peak is not None and abs(peak - expected) <= MATCH_S * fs:
                    _count_found(total, wave, truth, waves, fs)
    return total


def _count_found(total: WaveScore, wave: str, truth: Waves, waves: Waves, fs: float) -> None:
    total.found[wave] += 1
    for limit in (f"{wave}_on", f"{wave}_off"):
        if (expected := getattr(truth, limit)) is not None:
            total.found[limit] += 1
            total.error_us[limit] += round(1e6 * abs(getattr(waves, limit) - expected) / fs)
