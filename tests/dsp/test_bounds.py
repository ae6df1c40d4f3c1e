"""Compiled code checks no index. Uncompiled, the same kernels have numpy check every one."""

import os
import subprocess
import sys

from tests.needs import ROOT

RUN = """
import numpy as np
from dsp.beat_types import BeatTyper
from dsp.breathing import BreathFinder
from dsp.pacing import Blanker
from dsp.provider.lead import Detection, Epoch, Lead
from dsp.pulse import PulseFinder
from dsp.qrs import detect_beats, names
from dsp.rhythms.af import AfDetector
from dsp.sensor.beat_finder import BeatFinder, Judgement
from dsp.waves import Delineator
from service_provider.analysis.beat_series import BeatSeries
from tests.dsp.slow_waves import breathing, found, pulses
from tests.dsp.signals import FS, ecg

signal, times = ecg(20)
for name in names():
    assert len(detect_beats(signal[: 6 * FS], FS, name)) > 3, name
assert BeatFinder(FS, transients="carvalho").push(signal[: 4 * FS])

for fs in (100, 188, 2000):
    paced = np.zeros(2 * fs)
    paced[[2, fs // 2, fs, -fs // 10, -1]] = 9.0
    paced[fs + 1 :] -= np.exp(-np.arange(fs - 1) / (0.03 * fs))
    blanker = Blanker(fs)
    blanked = [*(blanker.push(paced[at : at + 3]) for at in range(0, 2 * fs, 3)), blanker.flush()]
    assert np.abs(np.concatenate(blanked)[fs // 3 : -1]).max() < 0.1

flutter = np.sin(2 * np.pi * 5 * np.arange(5 * FS) / FS)
signal = np.r_[signal, np.full(FS, np.nan), flutter]
finder = BeatFinder(FS)
judged = [each for each in finder.push(signal) + finder.flush() if isinstance(each, Judgement)]
beats = [Detection(one.sample, one.amplitude, False, 0.0) for one in judged if not one.withdrawn]
leads, delineator, af, typed = [Lead(0, FS), Lead(1, FS)], Delineator(), AfDetector(), 0
lead, typer = leads[0], BeatTyper([lead.bank for lead in leads])
series = BeatSeries(leads, typer)
for start in range(0, len(signal), FS):
    due, piece = [b for b in beats if start <= b.sample < start + FS], signal[start : start + FS]
    lead.advance(Epoch(piece, piece, True, due))
    leads[1].advance(Epoch(-piece, -piece, True, due if start % (3 * FS) else []))
    for beat in series.advance():
        af.add(beat.view, beat.label, delineator.delineate(beat.view, typer.average(beat.lead)))
        typed += 1
af.end(lead.now_s)
assert typed >= len(times)
assert lead.vf.probability > 0.001, "the flutter must pass the gate, to reach the network"

for fs in (25, 333):
    wave = np.r_[-pulses(9, fs)[0], np.full(fs, np.nan), pulses(3, fs, 300)[0]]
    assert len(found(PulseFinder, wave, fs)) > 3
breaths = breathing(20, 5)[0]
assert len(found(BreathFinder, np.r_[breaths, 0.1 * breaths, np.full(9, np.nan), breaths], 5)) > 9
"""


def test_no_analysis_reads_or_writes_past_an_array():
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", RUN], cwd=ROOT, env=uncompiled, check=True)
