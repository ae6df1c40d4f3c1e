"""Train the default detector: `python -m training.detector DATA`.

What the network is told depends on its own earlier verdicts. So each round runs the real detector
with the latest weights on fresh lessons, and then teaches the network what it should have said
(DAgger: Ross, Gordon and Bagnell 2011). That way it also learns to recover from its mistakes.
"""

import argparse
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import nn

from dsp.kernel import Floats, Records, new_records, new_state
from dsp.qrs import detect_beats
from dsp.qrs.default import METHOD, network
from dsp.qrs.default.decision import HOLD_S, Judge, Question
from dsp.qrs.default.evidence import PeakInputs
from dsp.qrs.default.network import QrsWeights
from training import probes
from training.leads import LabelledLead
from training.lessons import Lessons
from training.perceptron import arrays_of, layers_of, new_perceptron
from training.weights import save_weights, seeded

SEED = 1
ROUNDS, REPLAYED_ROUNDS = 100, 20
# Long lessons teach what is learnt of a patient, and short ones how to start without it.
LESSONS_S = (110.0,) * 190 + (12.0,) * 400
BATCH, BATCHES_A_ROUND = 512, 1000
LEARNING_RATE, WEIGHT_DECAY = 4e-3, 0.05
EASY_ERROR, EASY_KEPT = 0.005, 0.15  # most examples teach nothing; a few stand in for them all
NEAR_S = 0.11  # a candidate this close to a beat may stand for it
CLAIMED_S = 0.15  # a beat this close to the last detection has been found already
SURELY_NEAR_S = 0.06

Examples = tuple[torch.Tensor, torch.Tensor, torch.Tensor]  # inputs, labels, weights


@dataclass
class _Recorder:
    """A decision stage that keeps its running judge, and so the journal."""

    weights: Records[QrsWeights]
    journal: Records[Question]

    def start(self, rate: float) -> Judge:
        self.rate, self.judge = rate, Judge(rate, self.weights, self.journal)
        return self.judge


def label(
    lead: LabelledLead, questions: Records[Question], rate: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which candidates should have been taken, and for which that can be said.

    A beat belongs to the highest candidate near it, and to later ones while it stays unclaimed.
    """
    times: Floats = questions["anchor"] / rate
    beats = np.r_[-np.inf, lead.beats, np.inf]
    last = questions["last_beat"] / rate
    nearest = _nearest(beats, times)
    distance = np.abs(times - beats[nearest])
    unclaimed = (_nearest(beats, last) != nearest) | (np.abs(last - beats[nearest]) > CLAIMED_S)
    near = (distance < NEAR_S) & unclaimed
    merit = questions["height"] * (1 - distance / (2 * NEAR_S)).clip(0) * near
    outdone = np.r_[(nearest[1:] == nearest[:-1]) & (merit[1:] > merit[:-1]), False][: len(times)]
    is_beat = near & ~outdone
    known = is_beat | ~unclaimed | (distance > np.where(outdone, SURELY_NEAR_S, CLAIMED_S))
    for onset, end in lead.unlabelled:
        known &= (times < onset) | (times > end)
    return is_beat, known


def _nearest(beats: Floats, times: Floats) -> NDArray[np.intp]:
    after = np.searchsorted(beats, times)
    return np.where(times - beats[after - 1] < beats[after] - times, after - 1, after)


def gather(lessons: Lessons, model: nn.Sequential, random: Generator) -> tuple[Examples, float]:
    """Run the detector on new lessons. Return what to learn, and the share of wrong verdicts."""
    weights, inputs, labels = new_state(QrsWeights, **arrays_of(model)), [], []
    for seconds in LESSONS_S:
        lead = lessons.draw(random, seconds)
        recorder = _Recorder(weights, new_records(Question, int(lead.seconds / HOLD_S) + 9))
        detect_beats(lead.signal, lead.fs, replace(METHOD, decision=recorder))
        is_beat, known = label(lead, recorder.judge.questions, recorder.rate)
        inputs.append(recorder.judge.questions["inputs"]["values"][known])
        labels.append(is_beat[known])
    x, y = (
        torch.from_numpy(np.concatenate(inputs)),
        torch.from_numpy(np.concatenate(labels)).float(),
    )
    with torch.no_grad():
        error = (model(x)[:, 0].sigmoid() - y).abs()
    odds = torch.where(error < EASY_ERROR, EASY_KEPT, 1.0)
    kept = torch.rand(len(y)) < odds
    return (x[kept], y[kept], 1 / odds[kept]), float((error > 0.5).float().mean())


def new_model() -> nn.Sequential:
    """Return a network that starts as a plain threshold at about half the beats' level."""
    model = new_perceptron(QrsWeights)
    first, second, last = layers_of(model)
    places = new_state(PeakInputs, values=np.arange(QrsWeights.INPUTS))[0]
    with torch.no_grad():
        first.weight[0, int(places.levels[0])], first.bias[0] = 1.5, 3.0
        second.weight[0, 0], last.weight[0, 0], last.bias[0] = 1.0, 1.5, -3.0
    return model


def train(lessons: Lessons, rounds: int, seed: int) -> nn.Sequential:
    """Alternate between running the detector and correcting it."""
    random, model = seeded(seed), new_model()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, LEARNING_RATE, total_steps=rounds * BATCHES_A_ROUND, pct_start=0.05
    )
    replay: deque[Examples] = deque(maxlen=REPLAYED_ROUNDS)
    for number in range(1, rounds + 1):
        examples, wrong = gather(lessons, model, random)
        replay.append(examples)
        print(f"round {number} of {rounds}: {wrong:.2%} of verdicts wrong", flush=True)
        for _ in range(BATCHES_A_ROUND):
            x, y, weight = replay[random.integers(len(replay))]
            batch = torch.randint(len(y), (BATCH,))
            loss = nn.functional.binary_cross_entropy_with_logits(
                model(x.index_select(0, batch))[:, 0], y[batch], weight[batch]
            )
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the default beat detector.")
    parser.add_argument("data", type=Path, help="the folder that holds mitdb, svdb and the rest")
    parser.add_argument("--out", type=Path, default=network.WEIGHTS_FILE)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--seed", type=int, default=SEED)
    options = parser.parse_args()
    model = train(Lessons(options.data), options.rounds, options.seed)
    save_weights(options.out, arrays_of(model), probes.qrs())


if __name__ == "__main__":
    main()
