"""Analysis of a file: the sensor's stages and the provider's, with no network between them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

from dsp.findings import Beat, PacingPulse, RhythmChange
from protocol.stream import StreamInfo
from sensor_node.acquisition import Acquisition
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.limits import Limits
from service_provider.analysis.agreement import agreeing
from service_provider.analysis.analysis import Analysis, Finding
from service_provider.analysis.episodes import Episode, Episodes
from service_provider.analysis.measures import Measures, describe_beat, measure
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.messages.status import AlarmSummary

CHUNK_SAMPLES = 1 << 16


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
            "warnings": self.warnings,
            **vars(self.measures()),
            "rhythms": [episode.describe() for episode in self.rhythms],
            "alarms": [vars(AlarmSummary.of(alarm)) for alarm in self.alarms],
            "pacing": [{"time_s": round(pulse.sample / self.fs, 3)} for pulse in self.pacing],
        }
        yield json.dumps(head).removesuffix("}") + ', "beats": ['
        for index, beat in enumerate(self.beats):
            yield (", " if index else "") + json.dumps(describe_beat(beat, self.fs))
        yield "]}"


def analyze(acquisition: Acquisition, limits: Limits, chunk: int = CHUNK_SAMPLES) -> Result:
    """Analyse a source to its end. The size of a chunk changes only the speed."""
    beats, pacing, episodes, board = [], [], Episodes(), AlarmBoard()
    analysis = _start(acquisition, limits)
    for finding in _follow(analysis, acquisition, chunk):
        if isinstance(finding, Beat):
            beats.append(finding)
        elif isinstance(finding, PacingPulse):
            pacing.append(finding)
        elif isinstance(finding, RhythmChange):
            episodes.apply(finding)
        else:
            board.apply(finding)
    fs = float(acquisition.source.fs)
    warnings = [
        f"lead {analysis.info.channels[lead].name}, first at {at_s:.1f} s: {fault}"
        for lead, (at_s, fault) in analysis.faults.items()
    ]
    beats = agreeing(beats, fs, episodes.all)
    return Result(fs, acquisition.position, beats, episodes.all, board.all, pacing, warnings)


def findings(
    acquisition: Acquisition, limits: Limits, chunk: int = CHUNK_SAMPLES
) -> Iterator[Finding]:
    """Yield what the analysis finds as it goes, and keep none of it."""
    return _follow(_start(acquisition, limits), acquisition, chunk)


def _start(acquisition: Acquisition, limits: Limits) -> Analysis:
    return Analysis(StreamInfo(acquisition.source.fs, acquisition.source.channels), limits)


def _follow(analysis: Analysis, acquisition: Acquisition, chunk: int) -> Iterator[Finding]:
    while not acquisition.ended:
        for event in acquisition.advance(chunk):
            yield from analysis.handle(event)
    yield from analysis.finish()
