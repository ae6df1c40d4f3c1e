"""The two networks: one judges a beat alone on a lead, and one all leads together, in their run."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np

from dsp.beat_types.evidence import AloneInputs, BesideInputs
from dsp.beat_types.timing import TimingInputs
from dsp.findings import Label
from dsp.kernel import Singles, Struct, fill, kernel, length_of
from dsp.numerics.network import Perceptron, dense, hidden_units, relu

LABELS = (Label.NORMAL, Label.SUPRAVENTRICULAR, Label.VENTRICULAR, Label.PACED, Label.UNKNOWN)
N, S, V, PACED, FALSE = range(len(LABELS))  # the outputs; FALSE is a detection that is no beat
ALONE_FILE, TOGETHER_FILE = (Path(__file__).with_name(f"{n}.npz") for n in ("alone", "together"))

LEAD_INPUTS, TIMING_INPUTS = length_of(BesideInputs), length_of(TimingInputs)
LEAD_UNITS, BEAT_UNITS, MEMORY = 64, 96, 48
POOLED = 2 * LEAD_UNITS + TIMING_INPUTS  # the leads' mean and their largest, then the timing


class AloneWeights(Perceptron):
    INPUTS, WIDE, NARROW, OUTPUTS = length_of(AloneInputs), 96, 48, len(LABELS)


class TogetherWeights(Struct):
    """A layer that the leads share, one for the beat, a gated recurrent unit, and the output."""

    lead: Annotated[Singles, LEAD_INPUTS, LEAD_UNITS]
    lead_bias: Annotated[Singles, LEAD_UNITS]
    beat: Annotated[Singles, POOLED, BEAT_UNITS]
    beat_bias: Annotated[Singles, BEAT_UNITS]
    news: Annotated[Singles, BEAT_UNITS, 3 * MEMORY]  # the reset gate, the update gate, the value
    news_bias: Annotated[Singles, 3 * MEMORY]
    recall: Annotated[Singles, MEMORY, 3 * MEMORY]
    recall_bias: Annotated[Singles, 3 * MEMORY]
    last: Annotated[Singles, BEAT_UNITS + MEMORY, len(LABELS)]
    last_bias: Annotated[Singles, len(LABELS)]


class Units(Struct):
    """Of the second network. Only the memory, at the end of `beat`, outlasts a beat."""

    leads: int  # that are in `pooled` so far
    lead: Annotated[Singles, LEAD_UNITS]
    pooled: Annotated[Singles, POOLED]
    beat: Annotated[Singles, BEAT_UNITS + MEMORY]
    news: Annotated[Singles, 3 * MEMORY]
    recall: Annotated[Singles, 3 * MEMORY]


@kernel
def judge_alone(weights: Perceptron, inputs: Singles, scores: Singles) -> None:
    """Fill in the logit of each label."""
    dense(hidden_units(weights, inputs), weights.last, weights.last_bias, scores)


@kernel
def add_lead(weights: TogetherWeights, units: Units, inputs: Singles) -> None:
    """Take what a lead shows of the next beat."""
    dense(inputs, weights.lead, weights.lead_bias, units.lead)
    relu(units.lead)
    if units.leads == 0:
        units.pooled[:] = 0
    units.leads += 1
    for unit in range(LEAD_UNITS):
        units.pooled[unit] += (units.lead[unit] - units.pooled[unit]) / np.float32(units.leads)
        units.pooled[LEAD_UNITS + unit] = max(units.pooled[LEAD_UNITS + unit], units.lead[unit])


@kernel
def judge_together(
    weights: TogetherWeights, units: Units, timing: Singles, scores: Singles
) -> None:
    """Fill in the logit of each label, for the beat whose leads have been added."""
    units.leads = 0
    fill(units.pooled[2 * LEAD_UNITS :], timing)
    beat, memory = units.beat[:BEAT_UNITS], units.beat[BEAT_UNITS:]
    dense(units.pooled, weights.beat, weights.beat_bias, beat)
    relu(beat)
    news, recall = units.news, units.recall
    dense(beat, weights.news, weights.news_bias, news)
    dense(memory, weights.recall, weights.recall_bias, recall)
    for unit in range(MEMORY):
        reset = _sigmoid(news[unit] + recall[unit])
        kept = _sigmoid(news[MEMORY + unit] + recall[MEMORY + unit])
        value = 2 * _sigmoid(2 * (news[2 * MEMORY + unit] + reset * recall[2 * MEMORY + unit])) - 1
        memory[unit] = value + kept * (memory[unit] - value)
    dense(units.beat, weights.last, weights.last_bias, scores)


@kernel
def softmax(scores: Singles) -> Singles:
    """Return the probability of each label."""
    odds, largest, total = np.empty(len(scores), np.float32), scores.max(), 0.0
    for kind in range(len(odds)):
        odds[kind] = math.exp(max(scores[kind] - largest, -30.0))
        total += odds[kind]
    for kind in range(len(odds)):
        odds[kind] /= total
    return odds


@kernel
def _sigmoid(value: float) -> float:
    return 1 / (1 + math.exp(-min(max(value, -30.0), 30.0)))
