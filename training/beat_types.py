"""Trains the beat-type networks: `python -m training.beat_types DATA`."""

import argparse
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from dsp.beat_types import network
from dsp.kernel import Singles
from training import probes
from training.beat_cases import Case, case_of
from training.beat_fitting import SEED, fit_alone, fit_together
from training.beat_lessons import Lesson, lessons
from training.beat_validation import report
from training.manifest import entries
from training.weights import save_weights, seeded

FOLDS = 3
UNALTERED = ("mitdb", "svdb", "qtdb", "cudb", "vfdb", "cpsc2021", "alarms2015")  # groups, by prefix

Arrays = dict[str, Singles]


def fold_of(patient: str) -> int:
    """The patients of svdb, whose figures matter most, are dealt out evenly."""
    svdb = sorted(entries("svdb"))
    return (svdb.index(patient) if patient in svdb else zlib.crc32(patient.encode())) % FOLDS


def without(fold: int, cases: Iterable[Case]) -> list[Case]:
    """Return the cases of the other folds, which are all of them for a fold of `FOLDS`."""
    return [case for case in cases if len(case.kinds) and fold_of(case.patient) != fold]


def first_networks(taught: Sequence[Lesson]) -> list[Arrays]:
    """Return one that is blind to each fold, and then one that has seen them all."""
    altered = [lesson for lesson in taught if not lesson.group.startswith(UNALTERED)]
    cases = [case_of(lesson, {}) for index, lesson in enumerate(altered) if index % 5 < 3]
    return [fit_alone(without(fold, cases)) for fold in range(FOLDS + 1)]


def save(folder: Path, alone: Arrays, together: Arrays) -> None:
    folder.mkdir(exist_ok=True)
    save_weights(folder / network.ALONE_FILE.name, alone, probes.beat_alone())
    save_weights(folder / network.TOGETHER_FILE.name, together, probes.beat_together())


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the beat-type networks.")
    parser.add_argument("data", type=Path, help="the folder that holds mitdb, svdb and the rest")
    parser.add_argument("--out", type=Path, default=network.ALONE_FILE.parent, help="a folder")
    parser.add_argument("--validate", action="store_true", help="cross-validate by patient too")
    options = parser.parse_args()
    taught = list(lessons(seeded(SEED), options.data))
    alone = first_networks(taught)
    # The second network learns from opinions that the first gives of patients it has not seen.
    cases = [case_of(lesson, alone[fold_of(lesson.patient)]) for lesson in taught]
    save(options.out, alone[FOLDS], fit_together(without(FOLDS, cases)).arrays())
    if options.validate:
        with TemporaryDirectory() as temporary:
            folders = [Path(temporary, str(fold)) for fold in range(FOLDS)]
            for fold, folder in enumerate(folders):
                save(folder, alone[fold], fit_together(without(fold, cases)).arrays())
            trained = {lesson.patient for lesson in taught}
            report(
                options.data,
                lambda name: folders[fold_of(name)] if name in trained else options.out,
            )


if __name__ == "__main__":
    main()
