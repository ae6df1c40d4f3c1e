"""The report of a stretch of a bed's record."""

from functools import partial
from itertools import pairwise

import numpy as np

from service_provider.export.selection import PIECE_S, Selection
from service_provider.report.content import Content
from service_provider.report.page import render
from service_provider.report.spool import valid_s
from service_provider.report.words import date_and_time, signal_name
from service_provider.store import Patient


def report(selection: Selection, ward: str | None = None) -> str:
    """Return the page. It shows what the provider found at the time, and analyses nothing anew."""
    utc, stay = partial(selection.reader.utc, selection.stay), selection.stay
    fs = max(info.fs for _, info in selection.sensors)
    real_time = all(info.speed == 1 for _, info in selection.sensors)  # not a faster replay
    leads = dict.fromkeys(signal_name(info.fs, info.channels) for _, info in selection.sensors)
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
            "Leads": "; ".join(leads),
            "From": date_and_time(utc(selection.start_s)),
            "To": date_and_time(utc(selection.end_s)),
        },
        patient=_describe(stay.patient) if stay.patient else {},
        utc=utc if real_time else None,
    )
    return render(content)


def _recorded_s(selection: Selection) -> float:
    """Read in pieces that end where the sensor changes, as a strip shows only one kind."""
    steps_s = np.arange(selection.start_s, selection.end_s, PIECE_S).tolist()
    edges_s = sorted({*steps_s, *(time_s for time_s, _ in selection.sensors), selection.end_s})
    strips = (selection.signal(*piece) for piece in pairwise(edges_s))
    return sum(valid_s(strip.counts, strip.fs) for strip in strips if strip)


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
