"""The rows of a Holter's table: what happened in each hour, or in each of a patient's stays."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from dsp.findings import Label, Rhythm
from service_provider.report import words
from service_provider.report.content import Content, index_at
from service_provider.report.figures import PAUSE_S, Figures, Span, length_s

HOUR_S = 3600
_DRIFT_S = 30  # by which an hour of a sensor's samples may end before the clock's


class Tally(NamedTuple):
    """A run, a pause and an alarm count where they begin."""

    beats: Counter[Label]
    couplets: Counter[Label]
    runs: Counter[Label]
    clean_intervals: int
    clean_s: float
    slowest: float | None
    fastest: float | None
    pauses: int
    longest_interval_s: float | None
    af_s: float
    alarms: int

    @property
    def mean_rate(self) -> float | None:
        """Rounded as the measures round it, so that the two are printed alike."""
        return round(60 * self.clean_intervals / self.clean_s, 1) if self.clean_s else None


def hourly(content: Content, figures: Figures) -> list[tuple[str, Tally]]:
    """Return each hour of the clock, or of the signal if it has no clock, with its name."""
    first_s = content.start_s + (-words.shown_s(content, content.start_s) % HOUR_S or HOUR_S)
    hours_s = np.arange(first_s, content.end_s, HOUR_S).tolist()
    named_s = [content.start_s, *(time_s + _DRIFT_S for time_s in hours_s)]
    return [
        (words.moment(content, time_s).rpartition(":")[0], _tally(content, figures, span))
        for time_s, span in zip(named_s, pairwise([-inf, *hours_s, inf]), strict=True)
    ]


def total(tallies: Sequence[Tally]) -> Tally:
    return Tally(
        beats=sum((each.beats for each in tallies), Counter()),
        couplets=sum((each.couplets for each in tallies), Counter()),
        runs=sum((each.runs for each in tallies), Counter()),
        clean_intervals=sum(each.clean_intervals for each in tallies),
        clean_s=sum(each.clean_s for each in tallies),
        slowest=min(_known(each.slowest for each in tallies), default=None),
        fastest=max(_known(each.fastest for each in tallies), default=None),
        pauses=sum(each.pauses for each in tallies),
        longest_interval_s=max(_known(each.longest_interval_s for each in tallies), default=None),
        af_s=sum(each.af_s for each in tallies),
        alarms=sum(each.alarms for each in tallies),
    )


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _tally(content: Content, figures: Figures, span: Span) -> Tally:
    start_s, end_s = span
    first, last = (index_at(content.beats, time_s * content.fs) for time_s in span)
    beats = content.beats[first:last]
    clean_s = [beat.rr_s for beat in beats if beat.rr_s and not beat.transient]
    runs = [run for run in figures.runs if start_s <= run.start_s < end_s]
    rates = figures.rates[slice(*np.searchsorted(figures.rate_times_s, span))].tolist()
    pauses_s = [length_s(pause) for pause in figures.pauses if start_s <= pause[0] < end_s]
    usual_s = (interval_s for interval_s in clean_s if interval_s < PAUSE_S)
    return Tally(
        beats=Counter(beat.label for beat in beats),
        couplets=Counter(run.label for run in runs if run.is_couplet),
        runs=Counter(run.label for run in runs if not run.is_couplet),
        clean_intervals=len(clean_s),
        clean_s=sum(clean_s),
        slowest=min(rates, default=None),
        fastest=max(rates, default=None),
        pauses=len(pauses_s),
        longest_interval_s=max(pauses_s or usual_s, default=None),
        af_s=sum(max(min(b, end_s) - max(a, start_s), 0) for a, b in figures.rhythms[Rhythm.AF]),
        alarms=sum(start_s <= alarm.start_s < end_s for alarm in content.alarms),
    )
