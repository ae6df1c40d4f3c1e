"""Lays each signal of a stretch of the record on one run of samples."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

import numpy as np

from protocol.stream import INVALID, Counts, StreamInfo
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.episodes import Episode
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.export import ExportError
from service_provider.export.recording import Recording, Track
from service_provider.export.selection import Selection
from service_provider.store import Sensed, Strip
from service_provider.store.anchors import Anchor
from service_provider.store.streams import nearest

MARGIN_S = 1.0  # read beyond each piece, as a later sensor's samples lie between the first's
CLOCK_TOLERANCE_S = 0.4  # with the half second by which an anchor may be out, under a second

_GONE = "the signal was erased or ran out of retention while it was read"

_Spanning = TypeVar("_Spanning", Alarm, Episode)
_Timed = TypeVar("_Timed", Pulse, Breath, VitalsAt)

_Read = Callable[[float, float], list[Strip]]


def gather(selection: Selection) -> Recording:
    """Return the stretch as a recording, which reads its signals only when it is written."""
    origin, patient = _origin(selection), selection.stay.patient
    origin_s = origin.time_s
    tracks = [_ecg(selection, origin_s)] if selection.sensors else []
    tracks += _waves(selection, origin_s)
    fs, samples = tracks[0].fs, tracks[0].samples
    length_s = max(track.samples / track.fs for track in tracks)
    return Recording(
        bed=selection.stay.bed,
        tracks=tracks,
        started=datetime.fromtimestamp(origin.utc, UTC),
        beats=[beat for beat in selection.beats(origin_s, fs) if 0 <= beat.sample < samples],
        episodes=[_moved(episode, origin_s, length_s) for episode in selection.episodes()],
        alarms=[_moved(alarm, origin_s, length_s) for alarm in selection.alarms()],
        pulses=_since(selection.pulses(), origin_s),
        breaths=_since(selection.breaths(), origin_s),
        vitals=_since(selection.vitals(), origin_s),
        patient_name=patient.name if patient else "",
        patient_identifier=patient.identifier if patient else "",
        birth_date=patient.birth_date if patient else None,
        anchors=[
            (nearest((time_s - origin_s) * fs), datetime.fromtimestamp(utc, UTC))
            for time_s, utc in _corrections(selection, origin)
        ],
    )


def _origin(selection: Selection) -> Anchor:
    """Begin on a sample of the ECG, if there is one."""
    start_s = selection.start_s
    head = selection.signal(start_s, start_s + MARGIN_S)
    if not selection.wave_sensors:
        head = _still_there(head)
        return Anchor(head.start_s, head.started_utc)
    start_s = head.start_s if head else start_s
    return Anchor(start_s, selection.reader.utc(selection.stay, start_s))


def _ecg(selection: Selection, origin_s: float) -> Track:
    info, end_s = _only_sensor(selection), selection.end_s
    if selection.wave_sensors:  # which may go on for longer
        end_s = max(sensed.end_s for sensed in selection.sensors)
    tail = _still_there(selection.signal(end_s - MARGIN_S, end_s))
    samples = nearest((tail.start_s + len(tail.counts) / tail.fs - origin_s) * info.fs)

    def strips(start_s: float, end_s: float) -> list[Strip]:
        return [strip] if (strip := selection.signal(start_s, end_s)) else []

    return Track(info.fs, info.channels, samples, partial(_read, selection, strips, info, origin_s))


def _waves(selection: Selection, origin_s: float) -> Iterator[Track]:
    """A signal whose rate or gain changes goes on as another."""
    alike: dict[StreamInfo, list[Sensed]] = {}
    for sensed in selection.wave_sensors:
        alike.setdefault(StreamInfo(sensed.info.fs, sensed.info.channels), []).append(sensed)
    for info, sensors in alike.items():
        samples = max(nearest((max(sensed.end_s for sensed in sensors) - origin_s) * info.fs), 1)
        strips = partial(selection.waves, only=info.channels[0])
        read = partial(_read, selection, strips, info, origin_s)
        yield Track(info.fs, info.channels, samples, read)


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
    moments = (time_s + 1 / info.fs for time_s, _, info in selection.sensors[1:])
    return [time_s for time_s in moments if time_s < selection.end_s]


def _only_sensor(selection: Selection) -> StreamInfo:
    first = selection.sensors[0].info
    for time_s, _, info in selection.sensors:
        if (info.fs, info.channels) != (first.fs, first.channels):
            raise ExportError(
                f"the sensor of bed {selection.stay.bed} changed its rate, leads or gain at "
                f"{round(time_s, 9)} s: export the stretch that ends there, or the one that starts"
            )
    return first


def _still_there(strip: Strip | None) -> Strip:
    if strip is None:
        raise ExportError(_GONE)
    return strip


def _read(
    selection: Selection, strips: _Read, info: StreamInfo, origin_s: float, first: int, count: int
) -> Counts:
    piece = np.full((count, len(info.channels)), INVALID, np.int16)
    start_s, margin_s = origin_s + first / info.fs, max(MARGIN_S, 1 / info.fs)
    for strip in strips(start_s - margin_s, start_s + count / info.fs + margin_s):
        if (strip.fs, strip.channels) == (info.fs, info.channels):  # or else it is a spare's
            offset = nearest((strip.start_s - origin_s) * info.fs) - first
            rest = piece[max(offset, 0) :]
            part = strip.counts[max(-offset, 0) :][: len(rest)]
            rest[: len(part)] = part
    span = selection.reader.span(selection.stay)
    if span is None or span[0] >= start_s + count / info.fs:
        raise ExportError(_GONE)
    return piece


def _since(findings: Iterable[_Timed], origin_s: float) -> list[_Timed]:
    return [each._replace(time_s=max(each.time_s - origin_s, 0.0)) for each in findings]


def _moved(item: _Spanning, origin_s: float, length_s: float) -> _Spanning:
    start_s = min(max(item.start_s - origin_s, 0.0), length_s)
    end_s = None if item.end_s is None else min(max(item.end_s - origin_s, start_s), length_s)
    return replace(item, start_s=start_s, end_s=end_s)
