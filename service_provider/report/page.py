"""Puts a report's page together."""

import time
from functools import partial
from typing import NamedTuple

import jinja2
import numpy as np

from dsp.findings import Rhythm
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind, Priority
from service_provider.report import figures as measuring
from service_provider.report import paper, strips, trend, words
from service_provider.report.content import Content
from service_provider.report.figures import Figures, Span, length_s, total_s
from service_provider.report.summary import summarise
from service_provider.report.vitals import OTHER_KINDS, bearing_on


class Panel(NamedTuple):
    """A strip with its caption."""

    title: str
    strip: strips.StripDrawing | None
    alarm: Alarm | None = None


def render(content: Content) -> str:
    """Return the page. It has no script, and refers to nothing outside itself."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures = measuring.figures(content)
    return templates.get_template("report.html").render(
        content=content,
        figures=figures,
        findings=summarise(content, figures),
        trend=trend.trend(content, figures),
        vital_trends=list(trend.vital_trends(content, figures)),
        af=figures.rhythms[Rhythm.AF],
        kinds=_alarms_by_kind(content),
        examples=_examples(content, figures),
        alarms=[_alarm_panel(content, alarm) for alarm in strips.chosen(content)],
        made=words.date_and_time(time.time()),
        moment=partial(words.moment, content),
        words=words,
        length_s=length_s,
        total_s=total_s,
        pause_s=measuring.PAUSE_S,
        rate_intervals=measuring.RATE_INTERVALS,
        paper=paper,
        plot=trend,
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
    elif series := next(iter(figures.vitals.values()), None):
        middles_s = {"Midway through the vitals": float(np.median(series.times_s))}
    if figures.pauses:
        longest = figures.longest_pause
        latest_s = longest[0] + paper.STRIP_S / 2 - strips.BEFORE_PAUSE_S
        title = f"Longest pause, {words.duration(length_s(longest))}"
        middles_s[title] = min(sum(longest) / 2, latest_s)
    return [
        Panel(title, strips.strip(content, middle_s - paper.STRIP_S / 2, kinds=OTHER_KINDS))
        for title, middle_s in middles_s.items()
    ]
