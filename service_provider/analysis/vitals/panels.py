"""The readers of a bed's waves. Each takes a step every second, and waits only for its own waves.

So one device that is cut off delays no other's alarms, and its own come with its backlog.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Set

from dsp.findings import FAIR_QUALITY
from protocol.stream import SignalKind
from service_provider.alarms.causes import Causes
from service_provider.alarms.conditions import Change, Conditions, Offset, Sign
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.rules.pulse import NO_PULSE_S, PULSE_ALARMS, check_pulse
from service_provider.analysis.rules.vitals import VitalRule
from service_provider.analysis.sight import RULING_OUT_S
from service_provider.analysis.ticks import TICK_S
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.analysis.vitals.gate import Gate
from service_provider.analysis.vitals.readings import Reading
from service_provider.analysis.vitals.view import PULSE_KINDS, View, choose, pulse_source, vitals_of
from service_provider.analysis.vitals.waveform import Waveform

PATIENCE_S = 1.0
OVERVIEW_PATIENCE_S = 5.0  # a breath may be settled 2 s after a pulse

VitalFinding = Pulse | Breath | VitalsAt | Change


class WavePanel(ABC):
    def __init__(self, kinds: Set[SignalKind], patience_s: float = PATIENCE_S) -> None:
        self.kinds, self.now_s = kinds, -math.inf
        self.waves: list[Waveform] = []
        self._gate = Gate(patience_s)

    def add(self, wave: Waveform) -> None:
        self.waves.append(wave)

    def remove(self, wave: Waveform) -> list[Change]:
        """Do without a wave, and end the conditions that no other could."""
        self.waves.remove(wave)
        return []

    def look(self, speed: float) -> None:
        self._gate.look(self.waves, self.now_s, self._reach_s(), speed)

    def advance(self, limits: Limits) -> list[VitalFinding]:
        """Take the steps that the waves allow. A stretch that none of them covers is skipped."""
        findings: list[VitalFinding] = []
        while self.now_s + 1 < (
            horizon_s := min(self._reach_s(), self._gate.horizon_s(self.waves, self.now_s))
        ):
            time_s = self.now_s + 1
            if not (views := choose(self.waves, time_s)):
                time_s = min(wave.next_s(time_s) for wave in self.waves)
                if time_s == math.inf or (time_s := float(math.ceil(time_s))) >= horizon_s:
                    break
                views = choose(self.waves, time_s)
            self.now_s = time_s
            findings += self._step(views, limits)
        return findings

    def _reach_s(self) -> float:
        return max((wave.read_s + TICK_S for wave in self.waves), default=-math.inf)

    @abstractmethod
    def _step(self, views: list[View], limits: Limits) -> list[VitalFinding]:
        """Take what each kind of signal shows at `now_s`."""


class AlarmPanel(WavePanel):
    """One that finds the conditions in `alarms`."""

    def __init__(self, kinds: Set[SignalKind], alarms: Collection[Kind]) -> None:
        super().__init__(kinds)
        self.alarms, self.conditions = alarms, Conditions()
        self.seen_s = 0.0

    def add(self, wave: Waveform) -> None:
        if not any(
            each.channel.kind is wave.channel.kind and not each.ended for each in self.waves
        ):
            self.seen_s = 0.0
        super().add(wave)

    def remove(self, wave: Waveform) -> list[Change]:
        super().remove(wave)
        if self.waves:
            return []
        present, self.conditions = self.conditions.present, Conditions(self.conditions.settings)
        return [Offset(kind, self.now_s) for kind in present]

    def rules_out(self, kind: Kind) -> bool:
        """Tell whether this condition, if it held, would have been found by now."""
        return kind not in self.conditions.present and self.seen_s >= RULING_OUT_S

    def _conclude(self, views: list[View], found: dict[Kind, Sign]) -> list[VitalFinding]:
        """A signal that is detached ends its alarms, as `signal_poor` then stands for them."""
        is_detached = bool(views) and all(view.reading.detached for view in views)
        self.seen_s += is_detached or any(map(_is_lively, views))
        return [*self.conditions.update(self.now_s, found)]


class SignalPanel(AlarmPanel):
    """The peaks and the alarms of one kind of signal."""

    def __init__(self, kind: SignalKind) -> None:
        self._rule = VitalRule(kind)
        super().__init__({kind}, self._rule.alarms)
        self._told_s = -math.inf  # of the last peak

    def last_peaks(self) -> list[VitalFinding]:
        """Return those of a signal's last moment, which no step has reached."""
        last = (View(wave.channel, wave.latest) for wave in self.waves[:1] if wave.latest)
        return [peak for view in last for peak in self._new_peaks(view)]

    def _step(self, views: list[View], limits: Limits) -> list[VitalFinding]:
        reading = views[0].reading if views else Reading(self.now_s)
        found = self._rule.check(reading, self.now_s, limits, self.conditions.showing)
        if Kind.APNEA in found and not self.conditions.settings.hides(Kind.APNEA, Kind.RESP_LOW):
            found.setdefault(Kind.RESP_LOW, Sign(found[Kind.APNEA].reason))  # it gives no rate
        return [*(self._new_peaks(views[0]) if views else ()), *self._conclude(views, found)]

    def _new_peaks(self, view: View) -> list[Pulse] | list[Breath]:
        """A poor peak is more often true than not, but only in a wave that gives a rate."""
        channel = view.channel
        least = FAIR_QUALITY if view.reading.rate is None else 0.0
        new = (peak for peak in view.reading.peaks if peak.at_s > self._told_s)
        if not (peaks := [peak for peak in new if peak.quality >= least]):
            return list[Pulse]()
        self._told_s = peaks[-1].at_s
        if channel.kind is SignalKind.RESP:
            return [Breath(peak.at_s, peak.quality) for peak in peaks]
        return [
            Pulse(peak.at_s, channel.name, peak.quality, round(peak.top, 1), round(peak.foot, 1))
            if channel.kind is SignalKind.ABP and not math.isnan(peak.top + peak.foot)
            else Pulse(peak.at_s, channel.name, peak.quality)
            for peak in peaks
        ]


class PulsePanel(AlarmPanel):
    """The alarms that the pulse gives a bed with no ECG. With one, its analysis finds them."""

    def __init__(self) -> None:
        super().__init__(PULSE_KINDS, PULSE_ALARMS)

    def _step(self, views: list[View], limits: Limits) -> list[VitalFinding]:
        return self._conclude(views, check_pulse(views, None, limits, self.conditions.showing))


class Overview(WavePanel):
    """The vitals of each second, and the signals that are poor."""

    def __init__(self, poor: Causes) -> None:
        super().__init__(set(SignalKind), OVERVIEW_PATIENCE_S)
        self._poor = poor
        self._causes: dict[str, Sign] = {}

    def remove(self, wave: Waveform) -> list[Change]:
        super().remove(wave)
        names = {each.channel.name for each in self.waves}
        self._causes = {name: sign for name, sign in self._causes.items() if name in names}
        return self._poor.update(Overview, self._causes, self.now_s)

    def _step(self, views: list[View], limits: Limits) -> list[VitalFinding]:
        has_pulse = pulse_source(views) is not None
        causes = self._causes = {}
        for channel, reading in views:
            is_alone = has_pulse and channel.kind in PULSE_KINDS and reading.stopped_s >= NO_PULSE_S
            if poor := "has lost a pulse that goes on elsewhere" if is_alone else reading.poor:
                causes[channel.name] = Sign(f"{channel.name} {poor}")
        findings: list[VitalFinding] = [*self._poor.update(Overview, causes, self.now_s)]
        if vitals := vitals_of(views):
            findings.append(VitalsAt(self.now_s, vitals))
        return findings


def _is_lively(view: View) -> bool:
    has_peaks = view.channel.kind is not SignalKind.SPO2
    return (view.reading.rate if has_peaks else view.reading.level) is not None
