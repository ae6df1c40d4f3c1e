"""Waveforms and beats as a station draws them, for the live feed and for NATS."""

import base64
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from service_provider.messages.journal import BeatFound, Opened, SignalReceived
from service_provider.messages.status import BedId, Seconds, Text

_WHOLE_SAMPLES = r"^([A-Za-z0-9+/]{8})*([A-Za-z0-9+/]{3}=|[A-Za-z0-9+/]{6}==)?$"


@dataclass(frozen=True)
class TraceRun:
    """Successive samples of a stream's first lead."""

    start_s: Seconds
    fs: Annotated[float, Field(gt=0, le=1e5)]
    speed: Annotated[float, Field(gt=0, le=1e4)]
    lead: Text
    gain: float
    counts: Annotated[str, Field(pattern=_WHOLE_SAMPLES)]  # base64 of little-endian 16-bit counts

    @staticmethod
    def of(signal: SignalReceived, stream: Opened) -> "TraceRun":
        info, lead = stream.info, stream.info.channels[0]
        start_s = round(stream.start_s + signal.first / info.fs, 6)
        counts = base64.b64encode(signal.counts[:, 0].astype("<i2").tobytes()).decode()
        return TraceRun(start_s, info.fs, info.speed, lead.name, lead.gain, counts)


@dataclass(frozen=True)
class TraceBeat:
    time_s: Seconds
    label: Annotated[str, Field(max_length=1)]
    transient: bool
    rr_s: float | None

    @staticmethod
    def of(found: BeatFound) -> "TraceBeat":
        beat = found.beat
        return TraceBeat(round(found.time_s, 3), beat.label.value, beat.transient, beat.rr_s)


@dataclass(frozen=True)
class BedTrace:
    id: BedId
    signal: list[TraceRun]
    beats: list[TraceBeat]
    pacing: list[Seconds] = field(default_factory=list)
