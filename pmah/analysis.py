"""Analysis of a file: the sensor's stages and the provider's, with no network between them."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from dsp.findings import Beat, PacingPulse, RhythmChange
from protocol.stream import StreamInfo
from sensor_node.acquisition import Acquisition
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Change
from service_provider.alarms.limits import Limits
from service_provider.analysis.agreement import agreeing
from service_provider.analysis.analysis import Analysis, Finding
from service_provider.analysis.episodes import Episode, Episodes
from service_provider.analysis.measures import Measures, describe_beat, measure
from service_provider.analysis.vitals.analysis import VitalsAnalysis
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.analysis.vitals.panels import VitalFinding
from service_provider.analysis.vitals.witness import Witness
from service_provider.messages.status import AlarmSummary

CHUNK_SAMPLES = 1 << 16
MAX_CHUNK_S = 300.0  # of several signals, well within what a wave keeps for the ECG


@dataclass(frozen=True, slots=True)
class Result:
    """What a signal held."""

    fs: float
    samples: int
    beats: list[Beat]
    rhythms: list[Episode]
    alarms: list[Alarm]
    pacing: list[PacingPulse] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    signals: list[StreamInfo] = field(default_factory=list)  # one for each acquisition
    pulses: list[Pulse] = field(default_factory=list)
    breaths: list[Breath] = field(default_factory=list)
    vitals: list[VitalsAt] = field(default_factory=list)

    def measures(self) -> Measures:
        """Return the figures for the whole signal."""
        return measure(self.beats, self.fs, self.rhythms)

    def as_json(self, name: str) -> Iterator[str]:
        """Yield one JSON object in pieces, since a long recording's beats would fill memory."""
        head = {
            "input": name,
            "fs": self.fs,
            "samples": self.samples,
            "signals": [
                {"name": each.name, "kind": each.kind, "unit": each.unit, "fs": float(info.fs)}
                for info in self.signals
                for each in info.channels
            ],
            "warnings": self.warnings,
            **vars(self.measures()),
            "rhythms": [episode.describe() for episode in self.rhythms],
            "alarms": [vars(AlarmSummary.of(alarm)) for alarm in self.alarms],
            "pacing": [{"time_s": round(pulse.sample / self.fs, 3)} for pulse in self.pacing],
        }
        series = {
            "pulses": map(_described, self.pulses),
            "breaths": map(_described, self.breaths),
            "vitals": ({"time_s": time_s, **vars(vitals)} for time_s, vitals in self.vitals),
            "beats": (describe_beat(beat, self.fs) for beat in self.beats),
        }
        yield json.dumps(head).removesuffix("}")
        for key, items in series.items():
            yield f', "{key}": ['
            for index, item in enumerate(items):
                yield (", " if index else "") + json.dumps(item)
            yield "]"
        yield "}"


def _described(peak: Pulse | Breath) -> dict[str, object]:
    return peak._asdict() | {"time_s": round(peak.time_s, 3), "quality": round(peak.quality, 2)}


def analyze(
    acquisitions: Acquisition | Sequence[Acquisition], limits: Limits, chunk: int = CHUNK_SAMPLES
) -> Result:
    """Analyse a bed's sources, the ECG first. The size of a chunk changes only the speed."""
    run, episodes, board = _Run(acquisitions, limits), Episodes(), AlarmBoard()
    found = defaultdict[type, list[Any]](list)
    for finding in run.findings(chunk):
        if isinstance(finding, RhythmChange):
            episodes.apply(finding)
        elif isinstance(finding, Change):
            board.apply(finding)
        else:
            found[type(finding)].append(finding)
    first = run.signals[0]
    return Result(
        fs=float(first.fs),
        samples=run.acquisitions[0].position,
        beats=agreeing(found[Beat], first.fs, episodes.all),
        rhythms=episodes.all,
        alarms=board.all,
        pacing=found[PacingPulse],
        warnings=[
            f"lead {first.channels[lead].name}, first at {at_s:.1f} s: {fault}"
            for lead, (at_s, fault) in (run.ecg.faults.items() if run.ecg else ())
        ],
        signals=run.signals,
        pulses=sorted(found[Pulse], key=lambda pulse: (pulse.time_s, pulse.signal)),
        breaths=found[Breath],
        vitals=found[VitalsAt],
    )


def findings(
    acquisitions: Acquisition | Sequence[Acquisition], limits: Limits, chunk: int = CHUNK_SAMPLES
) -> Iterator[Finding | VitalFinding]:
    """Yield what the analysis finds as it goes, and keep none of it."""
    return _Run(acquisitions, limits).findings(chunk)


class _Run:
    """Reads the sources in step, as a bed's devices would send them."""

    def __init__(self, acquisitions: Acquisition | Sequence[Acquisition], limits: Limits) -> None:
        self.acquisitions = acquisitions if isinstance(acquisitions, Sequence) else [acquisitions]
        self.signals = [StreamInfo(a.source.fs, a.source.channels) for a in self.acquisitions]
        self._vitals = vitals = VitalsAnalysis(limits, has_ecg=self.signals[0].is_ecg)
        self._waves = {
            acquisition: vitals.add(info, 0.0)
            for acquisition, info in zip(self.acquisitions, self.signals, strict=True)
            if not info.is_ecg
        }
        witness = Witness(vitals.pulse, 0.0) if vitals.pulse.waves else None
        self.ecg = Analysis(self.signals[0], limits, witness) if vitals.has_ecg else None

    def findings(self, chunk: int) -> Iterator[Finding | VitalFinding]:
        first, ecg, until_s = self.acquisitions[0], self.ecg, 0.0
        if self._waves:
            chunk = min(chunk, math.ceil(MAX_CHUNK_S * first.source.fs))
        while not all(acquisition.ended for acquisition in self.acquisitions):
            until_s += chunk / first.source.fs
            yield from self._read_waves(until_s)
            if ecg and not first.ended:
                for event in first.advance(chunk):
                    yield from ecg.handle(event)
            if ecg:
                yield from ecg.resume()
            self._vitals.forget_before(ecg.now_s if ecg else math.inf)
        yield from ecg.finish() if ecg else ()
        yield from self._vitals.finish()

    def _read_waves(self, until_s: float) -> Iterator[VitalFinding]:
        for acquisition, waves in self._waves.items():
            due = round(until_s * acquisition.source.fs) - acquisition.position
            if due > 0 and not acquisition.ended:
                for event in acquisition.advance(due):
                    yield from self._vitals.handle(waves, event)
                for wave in waves:
                    wave.ended = acquisition.ended
