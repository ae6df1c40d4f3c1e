"""Couplets and runs: ectopic beats of one type that follow one another."""

from collections.abc import Iterator, Sequence
from statistics import fmean, median
from typing import NamedTuple

from dsp.findings import Beat, Label, Rhythm
from service_provider.report.content import Content, index_at

ECTOPIC = (Label.VENTRICULAR, Label.SUPRAVENTRICULAR)
COUPLET = 2  # beats; any more are a run
RATE_BEATS = 5  # as many as a `vt` alarm takes its rate from, by default
_SLACK_S = 0.05  # by which two reckonings of a beat's time may differ


class EctopicRun(NamedTuple):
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


def runs_of(content: Content) -> list[EctopicRun]:
    """Return the couplets and runs in order."""
    spans = _tachycardia_spans(content)
    return [_run(beats, content.fs, spans) for beats in _series(content) if len(beats) >= COUPLET]


def tachycardias(content: Content) -> list[EctopicRun]:
    """Return each episode of VT as a run, though some of its beats may have another type."""
    spans, found = _tachycardia_spans(content), []
    for span in spans:
        first, last = (index_at(content.beats, time_s * content.fs) for time_s in span)
        if beats := [beat for beat in content.beats[first:last] if beat.rr_s]:
            found.append(_run(beats, content.fs, spans))
    return found


def _tachycardia_spans(content: Content) -> list[tuple[float, float]]:
    spans = (content.span(e.start_s, e.end_s) for e in content.episodes if e.kind is Rhythm.VT)
    return [(start_s - _SLACK_S, end_s + _SLACK_S) for start_s, end_s in spans]


def _series(content: Content) -> Iterator[list[Beat]]:
    series: list[Beat] = []
    for beat in content.beats:
        if series and not (beat.label is series[0].label and _adjoin(series[-1], beat, content.fs)):
            yield series
            series = []
        if beat.label in ECTOPIC:
            series.append(beat)
    yield series


def _adjoin(earlier: Beat, later: Beat, fs: float) -> bool:
    """Tell whether there is no gap between them, as there is in a lost signal and in VF."""
    return later.rr_s is not None and (later.sample - earlier.sample) / fs < later.rr_s + _SLACK_S


def _run(beats: list[Beat], fs: float, vt_spans: Sequence[tuple[float, float]]) -> EctopicRun:
    """Noisy intervals count in VT alone, which is itself taken for noise."""
    start_s, end_s = beats[0].sample / fs, beats[-1].sample / fs
    is_tachycardia = any(first_s <= end_s and start_s <= last_s for first_s, last_s in vt_spans)
    count = min(RATE_BEATS, len(beats))
    windows = [beats[first : first + count] for first in range(len(beats) - count + 1)]
    rates = [
        (_rate(window), window[count // 2].sample / fs)
        for window in windows
        if count > COUPLET and (is_tachycardia or not any(beat.transient for beat in window[1:]))
    ]
    rate, fastest_s = max(rates) if rates else (None, start_s)
    return EctopicRun(beats[0].label, start_s, end_s, len(beats), rate, fastest_s)


def _rate(beats: list[Beat]) -> float:
    """Reckon as the alarm does: the median interval is not halved by a beat that was missed."""
    intervals_s = [beat.rr_s for beat in beats[1:] if beat.rr_s]
    return 60 / min(median(intervals_s), fmean(intervals_s))
