"""Scoring of a detector: its accuracy, its delay and its speed."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats
from dsp.pacing import Blanker
from dsp.qrs.detector import beat_events
from dsp.qrs.stages import ANNOUNCED, CONFIRMED
from pmah.evaluation import beats
from pmah.evaluation.runner import read_lead
from pmah.evaluation.score import ratio

WARM_UP_S = 20.0


@dataclass(frozen=True)
class DetectorScore:
    """Adding two pools their delays."""

    score: beats.BeatScore
    announce_delays_s: Floats  # from the R peak, for each beat that was confirmed
    confirm_delays_s: Floats
    samples: int
    cpu_s: float

    def __add__(self, other: "DetectorScore") -> "DetectorScore":
        return DetectorScore(
            self.score + other.score,
            np.concatenate([self.announce_delays_s, other.announce_delays_s]),
            np.concatenate([self.confirm_delays_s, other.confirm_delays_s]),
            self.samples + other.samples,
            self.cpu_s + other.cpu_s,
        )

    def figures(self) -> dict[str, float]:
        return {
            "tp": self.score.tp,
            "fp": self.score.fp,
            "fn": self.score.fn,
            "se_pct": 100 * self.score.sensitivity,
            "ppv_pct": 100 * self.score.positive_predictivity,
            "errors_pct": 100 * self.score.error_rate,
            "timing_ms": 1e3 * self.score.timing_error_s,
            "announce_p50_ms": 1e3 * _percentile(self.announce_delays_s, 50),
            "confirm_p99_ms": 1e3 * _percentile(self.confirm_delays_s, 99),
            "ns_per_sample": ratio(1e9 * self.cpu_s, self.samples),
        }


def try_detector(
    record: Path,
    detector: str,
    lead: str | None,
    annotator: str,
    start_s: float,
    tail_s: float = 0.0,
) -> DetectorScore:
    """Run a detector over a record, and hold it against the annotations but for its tail."""
    signal, fs = read_lead(record, lead)
    reference = beats.read_reference(record, annotator)
    _events(signal[: round(WARM_UP_S * fs)], fs, detector)  # loading kernels is not detection
    started = time.process_time()
    events = _events(signal, fs, detector)
    cpu_s = time.process_time() - started

    # Beats are resolved in the order in which they were announced.
    announced, resolved = events[events["kind"] == ANNOUNCED], events[events["kind"] != ANNOUNCED]
    kept = resolved["kind"] == CONFIRMED
    found = resolved["sample"][kept]
    # Annotations count frames, and a frame may hold several samples of the ECG.
    end_s = len(signal) / fs - tail_s
    score = beats.score(reference, np.rint(found * reference.fs / fs), start_s, end_s)
    delays = ((events["time"][kept] - found) / fs for events in (announced, resolved))
    return DetectorScore(score, next(delays), next(delays), len(signal), cpu_s)


def _events(signal: Floats, fs: float, detector: str) -> NDArray[np.void]:
    events = np.concatenate(list(beat_events(signal, fs, detector)))
    events["time"] += Blanker(fs).lag
    return events


def _percentile(values: Floats, percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else math.nan
