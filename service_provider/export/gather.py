"""Lays a stretch of the record on one run of samples."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

import numpy as np

from protocol.stream import INVALID, Counts, StreamInfo
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.episodes import Episode
from service_provider.export import ExportError
from service_provider.export.recording import Recording
from service_provider.export.selection import PIECE_S, Selection
from service_provider.store import Strip
from service_provider.store.anchors import Anchor
from service_provider.store.streams import nearest

MARGIN_S = 1.0  # read beyond each piece, as a later sensor's samples lie between the first's
CLOCK_TOLERANCE_S = 0.4  # with the half second by which an anchor may be out, under a second

_Spanning = TypeVar("_Spanning", Alarm, Episode)


def gather(selection: Selection) -> Recording:
    """Return the stretch as a recording, which reads its signal only when it is written."""
    info = _only_sensor(selection)
    head = _still_there(selection.signal(selection.start_s, selection.start_s + MARGIN_S))
    tail = _still_there(selection.signal(selection.end_s - MARGIN_S, selection.end_s))
    origin_s, patient = head.start_s, selection.stay.patient
    samples = nearest((tail.start_s + len(tail.counts) / tail.fs - origin_s) * info.fs)
    length_s = samples / info.fs
    return Recording(
        bed=selection.stay.bed,
        fs=info.fs,
        channels=info.channels,
        samples=samples,
        started=datetime.fromtimestamp(head.started_utc, UTC),
        pieces=partial(_pieces, selection, info, origin_s, samples),
        beats=[beat for beat in selection.beats(origin_s, info.fs) if 0 <= beat.sample < samples],
        episodes=[_moved(episode, origin_s, length_s) for episode in selection.episodes()],
        alarms=[_moved(alarm, origin_s, length_s) for alarm in selection.alarms()],
        patient_name=patient.name if patient else "",
        patient_identifier=patient.identifier if patient else "",
        birth_date=patient.birth_date if patient else None,
        anchors=[
            (nearest((time_s - origin_s) * info.fs), datetime.fromtimestamp(utc, UTC))
            for time_s, utc in _corrections(selection, Anchor(origin_s, head.started_utc))
        ],
    )


def _corrections(selection: Selection, last: Anchor) -> Iterator[Anchor]:
    """Yield the anchors that counting on from the last would miss."""
    reader, bed = selection.reader, selection.stay.bed
    changes = [Anchor(at_s, reader.utc(selection.stay, at_s)) for at_s in _changes_s(selection)]
    for anchor in sorted([*reader.anchors(bed, last.time_s, selection.end_s), *changes]):
        counted_utc = last.utc + (anchor.time_s - last.time_s) / reader.speed(bed, last.time_s)
        if abs(anchor.utc - counted_utc) > CLOCK_TOLERANCE_S:
            yield (last := anchor)


def _changes_s(selection: Selection) -> list[float]:
    """Return a moment just after each change of sensor, since the next has its own anchors."""
    moments = (time_s + 1 / info.fs for time_s, info in selection.sensors[1:])
    return [time_s for time_s in moments if time_s < selection.end_s]


def _only_sensor(selection: Selection) -> StreamInfo:
    _, first = selection.sensors[0]
    for time_s, info in selection.sensors:
        if (info.fs, info.channels) != (first.fs, first.channels):
            raise ExportError(
                f"the sensor of bed {selection.stay.bed} changed its rate, leads or gain at "
                f"{round(time_s, 9)} s: export the stretch that ends there, or the one that starts"
            )
    return first


def _still_there(strip: Strip | None) -> Strip:
    if strip is None:
        raise ExportError("the signal was erased or ran out of retention while it was read")
    return strip


def _pieces(
    selection: Selection, info: StreamInfo, origin_s: float, samples: int
) -> Iterator[Counts]:
    step = round(PIECE_S * info.fs)
    for first in range(0, samples, step):
        piece = np.full((min(step, samples - first), len(info.channels)), INVALID, np.int16)
        start_s = origin_s + first / info.fs
        strip = _still_there(selection.signal(start_s - MARGIN_S, start_s + PIECE_S + MARGIN_S))
        if (strip.fs, strip.channels) == (info.fs, info.channels):  # or else it is a spare's
            offset = nearest((strip.start_s - origin_s) * info.fs) - first
            rest = piece[max(offset, 0) :]
            part = strip.counts[max(-offset, 0) :][: len(rest)]
            rest[: len(part)] = part
        yield piece


def _moved(item: _Spanning, origin_s: float, length_s: float) -> _Spanning:
    start_s = min(max(item.start_s - origin_s, 0.0), length_s)
    end_s = None if item.end_s is None else min(max(item.end_s - origin_s, start_s), length_s)
    return replace(item, start_s=start_s, end_s=end_s)
