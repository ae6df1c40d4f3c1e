"""The scores of pulses and breaths when the signal is spoilt, and the finders' speed.

    python benchmarks/pulse_stress.py DATA

DATA holds `perform`, `bidmc` and `nstdb`. Scoring is that of `pmah evaluate`.
"""

import argparse
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from dsp.breathing import BreathFinder
from dsp.crests.finder import CrestFinder
from dsp.findings import FAIR_QUALITY
from dsp.kernel import Floats
from dsp.pulse import PulseFinder
from pmah.evaluation import breaths, pulses
from pmah.evaluation.figures import print_table
from pmah.evaluation.runner import find_records, read_lead
from pmah.evaluation.waveforms import open_waveform, read_values
from protocol.stream import SignalKind

FS = 125  # of both databases
NOISES = ("em", "ma", "bw")
NOISE_SHARE = 0.5  # of the signal's standard deviation: 6 dB below it
GOOD = 0.8
BEFORE_S, RESIDUE_S = 60, 120
PUSH_SAMPLES = 6

Spoil = Callable[[Floats], tuple[Floats, float]]


def read_waveform(record: Path, kind: SignalKind) -> tuple[Floats, float]:
    source = open_waveform(record, kind)
    return read_values(source), source.fs


def crest_times(
    finder: type[CrestFinder], values: Floats, fs: float, least: float = FAIR_QUALITY
) -> Floats:
    """Return the times, in seconds, of the crests that have at least a quality."""
    running = finder(fs)
    crests = running.push(values) + running.flush()
    return np.array([crest.sample / fs for crest in crests if crest.quality >= least])


def resampled(values: Floats, fs: float, to_fs: float) -> Floats:
    ratio = Fraction(to_fs / fs).limit_denominator(1000)
    return resample_poly(values, ratio.numerator, ratio.denominator, padtype="edge")


def spoilers(noises: dict[str, Floats]) -> dict[str, Spoil]:
    """Return each way to spoil a signal whose mean is 0, by its name."""

    def noisy(noise: Floats, values: Floats) -> tuple[Floats, float]:
        return values + NOISE_SHARE * values.std() * noise[: len(values)], FS

    def weakened(values: Floats) -> tuple[Floats, float]:
        return np.where(np.arange(len(values)) // (90 * FS) % 2, values / 5, values), FS

    def at_rate(fs: float, values: Floats) -> tuple[Floats, float]:
        return resampled(values, FS, fs), fs

    return {
        "as recorded": lambda values: (values, FS),
        "inverted": lambda values: (-values, FS),
        "clipped": lambda values: (values.clip(*np.percentile(values, [20, 80])), FS),
        "a fifth as large by turns": weakened,
        **{f"noise {name}": partial(noisy, noise) for name, noise in noises.items()},
        **{f"at {fs} Hz": partial(at_rate, fs) for fs in (25, 1000)},
    }


def centred(record: Path, kind: SignalKind) -> Floats:
    values = read_waveform(record, kind)[0]
    return np.nan_to_num(values - np.nanmean(values))


def print_scores(
    pleths: dict[Path, Floats], resps: dict[Path, Floats], ways: dict[str, Spoil]
) -> None:
    beats = {record: pulses.read_beats(record) for record in pleths}
    raters = {record: breaths.read_raters(record) for record in resps}
    rows = [["signal", "pulse F1", "breathing error"]]
    for name, spoil in ways.items():
        pulse, breath = pulses.PulseScore(), breaths.BreathScore()
        for record, values in pleths.items():
            pulse += pulses.score(beats[record], crest_times(PulseFinder, *spoil(values)))
        for record, values in resps.items():
            found = crest_times(BreathFinder, *spoil(values))
            breath += breaths.score(raters[record], found, len(values) / FS)
        figures = pulse.figures()["f1_pct"], breath.figures()["mean_error"]
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    print_table(rows)


def false_rate(
    finder: type[CrestFinder], waves: list[Floats], noise: Floats, share: float, least: float
) -> float:
    """Return the crests a minute that are found when each wave gives way to noise."""
    count = 0
    for index, wave in enumerate(waves):
        before, start = wave[: BEFORE_S * FS], index * BEFORE_S * FS
        residue = share * before.std() * noise[start : start + RESIDUE_S * FS]
        times = crest_times(finder, np.r_[before, residue - residue[0] + before[-1]], FS, least)
        count += np.count_nonzero(times > BEFORE_S + 1)
    return count / len(waves) / (RESIDUE_S / 60)


def print_residues(pleths: list[Floats], resps: list[Floats], noises: dict[str, Floats]) -> None:
    rows = [["noise alone", "fair pulses", "good pulses", "fair breaths"]]
    columns = ((PulseFinder, pleths, 0.5), (PulseFinder, pleths, GOOD), (BreathFinder, resps, 0.5))
    for share in (0.05, 0.25, 1.0):
        for name, noise in noises.items():
            rates = (false_rate(kind, waves, noise, share, least) for kind, waves, least in columns)
            rows.append([f"{name} at {share:.0%}", *(f"{rate:.2f}" for rate in rates)])
    print_table(rows)


def print_speed(kind: type[CrestFinder], wave: Floats) -> None:
    finder, starts = kind(FS), range(0, len(wave), PUSH_SAMPLES)
    started = time.process_time()
    for start in starts:
        finder.push(wave[start : start + PUSH_SAMPLES])
    push_us = 1e6 * (time.process_time() - started) / len(starts)
    print(f"{kind.WHAT}: {push_us:.1f} µs for a push of {PUSH_SAMPLES} samples")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    noises = {}
    for name in NOISES:
        noise = resampled(*read_lead(data / "nstdb" / name, "0"), FS)
        noises[name] = (noise - noise.mean()) / noise.std()
    pleths = {r: centred(r, SignalKind.PLETH) for r in find_records(data / "perform", "hea")}
    resps = {r: centred(r, SignalKind.RESP) for r in find_records(data / "bidmc", "breath")}
    print_scores(pleths, resps, spoilers(noises))
    print_residues(list(pleths.values()), list(resps.values()), noises)
    print_speed(PulseFinder, next(iter(pleths.values())))
    print_speed(BreathFinder, next(iter(resps.values())))


if __name__ == "__main__":
    main()
