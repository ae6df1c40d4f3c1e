"""Batches for the wave delineator: annotated beats, changed at random along with their labels."""

from typing import Annotated

import numpy as np
import torch
from numpy.random import Generator
from scipy.signal import butter, lfilter
from torch import Tensor

from dsp.kernel import Floats, Records, Singles, Struct, kernel
from dsp.signal.beat_view import LENGTH, R_INDEX
from dsp.signal.buffer import RATE
from dsp.waves.features import BEYOND, CELLS, CHANNELS, describe, qrs_height
from dsp.waves.marks import P_OFF, P_ON, QRS_OFF, QRS_ON, T_OFF, T_PEAK
from dsp.waves.network import MARKS
from training.noise import Noises, coloured

BATCH = 48
# The odds of each change.
ALONE, LOSE_P, FIBRILLATE, HURRY, NOISY, INVERT = 0.12, 0.16, 0.7, 0.15, 0.6, 0.2
DELAY_P, WIDEN, PROLONG, FLATTEN_T, ADD_U = 0.25, 0.15, 0.2, 0.15, 0.25
VENTRICULAR = 0.2  # of a beat that has lost its P wave
MAX_DELAY = 45  # of conduction from the atria: 180 ms
MAX_WIDENING = 18  # of a QRS: 72 ms
MAX_PROLONGING = 110  # of a QT interval: 440 ms
SIZE_SPREAD = 0.35  # of the logarithm of a wave's height
MAX_STRETCH = 1.22
SHIFT_SPREAD = 2.0  # of the R peak, in samples
NOISE_SIZE, F_WAVE_SIZE = 0.012, 0.03  # median RMS, as a share of the height of the QRS
U_WAVE_SIZE = 0.04  # its median height, as such a share
NOISE_PARTS, PART_S = 60, 10


class WaveExample(Struct):
    """A mark is a place in the view, and `has` is 1 or 0 for a P and a T wave; NaN is unknown."""

    signal: Annotated[Floats, LENGTH]
    mean: Annotated[Floats, LENGTH]
    neighbours: Annotated[Floats, 2]
    marks: Annotated[Floats, MARKS]
    has: Annotated[Floats, 2]


class Batches:
    """Draws examples, each in proportion to its odds, and distorts them."""

    def __init__(
        self, examples: Records[WaveExample], odds: Floats, noises: Noises, random: Generator
    ) -> None:
        self._examples, self._odds, self._random = examples, np.cumsum(odds), random
        kinds = (noises.recorded, coloured) * (NOISE_PARTS // 2)
        self._noise = np.concatenate([kind(random, PART_S * RATE, RATE) for kind in kinds])
        self._f_waves = np.concatenate([_f_waves(random) for _ in range(NOISE_PARTS)])

    def draw(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return features, marks and presences."""
        chosen = np.searchsorted(self._odds, self._random.uniform(0, self._odds[-1], BATCH))
        examples = self._examples[chosen]
        features = _distort(examples, self._noise, self._f_waves, self._random)
        marks, has = (torch.tensor(examples[name].astype(np.float32)) for name in ("marks", "has"))
        return torch.from_numpy(features), marks, has


def _f_waves(random: Generator) -> Floats:
    """Return noise of unit RMS in a band where atria fibrillate."""
    low_hz = random.uniform(3.5, 7)
    band = butter(2, (low_hz, low_hz + random.uniform(1, 5)), "band", fs=RATE)
    waves = lfilter(*band, random.normal(size=PART_S * RATE))
    return np.asarray(waves / waves.std())


@kernel
def _distort(
    examples: Records[WaveExample], noise: Floats, f_waves: Floats, random: Generator
) -> Singles:
    features = np.empty((len(examples), CELLS, CHANNELS), np.float32)
    for index, example in enumerate(examples):
        alone = random.random() < ALONE  # the first of its shape, and so its own average
        marks, height = example.marks, abs(qrs_height(example.mean))
        lost = marks[P_OFF] > marks[P_ON] > 0 and random.random() < LOSE_P
        _resize(example, P_ON, P_OFF, 0.0 if lost else _vary(random, SIZE_SPREAD), random)
        _resize(example, QRS_ON, QRS_OFF, _vary(random, SIZE_SPREAD), random)
        _vary_repolarisation(example, height, random)
        if lost:
            marks[P_ON : P_OFF + 1], example.has[0] = np.nan, 0
        elif random.random() < DELAY_P:
            _delay_conduction(example, random)
        _retime(example, lost and random.random() < VENTRICULAR, random)
        if lost and random.random() < FIBRILLATE:
            _add(example, f_waves, height * F_WAVE_SIZE * _vary(random, 0.6), random)
        if random.random() < NOISY:
            _add(example, noise, height * NOISE_SIZE * _vary(random, 0.9), random)
        mean = example.signal if alone else example.mean
        features[index] = describe(
            example.signal, mean, example.neighbours[0], example.neighbours[1]
        )
        if random.random() < INVERT:  # a biphasic QRS may be turned either way
            features[index, :, :BEYOND] *= -1
    return features


@kernel
def _retime(example: WaveExample, ventricular: bool, random: Generator) -> None:
    """A ventricular run is wide and fast, and its tall T waves lie where P waves would."""
    if ventricular:
        _resize(example, QRS_OFF, T_OFF, random.uniform(1, 3), random)
    if ventricular or random.random() < WIDEN:
        _widen(example, random)
    if ventricular or random.random() < HURRY:
        _hurry(example, random)
    elif random.random() < PROLONG:
        _prolong(example, random)
    _stretch(example, MAX_STRETCH ** random.uniform(-1, 1), random.normal(0, SHIFT_SPREAD))


@kernel
def _vary(random: Generator, spread: float) -> float:
    return float(np.exp(random.normal(0, spread)))


@kernel
def _resize(example: WaveExample, onset: int, end: int, size: float, random: Generator) -> None:
    """Scale a wave about the line between its limits. The average may remember a lost wave."""
    if example.marks[end] > example.marks[onset] > 0:
        remembered = random.random() if size == 0 and random.random() < 0.25 else size
        for signal, scale in ((example.signal, size), (example.mean, remembered)):
            wave = signal[int(example.marks[onset]) : int(example.marks[end]) + 2]
            line = np.linspace(wave[0], wave[-1], len(wave))
            wave[:] = line + scale * (wave - line)


@kernel
def _vary_repolarisation(example: WaveExample, height: float, random: Generator) -> None:
    """Flatten the T wave, or follow it with a U wave, or both, as a lack of potassium does."""
    flat, end = random.random() < FLATTEN_T, example.marks[T_OFF]
    if flat:
        _resize(example, QRS_OFF, T_OFF, random.uniform(0.15, 0.8), random)
    width = random.uniform(7, 14)
    centre = end + width * random.uniform(1.3, 2.8)
    if random.random() < ADD_U * (1 + flat) and centre + 50 < R_INDEX + example.neighbours[1]:
        size = height * U_WAVE_SIZE * _vary(random, 0.6) * (1 if random.random() < 0.75 else -1)
        wave = size * np.exp(-0.5 * ((np.arange(LENGTH) - centre) / width) ** 2)
        example.signal[:] = example.signal + wave
        example.mean[:] = example.mean + wave


@kernel
def _delay_conduction(example: WaveExample, random: Generator) -> None:
    """Move the P wave earlier, as in a first-degree block, at most onto the last T wave's tail."""
    marks = example.marks
    if not (marks[P_OFF] > marks[P_ON] > MAX_DELAY and marks[T_OFF] > 0):
        return
    room = marks[P_ON] - (marks[T_OFF] - example.neighbours[0]) + 8
    delay = int(random.random() * max(0, min(room, MAX_DELAY)))
    first, end = int(marks[P_ON]), int(marks[P_OFF]) + 2
    for signal in (example.signal, example.mean):
        wave = signal[first:end] - np.linspace(signal[first], signal[end - 1], end - first)
        signal[first:end] -= wave
        signal[first - delay : end - delay] += wave
    marks[P_ON : P_OFF + 1] -= delay


@kernel
def _widen(example: WaveExample, random: Generator) -> None:
    """Slow the QRS, as in a bundle branch block, so that a wide beat may still have a P wave."""
    old = np.array([-LENGTH, example.marks[QRS_ON], example.marks[QRS_OFF], 2 * LENGTH])
    if not old[1] < R_INDEX < old[2]:
        return
    extra = random.uniform(0, MAX_WIDENING)
    early = extra * (R_INDEX - old[1]) / (old[2] - old[1])
    new = old + np.array([-early, -early, extra - early, extra - early])
    _warp(example, old, new)
    example.neighbours[:] = example.neighbours + np.array([early, extra - early])


@kernel
def _prolong(example: WaveExample, random: Generator) -> None:
    """Lengthen the QT interval of this beat and the last, in the ST segment or the T wave."""
    marks, before = example.marks, min(example.neighbours[0], LENGTH)
    beat = np.array([marks[QRS_OFF] + 3, (marks[QRS_OFF] + marks[T_PEAK]) / 2, marks[T_OFF]])
    if not (0 < beat[0] < beat[1] < beat[2] < LENGTH and beat[2] - before < marks[QRS_ON]):
        return
    extra = random.random() * min(MAX_PROLONGING, LENGTH - beat[2])
    delays = np.array([0.0, extra * random.uniform(0.25, 1), extra])
    old, shifts = np.empty(8), np.empty(8)
    old[0], old[1:4], old[4:7], old[7] = -2 * LENGTH, beat - before, beat, 2 * LENGTH
    shifts[0], shifts[1:4], shifts[4:7], shifts[7] = -extra, delays - extra, delays, extra
    _warp(example, old, old + shifts)
    example.neighbours[:] = example.neighbours + extra


@kernel
def _warp(example: WaveExample, old: Floats, new: Floats) -> None:
    """Move places in the view, and stretch what lies between them."""
    places = np.arange(LENGTH)
    for signal in (example.signal, example.mean):
        signal[:] = np.interp(np.interp(places, new, old), places, signal)
    _move_marks(example.marks, old, new)


@kernel
def _move_marks(marks: Floats, old: Floats, new: Floats) -> None:
    for mark in range(MARKS):
        if marks[mark] > 0:
            marks[mark] = np.interp(marks[mark], old, new)


@kernel
def _hurry(example: WaveExample, random: Generator) -> None:
    """Make a tachycardia of one beat: shorten its PR and QT, and repeat it so that P may meet T."""
    marks = example.marks
    first = marks[P_ON] if example.has[0] == 1 else marks[QRS_ON] - 10
    old = np.array([first, marks[QRS_ON], marks[QRS_OFF], marks[T_OFF]])
    if not 0 < old[0] < old[1] < old[2] < old[3] < LENGTH - 1:
        return
    new, shortening = old.copy(), random.uniform(0.55, 0.9)
    new[0] = old[1] - (old[1] - old[0]) * np.sqrt(shortening)
    new[3] = old[2] + (old[3] - old[2]) * shortening
    period = int((new[3] - new[0]) * random.uniform(0.85, 1.25))
    places = np.arange(int(new[0]), int(new[3]) + 1)
    sources = np.interp(places, new, old)
    for signal in (example.signal, example.mean):
        beat = np.interp(sources, np.arange(LENGTH), signal)
        beat -= np.linspace(beat[0], beat[-1], len(beat))
        cycle = np.bincount(places % period, beat, period)
        signal[:] = cycle[np.arange(LENGTH) % period]
    _move_marks(marks, old, new)
    example.neighbours[:] = period


@kernel
def _stretch(example: WaveExample, stretch: float, shift: float) -> None:
    example.marks[:] = (example.marks - R_INDEX) * stretch + R_INDEX + shift
    example.neighbours[:] = example.neighbours * stretch
    for signal in (example.signal, example.mean):
        source = signal.copy()
        for index in range(LENGTH):
            place = min(max((index - R_INDEX - shift) / stretch + R_INDEX, 0), LENGTH - 1.001)
            at = int(place)
            signal[index] = source[at] + (place - at) * (source[at + 1] - source[at])


@kernel
def _add(example: WaveExample, noise: Floats, size: float, random: Generator) -> None:
    """Add noise to a beat, and to its average what would be left of that and of earlier noise."""
    own, earlier = (
        int(random.random() * (len(noise) - LENGTH)),
        int(random.random() * (len(noise) - LENGTH)),
    )
    share = 1 / random.uniform(2, 10)
    for at in range(LENGTH):
        example.signal[at] += size * noise[own + at]
        example.mean[at] += size * (share * noise[own + at] + 0.3 * noise[earlier + at])
