"""The figures of a report."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.findings import Rhythm
from dsp.kernel import Floats
from service_provider.alarms.kinds import Kind
from service_provider.analysis.measures import Measures, measure
from service_provider.report.content import Content, index_at
from service_provider.report.vitals import Series, series_of

PAUSE_S = 2.0
RATE_INTERVALS = 8  # the lowest and highest rates are means over so many successive intervals

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Figures:
    measures: Measures  # as `pmah analyze` gives them
    rate_times_s: Floats
    rates: Floats  # beats a minute
    rhythms: dict[Rhythm, list[Span]]
    pauses: list[Span]
    noise: list[Span]
    vitals: dict[str, Series]

    @property
    def longest_pause(self) -> Span:
        return max(self.pauses, key=length_s)


def figures(content: Content) -> Figures:
    """Measure the whole of a report's stretch."""
    rhythms = {
        rhythm: [content.span(e.start_s, e.end_s) for e in content.episodes if e.kind is rhythm]
        for rhythm in Rhythm
    }
    unreadable = [content.span(a.start_s, a.end_s) for a in content.alarms if a.kind is Kind.NOISE]
    transients, pauses = [], []
    for beat in content.beats:
        if beat.rr_s and (beat.transient or beat.rr_s >= PAUSE_S):
            end_s = beat.sample / content.fs
            if beat.transient:
                transients.append(content.span(end_s - beat.rr_s, end_s))
            if beat.rr_s >= PAUSE_S:
                pauses.append((end_s - beat.rr_s, end_s))
    blind = [*unreadable, *rhythms[Rhythm.VF]]  # beats go unseen there, so a long gap is no pause
    return Figures(
        measure(content.beats, content.fs, content.episodes),
        *_rates(content, rhythms[Rhythm.VF]),
        rhythms,
        [(a, b) for a, b in pauses if not any(start < b and a < end for start, end in blind)],
        merged([*transients, *unreadable]),
        series_of(content.vitals),
    )


def merged(spans: Iterable[Span], within_s: float = 1e-6) -> list[Span]:
    """Join the spans that overlap, or nearly touch."""
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1] + within_s:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined


def length_s(span: Span) -> float:
    return span[1] - span[0]


def total_s(spans: Iterable[Span]) -> float:
    return sum(map(length_s, spans))


def _rates(content: Content, fibrillation: list[Span]) -> tuple[Floats, Floats]:
    """Return the times and values of the running rate, over the intervals that were clean."""
    clean = [beat for beat in content.beats if beat.rr_s and not beat.transient]
    for start_s, end_s in fibrillation:  # which has no rate
        del clean[index_at(clean, start_s * content.fs) : index_at(clean, end_s * content.fs + 1)]
    if not clean:
        return np.empty(0), np.empty(0)
    count = min(RATE_INTERVALS, len(clean))
    sums_s = np.convolve(np.array([beat.rr_s for beat in clean]), np.ones(count), "valid")
    times_s = np.array([beat.sample for beat in clean]) / content.fs
    return times_s[count // 2 :][: len(sums_s)], np.asarray(60 * count / sums_s, np.float64)
