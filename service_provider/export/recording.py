"""What every format is written from: unbroken runs of samples, and what was found in them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction

from dsp.findings import Beat
from protocol.stream import Channel, Counts, SignalKind
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.episodes import Episode
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.export.text import one_line

MAX_PERIOD_S = 100  # so that any rate with two decimals is exact

_TELLS_ITS_KIND = {
    SignalKind.PLETH: re.compile(r"\b(pleth|ppg)\b", re.IGNORECASE),
    SignalKind.ABP: re.compile(r"\b(abp|art)\b", re.IGNORECASE),
    SignalKind.RESP: re.compile(r"\bresp(\b|irat)", re.IGNORECASE),
    SignalKind.SPO2: re.compile(r"\bs[ap]o2\b", re.IGNORECASE),
}
_SPELLED = str.maketrans({"°": "deg", "\u00b5": "u", "\u03bc": "u", "\u03a9": "Ohm"})


@dataclass(frozen=True, slots=True)
class Track:
    """The leads of the ECG, or one other signal, from the start of a recording."""

    fs: float
    channels: Sequence[Channel]
    samples: int
    read: Callable[[int, int], Counts]  # so many from a sample on; invalid where there are none

    @property
    def is_ecg(self) -> bool:
        return self.channels[0].kind is SignalKind.ECG


@dataclass(frozen=True, slots=True)
class Recording:
    """Times count from its start, and all lie within it. Sample numbers are the first track's."""

    bed: int
    tracks: Sequence[Track]  # the ECG first, if there is one
    started: datetime  # in UTC
    beats: Sequence[Beat]
    episodes: Sequence[Episode]
    alarms: Sequence[Alarm]
    pulses: Sequence[Pulse] = ()
    breaths: Sequence[Breath] = ()
    vitals: Sequence[VitalsAt] = ()
    patient_name: str = ""
    patient_identifier: str = ""
    birth_date: date | None = None
    anchors: Sequence[tuple[int, datetime]] = ()  # samples at which the clock must be set right

    @property
    def name(self) -> str:
        return f"bed{self.bed}"

    @property
    def fs(self) -> float:
        return self.tracks[0].fs

    @property
    def samples(self) -> int:
        return self.tracks[0].samples


def common_period(tracks: Sequence[Track]) -> tuple[int, list[int]]:
    """Return the fewest whole seconds that hold whole samples of every track, and those samples.

    Rates that would need more than `MAX_PERIOD_S` are rounded.
    """
    rates = [Fraction(track.fs).limit_denominator(MAX_PERIOD_S) for track in tracks]
    period_s = min(math.lcm(*(rate.denominator for rate in rates)), MAX_PERIOD_S)
    return period_s, [max(round(rate * period_s), 1) for rate in rates]


def label(channel: Channel) -> str:
    """Return a signal's name, after its kind if it does not tell that: no format has a field."""
    name, telling = one_line(channel.name), _TELLS_ITS_KIND.get(channel.kind)
    return name if telling is None or telling.search(name) else f"{channel.kind.upper()} {name}"


def spelled_unit(channel: Channel) -> str:
    """Return a signal's unit for a header, which has no Greek letters and no degree sign."""
    return one_line(channel.unit).translate(_SPELLED)
