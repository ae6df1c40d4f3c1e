"""The figures of a report."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dsp.findings import Label, Rhythm
from dsp.kernel import Floats
from service_provider.alarms.kinds import Kind
from service_provider.analysis.measures import Measures, measure
from service_provider.report.content import Content, index_at
from service_provider.report.runs import EctopicRun, runs_of, tachycardias
from service_provider.report.vitals import Series, series_of

PAUSE_S = 2.0
ASYSTOLE_DELAY_S = 15.0  # a beat longer before its alarm than this was followed by something else
RATE_INTERVALS = 8  # the running rate is a mean over so many successive intervals

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Figures:
    measures: Measures  # as `pmah analyze` gives them
    rate_times_s: Floats
    rates: Floats  # beats a minute: the running rate, and that of each run
    runs: list[EctopicRun]
    rhythms: dict[Rhythm, list[Span]]
    pauses: list[Span]
    noise: list[Span]
    vitals: dict[str, Series]

    @property
    def longest_pause(self) -> Span:
        return max(self.pauses, key=length_s)

    def couplets(self, label: Label) -> int:
        return sum(run.label is label and run.is_couplet for run in self.runs)

    def longer_runs(self, label: Label) -> list[EctopicRun]:
        return [run for run in self.runs if run.label is label and not run.is_couplet]

    def longest_run(self, label: Label) -> EctopicRun | None:
        return max(self.longer_runs(label), key=lambda run: run.beats, default=None)

    def fastest_run(self, label: Label) -> EctopicRun | None:
        timed = (run for run in self.longer_runs(label) if run.rate)
        return max(timed, key=lambda run: run.rate or 0, default=None)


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
    pauses = [(a, b) for a, b in pauses if not any(start < b and a < end for start, end in blind)]
    runs = runs_of(content)
    return Figures(
        measure(content.beats, content.fs, content.episodes),
        *_with_runs(*_rates(content, rhythms[Rhythm.VF]), [*runs, *tachycardias(content)]),
        runs,
        rhythms,
        sorted([*pauses, *_standstills(content, pauses)]),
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


def _standstills(content: Content, pauses: list[Span]) -> Iterator[Span]:
    """Yield each asystole that is no interval, as when no beat came before the signal's end."""
    for alarm in content.alarms:
        if alarm.kind is not Kind.ASYSTOLE:
            continue
        raised_s, end_s = content.span(alarm.start_s, alarm.end_s)
        index = index_at(content.beats, raised_s * content.fs)
        seen_s = [beat.sample / content.fs for beat in content.beats[max(index - 1, 0) : index + 1]]
        end_s = min([end_s, *(time_s for time_s in seen_s if time_s >= raised_s)])
        before_s = [time_s for time_s in seen_s if raised_s - ASYSTOLE_DELAY_S <= time_s < raised_s]
        start_s = max(before_s, default=raised_s)
        if end_s - start_s >= PAUSE_S and not any(a < end_s and start_s < b for a, b in pauses):
            yield start_s, end_s


def _with_runs(times_s: Floats, rates: Floats, runs: list[EctopicRun]) -> tuple[Floats, Floats]:
    """Add the rate of each run, which a mean over more intervals than it has would hide."""
    timed = [run for run in runs if run.rate]
    times_s = np.append(times_s, [run.fastest_s for run in timed])
    order = np.argsort(times_s, kind="stable")
    return times_s[order], np.append(rates, np.array([run.rate for run in timed], float))[order]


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
