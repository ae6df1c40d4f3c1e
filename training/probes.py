"""What each network is shown of one fixed signal, which ties a weights file to its features.

`save_weights` stores a probe's result with the weights, and a test computes it again. So a change
to the order or the meaning of the inputs fails until the network is trained anew. A probe runs only
its own network's features: beats, types and waves come from the table here, not from other models.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dsp.beat_types import BeatTyper, Sighting
from dsp.beat_types import network as type_network
from dsp.beat_types.evidence import LeadEvidence
from dsp.beat_types.timing import Cadence
from dsp.findings import Label, Waves
from dsp.kernel import Floats, new_records, new_state
from dsp.qrs import detect_beats
from dsp.qrs.default import METHOD
from dsp.qrs.default import network as qrs_network
from dsp.qrs.default.decision import Judge, Question
from dsp.qrs.default.evidence import PeakInputs
from dsp.rhythms.af import network as af_network
from dsp.rhythms.af.evidence import Windows
from dsp.rhythms.vf import network as vf_network
from dsp.rhythms.vf.view import VIEW_LENGTH, WINDOW_S, fill_view
from dsp.signal.beat_view import LENGTH, R_INDEX, BeatView
from dsp.signal.buffer import RATE
from dsp.signal.templates import add_qrs, average_of_its_like, new_bank
from dsp.waves import network as wave_network
from dsp.waves.delineator import neighbours
from dsp.waves.features import describe

TOLERANCE = 3e-3  # absolute and relative; a probe is stored in half precision

# Each beat's kind, and the interval before it: sinus rhythm with ectopy, a ventricular run, and AF.
KINDS = "NNNNNNVNNNNNNNNNVNNNNVVVNNNN" + "F" * 16
INTERVALS_S = (
    *(1.0, 0.8, 0.82, 0.86, 0.84, 0.8, 0.5, 1.1, 0.8, 0.78, 0.56, 0.94, 0.82, 0.84, 1.7, 0.86),
    *(0.48, 1.16, 0.8, 0.82, 0.8, 0.46, 0.38, 0.4, 1.2, 0.84, 0.8, 0.82),
    *(0.6, 0.9, 0.44, 0.72, 0.52, 1.04, 0.48, 0.66, 0.58, 0.88, 0.42, 0.76, 0.62, 0.5, 0.96, 0.7),
)
# Each wave's offset from the R peak and its width in seconds, and its height in mV.
_QRS_T = ((-0.03, 0.008, -0.1), (0.0, 0.011, 1.0), (0.03, 0.009, -0.25), (0.24, 0.05, 0.3))
SHAPES = {
    "N": ((-0.17, 0.025, 0.15), *_QRS_T),
    "F": _QRS_T,
    "V": ((0.0, 0.03, -1.4), (0.06, 0.03, 0.3), (0.26, 0.06, 0.5)),
}
_PEAKS = np.rint(np.cumsum(INTERVALS_S) * RATE).astype(int)


def summary(rows: ArrayLike) -> Floats:
    """Return the mean and the spread of each input."""
    inputs = np.asarray(rows, float)
    return np.stack([inputs.mean(axis=0).ravel(), inputs.std(axis=0).ravel()])


def qrs() -> Floats:
    """The inputs depend on earlier verdicts, so a plain threshold stands in for the network."""
    weights, journal = new_state(qrs_network.QrsWeights), new_records(Question, 1000)
    net, places = weights[0], new_state(PeakInputs, values=np.arange(qrs_network.QrsWeights.INPUTS))
    net.first[int(places[0].levels[0]), 0], net.first_bias[0] = 1.5, 3.0
    net.second[0, 0], net.last[0, 0], net.last_bias[0] = 1.0, 1.5, -3.0

    class Stage:
        def start(self, rate: float) -> Judge:
            self.judge = Judge(rate, weights, journal)
            return self.judge

    detect_beats(_signal(), RATE, replace(METHOD, decision=(stage := Stage())))
    return summary(stage.judge.questions["inputs"]["values"])


def waves() -> Floats:
    bank, rows = new_bank(), []
    for view, _ in _views():
        mean = average_of_its_like(bank, view.signal, view.time_s)
        rows.append(describe(view.signal, mean, *neighbours(view)))
    return summary(rows)


def beat_alone() -> Floats:
    return summary([lead.alone.values.copy() for lead, _ in _beat_evidence()])


def beat_together() -> Floats:
    return summary(
        [np.r_[lead.beside.values, time.inputs.values] for lead, time in _beat_evidence()]
    )


def af() -> Floats:
    windows, rows = Windows(), []
    for view, kind in _views():
        p_peak = view.sample - 40 if kind == "N" else None
        found = Waves._make([None] * len(Waves._fields))._replace(p=p_peak)
        evidence = windows.add(view, Label.VENTRICULAR if kind == "V" else Label.NORMAL, found)
        if evidence and evidence.features is not None:
            rows.append(evidence.features)
    return summary(rows)


def vf() -> Floats:
    """Beats under a growing flutter, so that the gate stops the first windows and not the last."""
    signal, rows, length = _signal(), [], round(WINDOW_S * RATE)
    clock = np.arange(len(signal)) / RATE
    signal += 0.02 * clock * np.sin(2 * np.pi * 4.3 * clock)
    for start in range(0, len(signal) - length, RATE):
        view = np.empty(VIEW_LENGTH, np.float32)
        size = fill_view(signal[start : start + length], view)
        rows.append(np.r_[view, size] * (size > 0))
    return summary(rows)


PROBES: dict[Path, Callable[[], Floats]] = {
    qrs_network.WEIGHTS_FILE: qrs,
    wave_network.WEIGHTS_FILE: waves,
    type_network.ALONE_FILE: beat_alone,
    type_network.TOGETHER_FILE: beat_together,
    af_network.WEIGHTS_FILE: af,
    vf_network.WEIGHTS_FILE: vf,
}


def _signal() -> Floats:
    """`RandomState`, unlike a `Generator`, draws the same numbers in every version of numpy."""
    clock = np.arange(_PEAKS[-1] + 2 * RATE) / RATE
    signal = 0.1 * np.sin(1.7 * clock) + np.random.RandomState(0).normal(0, 0.02, len(clock))
    for peak, kind in zip(_PEAKS, KINDS, strict=True):
        for offset_s, width_s, height in SHAPES[kind]:
            signal += height * np.exp(-0.5 * ((clock - peak / RATE - offset_s) / width_s) ** 2)
    return np.asarray(signal)


def _views() -> Iterator[tuple[BeatView, str]]:
    signal, intervals_s = _signal(), (None, *INTERVALS_S[1:], None)
    for number, (peak, kind) in enumerate(zip(_PEAKS.tolist(), KINDS, strict=True)):
        around = signal[peak - R_INDEX : peak - R_INDEX + LENGTH]
        yield BeatView(around, 1.0, peak, RATE, False, *intervals_s[number : number + 2]), kind


def _beat_evidence() -> Iterator[tuple[LeadEvidence, Cadence]]:
    """Both networks are left at zero, so that their weights have no part in it."""
    bank = new_bank()
    weights = new_state(type_network.AloneWeights), new_state(type_network.TogetherWeights)
    typer = BeatTyper([bank], weights)
    for view, _ in _views():
        add_qrs(bank, view.signal)
        typer.classify([Sighting(0, view)])
        yield typer.evidence[0][0], typer.cadence[0]
