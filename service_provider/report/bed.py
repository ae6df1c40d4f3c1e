"""The reports of the record: of a stretch of a bed, and of all a patient's stays."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from service_provider.export import ExportError
from service_provider.export.selection import PIECE_S, Selection, whole_stay
from service_provider.report.content import Content
from service_provider.report.page import render, render_stays, render_strip
from service_provider.report.spool import valid_s
from service_provider.report.words import date_and_time, signal_facts, whose
from service_provider.store import Patient, Reader


class WardNames(NamedTuple):
    """What a ward and its beds are called, which its record does not say."""

    ward: str | None = None
    labels: Mapping[int, str] = {}

    def of(self, bed: int) -> str:
        label = self.labels.get(bed, bed)
        return f"{self.ward}, bed {label}" if self.ward else f"Bed {label}"


UNNAMED = WardNames()


def report(selection: Selection, names: WardNames = UNNAMED, *, disclosed: bool = False) -> str:
    """Return the page. It shows what the provider found at the time, and analyses nothing anew."""
    return render(_content(selection, names), disclosed=disclosed)


def patient_report(
    data_dir: Path, patient_id: int, names: WardNames = UNNAMED, *, disclosed: bool = False
) -> str:
    """Return one page about all of a patient's stays, whether or not they are still in a bed."""
    with Reader(data_dir) as reader:
        if not (stays := reader.stays_of(patient_id)):
            raise ExportError(f"the record has no patient {patient_id}")
        contents, unrecorded = [], []
        for stay in stays:
            if selection := whole_stay(reader, stay):
                contents.append(_content(selection, names))
            else:
                unrecorded.append(names.of(stay.bed))
        if not contents:
            raise ExportError(f"the record has no signal of patient {patient_id}")
        return render_stays(contents, unrecorded, disclosed=disclosed)


def strip(selection: Selection, names: WardNames = UNNAMED) -> str:
    """Return a page with the whole of a short stretch on ECG paper."""
    return render_strip(_content(selection, names))


def _content(selection: Selection, names: WardNames) -> Content:
    utc, stay = partial(selection.reader.utc, selection.stay), selection.stay
    streams = [sensed.info for sensed in (*selection.sensors, *selection.wave_sensors)]
    fs = max(sensed.info.fs for sensed in selection.sensors or selection.wave_sensors)
    real_time = all(info.speed == 1 for info in streams)  # not a faster replay
    patient = _describe(stay.patient) if stay.patient else {}
    return Content(
        subject=names.of(stay.bed),
        start_s=selection.start_s,
        end_s=selection.end_s,
        fs=fs,
        beats=selection.beats(0.0, fs),
        episodes=selection.episodes(),
        alarms=selection.alarms(),
        signal=selection.signal,
        recorded_s=_recorded_s(selection),
        pacing_s=selection.pacing(),
        facts={
            **signal_facts(streams),
            "From": date_and_time(utc(selection.start_s)),
            "To": date_and_time(utc(selection.end_s)),
        },
        patient=patient,
        whose=whose(patient) or "No patient admitted",
        utc=utc if real_time else None,
        has_ecg=bool(selection.sensors),
        has_waves=bool(selection.wave_sensors),
        waves=selection.waves,
        vitals=selection.vitals(),
    )


def _recorded_s(selection: Selection) -> float:
    """Read in pieces that end where the sensor changes, as a strip shows only one kind."""
    steps_s = np.arange(selection.start_s, selection.end_s, PIECE_S).tolist()
    edges_s = sorted({*steps_s, *(each.start_s for each in selection.sensors), selection.end_s})
    pieces = pairwise(edges_s)
    if selection.sensors:
        strips = (strip for piece in pieces if (strip := selection.signal(*piece)))
    else:
        kind = selection.wave_sensors[0].info.channels[0].kind
        waves = (wave for piece in pieces for wave in selection.waves(*piece))
        strips = (wave for wave in waves if wave.channels[0].kind is kind)
    return sum(valid_s(strip.counts, strip.fs) for strip in strips)


def _describe(patient: Patient) -> dict[str, str]:
    fields = {
        "Patient": patient.name,
        "Identifier": patient.identifier,
        "Born": patient.birth_date,
        "Blood type": patient.blood_type,
        "Responsible": patient.responsible,
        "Medicines": patient.medicines,
        "Notes": patient.notes,
    }
    return {heading: str(value) for heading, value in fields.items() if value}
