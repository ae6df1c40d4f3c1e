"""What a bed's waves show at one time: one reading for each kind, and the vitals that they give."""

from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from protocol.stream import Channel, Role, SignalKind
from service_provider.analysis.vitals.findings import Vitals
from service_provider.analysis.vitals.readings import Reading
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
    """Return a view for each role: that of its first wave, unless only a spare is usable."""
    chosen: dict[Role, View] = {}
    for wave in waves:
        if reading := wave.at(time_s):
            first = chosen.get(key := wave.channel.role)
            if first is None or fitness(reading) > fitness(first.reading):
                chosen[key] = View(wave.channel, reading)
    return list(chosen.values())


def fitness(reading: Reading) -> tuple[bool, bool]:
    return reading.poor is None, reading.stopped_s == 0 or reading.rate is not None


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
