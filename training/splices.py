"""New rhythms made of a patient's own beats, since the databases have few sustained ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfiltfilt

from dsp.beat_types.network import N, S, V
from dsp.kernel import Floats, Integers
from training.noise import log_uniform
from training.typed_recordings import EXCERPT_S, NOT_VENTRICULAR, TypedRecording

SHORTEST_S = 0.27


class Planned(NamedTuple):
    """A beat of the source, the interval before it, its new kind, and a change to its signal."""

    source: int
    interval_s: float
    kind: int
    change: "Change | None" = None


Change = Callable[[Callable[[Floats], Floats], Floats], Floats]
"""Takes a reader of the beat's signal at seconds from its R peak, and those seconds."""


def spliced(random: Generator, whole: TypedRecording) -> TypedRecording:
    """Return stretches of the patient's own rhythm, with a run of another between them."""
    fs, margin = whole.fs, round(1.5 * whole.fs)
    inside = np.flatnonzero((whole.beats > margin) & (whole.beats < len(whole.signal) - margin))
    rr_s = np.diff(whole.beats, prepend=0, append=len(whole.signal)) / fs
    ventricular = inside[(whole.kinds[inside] == V) & (rr_s[inside + 1] > 0.45)]
    at, plan = random.integers(max(1, len(inside) - 300)), list[Planned]()
    while sum(beat.interval_s for beat in plan) < EXCERPT_S and at < len(inside):
        usual = inside[at : at + random.integers(8, 45)]
        at += len(usual)
        own = [Planned(beat, min(rr_s[beat], 1.6), whole.kinds[beat]) for beat in usual]
        normal = usual[whole.kinds[usual] == N]
        if not len(normal):
            plan += own
            continue
        cycle_s = float(np.median(rr_s[normal]))
        own[0] = own[0]._replace(interval_s=cycle_s * random.uniform(0.9, 1.4))
        if plan or random.random() < 0.9:
            plan += own
        if random.random() < 0.15:
            plan += _slow_spells(random, normal, cycle_s, whole.signal.shape[1])
        elif random.random() < 0.25:
            plan += _early_beats(random, normal, cycle_s, whole.signal.shape[1])
        elif len(ventricular) and random.random() < 0.55:
            plan += _ventricular_run(random, ventricular)
        else:
            plan += _conducted_run(random, normal, cycle_s, whole.signal.shape[1])
    return _joined(whole, plan)


def _ventricular_run(random: Generator, beats: Integers) -> list[Planned]:
    slow = random.random() < 0.25
    count = round(log_uniform(random, 3, 50))
    cycle_s = log_uniform(random, 0.6, 1.6) if slow else random.uniform(0.22, 0.6)
    focus = random.choice(beats, random.choice([1, 1, 1, 2]))
    cycles = cycle_s * np.exp(random.normal(0, random.uniform(0.01, 0.08), count))
    return [Planned(random.choice(focus), cycle, V) for cycle in cycles]


def _conducted_run(random: Generator, beats: Integers, usual_s: float, leads: int) -> list[Planned]:
    """Return AF, a sinus tachycardia that builds up, or a sudden supraventricular one."""
    form, count = (
        random.choice(["af", "sinus", "sudden", "sudden"]),
        round(log_uniform(random, 2, 90)),
    )
    cycle_s = min(log_uniform(random, SHORTEST_S, 0.6), 0.8 * usual_s)
    if form == "sinus":
        cycles = np.geomspace(usual_s, max(cycle_s, 0.36), 25 + count)
        return [Planned(random.choice(beats), each, N) for each in [*cycles, *cycles[::-3]]]
    change = _aberration(random, leads)
    if form == "af":
        cycles = random.uniform(cycle_s, usual_s) * np.exp(random.normal(0, 0.2, 20 + count))
        kinds = [NOT_VENTRICULAR] * 6 + [N] * len(cycles)
    else:
        cycles = cycle_s * np.exp(random.normal(0, log_uniform(random, 0.005, 0.06), count))
        kinds = [S] * count
    return [
        Planned(random.choice(beats), max(each, SHORTEST_S), kind, change)
        for each, kind in zip(cycles, kinds, strict=False)
    ]


def _early_beats(random: Generator, beats: Integers, usual_s: float, leads: int) -> list[Planned]:
    """Return a steady rhythm with atrial beats in it: at random, or every second or third."""
    count, period = random.integers(15, 60), random.choice([0, 0, 2, 3])
    early = (
        np.arange(count) % period == 1
        if period
        else random.random(count) < random.uniform(0.05, 0.3)
    )
    coupling, pause = random.uniform(0.55, 0.85), random.uniform(1.0, 1.3)
    change = _aberration(random, leads, 0.15) if random.random() < 0.6 else None
    cycles = np.where(early, coupling, np.where(np.roll(early, 1), pause, 1.0)) * usual_s
    cycles *= np.exp(random.normal(0, np.where(early, 0.04, 0.015)))
    return [
        Planned(random.choice(beats), max(cycle, SHORTEST_S), *((S, change) if is_early else (N,)))
        for cycle, is_early in zip(cycles, early, strict=True)
    ]


def _slow_spells(random: Generator, beats: Integers, usual_s: float, leads: int) -> list[Planned]:
    """Return a 2:1 block that comes and goes, or atrial runs between the beats of a sick sinus.

    Only the P wave, and how long each rate lasts, tell the two apart.
    """
    is_block, change, plan = random.random() < 0.5, _aberration(random, leads, 0), []
    slow_s = 2 * min(usual_s, 1.0) if is_block else random.uniform(1.4, 2.3)
    fast = (min(usual_s, 1.0), N, None) if is_block else (random.uniform(0.55, 0.85), S, change)
    for _ in range(2 if is_block else 8):
        counts = random.integers(4, 20, 2) if is_block else random.integers(1, (3, 7))
        for count, (cycle_s, *rest) in zip(counts, ((slow_s, N, None), fast), strict=True):
            cycles = cycle_s * np.exp(random.normal(0, 0.025, count))
            plan += [Planned(random.choice(beats), cycle, *rest) for cycle in cycles]
    return plan


def _aberration(random: Generator, leads: int, odds: float = 0.4) -> Change:
    """Return what a fast rate does to a beat that the atria drive.

    Its P wave goes or turns over. Its QRS may gain a slow late wave and its ST segment may shift,
    but it begins as sharply as ever, which a ventricular beat does not.
    """
    p_gain = random.choice([0.0, 0.0, random.uniform(-1, 1)])
    aberrant = random.random() < odds
    late, shift, gain = random.normal(0, (0.4, 0.2, 0.25), (leads, 3)).T * aberrant
    late_s, width_s = random.uniform(0.02, 0.06), random.uniform(0.015, 0.03)

    def change(read: Callable[[Floats], Floats], seconds: Floats) -> Floats:
        signal, level = read(seconds), read(np.array([-0.07]))
        size = np.ptp(read(np.linspace(-0.06, 0.06, 16)), axis=0)
        at = seconds[:, np.newaxis]
        signal = np.where(at < -0.07, p_gain, np.exp(gain)) * (signal - level)
        signal += size * late * np.exp(-0.5 * ((at - late_s) / width_s) ** 2)
        return np.asarray(signal + size * (shift - late / 3) * np.exp(-(((at - 0.15) / 0.08) ** 2)))

    return change


def _joined(whole: TypedRecording, plan: list[Planned]) -> TypedRecording:
    sources = np.array([beat.source for beat in plan])
    intervals_s = np.array([beat.interval_s for beat in plan])
    fs, source = whole.fs, np.nan_to_num(whole.signal)
    beats = np.cumsum(np.round(intervals_s * fs).astype(int)) + round(fs)
    # A joint lies before the P wave if there is room, and never beyond the source's next beat.
    leads = np.clip(intervals_s - 0.36, 0.09, 0.3) * fs
    room = np.diff(whole.beats, append=len(source))[sources] - 0.25 * fs
    joints = np.minimum(beats[1:] - leads[1:], beats[:-1] + np.maximum(room[:-1], 0.2 * fs))
    edges = np.maximum.accumulate(np.r_[0, joints.astype(int), beats[-1] + round(0.3 * fs)])
    signal = np.zeros((edges[-1], source.shape[1]))
    level = signal[0]
    for planned, beat, start, end in zip(plan, beats, edges, edges[1:], strict=False):
        peak = whole.beats[planned.source]
        earliest = min(whole.beats[max(0, planned.source - 1)] + 0.4 * fs, peak - 0.15 * fs)

        def read(seconds: Floats, peak: int = peak, earliest: float = earliest) -> Floats:
            places = np.maximum(np.round(peak + seconds * fs), earliest).astype(int)
            return source.take(places, axis=0, mode="clip")

        seconds = (np.arange(start, end) - beat) / fs
        if len(part := planned.change(read, seconds) if planned.change else read(seconds)):
            signal[start:end] = part - part[0] + level
            level = signal[end - 1]
    signal = sosfiltfilt(butter(2, 0.5, "high", fs=fs, output="sos"), signal, axis=0)
    return TypedRecording(whole.patient, signal, fs, beats, np.array([b.kind for b in plan]))
