"""The report of an input file."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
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
from service_provider.report.words import signal_facts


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


def report(
    name: str,
    sources: Sequence[Source],
    detector: str,
    transients: str,
    limits: Limits,
    *,
    disclosed: bool = False,
) -> str:
    """Analyse an input's signals, each read once from start to end, and return its page."""
    with ExitStack() as files:
        spools = [
            Spool(files.enter_context(tempfile.TemporaryFile()), source.fs, source.channels)
            for source in sources
        ]
        acquisitions = [
            acquire(_Spooled(source.fs, source.channels, source, spool), detector, transients)
            for source, spool in zip(sources, spools, strict=True)
        ]
        result = analyze(acquisitions, limits)
        has_ecg = result.signals[0].is_ecg
        waves = spools[has_ecg:]
        content = Content(
            subject=f"Record {printable(Path(name).name)}",
            start_s=0.0,
            end_s=max(each.position / each.source.fs for each in acquisitions),
            fs=result.fs,
            beats=result.beats,
            episodes=result.rhythms,
            alarms=result.alarms,
            signal=spools[0].read if has_ecg else lambda *_: None,
            recorded_s=spools[0].recorded_s,
            pacing_s=[pulse.sample / result.fs for pulse in result.pacing],
            facts=signal_facts(result.signals) | ({"Detector": detector} if has_ecg else {}),
            has_ecg=has_ecg,
            has_waves=bool(waves),
            waves=lambda *times_s: [spool.read(*times_s) for spool in waves],
            vitals=result.vitals,
        )
        return render(content, disclosed=disclosed)
