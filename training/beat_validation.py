"""Scores the whole analysis, each record with beat-type weights that have not seen its patient."""

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path
from unittest.mock import patch

from dsp.beat_types import network
from pmah.analysis import Result
from pmah.evaluation import alarms, burden, ventricular
from pmah.evaluation.annotations import read_annotations
from pmah.evaluation.figures import FiguresFormat, print_figures
from pmah.evaluation.runner import analyze_signals, find_records
from training.splits import DS2

Folders = Callable[[str], Path]  # of the weights for a record, by its name


def results(folder: Path, weights_for: Folders) -> Iterator[tuple[Path, Result]]:
    for record in find_records(folder, "hea" if folder.name == "alarms2015" else "atr"):
        names = ("ALONE_FILE", "TOGETHER_FILE")
        files = {name: weights_for(record.name) / getattr(network, name).name for name in names}
        with patch.multiple(network, **files):
            result = analyze_signals(record)
        yield record, result


def report(data: Path, weights_for: Folders) -> None:
    """Print what `pmah evaluate` would of beat types, the burden of alarms, and ICU alarms."""
    for database in ("svdb", "mitdb", "nstdb"):
        types, burdens = {}, []
        for record, result in results(data / database, weights_for):
            notes = read_annotations(record)
            types[record.name] = ventricular.score_result(notes, result)
            burdens.append(burden.score(notes, result.alarms, result.samples / result.fs))
        parts = {"DS2": [score for name, score in types.items() if name in DS2]}
        parts["others"] = [score for name, score in types.items() if name not in DS2]
        rows = {name: reduce(operator.add, part).figures() for name, part in parts.items() if part}
        total = reduce(operator.add, types.values()).figures()
        print_figures(rows, total, {"database": database}, FiguresFormat.TABLE, "part")
        burden.print_kinds(reduce(operator.add, burdens), FiguresFormat.TABLE)
    scores = [
        (alarms.read_alarm(record)[0].value, alarms.score_result(record, result))
        for record, result in results(data / "alarms2015", weights_for)
    ]
    rows = {
        kind: reduce(operator.add, (score for each, score in scores if each == kind)).figures()
        for kind in sorted(dict(scores))
    }
    total = reduce(operator.add, (score for _, score in scores)).figures()
    print_figures(rows, total, {"database": "alarms2015"}, FiguresFormat.TABLE, "kind")
