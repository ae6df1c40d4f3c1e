"""The report of a stretch of a bed's record."""

from functools import partial
from itertools import pairwise

import numpy as np

from service_provider.export.selection import PIECE_S, Selection
from service_provider.report.content import Content
from service_provider.report.page import render
from service_provider.report.spool import valid_s
from service_provider.report.words import date_and_time, signal_facts
from service_provider.store import Patient


def report(selection: Selection, ward: str | None = None) -> str:
    """Return the page. It shows what the provider found at the time, and analyses nothing anew."""
    utc, stay = partial(selection.reader.utc, selection.stay), selection.stay
    streams = [sensed.info for sensed in (*selection.sensors, *selection.wave_sensors)]
    fs = max(sensed.info.fs for sensed in selection.sensors or selection.wave_sensors)
    real_time = all(info.speed == 1 for info in streams)  # not a faster replay
    content = Content(
        subject=f"{ward}, bed {stay.bed}" if ward else f"Bed {stay.bed}",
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
        patient=_describe(stay.patient) if stay.patient else {},
        utc=utc if real_time else None,
        has_ecg=bool(selection.sensors),
        has_waves=bool(selection.wave_sensors),
        waves=selection.waves,
        vitals=selection.vitals(),
    )
    return render(content)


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
