"""Analyses many recordings, on every core."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from pmah.analysis import Result, analyze
from pmah.inputs import acquire, open_signals, recordings
from pmah.pool import on_all_cores
from pmah.precompile import precompile
from sensor_node.sources.base import SourceError
from sensor_node.sources.common.options import SourceOptions
from service_provider.alarms.limits import Limits

Outcome = tuple[str, Result] | SourceError  # a recording's name and result, or why it has none


@dataclass(frozen=True)
class AnalysisTask:
    """How to read and analyse each recording."""

    options: SourceOptions
    detector: str
    transients: str
    limits: Limits

    def __call__(self, name: str | SourceError) -> Outcome:
        if isinstance(name, SourceError):
            return name
        warnings: list[str] = []
        try:
            sources = open_signals(name, self.options, warnings.append)
            acquisitions = [acquire(each, self.detector, self.transients) for each in sources]
            precompile()  # only now, so that a bad input is refused at once
            result = analyze(acquisitions, self.limits)
        except SourceError as error:
            return error
        return name, replace(result, warnings=warnings + result.warnings)


def analyze_all(inputs: Iterable[str], task: AnalysisTask) -> Iterator[Outcome]:
    """Yield the outcome of each recording that the inputs name, in their order."""
    found = list(recordings(inputs))
    if len(found) > 1:
        precompile()  # or each process would
    return on_all_cores(task, found, "analysing")
