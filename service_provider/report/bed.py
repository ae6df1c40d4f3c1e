"""The report of a stretch of a bed's record."""

from functools import partial
from itertools import pairwise

import numpy as np

from service_provider.export.stretch import PIECE_S, Stretch
from service_provider.report.content import Content, Excerpt
from service_provider.report.page import render
from service_provider.report.spool import valid_s
from service_provider.report.words import date_and_time, signal_name
from service_provider.store import Patient


def report(stretch: Stretch, ward: str | None = None) -> str:
    """Return the page. It shows what the provider found at the time, and analyses nothing anew."""
    utc, stay = partial(stretch.reader.utc, stretch.stay), stretch.stay
    fs = max(info.fs for _, info in stretch.sensors)
    real_time = all(info.speed == 1 for _, info in stretch.sensors)  # not a faster replay
    leads = dict.fromkeys(signal_name(info.fs, info.channels) for _, info in stretch.sensors)
    content = Content(
        subject=f"{ward}, bed {stay.bed}" if ward else f"Bed {stay.bed}",
        start_s=stretch.start_s,
        end_s=stretch.end_s,
        fs=fs,
        beats=stretch.beats(0.0, fs),
        episodes=stretch.episodes(),
        alarms=stretch.alarms(),
        signal=partial(_excerpt, stretch),
        recorded_s=_recorded_s(stretch),
        facts={
            "Leads": "; ".join(leads),
            "From": date_and_time(utc(stretch.start_s)),
            "To": date_and_time(utc(stretch.end_s)),
        },
        patient=_describe(stay.patient) if stay.patient else {},
        utc=utc if real_time else None,
    )
    return render(content)


def _excerpt(stretch: Stretch, start_s: float, end_s: float) -> Excerpt | None:
    strip = stretch.signal(start_s, end_s)
    return strip and Excerpt(strip.fs, strip.channels, strip.start_s, strip.counts)


def _recorded_s(stretch: Stretch) -> float:
    """Read in pieces that end where the sensor changes, as a strip shows only one kind."""
    steps_s = np.arange(stretch.start_s, stretch.end_s, PIECE_S).tolist()
    edges_s = sorted({*steps_s, *(time_s for time_s, _ in stretch.sensors), stretch.end_s})
    strips = (stretch.signal(*piece) for piece in pairwise(edges_s))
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
