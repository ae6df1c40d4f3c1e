"""Scoring of the pulses in a pleth against the beats of the ECG beside it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.kernel import Floats
from dsp.qrs import detect_beats
from pmah.evaluation import beats
from pmah.evaluation.runner import analyze_waveform, read_lead
from pmah.evaluation.score import Score, percent
from protocol.stream import SignalKind

START_S = 10.0
DELAYS_MS = range(0, 1201, 20)  # from a beat to its pulse, as a monitor records them


@dataclass(frozen=True)
class PulseScore(Score):
    """Pulses found, false and missed."""

    tp: int = 0
    fp: int = 0
    fn: int = 0

    def figures(self) -> dict[str, float]:
        return {
            "tp": self.tp,
            "fp": self.fp,
            "fn": self.fn,
            "se_pct": percent(self.tp, self.tp + self.fn),
            "ppv_pct": percent(self.tp, self.tp + self.fp),
            "f1_pct": percent(2 * self.tp, 2 * self.tp + self.fp + self.fn),
        }


def try_pulses(record: Path) -> PulseScore:
    """Score the pulses of a record's pleth, or of its pressure if it has no pleth."""
    pulses = analyze_waveform(record, SignalKind.PLETH, SignalKind.ABP).pulses
    return score(read_beats(record), np.array([pulse.time_s for pulse in pulses]))


def read_beats(record: Path) -> Floats:
    """Return the times of the beats that the default detector finds in the first ECG lead."""
    ecg, fs = read_lead(record, None)
    return np.asarray(detect_beats(ecg, fs)) / fs


def score(beats_s: Floats, pulses_s: Floats) -> PulseScore:
    """Match pulses to beats one to one, at the delay that brings one near the most beats."""
    beats_ms, pulses_ms = (np.rint(1e3 * each).astype(np.int64) for each in (beats_s, pulses_s))

    def beats_met(delay_ms: int) -> int:
        due, reach = beats_ms + delay_ms, 1e3 * beats.MATCH_S
        after = np.searchsorted(pulses_ms, due + reach, side="right")
        return int(np.count_nonzero(after > np.searchsorted(pulses_ms, due - reach)))

    delay_ms = max(DELAYS_MS, key=beats_met)
    matched = beats.score(beats.Reference(1e3, beats_ms), pulses_ms - delay_ms, START_S)
    return PulseScore(matched.tp, matched.fp, matched.fn)
