"""What a bed's waves show at one time: one reading for each kind, and the vitals that they give."""

from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from protocol.stream import Channel, Role, SignalKind
from service_provider.analysis.vitals.findings import Vitals
from service_provider.analysis.vitals.readings import GOOD_QUALITY, Reading
from service_provider.analysis.vitals.waveform import Waveform

PULSE_KINDS = frozenset({SignalKind.PLETH, SignalKind.ABP})
JUDGED_PULSES = 8  # the latest, by whose quality two waves are compared
BETTER_QUALITY = 0.1  # by which the pressure must be ahead of the pleth, to give the rate


class View(NamedTuple):
    channel: Channel
    reading: Reading

    @property
    def quality(self) -> float:
        peaks = self.reading.peaks[-JUDGED_PULSES:]
        return fmean(peak.quality for peak in peaks) if peaks else 0.0


def choose(waves: Iterable[Waveform], time_s: float) -> list[View]:
    """Return a view for each role, at a time."""
    return fittest(View(wave.channel, reading) for wave in waves if (reading := wave.at(time_s)))


def fittest(views: Iterable[View]) -> list[View]:
    """Return the first view of each role, unless a spare's is to be believed more."""
    chosen: dict[Role, View] = {}
    for view in views:
        first = chosen.setdefault(view.channel.role, view)
        if view is not first and _credit(view) > _credit(first):
            chosen[view.channel.role] = view
    return list(chosen.values())


def _credit(view: View) -> tuple[bool, ...]:
    """Only a good wave overrules one that has stopped."""
    reading = view.reading
    is_good = reading.rate is not None and not reading.stopped_s and view.quality >= GOOD_QUALITY
    return is_good, reading.stopped_s > 0, reading.poor is None, reading.tells


def pulse_source(views: Iterable[View]) -> View | None:
    """Return the view that gives the pulse rate, if any has one."""
    return max(
        (v for v in views if v.channel.kind in PULSE_KINDS and v.reading.rate is not None),
        key=lambda view: view.quality + BETTER_QUALITY * (view.channel.kind is SignalKind.PLETH),
        default=None,
    )


def vitals_of(views: list[View]) -> Vitals | None:
    """Return the vitals, if there is any. A patient who does not breathe has a rate of 0."""
    readings, absent = {view.channel.kind: view.reading for view in views}, Reading(0.0)
    pressure, breathing = (readings.get(kind, absent) for kind in (SignalKind.ABP, SignalKind.RESP))
    pulse = pulse_source(views)
    figures = (
        pulse.reading.rate if pulse else None,
        pressure.systolic,
        pressure.level,
        pressure.diastolic,
        0.0 if breathing.rate is None and breathing.stopped_s else breathing.rate,
        readings.get(SignalKind.SPO2, absent).level,
    )
    if all(figure is None for figure in figures):
        return None
    return Vitals(*(None if figure is None else round(figure, 1) for figure in figures))
