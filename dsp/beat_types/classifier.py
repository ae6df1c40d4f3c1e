"""Two small networks in a row give a beat its type."""

import math
from pathlib import Path

import numpy as np

from dsp.beat_types.evidence import AloneInputs, BeatEvidence, BesideInputs, look_alone, look_beside
from dsp.findings import Label
from dsp.kernel import Floats, Records, Singles, kernel, length_of, new_state
from dsp.numerics.network import Perceptron, dense, hidden_units, load_weights
from dsp.signal.beat_view import BeatView

LABELS = (Label.NORMAL, Label.SUPRAVENTRICULAR, Label.VENTRICULAR, Label.PACED, Label.UNKNOWN)
N, S, V, PACED, FALSE = range(len(LABELS))  # the outputs; FALSE is a detection that is no beat
VENTRICULAR_FROM = 0.5  # probability
SETTLED_ODDS = 0.1
MIN_VALID = 0.5  # share of a view
ALONE_FILE, BESIDE_FILE = (Path(__file__).with_name(f"{name}.npz") for name in ("alone", "beside"))


class AloneWeights(Perceptron):
    INPUTS, WIDE, NARROW, OUTPUTS = length_of(AloneInputs), 96, 48, len(LABELS)


class BesideWeights(AloneWeights):
    INPUTS = length_of(BesideInputs)


class Classifier:
    """Types the beats of one lead, in order, learning the patient's shapes as it goes."""

    def __init__(self) -> None:
        self._alone = load_weights(ALONE_FILE, AloneWeights)
        self._beside = load_weights(BESIDE_FILE, BesideWeights)
        self.relearn()

    def relearn(self) -> None:
        """Forget the patient's beats."""
        self._evidence = new_state(BeatEvidence)
        self.ventricular_probability = 0.0  # of the last beat

    def classify(self, view: BeatView) -> Label:
        """Return the type of the next beat."""
        if view.valid < MIN_VALID:
            self.ventricular_probability = 0.0
            return Label.UNKNOWN
        before_s, after_s = view.rr_before_s or 0.0, view.rr_after_s or 0.0
        kind, self.ventricular_probability = type_beat(
            self._evidence, self._alone, self._beside, view.signal, before_s, after_s
        )
        return LABELS[kind]


@kernel
def type_beat(
    states: Records[BeatEvidence],
    alone: Records[AloneWeights],
    beside: Records[BesideWeights],
    signal: Floats,
    before_s: float,
    after_s: float,
) -> tuple[int, float]:
    """Return the next beat's output, and the probability that it is ventricular."""
    evidence = states[0]
    look_alone(evidence, signal, before_s, after_s)
    odds = probabilities(alone[0], evidence.alone.values)
    look_beside(evidence, odds[V], odds[PACED], odds[FALSE], after_s)
    odds = probabilities(beside[0], evidence.beside.values)
    ventricular = discounted(float(odds[V]), evidence.settled)
    if ventricular >= VENTRICULAR_FROM:
        return V, ventricular
    kind = N
    for other in (S, PACED, FALSE):
        if odds[other] > odds[kind]:
            kind = other
    return kind, ventricular


@kernel
def discounted(ventricular: float, settled: bool) -> float:
    """Lower the probability for a patient's settled beats, however wide they are.

    Training shows records that begin in slow VT far more often than a ward does.
    """
    kept = ventricular * (SETTLED_ODDS if settled else 1.0)
    return kept / (kept + 1 - ventricular)


@kernel
def probabilities(network: Perceptron, inputs: Singles) -> Singles:
    """Return the probability of each label."""
    odds = np.empty(len(LABELS), np.float32)
    dense(hidden_units(network, inputs), network.last, network.last_bias, odds)
    largest, total = max(odds[N], odds[S], odds[V], odds[PACED], odds[FALSE]), 0.0
    for kind in range(len(odds)):
        odds[kind] = math.exp(max(odds[kind] - largest, -30.0))
        total += odds[kind]
    for kind in range(len(odds)):
        odds[kind] /= total
    return odds
