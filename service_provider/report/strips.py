"""Strips on ECG paper: which to show, and their geometry in millimetres."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from protocol.stream import SignalKind
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind, Priority
from service_provider.report import wave_bands
from service_provider.report.content import Content, index_at
from service_provider.report.figures import length_s
from service_provider.report.paper import (
    LABELS_MM,
    MM_PER_MV,
    MM_PER_S,
    SQUARE_MM,
    STRIP_S,
    outline,
    path,
    x_at,
)
from service_provider.report.vitals import OTHER_KINDS
from service_provider.store import Strip

BEFORE_ALARM_S = 5.4  # an alarm is raised only once its cause has lasted a while
BEFORE_SPAN_S = 0.3  # shows the first beat of a pause or a run that is too long for the strip
MIN_LEAD_MM, MAX_LEAD_MM = 20, 50
MAX_LEADS = 2
MAX_ALARM_STRIPS = 12


class LeadDrawing(NamedTuple):
    lead: str
    top: float
    height: float
    path: str  # in UNITS_PER_MM, from the top of its own band
    clipped: bool


class StripDrawing(NamedTuple):
    start_s: float
    height: float
    traces: list[LeadDrawing]
    waves: list[tuple[float, wave_bands.WaveBand]]  # each with its top
    labels: list[tuple[float, str]]
    pacing: list[float]
    mark: float | None  # where the alarm was raised


def priority(alarm: Alarm) -> Priority:
    """Return the priority that its cause gave it, however long it went unanswered."""
    return alarm.own_priority or alarm.kind.priority


def gravity(alarm: Alarm) -> tuple[bool, int, int]:
    """A key that sorts the gravest first, and the patient before the equipment."""
    return alarm.kind.technical, priority(alarm).rank, list(Kind).index(alarm.kind)


def chosen(content: Content) -> list[Alarm]:
    """Return the alarms to show: the longest of each kind, and then the gravest of the rest."""
    ranked = sorted(
        content.alarms,
        key=lambda alarm: (
            gravity(alarm),
            -length_s(content.span(alarm.start_s, alarm.end_s)),
        ),
    )
    longest = {alarm.kind: alarm for alarm in reversed(ranked)}
    ranked.sort(key=lambda alarm: longest[alarm.kind] is not alarm)
    return sorted(ranked[:MAX_ALARM_STRIPS], key=lambda alarm: (gravity(alarm), alarm.start_s))


def strip(
    content: Content,
    start_s: float,
    mark_s: float | None = None,
    kinds: Collection[SignalKind] = (),
) -> StripDrawing | None:
    """Lay out the ECG from about `start_s`, and the waves of some kinds. None if there is none."""
    start_s = max(min(start_s, content.end_s - STRIP_S), content.start_s)
    return _strip_from(content, start_s, mark_s, kinds)


def rows(content: Content) -> list[tuple[float, StripDrawing | None]]:
    """Lay out the whole stretch with all its signals, one strip after another."""
    starts_s = np.arange(content.start_s, content.end_s - 1 / content.fs, STRIP_S).tolist()
    return [
        (start_s, _strip_from(content, start_s, None, OTHER_KINDS))
        for start_s in starts_s or [content.start_s]
    ]


def _strip_from(
    content: Content, start_s: float, mark_s: float | None, kinds: Collection[SignalKind]
) -> StripDrawing | None:
    signal = content.signal(start_s, min(start_s + STRIP_S, content.end_s))
    traces, waves, top = [], [], float(LABELS_MM)
    if signal is not None and len(signal.counts):
        for lead in range(min(len(signal.channels), MAX_LEADS)):
            traces.append(_trace(signal, lead, start_s, top))
            top += traces[-1].height
    pivot_s = start_s + STRIP_S / 2 if mark_s is None else max(mark_s, start_s)
    for band in wave_bands.bands(content, kinds, start_s, pivot_s):
        waves.append((top, band))
        top += wave_bands.HEIGHT_MM
    if not (traces or waves):
        return None
    first, last = (
        index_at(content.beats, time_s * content.fs) for time_s in (start_s, start_s + STRIP_S)
    )
    labels = [
        (x_at(b.sample / content.fs - start_s), b.label.value) for b in content.beats[first:last]
    ]
    pacing = [x_at(at_s - start_s) for at_s in content.pacing_s if 0 <= at_s - start_s < STRIP_S]
    mark = x_at(mark_s - start_s) if mark_s is not None and mark_s >= start_s else None
    return StripDrawing(start_s, top, traces, waves, labels, pacing, mark)


def _trace(signal: Strip, lead: int, start_s: float, top: float) -> LeadDrawing:
    """Give the lead as many squares as it needs. The scale never changes; a huge one is cut."""
    channel = signal.channels[lead]
    mm = channel.millivolts(signal.counts[:, lead]) * MM_PER_MV
    valid = mm[np.isfinite(mm)]
    low, high = (valid.min(), valid.max()) if len(valid) else (0.0, 0.0)
    height = max(SQUARE_MM * math.ceil((high - low + 2) / SQUARE_MM), MIN_LEAD_MM)
    clipped = bool(high - low > MAX_LEAD_MM)
    height = min(height, MAX_LEAD_MM)
    middle = np.median(valid) if clipped else (low + high) / 2
    kept = outline(mm, signal.fs)
    xs = x_at(signal.start_s - start_s) + kept / signal.fs * MM_PER_S
    ys = np.clip(height / 2 - (mm[kept] - middle), 0, height)
    return LeadDrawing(channel.name, top, height, path(xs, ys), clipped)
