"""The analysis of all a bed's signals but the ECG, on a time that they share."""

import math
from collections.abc import Iterable

from protocol.stream import SignalKind, StreamEvent, StreamInfo
from service_provider.alarms.causes import Causes
from service_provider.alarms.conditions import Change
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.vitals.panels import (
    Overview,
    Panel,
    PulsePanel,
    SignalPanel,
    VitalFinding,
)
from service_provider.analysis.vitals.wave import Wave

_ANALYSED = (SignalKind.PLETH, SignalKind.ABP, SignalKind.RESP, SignalKind.SPO2)
TOGETHER_S = 15.0  # signals that turn poor within this, as a probe's two do, are one alarm


class VitalsAnalysis:
    """`limits` may be replaced while it runs. With an ECG, `pulse` keeps its findings to itself."""

    def __init__(self, limits: Limits, has_ecg: bool) -> None:
        self.limits, self.has_ecg = limits, has_ecg
        self.poor = Causes(Kind.SIGNAL_POOR, TOGETHER_S)
        self.signals = [SignalPanel(kind) for kind in _ANALYSED]
        self.pulse, self.overview = PulsePanel(), Overview(self.poor)
        self._panels: list[Panel] = [*self.signals, self.pulse, self.overview]

    def add(self, info: StreamInfo, start_s: float, first: int = 0) -> list[Wave]:
        """Take on a stream from sample `first`, and return a wave for each of its channels."""
        waves = [Wave(info, column, start_s, first) for column in range(len(info.channels))]
        for panel in self._panels:
            panel.waves += [wave for wave in waves if wave.channel.kind in panel.kinds]
        return waves

    def remove(self, waves: list[Wave]) -> None:
        for panel in self._panels:
            panel.waves = [wave for wave in panel.waves if wave not in waves]

    def handle(self, waves: Iterable[Wave], event: StreamEvent) -> list[VitalFinding] | None:
        """Give a stream's next event to its waves. Return None if that moved none of them."""
        moved = [wave for wave in waves if wave.handle(event)]
        return self.advance() if moved else None

    def advance(self) -> list[VitalFinding]:
        """Return what can now be said."""
        findings: list[VitalFinding] = []
        for panel in self._panels:
            found = panel.advance(self.limits)
            if panel is not self.pulse or not self.has_ecg:
                findings += found
        return findings

    def look(self, speed: float) -> None:
        """Call this four times a second at a live bed, so that no wave is awaited for long."""
        for panel in self._panels:
            panel.look(speed)

    def forget_before(self, ecg_s: float = math.inf) -> None:
        """Let go of the readings that every panel, and an ECG that is at `ecg_s`, has passed."""
        for wave in self.overview.waves:
            readers = (panel.now_s for panel in self._panels if wave.channel.kind in panel.kinds)
            wave.forget_before(min(ecg_s, *readers))

    def finish(self) -> list[VitalFinding]:
        """Conclude, once every wave has ended. Conditions that show stay."""
        findings = self.advance()
        for panel in self.signals:
            findings += panel.last_peaks()
        panels = self.signals if self.has_ecg else [*self.signals, self.pulse]
        ends: list[Change] = [change for panel in panels for change in panel.conditions.finish()]
        return [*findings, *ends]
