"""A perceptron that gives the log-odds that a candidate is a beat."""

from pathlib import Path

from dsp.kernel import kernel, length_of
from dsp.numerics.network import Perceptron, hidden_units
from dsp.qrs.default.evidence import PeakInputs

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")


class QrsWeights(Perceptron):
    INPUTS, WIDE, NARROW, OUTPUTS = length_of(PeakInputs), 160, 64, 1


@kernel
def log_odds(weights: QrsWeights, inputs: PeakInputs) -> float:
    """Run the network. The last sum is in order, where `dense` would round in fours."""
    total = weights.last_bias[0]
    for unit, value in enumerate(hidden_units(weights, inputs.values)):
        total += weights.last[unit, 0] * value
    return float(total)
