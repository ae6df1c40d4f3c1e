"""Waveforms and beats as a station draws them, for the live feed and for NATS."""

import base64
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from protocol.stream import Counts
from service_provider.messages.journal import BeatFound, Opened, SignalReceived, WaveReceived
from service_provider.messages.status import BedId, Seconds, Text, Word

_WHOLE_SAMPLES = r"^([A-Za-z0-9+/]{8})*([A-Za-z0-9+/]{3}=|[A-Za-z0-9+/]{6}==)?$"

_Rate = Annotated[float, Field(gt=0, le=1e5)]
_Speed = Annotated[float, Field(gt=0, le=1e4)]
_Encoded = Annotated[str, Field(pattern=_WHOLE_SAMPLES)]  # base64 of little-endian 16-bit counts


def _encode(counts: Counts) -> str:
    return base64.b64encode(counts.astype("<i2").tobytes()).decode()


@dataclass(frozen=True)
class TraceRun:
    """Successive samples of an ECG's first lead, or of the one that has been chosen."""

    start_s: Seconds
    fs: _Rate
    speed: _Speed
    lead: Text
    gain: float
    counts: _Encoded

    @staticmethod
    def of(signal: SignalReceived, stream: Opened) -> "TraceRun":
        info, lead = stream.info, stream.info.channels[signal.lead]
        start_s = round(stream.start_s + signal.first / info.fs, 6)
        counts = _encode(signal.counts[:, signal.lead])
        return TraceRun(start_s, info.fs, info.speed, lead.name, lead.gain, counts)


@dataclass(frozen=True, kw_only=True)
class TraceWave:
    """Successive samples of a signal that is no ECG. Its unit is in the bed's status."""

    kind: Word
    name: Text
    start_s: Seconds
    fs: _Rate
    speed: _Speed
    gain: float
    baseline: int
    counts: _Encoded

    @staticmethod
    def of(wave: WaveReceived) -> "TraceWave":
        return TraceWave(
            kind=wave.channel.kind.value,
            name=wave.channel.name,
            start_s=round(wave.start_s, 6),
            fs=wave.fs,
            speed=wave.speed,
            gain=wave.channel.gain,
            baseline=wave.channel.baseline,
            counts=_encode(wave.counts),
        )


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
    """`signal` holds ECG alone, as a released reader draws whatever is there as one."""

    id: BedId
    signal: list[TraceRun]
    beats: list[TraceBeat]
    pacing: list[Seconds] = field(default_factory=list)
    waves: list[TraceWave] = field(default_factory=list)
