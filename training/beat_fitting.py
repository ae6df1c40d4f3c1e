"""Fits the two beat-type networks to cases."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from dsp.beat_types import network
from dsp.beat_types.network import FALSE, LABELS, PACED, AloneWeights, N, S, V
from dsp.kernel import Floats, Integers, Singles
from dsp.numerics.statistics import Flags
from service_provider.alarms.kinds import Kind
from training.beat_cases import LOOKS_COLUMN, Case, Halves
from training.perceptron import arrays_of, new_perceptron
from training.typed_recordings import NOT_VENTRICULAR, UNSURE

SEED = 0
ALONE_STEPS, ALONE_BATCH, ALONE_DECAY, ALONE_BLUR = 2000, 512, 0.3, 0.2
STEPS, BATCH, BEATS, WARM_UP = 2000, 42, 40, 4
DECAY, BLUR, TIMING_BLUR, SHARED_BLUR, RATE = 0.3, 0.25, 0.05, 0.7, 5e-3
ECTOPIC_ODDS = 3.0
FALSE_BATCH, TRUE_BATCH, ICU_WEIGHT = 4, 3, 0.04
RUN_BEATS, RUN_S, JUDGED_S = 5, 2.6, 15.0


class Together(nn.Module):
    """The twin of `network.judge_together`, over whole runs of beats."""

    def __init__(self) -> None:
        super().__init__()
        self.lead = nn.Linear(network.LEAD_INPUTS, network.LEAD_UNITS)
        self.beat = nn.Linear(network.POOLED, network.BEAT_UNITS)
        self.memory = nn.GRU(network.BEAT_UNITS, network.MEMORY, batch_first=True)
        self.last = nn.Linear(network.BEAT_UNITS + network.MEMORY, len(LABELS))

    def forward(self, leads: Tensor, timing: Tensor) -> Tensor:
        first, second = self.lead(leads).relu().unbind(-2)
        pooled = torch.cat([(first + second) / 2, torch.maximum(first, second), timing], -1)
        beat = self.beat(pooled).relu()
        return self.last(torch.cat([beat, self.memory(beat)[0]], -1))  # type: ignore[no-any-return]

    def arrays(self) -> dict[str, Singles]:
        """Return the weights as the compiled network reads them."""
        memory = self.memory
        layers = {
            name: (layer.weight, layer.bias)
            for name in ("lead", "beat", "last")
            if (layer := getattr(self, name))
        }
        layers["news"] = memory.weight_ih_l0, memory.bias_ih_l0
        layers["recall"] = memory.weight_hh_l0, memory.bias_hh_l0
        return {
            name + end: part.detach().numpy().T
            for name, parts in layers.items()
            for end, part in zip(("", "_bias"), parts, strict=True)
        }


def emphasis(cases: Sequence[Case]) -> Floats:
    """Return how much each beat counts. No patient's many beats of one kind may dominate."""
    parts = []
    for case in cases:
        _, places, counts = np.unique(case.kinds, return_inverse=True, return_counts=True)
        parts.append((case.kinds != UNSURE) / np.sqrt(1 + counts[places] / 150))
    return np.concatenate(parts)


def beat_losses(logits: Tensor, kinds: Tensor) -> Tensor:
    """Return the cross entropy of each beat, of which less may be known than its kind."""
    logs = logits.log_softmax(-1)
    exact = logs.gather(-1, kinds.clamp(min=0).unsqueeze(-1)).squeeze(-1)
    return -torch.where(kinds == NOT_VENTRICULAR, logs[..., [N, S]].logsumexp(-1), exact)


def fit_alone(cases: Sequence[Case]) -> dict[str, Singles]:
    """Return the first network's weights."""
    torch.manual_seed(SEED)
    model, random = new_perceptron(AloneWeights), np.random.default_rng(SEED)
    rows = np.concatenate([case.alone for case in cases])
    kinds, odds = np.concatenate([case.kinds for case in cases]), emphasis(cases)
    batches = iter(random.choice(len(rows), (ALONE_STEPS, ALONE_BATCH), p=odds / odds.sum()))
    blurred = _blur(random, rows.shape[-1], ALONE_BLUR)

    def loss() -> Tensor:
        batch = next(batches)
        logits = model(blurred(rows[batch, batch % 2 ^ random.integers(2)]))
        return beat_losses(logits, torch.from_numpy(kinds[batch])).mean()

    _descend(model, loss, ALONE_STEPS, ALONE_DECAY)
    return arrays_of(model)


class _Runs:
    """The beats of all cases end to end, from which runs of `BEATS` are drawn."""

    def __init__(self, cases: Sequence[Case], random: Generator) -> None:
        lengths = np.array([len(case.kinds) for case in cases])
        self._ends = np.repeat(lengths.cumsum(), lengths)
        self._starts = self._ends - np.repeat(lengths, lengths)
        self.leads = np.concatenate([case.leads for case in cases])
        self.timing = np.concatenate([case.timing for case in cases])
        self.kinds = np.concatenate([case.kinds for case in cases])
        self.times_s = np.concatenate([case.times_s for case in cases])
        self.weights = emphasis(cases).astype(np.float32)
        self._random = random

    def around(self, beats: Integers, most_after: int) -> tuple[Integers, Flags]:
        """Return a run that holds each of these beats, and which of its places count."""
        after = self._random.integers(most_after + 1, size=len(beats))
        starts, ends = self._starts[beats], self._ends[beats]
        firsts = np.maximum(np.minimum(beats + after + 1, ends) - BEATS, starts)
        places = firsts[:, np.newaxis] + np.arange(BEATS)
        is_warm = (np.arange(BEATS) >= WARM_UP) | (firsts == starts)[:, np.newaxis]
        return np.minimum(places, ends[:, np.newaxis] - 1), is_warm & (places < ends[:, np.newaxis])


def _icu_odds(case: Case) -> tuple[Floats, Floats]:
    """Return how much each beat should be looked at as the end of a false, and of a true, VT."""
    false, true = np.zeros((2, len(case.kinds)))
    if case.verdict is None or len(case.kinds) < RUN_BEATS:
        return false, true
    if not case.verdict.true:
        looks = case.leads[:, 0, LOOKS_COLUMN].astype(float)
        is_fast = case.times_s - np.roll(case.times_s, RUN_BEATS - 1) < RUN_S
        false = is_fast * np.convolve(looks, np.ones(RUN_BEATS) / RUN_BEATS)[: len(looks)] ** 2
        false /= np.sqrt(1 + false.sum())
    elif case.verdict.kind is Kind.VT:
        true[-1] = 1.0
    return false, true


def _run_losses(logits: Tensor, times_s: Floats, counts: Flags, true: Flags) -> Tensor:
    """Return the cross entropy of each run's strongest claim to hold a ventricular tachycardia."""
    odds = logits[..., V] - logits[..., [N, S, PACED, FALSE]].logsumexp(-1)
    claims = -(-odds).unfold(1, RUN_BEATS, 1).logsumexp(-1) + math.log(RUN_BEATS) / 2
    last = RUN_BEATS - 1
    is_run = (times_s[:, last:] - times_s[:, :-last] < RUN_S) & counts[:, last:]
    is_run &= ~true[:, np.newaxis] | (times_s[:, last:] > times_s[:, -1:] - JUDGED_S)
    strongest = claims.masked_fill(torch.from_numpy(~is_run), -30.0).amax(1)
    wrong = torch.where(torch.from_numpy(true), -strongest, strongest)
    # Bounded, since a verdict is of one alarm, and a false one may follow a true run.
    return -torch.log(0.05 + (-wrong).sigmoid())


def fit_together(cases: Sequence[Case]) -> Together:
    """Return the second network. ICU records teach it only whether a run is a tachycardia."""
    torch.manual_seed(SEED)
    model, random = Together(), np.random.default_rng(SEED)
    runs = _Runs(cases, random)
    odds = runs.weights * np.where(np.isin(runs.kinds, (S, V)), ECTOPIC_ODDS, 1.0)
    false, true = map(np.concatenate, zip(*map(_icu_odds, cases), strict=True))
    draws = [
        iter(random.choice(len(each), (STEPS, size), p=each / each.sum()))
        for each, size in ((odds, BATCH), (false, FALSE_BATCH), (true, TRUE_BATCH))
    ]
    is_true = np.arange(FALSE_BATCH + TRUE_BATCH) >= FALSE_BATCH
    blur_leads = _blur(random, network.LEAD_INPUTS, BLUR)
    blur_timing = _blur(random, network.TIMING_INPUTS, TIMING_BLUR)

    def loss() -> Tensor:
        drawn = [
            runs.around(next(d), after) for d, after in zip(draws, (BEATS // 2, 4, 0), strict=True)
        ]
        places, counts = map(np.concatenate, zip(*drawn, strict=True))
        logits = model(blur_leads(runs.leads[places]), blur_timing(runs.timing[places]))
        weights = torch.from_numpy(runs.weights[places] * counts)
        typed = (beat_losses(logits, torch.from_numpy(runs.kinds[places])) * weights).sum()
        icu = _run_losses(logits[BATCH:], runs.times_s[places[BATCH:]], counts[BATCH:], is_true)
        return typed / weights.sum() + ICU_WEIGHT * icu.mean()

    _descend(model, loss, STEPS, DECAY)
    return model


def _blur(random: Generator, width: int, size: float) -> Callable[[Halves], Tensor]:
    """Return what adds noise to inputs: some for each beat, and some that a whole run shares."""
    noise = torch.randn(1 << 15, width) * size

    def blurred(inputs: Halves) -> Tensor:
        count = inputs.size // width
        start = random.integers(len(noise) - count)
        values = (
            torch.from_numpy(inputs).float().add_(noise[start : start + count].view(inputs.shape))
        )
        if inputs.ndim > 2:
            values += torch.randn(len(inputs), 1, *inputs.shape[2:]) * (size * SHARED_BLUR)
        return values

    return blurred


def _descend(model: nn.Module, loss: Callable[[], Tensor], steps: int, decay: float) -> None:
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, total_steps=steps)
    for _ in range(steps):
        optimiser.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
