"""The report of an input file."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from pmah.analysis import analyze
from pmah.commands.output import printable
from pmah.inputs import acquire
from protocol.stream import Channel, Counts
from sensor_node.sources.base import Source
from service_provider.alarms.limits import Limits
from service_provider.report.content import Content
from service_provider.report.page import render
from service_provider.report.spool import Spool
from service_provider.report.words import signal_name


@dataclass(frozen=True, slots=True)
class _Spooled:
    """A source that leaves a copy of what is read from it."""

    fs: float
    channels: tuple[Channel, ...]
    source: Source
    spool: Spool

    def read(self, count: int) -> Counts:
        counts = self.source.read(count)
        self.spool.append(counts)
        return counts


def report(name: str, source: Source, detector: str, transients: str, limits: Limits) -> str:
    """Analyse a source, which is read once from start to end, and return its page."""
    with tempfile.TemporaryFile() as file:
        spool = Spool(file, source.fs, source.channels)
        spooled = _Spooled(source.fs, source.channels, source, spool)
        result = analyze(acquire(spooled, detector, transients), limits)
        content = Content(
            subject=f"Record {printable(Path(name).name)}",
            start_s=0.0,
            end_s=result.samples / result.fs,
            fs=result.fs,
            beats=result.beats,
            episodes=result.rhythms,
            alarms=result.alarms,
            signal=spool.read,
            recorded_s=spool.recorded_s,
            pacing_s=[pulse.sample / result.fs for pulse in result.pacing],
            facts={"Leads": signal_name(source.fs, source.channels), "Detector": detector},
        )
        return render(content)
