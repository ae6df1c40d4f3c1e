"""Annotated leads: reading them, and cutting and resampling them with their beats."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from dsp.kernel import Floats
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.beats import read_reference
from training.manifest import read_ecg
from training.splits import training_records

LUDB_MARGIN_S = 0.35  # its first and last beats are not annotated


@dataclass(frozen=True)
class LabelledLead:
    """One signal. Times are in seconds; nothing is known of the beats in an `unlabelled` span."""

    signal: Floats
    fs: float
    beats: Floats
    unlabelled: tuple[tuple[float, float], ...] = ()
    name: str = ""
    channel: int = 0

    @property
    def seconds(self) -> float:
        return len(self.signal) / self.fs

    def cut(self, start_s: float, seconds: float) -> "LabelledLead":
        """Return a copy of a part. Beats just outside it are kept, as their waves reach in."""
        first = max(0, round(start_s * self.fs))
        signal, start_s = self.signal[first : first + round(seconds * self.fs)], first / self.fs
        near = self.beats[(self.beats > start_s - 1) & (self.beats < start_s + seconds + 1)]
        spans = tuple((onset - start_s, end - start_s) for onset, end in self.unlabelled)
        return replace(self, signal=signal.copy(), beats=near - start_s, unlabelled=spans)

    def resampled(self, fs: float, speed: float = 1.0) -> "LabelledLead":
        """Return the lead at another rate, played about `speed` times as fast."""
        ratio = Fraction(fs / self.fs / speed).limit_denominator(24)
        stretch = float(ratio) * self.fs / fs
        signal = resample_poly(self.signal, ratio.numerator, ratio.denominator, padtype="edge")
        spans = tuple((onset * stretch, end * stretch) for onset, end in self.unlabelled)
        return replace(self, signal=signal, fs=fs, beats=self.beats * stretch, unlabelled=spans)


def read_leads(data: Path, database: str) -> Iterator[LabelledLead]:
    """Yield every lead of the training records of a database with `.atr` beats."""
    for path in training_records(data, database):
        record, reference = read_ecg(path), read_reference(path)
        fs = float(record.fs)
        spans = tuple((onset / fs, end / fs) for onset, end in reference.flutter)
        for channel, signal in enumerate(record.p_signal.T):
            yield LabelledLead(
                _bridged(signal), fs, reference.beats / fs, spans, path.name, channel
            )


def read_ludb(data: Path) -> Iterator[LabelledLead]:
    """Yield the annotated part of every lead of the Lobachevsky database."""
    for path in training_records(data, "ludb", "ii"):
        record = read_ecg(path)
        for channel, name in enumerate(record.sig_name):
            notes = read_annotations(path, name)
            beats = notes.sample[np.array(notes.symbol) == "N"] / record.fs
            if len(beats) > 1:
                signal = _bridged(record.p_signal[:, channel])
                lead = LabelledLead(signal, float(record.fs), beats, (), path.name, channel)
                yield lead.cut(beats[0] - LUDB_MARGIN_S, np.ptp(beats) + 2 * LUDB_MARGIN_S)


def _bridged(signal: Floats) -> Floats:
    valid = np.flatnonzero(np.isfinite(signal))
    return np.asarray(np.interp(np.arange(len(signal)), valid, signal[valid]))
