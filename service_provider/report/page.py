"""Puts the pages together. None has a script, or refers to anything outside itself."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import jinja2
import numpy as np

from dsp.findings import Label, Rhythm
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind, Priority
from service_provider.report import disclosure, paper, runs, strips, tally, trend, words
from service_provider.report import figures as measuring
from service_provider.report.content import Content
from service_provider.report.figures import Figures, Span, length_s, total_s
from service_provider.report.summary import summarise
from service_provider.report.vitals import OTHER_KINDS, bearing_on


class Panel(NamedTuple):
    """A strip with its caption."""

    title: str
    strip: strips.StripDrawing | None
    alarm: Alarm | None = None


class Chapter(NamedTuple):
    """What a report says of one stretch."""

    content: Content
    figures: Figures
    findings: list[str]
    rate_trend: trend.TrendPlot | None
    vital_trends: list[tuple[trend.VitalChart, trend.TrendPlot]]
    hours: list[tuple[str, tally.Tally]]
    total: tally.Tally
    kinds: dict[tuple[Kind, Priority], list[Span]]
    examples: list[Panel]
    alarms: list[Panel]
    disclosed: disclosure.Disclosure | None


def render(content: Content, *, disclosed: bool = False) -> str:
    """Return the report of one stretch, with pages of full disclosure if asked."""
    (chapter,) = _chapters([content], disclosed)
    return _render("report.html", chapter=chapter)


def render_stays(
    contents: Sequence[Content], unrecorded: Sequence[str], *, disclosed: bool = False
) -> str:
    """Return the report of a patient's stays. `unrecorded` names those that have no signal."""
    chapters = _chapters(contents, disclosed)
    total = tally.total([chapter.total for chapter in chapters])
    return _render("stays.html", chapters=chapters, total=total, unrecorded=unrecorded)


def render_strip(content: Content) -> str:
    """Return the whole of a stretch on ECG paper."""
    return _render("strip.html", content=content, rows=strips.rows(content))


def _render(template: str, **values: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        made=words.date_and_time(time.time()),
        Label=Label,
        Rhythm=Rhythm,
        words=words,
        length_s=length_s,
        total_s=total_s,
        pause_s=measuring.PAUSE_S,
        rate_intervals=measuring.RATE_INTERVALS,
        runs=runs,
        paper=paper,
        plot=trend,
        small=disclosure,
    )
    return templates.get_template(template).render(values)


def _chapters(contents: Sequence[Content], disclosed: bool) -> list[Chapter]:
    """The latest stretch has the first claim to the pages of full disclosure."""
    chapters: list[Chapter] = []
    pages_left = disclosure.MAX_PAGES
    for content in reversed(contents):
        shown = disclosure.disclose(content, pages_left) if disclosed else None
        pages_left -= len(shown.pages) if shown else 0
        chapters.insert(0, _chapter(content, shown))
    return chapters


def _chapter(content: Content, shown: disclosure.Disclosure | None) -> Chapter:
    figures = measuring.figures(content)
    hours = tally.hourly(content, figures)
    return Chapter(
        content=content,
        figures=figures,
        findings=summarise(content, figures),
        rate_trend=trend.trend(content, figures),
        vital_trends=list(trend.vital_trends(content, figures)),
        hours=hours,
        total=tally.total([each for _, each in hours]),
        kinds=_alarms_by_kind(content),
        examples=_examples(content, figures),
        alarms=[_alarm_panel(content, alarm) for alarm in strips.chosen(content)],
        disclosed=shown,
    )


def _alarms_by_kind(content: Content) -> dict[tuple[Kind, Priority], list[Span]]:
    kinds: dict[tuple[Kind, Priority], list[Span]] = {}
    for alarm in sorted(content.alarms, key=lambda a: (strips.gravity(a), a.start_s)):
        span = content.span(alarm.start_s, alarm.end_s)
        kinds.setdefault((alarm.kind, strips.priority(alarm)), []).append(span)
    return kinds


def _alarm_panel(content: Content, alarm: Alarm) -> Panel:
    start_s = alarm.start_s - strips.BEFORE_ALARM_S
    kinds = bearing_on(alarm.kind)
    strip = strips.strip(content, start_s, alarm.start_s, kinds)
    return Panel(words.alarm_name(alarm.kind), strip, alarm)


def _examples(content: Content, figures: Figures) -> list[Panel]:
    """Return strips that let a reviewer check the summary, whether or not an alarm was raised."""
    middles_s = {"Start of the signal": content.start_s}
    if len(figures.rates):
        typical = np.abs(figures.rates - np.median(figures.rates)).argmin()
        middles_s = {"At the median rate": float(figures.rate_times_s[typical])}
        slowest, fastest = figures.rates.argmin(), figures.rates.argmax()
        if round(figures.rates[slowest]) < round(figures.rates[fastest]):
            for name, index in (("Fastest", fastest), ("Slowest", slowest)):
                title = f"{name} rate, {figures.rates[index]:.0f}/min"
                middles_s[title] = float(figures.rate_times_s[index])
    elif series := next(iter(figures.vitals.values()), None):
        middles_s = {"Midway through the vitals": float(np.median(series.times_s))}
    if figures.pauses:
        title = f"Longest pause, {words.duration(length_s(figures.longest_pause))}"
        middles_s[title] = _showing_its_start(figures.longest_pause)
    for label in runs.ECTOPIC:
        if run := figures.longest_run(label):
            title = f"Longest {words.LABELS[label].lower()} run, {run.beats:,} beats"
            middles_s[title] = _showing_its_start((run.start_s, run.end_s))
    return [
        Panel(title, strips.strip(content, middle_s - paper.STRIP_S / 2, kinds=OTHER_KINDS))
        for title, middle_s in middles_s.items()
    ]


def _showing_its_start(span: Span) -> float:
    """Return the middle of a strip that is centred on a span, unless that is too long for it."""
    return min(sum(span) / 2, span[0] + paper.STRIP_S / 2 - strips.BEFORE_SPAN_S)
