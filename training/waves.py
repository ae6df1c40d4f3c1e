"""Trains the wave delineator: `python -m training.waves DATA`.

With `--folds N` it cross-validates by patient instead, and writes no weights.
"""

import argparse
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.kernel import Records, new_records
from dsp.signal.beat_view import R_INDEX, BeatView
from dsp.signal.buffer import RATE
from dsp.signal.templates import AVERAGED_BEATS, average_of_its_like, new_bank
from dsp.waves import Delineator, network
from dsp.waves.delineator import neighbours
from dsp.waves.features import CELL, CELLS, CHANNELS
from dsp.waves.marks import P_PEAK, T_PEAK
from dsp.waves.network import DILATIONS, HAS_P, MARKS, OUTPUTS, STEPS, STRIDE, TAPS, WIDTH
from pmah.evaluation.annotations import read_annotations, rhythm_spans
from pmah.evaluation.beats import MATCH_S
from pmah.evaluation.waves import Delineated, WaveScore, read_waves, score
from training import probes
from training.manifest import listed_records, read_ecg
from training.noise import Noises
from training.splits import may_train_on, training_records
from training.views import detected_views
from training.wave_batches import Batches, WaveExample
from training.weights import save_weights, seeded

SEED = 1
BATCHES = 4500
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.1
SHARES = {"qtdb": 0.5, "ludb": 0.32, "mitdb": 0.09, "cpsc2021": 0.09}  # of the examples drawn
RHYTHM_S = 600  # of each record that has only beats and rhythms
BEATS_A_KIND = 60  # taken from each lead of such a record
MARK_REACH = 2  # of the triangular target around a mark, in cells


@dataclass(frozen=True)
class WaveStrip:
    """One lead of a record, with the examples it gives and what is needed to score it."""

    database: str
    record: str
    channel: int
    examples: Records[WaveExample]
    views: Sequence[BeatView] = ()
    reference: Sequence[Delineated] = ()

    def fold(self, folds: int) -> int:
        """An excerpt in qtdb shares a fold with the record it was cut from."""
        return zlib.crc32(self.record.removeprefix("sel").encode()) % folds


def read_strips(data: Path) -> Iterator[WaveStrip]:
    """Yield all of qtdb and ludb, and the training records that tell only if there is a P wave."""
    for database, annotator in (("qtdb", "q1c"), ("ludb", "ii")):
        for path in listed_records(data, database, annotator):
            record = read_ecg(path)
            for channel, name in enumerate(record.sig_name):
                reference, fs = read_waves(path, name if database == "ludb" else annotator)
                views = _near(list(detected_views(record.p_signal[:, channel], fs)), reference)
                examples = _delineated_examples(views, reference)
                if database == "ludb":  # its annotation starts and ends at a QRS
                    examples["has"][:1, 0] = examples["has"][-1:, 1] = np.nan
                yield WaveStrip(database, path.name, channel, examples, views, reference)
    for database in ("mitdb", "cpsc2021"):
        for path in training_records(data, database):
            record = read_ecg(path)
            for channel, signal in enumerate(record.p_signal[: RHYTHM_S * record.fs].T):
                views = list(detected_views(signal, record.fs))
                yield WaveStrip(database, path.name, channel, _rhythm_examples(views, path))


def _near(views: list[BeatView], reference: Sequence[Delineated]) -> list[BeatView]:
    """Keep the annotated beats, and those before them that an average still remembers."""
    samples = np.array([sample for sample, _ in reference])
    annotated = [np.abs(samples - view.sample).min() <= MATCH_S * view.fs for view in views]
    return [view for at, view in enumerate(views) if any(annotated[at : at + 4 * AVERAGED_BEATS])]


def _unlabelled(
    views: Sequence[BeatView], samples: Sequence[int]
) -> tuple[Records[WaveExample], list[int]]:
    """Return an example for each view of an annotated beat, and the number of that beat."""
    bank, rows, numbers, places = new_bank(), [], [], np.array(samples)
    for view in views:
        mean = average_of_its_like(bank, view.signal, view.time_s)
        number = int(np.abs(places - view.sample).argmin())
        if abs(samples[number] - view.sample) <= MATCH_S * view.fs:
            offset = R_INDEX - view.sample * RATE / view.fs
            rows.append((view.signal, mean, neighbours(view), offset, np.nan))
            numbers.append(number)
    examples = new_records(WaveExample, len(rows))
    examples[:] = rows
    return examples, numbers


def _delineated_examples(
    views: Sequence[BeatView], reference: Sequence[Delineated]
) -> Records[WaveExample]:
    examples, numbers = _unlabelled(views, [sample for sample, _ in reference])
    for example, number in zip(examples, numbers, strict=True):
        example["marks"] += np.array(reference[number][1], float) * RATE / views[0].fs
    examples["has"] = np.isfinite(examples["marks"][:, [P_PEAK, T_PEAK]])
    return examples


def _rhythm_examples(views: Sequence[BeatView], path: Path) -> Records[WaveExample]:
    """A ventricular beat or one in AF has no P wave, and a normal one in sinus rhythm has."""
    notes = read_annotations(path)
    examples, numbers = _unlabelled(views, notes.sample.tolist())
    symbols, times = np.array(notes.symbol)[numbers], notes.sample[numbers] / notes.fs
    rhythms = np.full(len(times), "N", object)
    for name, start_s, end_s in rhythm_spans(notes, np.inf):
        rhythms[(times >= start_s) & (times < end_s)] = name
    conducted = np.isin(symbols, list("NLR"))
    sinus = conducted & (rhythms == "N")
    examples["marks"], examples["has"][:, 0] = np.nan, sinus
    kinds = (examples[kind] for kind in (sinus, conducted & (rhythms == "AFIB"), symbols == "V"))
    return np.concatenate([kind[:: len(kind) // BEATS_A_KIND + 1] for kind in kinds])


class Model(nn.Module):
    """`dsp.waves.network`, with its weights under the same names."""

    def __init__(self) -> None:
        super().__init__()
        self.weights = nn.ParameterDict()
        fields = new_records(network.WaveWeights, 0).dtype
        for name in fields.names:
            shape = fields[name].shape
            spread = 0.6 / shape[-2] ** 0.5 if name in ("stem", "blocks", "head") else 0.02
            self.weights[name] = nn.Parameter(spread * torch.randn(shape))

    def forward(self, features: Tensor) -> Tensor:
        weights = self.weights
        rows = features.reshape(-1, STEPS, STRIDE * CHANNELS)
        hidden = torch.relu(_convolve(rows, weights["stem"], None, 1) + weights["places"])
        for taps, bias, dilation in zip(
            weights["blocks"], weights["biases"], DILATIONS, strict=True
        ):
            hidden = hidden + torch.relu(_convolve(hidden, taps, bias, dilation))
        return functional.linear(hidden, weights["head"].T, weights["head_bias"])

    def save(self, path: Path) -> None:
        arrays = {name: array.detach() for name, array in self.weights.items()}
        save_weights(path, arrays, probes.waves())


def _convolve(rows: Tensor, taps: Tensor, bias: Tensor | None, dilation: int) -> Tensor:
    # As an image with the channels last, which is several times faster than `conv1d`.
    image = rows.unsqueeze(1).permute(0, 3, 1, 2)
    filters = taps.reshape(1, TAPS, -1, WIDTH).permute(3, 2, 0, 1)
    image = functional.conv2d(image, filters, bias, padding=(0, dilation), dilation=(1, dilation))
    return image.permute(0, 2, 3, 1).squeeze(1)


def loss(outputs: Tensor, marks: Tensor, has: Tensor) -> Tensor:
    """The cross-entropy of each known mark's place, and of each known presence."""
    scores = outputs[..., :HAS_P].reshape(-1, CELLS, MARKS).transpose(1, 2)
    cells = ((marks + 0.5) / CELL - 0.5).nan_to_num(-CELLS)
    known = (cells >= 0) & (cells < CELLS)
    near = cells.floor()[..., None] + torch.arange(1 - MARK_REACH, 1 + MARK_REACH)
    targets = (MARK_REACH - (near - cells[..., None]).abs()) / MARK_REACH**2 * known[..., None]
    chances = scores.log_softmax(-1).gather(-1, near.long().clamp(0, CELLS - 1))
    places = -(targets * chances).sum() / len(marks)
    presence = functional.binary_cross_entropy_with_logits(
        outputs[..., HAS_P:OUTPUTS].amax(1), has.nan_to_num(), has.isfinite().float()
    )
    return places / MARKS + 2 * presence


def train(strips: Sequence[WaveStrip], noises: Noises, batches: int, seed: int) -> Model:
    """Fit a model to those of the strips that may be trained on."""
    allowed = [strip for strip in strips if may_train_on(strip.database, strip.record)]
    examples = np.concatenate([strip.examples for strip in allowed])
    databases = [strip.database for strip in allowed for _ in strip.examples]
    counts = Counter(databases)
    odds = np.array([SHARES[name] / counts[name] for name in databases])
    source, model = Batches(examples, odds, noises, seeded(seed)), Model()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, LEARNING_RATE, total_steps=batches, pct_start=0.1
    )
    for _ in range(batches):
        features, marks, has = source.draw()
        optimiser.zero_grad()
        torch.autograd.backward(loss(model(features), marks, has))
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return model


def try_model(model: Model, strips: Sequence[WaveStrip], totals: dict[str, WaveScore]) -> None:
    """Add the scores of qtdb's first lead, and of every lead of ludb, to their totals."""
    with tempfile.TemporaryDirectory() as folder:
        model.save(weights := Path(folder) / "weights.npz")
        for strip in strips:
            if strip.database == "ludb" or (strip.database == "qtdb" and strip.channel == 0):
                delineator = Delineator(weights)
                beats = [(view.sample, delineator.delineate(view)) for view in strip.views]
                result = score(strip.reference, beats, strip.views[0].fs if beats else RATE)
                totals[strip.database] = totals.get(strip.database, WaveScore()) + result


def cross_validate(
    strips: Sequence[WaveStrip], noises: Noises, batches: int, seed: int, folds: int
) -> dict[str, WaveScore]:
    """Score each patient with a model that was trained without that patient."""
    totals: dict[str, WaveScore] = {}
    for fold in range(folds):
        model = train([each for each in strips if each.fold(folds) != fold], noises, batches, seed)
        try_model(model, [each for each in strips if each.fold(folds) == fold], totals)
    return totals


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the wave delineator.")
    parser.add_argument("data", type=Path, help="the folder that holds qtdb, ludb and the rest")
    parser.add_argument("--folds", type=int, choices=range(2, 11), help="cross-validate instead")
    parser.add_argument("--batches", type=int, default=BATCHES)
    parser.add_argument("--out", type=Path, default=network.WEIGHTS_FILE)
    parser.add_argument("--seed", type=int, default=SEED)
    options = parser.parse_args()
    run = list(read_strips(options.data)), Noises(options.data), options.batches, options.seed
    if options.folds is None:
        train(*run).save(options.out)
        return
    for database, total in cross_validate(*run, options.folds).items():
        print(database, *(f"{name} {value:.1f}" for name, value in total.figures().items()))


if __name__ == "__main__":
    main()
