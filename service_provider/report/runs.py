"""Couplets and runs: ectopic beats of one type that follow one another."""

from collections.abc import Iterator, Sequence
from statistics import fmean, median
from typing import NamedTuple

from dsp.findings import Beat, Label, Rhythm
from service_provider.report.content import Content

ECTOPIC = (Label.VENTRICULAR, Label.SUPRAVENTRICULAR)
COUPLET = 2  # beats; any more are a run
RATE_BEATS = 5  # as many as a `vt` alarm takes its rate from, by default


class Run(NamedTuple):
    """Two or more beats, so a couplet is the shortest."""

    label: Label
    start_s: float
    end_s: float
    beats: int
    rate: float | None  # of its fastest beats; None for a couplet, and in noise
    fastest_s: float  # the middle of those

    @property
    def is_couplet(self) -> bool:
        return self.beats == COUPLET


def runs_of(content: Content) -> list[Run]:
    """Return the couplets and runs in order."""
    return [_run(content, beats) for beats in _series(content.beats) if len(beats) >= COUPLET]


def _series(beats: Sequence[Beat]) -> Iterator[list[Beat]]:
    """A beat whose interval is unknown comes after a gap, and so begins a new one."""
    series: list[Beat] = []
    for beat in beats:
        if series and not (beat.label is series[0].label and beat.rr_s):
            yield series
            series = []
        if beat.label in ECTOPIC:
            series.append(beat)
    yield series


def _run(content: Content, beats: list[Beat]) -> Run:
    start_s, end_s = beats[0].sample / content.fs, beats[-1].sample / content.fs
    is_tachycardia = any(  # which is itself taken for noise, beat by beat
        episode.kind is Rhythm.VT and episode.start_s <= end_s and start_s <= until_s
        for episode in content.episodes
        for _, until_s in [content.span(episode.start_s, episode.end_s)]
    )
    count = min(RATE_BEATS, len(beats))
    windows = [beats[first : first + count] for first in range(len(beats) - count + 1)]
    rates = [
        (_rate(window), window[count // 2].sample / content.fs)
        for window in windows
        if count > COUPLET and (is_tachycardia or not any(beat.transient for beat in window[1:]))
    ]
    rate, fastest_s = max(rates) if rates else (None, start_s)
    return Run(beats[0].label, start_s, end_s, len(beats), rate, fastest_s)


def _rate(beats: list[Beat]) -> float:
    """Reckon as the alarm does: the median interval is not halved by a beat that was missed."""
    intervals_s = [beat.rr_s for beat in beats[1:] if beat.rr_s]
    return 60 / min(median(intervals_s), fmean(intervals_s))
