"""Each test's signals, and how the display is judged on them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.kernel import Floats
from pmah.evaluation.bench.display import SETTLE_S, tolerance_bpm, watch
from pmah.evaluation.bench.signals import QRS_S, USUAL_BPM, Generator, beat_times
from pmah.evaluation.runner import read_lead
from service_provider.alarms.kinds import Kind

SECONDS = 30.0  # of a steady signal
CHANGE_SECONDS = 45.0  # of one whose rate changes after `SETTLE_S`
MAX_DELAY_S = 10.0

HEIGHTS_MV = (0.5, 1.0, 5.0)
T_HEIGHTS_MV = (0.4, 0.8, 1.2)
EC13_BPM = {"aami3a": 80, "aami3b": 60}

PULSE_HEIGHTS_MV = (2, 20, 200, 700)
PULSE_WIDTHS_MS = (0.1, 0.5, 2.0)
ATRIAL_LEADS_MS = (150, 250)
PULSE_LEAD_S = 0.04  # before the onset of the QRS that it captures
ESCAPE_BPM, ESCAPE_FIRST_S = 30, 1.013
SAME_BEAT_S = 0.03  # from a triangle's peak; less than from its pulse


class Judged(NamedTuple):
    """Of one signal. The `value` is in its test's unit, and a lower one is better."""

    signal: str
    value: float
    passed: bool


Trial = Callable[[float, int], Iterator[Judged]]  # takes a sampling rate and a polarity


class Test(NamedTuple):
    """A row of the table. It has no trial if its recording is not at hand."""

    name: str
    demand: str
    unit: str
    trial: Trial | None


def tests(ec13: Path | None) -> list[Test]:
    """Return every test. `ec13` is a folder with the records of the irregular rhythms."""
    accurate = "be within 10% or 5/min", "bpm off"
    show, alarm = ((f"{verb} within {MAX_DELAY_S:g} s", "s") for verb in ("show it", "alarm"))
    adult = partial(_range, (70, 100, 120), (30, 60, 80, 120, 200))
    neonatal = partial(_range, (40, 80, 120), (30, 120, 200, 250))
    rows = [
        Test("range: 70 to 120 ms, 30 to 200/min", *accurate, adult),
        Test("range, neonates: 40 to 120 ms, to 250/min", *accurate, neonatal),
        Test("tall T: up to 1.2 mV", *accurate, _tall_t),
    ]
    for record, bpm in EC13_BPM.items():
        trial = partial(_irregular, *read_lead(ec13 / record, None), bpm) if ec13 else None
        rows.append(Test(f"irregular rhythm: {record}, {bpm}/min", *accurate, trial))
    rows += [Test(f"step: 80 to {bpm}/min", *show, partial(_step, bpm)) for bpm in (120, 40)]
    rows += [
        Test("time to alarm: standstill", *alarm, partial(_alarm, 0, Kind.ASYSTOLE)),
        Test("time to alarm: 80 to 40/min, limit 60", *alarm, partial(_alarm, 40, Kind.BRADY)),
        Test("time to alarm: 80 to 120/min, limit 100", *alarm, partial(_alarm, 120, Kind.TACHY)),
    ]
    hearts = {"alone": 0, "before each QRS": USUAL_BPM, "with a QRS at 30/min": ESCAPE_BPM}
    chambers = {"pacing pulses": (0,), "dual pacing pulses": ATRIAL_LEADS_MS}
    for (pulses, leads_ms), (heart, bpm) in product(chambers.items(), hearts.items()):
        trial = partial(_pacing, bpm, leads_ms)
        rows.append(Test(f"{pulses}: {heart}", "count no pulse", "counted", trial))
    return rows


def _range(
    widths_ms: Sequence[int], rates_bpm: Sequence[int], fs: float, polarity: int
) -> Iterator[Judged]:
    draw = Generator(fs, polarity, SECONDS)
    for height_mv, width_ms, bpm in product(HEIGHTS_MV, widths_ms, rates_bpm):
        signal = draw.qrs(beat_times(bpm, SECONDS), height_mv, width_ms / 1e3)
        yield _accuracy(f"{height_mv:g} mV, {width_ms} ms, {bpm}/min", signal, fs, bpm)


def _tall_t(fs: float, polarity: int) -> Iterator[Judged]:
    draw, peaks_s = Generator(fs, polarity, SECONDS), beat_times(USUAL_BPM, SECONDS)
    for height_mv in T_HEIGHTS_MV:
        signal = draw.qrs(peaks_s) + draw.t_waves(peaks_s, height_mv)
        yield _accuracy(f"T of {height_mv:g} mV", signal, fs, USUAL_BPM)


def _irregular(
    recording: Floats, own_fs: float, bpm: int, fs: float, polarity: int
) -> Iterator[Judged]:
    signal = Generator(fs, polarity, len(recording) / own_fs).replay(recording, own_fs)
    yield _accuracy("the whole record", signal, fs, bpm)


def _accuracy(name: str, signal: Floats, fs: float, bpm: int) -> Judged:
    error_bpm = watch(signal, fs).error_bpm(bpm)
    return Judged(name, error_bpm, error_bpm <= tolerance_bpm(bpm))


def _step(bpm: int, fs: float, polarity: int) -> Iterator[Judged]:
    signal, change_s = _change(bpm, fs, polarity)
    yield _delay(watch(signal, fs).steady_from_s(bpm) - change_s)


def _alarm(bpm: int, kind: Kind, fs: float, polarity: int) -> Iterator[Judged]:
    signal, change_s = _change(bpm, fs, polarity)
    yield _delay(watch(signal, fs).alarm_s(kind) - change_s)


def _change(bpm: int, fs: float, polarity: int) -> tuple[Floats, float]:
    """Return a signal whose rate changes, and the time of its last beat at the usual rate."""
    usual_s = beat_times(USUAL_BPM, SETTLE_S + 2)
    later_s = beat_times(bpm, CHANGE_SECONDS, usual_s[-1])[1:] if bpm else np.empty(0)
    return Generator(fs, polarity, CHANGE_SECONDS).qrs(np.r_[usual_s, later_s]), usual_s[-1]


def _delay(delay_s: float) -> Judged:
    return Judged("the change", delay_s, 0 < delay_s <= MAX_DELAY_S)


def _pacing(bpm: int, leads_ms: Sequence[int], fs: float, polarity: int) -> Iterator[Judged]:
    """To count nothing at all is no pass: the display must show the heart's rate, or asystole."""
    draw, paced_s = Generator(fs, polarity, SECONDS), beat_times(USUAL_BPM, SECONDS)
    first_s = ESCAPE_FIRST_S if bpm == ESCAPE_BPM else paced_s[0]
    peaks_s = beat_times(bpm, SECONDS, first_s) if bpm else np.empty(0)
    ventricular_s = paced_s - QRS_S / 2 - PULSE_LEAD_S
    for height_mv, width_ms, lead_ms in product(PULSE_HEIGHTS_MV, PULSE_WIDTHS_MS, leads_ms):
        onsets_s = np.union1d(ventricular_s, ventricular_s - lead_ms / 1e3)
        display = watch(draw.qrs(peaks_s) + draw.pulses(onsets_s, height_mv, width_ms / 1e3), fs)
        real = sum(np.any(np.abs(peak_s - display.beats_s) <= SAME_BEAT_S) for peak_s in peaks_s)
        counted = len(display.beats_s) - int(real)
        shown = display.error_bpm(bpm) <= tolerance_bpm(bpm)
        alarmed = bool(bpm) or display.alarm_s(Kind.ASYSTOLE) <= SECONDS
        name = f"{height_mv} mV, {width_ms:g} ms" + (f", {lead_ms} ms apart" if lead_ms else "")
        yield Judged(name, counted, not counted and shown and alarmed)
