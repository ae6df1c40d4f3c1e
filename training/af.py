"""Trains the AF network, or cross-validates it by patient.

python -m training.af DATA [--cross-validate]
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from dsp.kernel import Floats, Records, new_state
from dsp.rhythms.af import network
from dsp.rhythms.af.detector import weigh
from dsp.rhythms.af.episodes import AfEpisodes
from dsp.rhythms.af.evidence import PLACES
from dsp.rhythms.af.network import AfWeights
from pmah.evaluation.af import AfScore, episodes_of, score_duration, score_record
from training import probes
from training.af_cases import (
    BY_RECORD,
    NO_RHYTHMS,
    SIMULATED,
    TIMES_ONLY,
    Case,
    read_cases,
    simulated_cases,
)
from training.perceptron import arrays_of, new_perceptron
from training.splits import DS2
from training.weights import save_weights, seeded

SEED = 1
FOLDS = 5
STEPS, BATCH = 1500, 512
LEARNING_RATE, WEIGHT_DECAY = 5e-3, 0.1
DROPOUT = 0.1
INPUT_NOISE = 0.2  # in standard deviations of a feature
MIN_SPREAD = 0.1  # so that a feature which hardly varies is not blown up
SHARES = {
    "af2017": 0.33,
    "chapman": 0.08,
    TIMES_ONLY: 0.26,
    SIMULATED: 0.1,
    "mitdb": 0.16,
    "cpsc2021": 0.05,
    NO_RHYTHMS: 0.14,
}
AF_WEIGHT = 2.0  # a fifth of the examples are AF, which would bias the odds against it

# Few patients have a signal and a rare rhythm, so examples borrow each other's atrial evidence.
GRAFT_SHARE = 0.35  # take that of another in the same class
SINUS_SHARE = 0.08  # are given clear P waves: however irregular, that is not AF
BLIND_SHARE = 0.1  # are shown none
CLEAR_P = 0.9  # the share of a window's beats with a P wave

ATRIAL_FROM, P_SHARE = int(PLACES.atria.seen), int(PLACES.atria.p_share)


def train(cases: Sequence[Case], seed: int) -> dict[str, Floats]:
    """Return the arrays of `AfWeights`, learnt from those cases that may be trained on."""
    random = seeded(seed)
    allowed = [case for case in cases if case.trainable]
    features, targets, odds = _examples([*allowed, *simulated_cases(random)])
    centre = np.average(features, 0, odds)
    variance = np.cov(features.T, aweights=odds * features[:, ATRIAL_FROM]).diagonal()
    scale = 1 / np.maximum(np.sqrt(variance), MIN_SPREAD)
    model = new_perceptron(AfWeights, DROPOUT)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS)
    for rows, wanted in _batches(random, features, targets, odds):
        inputs = torch.from_numpy((rows - centre) * scale).float()
        logits = model(inputs + INPUT_NOISE * torch.randn_like(inputs))[:, 0]
        optimiser.zero_grad()
        nn.BCEWithLogitsLoss()(logits, torch.from_numpy(wanted).float()).backward()
        optimiser.step()
        schedule.step()
    return {"centre": centre, "scale": scale, **arrays_of(model)}


def _batches(
    random: np.random.Generator, features: Floats, targets: Floats, odds: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Yield features and targets, some of them with borrowed atrial evidence."""

    def draw(weights: Floats) -> NDArray[np.int64]:
        return random.choice(len(odds), (STEPS, BATCH), p=odds * weights / (odds @ weights))

    atria, with_signal = features[:, ATRIAL_FROM:], features[:, ATRIAL_FROM]
    for batch, with_af, without_af, with_p in zip(
        draw(1 + (AF_WEIGHT - 1) * targets),
        draw(with_signal * targets),
        draw(with_signal * (1 - targets)),
        draw((features[:, P_SHARE] >= CLEAR_P) * (1 - targets)),
        strict=True,
    ):
        rows, wanted, luck = features[batch], targets[batch], random.random(BATCH)
        blind, cured = luck < BLIND_SHARE, luck > 1 - SINUS_SHARE
        grafted = ~blind & (luck < BLIND_SHARE + GRAFT_SHARE)
        rows[blind, ATRIAL_FROM:] = 0
        rows[grafted, ATRIAL_FROM:] = atria[np.where(wanted > 0.5, with_af, without_af)[grafted]]
        rows[cured, ATRIAL_FROM:], wanted[cured] = atria[with_p[cured]], 0
        yield rows, wanted


def _examples(cases: Sequence[Case]) -> tuple[Floats, Floats, Floats]:
    """Return features, targets and the odds of drawing each: a database's patients weigh alike."""
    examples = [(case, *case.examples) for case in cases]
    windows: Counter[tuple[str, str]] = Counter()
    for case, _, targets in examples:
        windows[case.database, case.patient] += len(targets)
    patients = Counter(database for database, _ in windows)
    rows = []
    for case, features, targets in examples:
        if len(targets):
            share = SHARES[case.database] / patients[case.database]
            odds = np.full(len(targets), share / windows[case.database, case.patient])
            rows.append((features, targets, odds))
    features, targets, odds = map(np.concatenate, zip(*rows, strict=True))
    return features, targets, odds / odds.sum()


def held_out(cases: Sequence[Case], seed: int) -> Iterator[tuple[Case, Records[AfWeights]]]:
    """Yield each case with weights that never saw its patient."""
    has_af = {(case.database, case.patient) for case in cases if case.examples[1].any()}
    patients = sorted({(case.database, case.patient) for case in cases if case.trainable})
    patients.sort(key=lambda patient: patient in has_af)  # so that each fold gets some AF
    folds = {patient: index % FOLDS for index, patient in enumerate(patients)}
    for fold in (*range(FOLDS), None):  # the last is of those that are never trained on
        inside = [folds.get((case.database, case.patient)) == fold for case in cases]
        arrays = train([c for c, tried in zip(cases, inside, strict=True) if not tried], seed)
        halves = {name: array.astype(np.float16) for name, array in arrays.items()}
        weights = new_state(AfWeights, **halves)
        yield from ((c, weights) for c, tried in zip(cases, inside, strict=True) if tried)


def score(case: Case, weights: Records[AfWeights]) -> AfScore:
    """Score the episodes that the detector would find with these weights."""
    episodes = AfEpisodes()
    changes = [episodes.add(*weigh(weights, stretch)) for stretch in case.evidence]
    found = episodes_of([*changes, *episodes.end(case.end_s)])
    if case.database in BY_RECORD:
        return score_record(bool(case.rhythms), found, case.end_s)
    return score_duration(case.rhythms, found, case.end_s)


def report(trials: Iterator[tuple[Case, Records[AfWeights]]]) -> None:
    """Print each database's figures on its first lead, where it has a reference."""
    totals: defaultdict[str, AfScore] = defaultdict(AfScore)
    for case, weights in trials:
        if case.lead == 0 and case.database != NO_RHYTHMS:
            result = score(case, weights)
            totals[case.database] += result
            if case.database == "mitdb" and case.record in DS2:
                totals["mitdb DS2"] += result
    for name, total in sorted(totals.items()):
        print(
            name, *(f"{key} {round(v, 3)}" for key, v in total.figures().items() if v > 0), sep="  "
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the atrial fibrillation network.")
    parser.add_argument("data", type=Path, help="the folder that holds af2017, afdb and the rest")
    parser.add_argument("--out", type=Path, default=network.WEIGHTS_FILE)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--cross-validate", action="store_true", help="print figures; save nothing")
    options = parser.parse_args()
    cases = list(read_cases(options.data, held_out=options.cross_validate))
    if options.cross_validate:
        report(held_out(cases, options.seed))
    else:
        save_weights(options.out, train(cases, options.seed), probes.af())


if __name__ == "__main__":
    main()
