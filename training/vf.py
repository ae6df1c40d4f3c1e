"""Trains the fibrillation network: `python -m training.vf DATA [--cross-validate]`."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn

from dsp.kernel import Records, new_state
from dsp.rhythms.vf import network
from dsp.rhythms.vf.detector import VfEpisodes
from dsp.rhythms.vf.network import CHANNELS, FIRST_CHANNELS, STRIDE, TAPS
from dsp.rhythms.vf.view import VIEW_LENGTH, fill_view
from dsp.signal.buffer import RATE
from pmah.evaluation.vf import LONG_EPISODE_S, WITHIN_S
from training import probes
from training.noise import Noises
from training.vf_data import WINDOW, Truth, VfStrip, read_strips, varied_window, window_ends
from training.weights import save_weights, seeded

SEED = 0
FOLDS = 3
STEPS, ROUNDS = 4800, 4  # before each round but the first, the hard negatives are found again
POSITIVES, NEGATIVES = 32, 96  # in a batch
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.05
# How many windows are drawn from each database, before the gate.
VF_DRAWS = {"cudb": 20_000, "vfdb": 14_000, "mitdb": 1000, "alarms2015": 1000, "synthetic": 2000}
OTHER_DRAWS = {
    "cudb": 30_000,
    "vfdb": 25_000,
    "mitdb": 40_000,
    "svdb": 15_000,
    "alarms2015": 110_000,
    "af2017": 15_000,
    "synthetic": 10_000,
}


class Examples(NamedTuple):
    views: Tensor
    sizes: Tensor
    vf: Tensor
    folds: Tensor


def _convolution(inputs: int, outputs: int, taps: int = TAPS, stride: int = STRIDE) -> nn.Module:
    """One row in two dimensions with the channels last trains twice as fast as `Conv1d`."""
    layer = nn.Conv2d(inputs, outputs, (1, taps), (1, stride))
    nn.init.kaiming_normal_(layer.weight)
    layer.weight.data = layer.weight.data.to(memory_format=torch.channels_last)
    return layer


class Network(nn.Module):
    """`dsp.rhythms.vf.network` in a form that can be trained."""

    def __init__(self) -> None:
        super().__init__()
        self.convolutions = nn.ModuleList(
            [
                _convolution(1, FIRST_CHANNELS, network.FIRST_TAPS, network.FIRST_STRIDE),
                _convolution(FIRST_CHANNELS, CHANNELS),
                *(_convolution(CHANNELS, CHANNELS) for _ in range(network.DEEP_LAYERS)),
            ]
        )
        self.hidden, self.output = nn.Linear(network.SUMMARY, CHANNELS), nn.Linear(CHANNELS, 1)

    def forward(self, views: Tensor, sizes: Tensor) -> Tensor:
        units = views.float()[:, None, None]
        for layer in self.convolutions:
            units = layer(units).relu_()
        units = units.squeeze(2)
        summary = torch.cat([units.mean(2), units.amax(2), sizes.log()[:, None]], 1)
        return torch.squeeze(self.output(self.hidden(summary).relu()), 1)

    def arrays(self) -> dict[str, NDArray[np.float32]]:
        """Return the weights as the compiled network reads them."""
        values = [parameter.detach().numpy() for parameter in self.parameters()]
        weights, biases = [w.T.reshape(-1, len(w)) for w in values[::2]], values[1::2]
        arrays = {"deep": np.stack(weights[2:-2]), "deep_bias": np.stack(biases[2:-2])}
        for name, index in {"first": 0, "second": 1, "hidden": -2, "output": -1}.items():
            arrays |= {name: weights[index], f"{name}_bias": biases[index]}
        return arrays


def deal_folds(strips: Sequence[VfStrip]) -> dict[str, int]:
    """Deal the patients out in turn, so that each fold has its share of each database."""
    patients = dict.fromkeys(strip.patient for strip in strips)
    return {patient: index % FOLDS for index, patient in enumerate(patients)}


def draw_examples(random: Generator, strips: Sequence[VfStrip], noises: Noises) -> Examples:
    """Return the varied windows that pass the gate."""
    views, view, facts = [], np.empty(VIEW_LENGTH, np.float32), []
    fold_of = deal_folds(strips)
    for vf, draws in ((True, VF_DRAWS), (False, OTHER_DRAWS)):
        for database, count in draws.items():
            chosen = [strip for strip in strips if strip.database == database]
            for strip, end_s in _places(random, chosen, vf, count):
                if size := fill_view(varied_window(random, noises, strip, end_s, vf), view):
                    views.append(view.astype(np.float16))
                    facts.append((size, vf, fold_of[strip.patient]))
    sizes, labels, folds = torch.tensor(facts).T
    return Examples(torch.from_numpy(np.stack(views)), sizes, labels, folds)


def _places(
    random: Generator, strips: Sequence[VfStrip], vf: bool, count: int
) -> Iterator[tuple[VfStrip, int]]:
    """A lead's share grows with the root of its length, so that long episodes do not rule."""
    ends = [window_ends(strip, vf) for strip in strips]
    shares = np.sqrt([len(each) for each in ends])
    counts = random.multinomial(count, shares / shares.sum())
    for strip, choices, times in zip(strips, ends, counts, strict=True):
        yield from ((strip, end_s) for end_s in random.choice(choices, times).tolist())


def train(examples: Examples) -> Network:
    torch.manual_seed(SEED)
    model = Network()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS)
    positives, negatives = torch.where(examples.vf == 1)[0], torch.where(examples.vf == 0)[0]
    odds, length = torch.ones(len(negatives)), STEPS // ROUNDS
    for round_ in range(ROUNDS):
        if round_:
            odds = 0.05 + _probabilities(model, examples, negatives)
        hard = negatives[torch.multinomial(odds, length * NEGATIVES, replacement=True)]
        true = positives[torch.randint(len(positives), (length, POSITIVES))]
        for batch in torch.cat([true, hard.view(length, NEGATIVES)], 1):
            signs = torch.randint(2, (len(batch), 1)) * 2 - 1
            outputs = model(examples.views[batch] * signs, examples.sizes[batch])
            loss = nn.functional.binary_cross_entropy_with_logits(outputs, examples.vf[batch])
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
    return model


def _probabilities(model: Network, examples: Examples, rows: Tensor) -> Tensor:
    with torch.no_grad():
        batches = torch.split(rows, 256)
        parts = [model(examples.views[batch], examples.sizes[batch]) for batch in batches]
    return torch.cat(parts).sigmoid()


def strip_odds(weights: Records[network.VfWeights], strip: VfStrip) -> list[float]:
    """Return the log odds at the end of each second."""
    signal = np.pad(strip.signal.astype(np.float64), (WINDOW - RATE, 0))
    starts = range(0, len(strip.truth) * RATE, RATE)
    return [network.log_odds(weights, signal[start : start + WINDOW]) for start in starts]


def tally(strip: VfStrip, odds: Sequence[float]) -> Counter[str]:
    """Count what the detector makes of a lead. An onset is false after 5 s of other rhythms."""
    episodes, states = VfEpisodes(), []
    for second, value in enumerate(odds, 1):
        episodes.update(value, second)
        states.append(episodes.since_s is not None)
    active, vf, other = np.array(states), strip.truth == Truth.VF, strip.truth == Truth.OTHER
    counts = Counter(vf_s=int(vf.sum()), found_vf_s=int(active[vf].sum()), other_s=int(other.sum()))
    for start, end in np.flatnonzero(np.diff(np.r_[0, vf, 0])).reshape(-1, 2):
        if end - start >= LONG_EPISODE_S:
            soon = active[start : start + round(WITHIN_S)]
            counts.update(episodes=1, caught=int(soon.any()))
            counts.update(delay_s=int(soon.argmax() + 1) * int(soon.any()))
    for onset in np.flatnonzero(np.diff(np.r_[0, active]) == 1):
        counts.update(false=int(other[max(0, onset - 4) : onset + 1].all()))
    return counts


def cross_validate(examples: Examples, strips: Sequence[VfStrip]) -> None:
    """Print each database's counts over all leads, from networks that never saw the patient."""
    totals: dict[str, Counter[str]] = {strip.database: Counter() for strip in strips}
    fold_of = deal_folds(strips)
    for fold in range(FOLDS):
        model = train(Examples(*(column[examples.folds != fold] for column in examples)))
        weights = new_state(network.VfWeights, **model.arrays())
        for strip in strips:
            if fold_of[strip.patient] == fold:
                totals[strip.database].update(tally(strip, strip_odds(weights, strip)))
    for database, counts in totals.items():
        print(database, *(f"{name}={count}" for name, count in counts.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the databases")
    parser.add_argument("--cross-validate", action="store_true", help="score, and save nothing")
    arguments = parser.parse_args()
    strips = list(read_strips(arguments.data))
    examples = draw_examples(seeded(SEED), strips, Noises(arguments.data))
    if arguments.cross_validate:
        cross_validate(examples, strips)
    else:
        save_weights(network.WEIGHTS_FILE, train(examples).arrays(), probes.vf())


if __name__ == "__main__":
    main()
