"""Two small networks in a row give a beat its type."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from dsp.beat_types.evidence import ALONE, BESIDE, EVIDENCE, look_alone, look_beside
from dsp.beat_types.templates import BANK
from dsp.findings import Label
from dsp.kernel import Floats, Record, Records, kernel, layout, new_state
from dsp.network import Singles, dense, dense_relu, load_weights
from dsp.signal.beat_view import BeatView

LABELS = (Label.NORMAL, Label.SUPRAVENTRICULAR, Label.VENTRICULAR, Label.PACED, Label.UNKNOWN)
N, S, V, PACED, FALSE = range(len(LABELS))  # the outputs; FALSE is a detection that is no beat
WIDE, NARROW = 96, 48  # units of the hidden layers
VENTRICULAR_FROM = 0.5  # probability
SETTLED_ODDS = 0.1
MIN_VALID = 0.5  # share of a view
ALONE_FILE, BESIDE_FILE = (Path(__file__).with_name(f"{name}.npz") for name in ("alone", "beside"))


def _network(inputs: int) -> np.dtype[Any]:
    return layout(
        first=(np.float32, (inputs, WIDE)),
        first_bias=(np.float32, WIDE),
        second=(np.float32, (WIDE, NARROW)),
        second_bias=(np.float32, NARROW),
        last=(np.float32, (NARROW, len(LABELS))),
        last_bias=(np.float32, len(LABELS)),
    )


ALONE_NETWORK, BESIDE_NETWORK = _network(ALONE), _network(BESIDE)
LAYERS = layout(
    wide=(np.float32, WIDE), narrow=(np.float32, NARROW), odds=(np.float32, len(LABELS))
)


class Classifier:
    """Types the beats of one lead, in order, learning the patient's shapes as it goes."""

    def __init__(self) -> None:
        self._alone = load_weights(ALONE_FILE, ALONE_NETWORK)
        self._beside = load_weights(BESIDE_FILE, BESIDE_NETWORK)
        self._layers = new_state(LAYERS)
        self.relearn()

    def relearn(self) -> None:
        """Forget the patient's beats."""
        self._evidence, self._bank = new_state(EVIDENCE), new_state(BANK)
        self.ventricular_probability = 0.0  # of the last beat

    def classify(self, view: BeatView) -> Label:
        """Return the type of the next beat."""
        if view.valid < MIN_VALID:
            self.ventricular_probability = 0.0
            return Label.UNKNOWN
        before_s, after_s = view.rr_before_s or 0.0, view.rr_after_s or 0.0
        kind, self.ventricular_probability = _classify(
            self._evidence,
            self._bank,
            self._layers,
            self._alone,
            self._beside,
            view.signal,
            before_s,
            after_s,
        )
        return LABELS[kind]


@kernel
def _classify(
    evidence: Records,
    bank: Records,
    layers: Records,
    alone: Records,
    beside: Records,
    signal: Floats,
    before_s: float,
    after_s: float,
) -> tuple[int, float]:
    gather(evidence[0], bank[0], layers[0], alone[0], signal, before_s, after_s)
    odds = _run(beside[0], evidence[0].beside, layers[0])
    ventricular = discounted(float(odds[V]), evidence[0].settled)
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
def gather(
    evidence: Record,
    bank: Record,
    layers: Record,
    alone: Record,
    signal: Floats,
    before_s: float,
    after_s: float,
) -> None:
    """Take the next beat as far as the second network's inputs, `evidence.beside`."""
    look_alone(evidence, signal, before_s, after_s)
    odds = _run(alone, evidence.alone, layers)
    look_beside(evidence, bank, odds[V], odds[PACED], odds[FALSE], after_s)


@kernel
def _run(network: Record, inputs: Singles, layers: Record) -> Singles:
    """Return the probability of each label."""
    odds: Singles = layers.odds
    dense_relu(inputs, network.first, network.first_bias, layers.wide)
    dense_relu(layers.wide, network.second, network.second_bias, layers.narrow)
    dense(layers.narrow, network.last, network.last_bias, odds)
    largest, total = max(odds[N], odds[S], odds[V], odds[PACED], odds[FALSE]), 0.0
    for kind in range(len(odds)):
        odds[kind] = math.exp(max(odds[kind] - largest, -30.0))
        total += odds[kind]
    for kind in range(len(odds)):
        odds[kind] /= total
    return odds
