"""The analysis of all a bed's signals but the ECG, on a time that they share."""

import math
from collections.abc import Iterable

from protocol.stream import SignalKind, StreamEvent, StreamInfo
from service_provider.alarms.causes import Causes
from service_provider.alarms.conditions import Change, Conditions, Onset
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.vitals.panels import (
    AlarmPanel,
    Overview,
    PulsePanel,
    SignalPanel,
    VitalFinding,
    WavePanel,
)
from service_provider.analysis.vitals.waveform import Waveform

_ANALYSED = (SignalKind.PLETH, SignalKind.ABP, SignalKind.RESP, SignalKind.SPO2)
TOGETHER_S = 20.0  # signals that turn poor within this, as a probe's two do, are one alarm


class VitalsAnalysis:
    """`limits` may be replaced while it runs. With an ECG, `pulse` keeps its findings to itself."""

    def __init__(self, limits: Limits, has_ecg: bool) -> None:
        self.limits, self.has_ecg = limits, has_ecg
        self.poor = Causes(Kind.SIGNAL_POOR, TOGETHER_S)
        self.signals = [SignalPanel(kind) for kind in _ANALYSED]
        self.pulse, self.overview = PulsePanel(), Overview(self.poor)
        self._panels: list[WavePanel] = [*self.signals, self.pulse, self.overview]

    @property
    def showing(self) -> list[Onset]:
        """The conditions that hold now."""
        found = [onset for p in self._alarm_panels for onset in p.conditions.showing.values()]
        return [*found, self.poor.onset] if self.poor.onset else found

    @property
    def conditions(self) -> list[Conditions]:
        """Those of each panel that finds any."""
        return [panel.conditions for panel in (*self.signals, self.pulse)]

    def add(self, info: StreamInfo, start_s: float, first: int = 0) -> list[Waveform]:
        """Take on a stream from sample `first`, and return a wave for each of its channels."""
        waves = [Waveform(info, column, start_s, first) for column in range(len(info.channels))]
        for wave in waves:
            for panel in self._readers(wave):
                panel.add(wave)
        return waves

    def remove(self, waves: Iterable[Waveform]) -> list[Change]:
        """Do without these waves, and end the conditions that no other could."""
        ends = ((panel, panel.remove(wave)) for wave in waves for panel in self._readers(wave))
        return [end for panel, its_ends in ends if self._is_heard(panel) for end in its_ends]

    def doubt(self) -> None:
        """Rule nothing out until more has been seen."""
        for panel in (*self.signals, self.pulse):
            panel.seen_s = 0.0

    def judge_of(self, kind: Kind) -> AlarmPanel | None:
        """Return the panel that finds a kind of condition now, if any does."""
        return next((panel for panel in self._alarm_panels if kind in panel.alarms), None)

    def handle(self, waves: Iterable[Waveform], event: StreamEvent) -> list[VitalFinding]:
        """Give a stream's next event to its waves, and return what can now be said."""
        moved = [wave for wave in waves if wave.handle(event)]
        return self.advance() if moved else []

    def advance(self) -> list[VitalFinding]:
        findings: list[VitalFinding] = []
        for panel in self._panels:
            found = panel.advance(self.limits) if panel.waves else []
            if self._is_heard(panel):
                findings += found
        return findings

    def look(self, speed: float) -> None:
        """Call this four times a second at a live bed, so that no wave is awaited for long."""
        for panel in self._panels:
            panel.look(speed)

    def forget_before(self, ecg_s: float = math.inf) -> None:
        """Let go of the readings that every panel, and an ECG that is at `ecg_s`, has passed."""
        for wave in self.overview.waves:
            wave.forget_before(min(ecg_s, *(panel.now_s for panel in self._readers(wave))))

    def finish(self) -> list[VitalFinding]:
        """Conclude, once every wave has ended. Conditions that show stay."""
        findings = self.advance()
        findings += [peak for panel in self.signals for peak in panel.last_peaks()]
        return findings + [end for panel in self._alarm_panels for end in panel.conditions.finish()]

    @property
    def _alarm_panels(self) -> list[AlarmPanel]:
        return [*self.signals] if self.has_ecg else [*self.signals, self.pulse]

    def _readers(self, wave: Waveform) -> list[WavePanel]:
        return [panel for panel in self._panels if wave.channel.kind in panel.kinds]

    def _is_heard(self, panel: WavePanel) -> bool:
        return panel is not self.pulse or not self.has_ecg
