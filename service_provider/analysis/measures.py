"""What is measured over a series of beats, as every JSON output gives it."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Annotated

from pydantic import WithJsonSchema

from dsp.findings import Beat, Intervals, Label
from dsp.rhythms.variability import Variability, rate_class, variability
from service_provider.analysis.episodes import Episode


def _named(fields: Iterable[str]) -> WithJsonSchema:
    figures = {name: {"type": ["number", "null"]} for name in fields}
    return WithJsonSchema({"type": "object", "properties": figures, "required": list(figures)})


@dataclass(frozen=True)
class Measures:
    """The mean rate, the counts of beat types, typical intervals, and the variability."""

    mean_rate: float | None
    rate_class: str | None
    beat_types: dict[str, int]
    intervals: Annotated[dict[str, int | float | None], _named(Intervals._fields)]
    variability: Annotated[dict[str, int | float | None], _named(Variability._fields)]


def describe_beat(beat: Beat, fs: float) -> dict[str, object]:
    """Return a beat with its waves and their intervals."""
    return {
        "sample": beat.sample,
        "label": beat.label.value,
        "transient": beat.transient,
        "waves": beat.waves._asdict(),
        **beat.intervals(fs)._asdict(),
    }


def measure(beats: Sequence[Beat], fs: float, episodes: Iterable[Episode]) -> Measures:
    intervals_s = [beat.rr_s for beat in beats if beat.rr_s and not beat.transient]
    rate = round(60 / fmean(intervals_s), 1) if intervals_s else None
    labels = Counter(beat.label for beat in beats)
    spans = [(e.start_s, math.inf if e.end_s is None else e.end_s) for e in episodes]
    return Measures(
        rate,
        rate_class(rate),
        {label.value: labels[label] for label in Label},
        _typical_intervals(beats, fs),
        variability(beats, fs, spans)._asdict(),
    )


def _typical_intervals(beats: Sequence[Beat], fs: float) -> dict[str, float | None]:
    """The medians over clean normal beats. A wave that most of them lack has no interval."""
    rows = [b.intervals(fs) for b in beats if b.label is Label.NORMAL and not b.transient]
    typical: dict[str, float | None] = {}
    for index, name in enumerate(Intervals._fields):
        values = [value for row in rows if (value := row[index]) is not None]
        typical[name] = median(values) if 2 * len(values) > len(rows) else None
    return typical
