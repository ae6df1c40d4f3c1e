"""Finds the records of a folder, reads or analyses one, and scores them on all cores."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pmah.analysis import Result, analyze
from pmah.errors import UsageError, explain
from pmah.evaluation.waveforms import open_waveform, read_values
from pmah.inputs import open_signals
from pmah.pool import on_all_cores
from pmah.precompile import precompile
from protocol.stream import SignalKind
from sensor_node.acquisition import Acquisition
from sensor_node.sources import open_source
from sensor_node.sources.common.options import SourceOptions
from service_provider.alarms.limits import Limits

T = TypeVar("T")


def find_records(folder: Path, extension: str, only: Sequence[str] = ()) -> list[Path]:
    """Return the records of a folder that have a file with this extension, without it."""
    if not folder.is_dir():
        raise UsageError(f"{folder}: no such folder")
    found = {
        file.stem: file.with_suffix("")
        for file in sorted(folder.iterdir())
        if file.suffix == f".{extension}" and not file.name.startswith(".")
    }
    if not found:
        raise UsageError(f"{folder}: no record there has a .{extension} file")
    if missing := [name for name in only if name not in found]:
        raise UsageError(f"{folder}: there is no {missing[0]}.{extension}")
    return [record for name, record in found.items() if not only or name in only]


def read_lead(record: Path, lead: str | None) -> tuple[NDArray[np.float64], float]:
    """Return the whole of a record's first ECG lead, or of the one named, in mV, and its rate."""
    source = open_source(str(record), lead=lead)
    return read_values(source), source.fs


def analyze_record(record: Path, lead: str | None) -> Result:
    """Analyse a record's ECG alone, with the default limits."""
    return analyze(Acquisition(open_source(str(record), lead=lead)), Limits())


def analyze_signals(record: Path, leads: Sequence[str] = ()) -> Result:
    """Analyse the signals named, or all, as `pmah analyze` does."""
    sources = open_signals(str(record), SourceOptions(lead=tuple(leads)))
    return analyze([Acquisition(source) for source in sources], Limits())


def analyze_waveform(record: Path, *kinds: SignalKind) -> Result:
    """Analyse one signal alone: that of the first of these kinds that the record has."""
    return analyze(Acquisition(open_waveform(record, *kinds)), Limits())


def score_all(
    score: Callable[[Path], T], records: Sequence[Path], jobs: int | None = None
) -> Iterator[tuple[Path, T | UsageError]]:
    """Yield each record's score, in order, or the reason why it has none."""
    precompile()
    # The first is scored here, so that the workers inherit any other kernels that it takes.
    yield records[0], _attempt(score, records[0])
    scores = on_all_cores(partial(_attempt, score), records[1:], "scoring", jobs)
    yield from zip(records[1:], scores, strict=True)


def _attempt(score: Callable[[Path], T], record: Path) -> T | UsageError:
    try:
        return score(record)
    except Exception as error:
        if (line := explain(error)) is None:
            raise
        return UsageError(line)
