"""Full disclosure: every beat of the first lead, drawn small. Lengths are in millimetres."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp.findings import Label
from service_provider.report import words
from service_provider.report.content import Content, index_at
from service_provider.report.paper import extremes, path

MM_PER_S, MM_PER_MV = 5, 2.5
LINE_S, LINE_MM = 30, 6.5
LINES = 30  # fit on Letter, under the longest name
PAGE_S = LINES * LINE_S
MAX_PAGES = 96  # in one report: a day
LEFT_MM = 24  # for each line's time, and the calibration pulse
STEP_S = 0.04  # is drawn as its lowest and its highest sample


class DisclosureLine(NamedTuple):
    start_s: float
    lead: str
    path: str  # in the paper's units, about the line's middle; empty without a signal
    ventricular: list[float]


class Disclosure(NamedTuple):
    pages: list[list[DisclosureLine]]
    left_out_until_s: float | None  # if there was no room for the earliest signal


def disclose(content: Content, most_pages: int) -> Disclosure:
    """Lay out the latest pages that have any signal."""
    first_s = content.start_s - words.shown_s(content, content.start_s) % LINE_S
    pages: list[list[DisclosureLine]] = []
    for start_s in np.arange(first_s, content.end_s, PAGE_S).tolist()[::-1]:
        lines = list(_lines(content, start_s))
        if any(line.path for line in lines):
            if len(pages) == most_pages:
                return Disclosure(pages, min(start_s + PAGE_S, content.end_s))
            pages.insert(0, lines)
    return Disclosure(pages, None)


def _lines(content: Content, page_s: float) -> Iterator[DisclosureLine]:
    for start_s in np.arange(page_s, content.end_s, LINE_S)[:LINES].tolist():
        span = content.span(start_s, start_s + LINE_S)
        first, last = (index_at(content.beats, time_s * content.fs) for time_s in span)
        ventricular = [
            round(LEFT_MM + (beat.sample / content.fs - start_s) * MM_PER_S, 1)
            for beat in content.beats[first:last]
            if beat.label is Label.VENTRICULAR
        ]
        yield DisclosureLine(start_s, *_trace(content, start_s), ventricular)


def _trace(content: Content, start_s: float) -> tuple[str, str]:
    """Return the lead's name and its path, which may reach as far as the next line's middle."""
    signal = content.signal(*content.span(start_s, start_s + LINE_S))
    if signal is None:
        return "", ""
    lead = signal.channels[0]
    mm = lead.millivolts(signal.counts[:, 0]) * MM_PER_MV
    if not np.isfinite(mm).any():
        return "", ""
    kept = extremes(mm, math.ceil(STEP_S * signal.fs))
    xs = LEFT_MM + (signal.start_s - start_s + kept / signal.fs) * MM_PER_S
    return lead.name, path(xs, np.clip(np.nanmedian(mm) - mm[kept], -LINE_MM, LINE_MM))
