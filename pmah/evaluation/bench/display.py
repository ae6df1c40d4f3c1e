"""Plays a signal through the whole analysis, and notes what a display would show, and when."""

import math
from dataclasses import dataclass, field

from dsp.findings import Beat
from dsp.kernel import Floats
from pmah.evaluation.bench.signals import Recorder
from protocol.stream import StreamInfo
from sensor_node.acquisition import Acquisition
from service_provider.alarms.conditions import Onset
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.analysis import Analysis

SETTLE_S = 20.0  # before the display is read
LOOK_S = 0.25  # between two readings
LIMITS = Limits(brady=60, tachy=100)  # which the steps to 40 and 120 a minute cross


@dataclass
class Display:
    """Times are of the newest sample taken, so they include every delay of the analysis."""

    rates: list[tuple[float, float | None]] = field(default_factory=list)
    alarms: list[tuple[float, Kind]] = field(default_factory=list)
    beats_s: list[float] = field(default_factory=list)  # each at its R peak

    def error_bpm(self, bpm: float) -> float:
        """Return how far the worst reading is from a rate. A blank one reads as 0."""
        return max(abs((rate or 0) - bpm) for _, rate in self.rates)

    def steady_from_s(self, bpm: float) -> float:
        """Return the time from which every reading is within the tolerance of a rate."""
        since_s = math.inf
        for at_s, rate in reversed(self.rates):
            if rate is None or abs(rate - bpm) > tolerance_bpm(bpm):
                break
            since_s = at_s
        return since_s

    def alarm_s(self, kind: Kind) -> float:
        """Return when this alarm, or a graver one of its chain, was first raised."""
        times_s = (at_s for at_s, raised in self.alarms if raised is kind or raised.hides(kind))
        return next(times_s, math.inf)


def tolerance_bpm(bpm: float) -> float:
    return max(0.1 * bpm, 5.0)


def watch(millivolts: Floats, fs: float) -> Display:
    """Run the default detector and the provider over a signal."""
    recorder, display = Recorder(millivolts, fs), Display()
    acquisition = Acquisition(recorder)
    analysis = Analysis(StreamInfo(fs, recorder.channels), LIMITS)
    while not acquisition.ended:
        events = acquisition.advance(round((LOOK_S if acquisition.position else SETTLE_S) * fs))
        findings = [finding for event in events for finding in analysis.handle(event)]
        now_s = acquisition.position / fs
        display.rates.append((now_s, analysis.rate))
        for finding in findings + (analysis.finish() if acquisition.ended else []):
            if isinstance(finding, Beat):
                display.beats_s.append(finding.sample / fs)
            elif isinstance(finding, Onset):
                display.alarms.append((now_s, finding.kind))
    return display
