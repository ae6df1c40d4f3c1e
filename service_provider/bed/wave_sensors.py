"""A bed's devices other than the ECG: what they send goes to one analysis, and on to the bed.

The analysis has a time of its own (see `timebases`), so no fault of the ECG's clock can harm it.
What it finds is moved to the bed's time as it leaves. A new worker is sent all that a device still
holds, and passes over what was recorded.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from protocol import events
from protocol.stream import Confirmed, Gap, Samples, StreamEvent
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.conditions import Change, Onset
from service_provider.alarms.kinds import VITAL_ALARMS, Kind
from service_provider.analysis.rules.pulse import PULSE_ALARMS
from service_provider.analysis.sight import RULING_OUT_S
from service_provider.analysis.vitals.analysis import VitalsAnalysis
from service_provider.analysis.vitals.panels import VitalFinding
from service_provider.analysis.vitals.view import PULSE_KINDS, View, fittest
from service_provider.analysis.vitals.witness import Witness
from service_provider.bed import recovery
from service_provider.bed.roll_call import RollCall
from service_provider.bed.sensor_stream import RESTART_PERIOD_S, SensorStream
from service_provider.bed.timebases import Timebases
from service_provider.bed.wave_stream import BREATH_SETTLED_S, WaveStream
from service_provider.bed.wave_writer import OVERLAP_S, WaveWriter
from service_provider.messages.checkpoint import Checkpoint
from service_provider.messages.journal import VitalFound
from service_provider.messages.status import Link

if TYPE_CHECKING:
    from service_provider.bed.bed import Bed

ECG_GONE_S = 2.0  # after which the pulse alone gives the alarms of the rate


class WaveSensors:
    def __init__(self, bed: "Bed", checkpoint: Checkpoint, now: float) -> None:
        self.streams: dict[int, WaveStream] = {}
        self.analysis = VitalsAnalysis(bed.limits, has_ecg=False)
        self.roll = RollCall(checkpoint, now)
        self.trouble: dict[Kind, str] = {}  # reasons for conditions that the ECG's supervisor has
        self._bed = bed
        self.timebases = Timebases(checkpoint)
        self._writer = WaveWriter(bed.id, checkpoint)
        self._told_s = max((wave.end_s for wave in checkpoint.waves), default=-math.inf)
        self._restart_at: float | None = None  # while the analysis is broken
        self._started_at = self._ecg_flowed_at = now

    @property
    def link(self) -> Link:
        links = {stream.link for stream in self.roll.streams}
        return next((link for link in (Link.CONNECTED, Link.LOST) if link in links), Link.LEFT)

    @property
    def heard_at(self) -> float:
        return max((stream.heard_at for stream in self.roll.streams), default=-math.inf)

    @property
    def are_all(self) -> bool:
        """Whether there are some, and none shares the clock of a stream that is not among them."""
        ids = {stream.stream_id for stream in self.roll.streams}
        return bool(ids) and all(stream.timebase in ids for stream in self.roll.streams)

    @property
    def views(self) -> list[View]:
        """What each signal shows now, of those that are current."""
        if self._restart_at is not None:
            return []
        waves = (wave for s in self.roll.streams for wave in s.waves if wave in s.current)
        return fittest(View(wave.channel, wave.latest) for wave in waves if wave.latest)

    @property
    def showing(self) -> list[Onset]:
        return self.analysis.showing if self.views else []

    def time_s(self, now: float) -> float | None:
        """Return the bed's time as these devices give it, if any ever did."""
        return max(
            (
                start_s + s.delivered / s.info.fs + max(now - s.heard_at, 0.0) * s.info.speed
                for s in self.roll.streams
                if s.waves and (start_s := self.timebases.bed_start_s(s.timebase)) is not None
            ),
            default=self.timebases.bed_now_s(now),
        )

    def admit(self, joined: events.Joined, now: float) -> None:
        stream = WaveStream(joined.device, joined.stream_id, joined.info, now)
        self.streams[stream.device] = stream
        self.roll.add(stream)
        self.place(stream, now)

    def place(self, stream: WaveStream, now: float) -> None:
        """Begin to analyse a stream, if it can now be said when its samples were taken."""
        start_s = self.timebases.place(stream.timebase, stream, now)
        self.timebases.align(self._bed.ecg.followed, self._bed.time_s(now), now)
        if start_s is None or self.timebases.ahead_s is None:
            return
        self._begin(stream, 0, now)
        for ecg in self._bed.ecg.streams.values():
            self.attend(ecg, now)
        held, stream.held = stream.held, []
        for event in held:
            self.deliver(stream, event, now)

    def attend(self, ecg: SensorStream, now: float) -> None:
        """Let an ECG's analysis consult the pulses, and keep the two in step."""
        if not self.roll.streams:
            return
        shares_clock = any(stream.timebase == ecg.stream_id for stream in self.streams.values())
        starts_s, witness = self.timebases.starts_s, ecg.analysis.witness
        start_s = starts_s.get(ecg.stream_id) if shares_clock else None
        start_s = self.timebases.place(ecg.stream_id, ecg, now) if start_s is None else start_s
        if start_s is None or not self.analysis.pulse.waves or self._restart_at is not None:
            ecg.analysis.witness = None
        elif witness and witness.panel is self.analysis.pulse:
            witness.start_s = start_s
        else:
            ecg.analysis.witness = Witness(self.analysis.pulse, start_s)
        if ecg is self._bed.ecg.followed and ecg.is_flowing(now):
            self._ecg_flowed_at = now
            self._hand_pulse_to(ecg, now)

    def deliver(self, stream: WaveStream, event: StreamEvent, now: float) -> None:
        if not stream.waves:
            if isinstance(event, Samples | Confirmed):  # the rest, later events imply
                stream.held.append(event)
            return
        stream.receive(event, now)
        if stream.info.timebase is None and self._bed.ecg.followed is None:
            self._count(stream, event)
        if self._restart_at is None and (findings := self.analysis.handle(stream.waves, event)):
            self._record(findings, now)

    def close(self, stream: WaveStream, now: float) -> None:
        self.write_down(now)
        del self.streams[stream.device]
        stream.link, stream.current = Link.LEFT, set()
        for wave in stream.waves:
            wave.ended = True
        if self._restart_at is None:
            self._record(self.analysis.advance() if self.streams else self.analysis.finish(), now)

    def configure(self) -> None:
        """Go by the bed's limits and settings."""
        self.analysis.limits = self._bed.limits
        for conditions in self.analysis.conditions:
            conditions.settings = self._bed.occupancy.settings

    def begin_stay(self, was_occupied: bool, now: float) -> None:
        """Forget what was learnt of the last patient. An empty bed's signal is the new one's."""
        if self._bed.occupancy.patient_id is None:
            self.roll.vacate()
        if was_occupied:
            self._start_afresh(now)
        else:
            self._started_at = now
            self.analysis.doubt()

    def fail(self, cause: str, now: float) -> None:
        if self.streams:
            self._restart_at = max(now, self._started_at + RESTART_PERIOD_S)
            self.roll.broken = f"its analysis failed, and starts again: {cause}", now
            for ecg in self._bed.ecg.streams.values():
                ecg.analysis.witness = None

    def watch(self, now: float) -> None:
        bed = self._bed
        if self.roll.is_empty:
            self.trouble = {}
            return
        if self._restart_at is not None and now >= self._restart_at:
            self._start_afresh(now)
        self._keep_in_step(now)
        gone = self.roll.call(bed.alarms.running, bed.utc(now), now)
        if self._restart_at is None:
            self._record(self.analysis.remove(w for stream in gone for w in stream.waves), now)
            self.analysis.look(self.timebases.speed)
            self._record(self.analysis.advance(), now)
            self.analysis.forget_before(self._ecg_s())
        expected, unserved = bed.supervisor.expected, bed.supervisor.unserved
        if unserved is None:
            self._report(expected.retired, now)

    def rules_out(self, alarm: Alarm, now: float) -> bool | None:
        """Tell whether an alarm's condition is over; None if it is for the ECG to say."""
        kind, is_settled = alarm.kind, now - self._started_at >= RULING_OUT_S
        if kind is Kind.SIGNAL_POOR:
            return is_settled and self.analysis.poor.onset is None
        panel = self.analysis.pulse if kind is Kind.NO_PULSE else self.analysis.judge_of(kind)
        if panel is None or not (panel.waves or kind in VITAL_ALARMS or kind is Kind.NO_PULSE):
            return None
        if not panel.waves:  # no signal will ever tell
            return is_settled and alarm.acknowledged_by is not None
        is_over = panel.rules_out(kind) and self._is_new(panel.now_s)
        return None if is_over and kind is Kind.NO_PULSE and self.analysis.has_ecg else is_over

    def write_down(self, now: float) -> None:
        """Put in the journal the samples that have come, of the signals that the bed follows."""
        followed = self.roll.followed.values()
        for stream, wave in followed:
            if (start_s := self.timebases.bed_start_s(stream.timebase)) is not None:
                for run in self._writer.runs(stream, wave, start_s, self._bed.utc(0.0), now):
                    self._bed.journal.add(run)
        for stream in self.streams.values():
            stream.forget_runs(
                is_spare=any((stream, wave) not in followed for wave in stream.waves)
            )

    def _keep_in_step(self, now: float) -> None:
        for stream in self.streams.values():
            stream.review(now)
        current = [stream for stream in self.streams.values() if stream.link is Link.CONNECTED]
        current.sort(key=lambda stream: (bool(stream.current), stream.info.fs))
        for timebase, best in {stream.timebase: stream for stream in current}.items():
            self.timebases.place(timebase, best, now)
        for stream in self.streams.values():
            for wave in stream.waves:
                wave.start_s = self.timebases.starts_s[stream.timebase]
            if not stream.waves:
                self.place(stream, now)
        for ecg in self._bed.ecg.streams.values():
            self.attend(ecg, now)
        if self.roll.streams:
            self.timebases.align(self._bed.ecg.followed, self._bed.time_s(now), now)
        if self.analysis.has_ecg and now - self._ecg_flowed_at >= ECG_GONE_S:
            self.analysis.has_ecg = self._bed.supervisor.expected.retired

    def _hand_pulse_to(self, ecg: SensorStream, now: float) -> None:
        """Let the ECG rule out what the pulse has raised alone, and raise what that has ended."""
        if self.analysis.has_ecg:
            return
        bed, self.analysis.has_ecg = self._bed, True
        bed.alarms.doubt(PULSE_ALARMS)
        for kind, onset in ecg.analysis.conditions.showing.items():
            if kind in PULSE_ALARMS and ecg.rehearses_until_s is None:
                bed.apply(replace(onset, at_s=bed.time_s(now)), bed.utc(now))

    def _begin(self, stream: WaveStream, first: int, now: float) -> None:
        """Analyse from a sample on, but nothing of an earlier stay, nor of long ago."""
        start_s = self.timebases.starts_s[stream.timebase]
        bed_start_s = self.timebases.bed_s(start_s)
        from_s = max(self._bed.occupancy.start_s, self._told_s - recovery.REHEARSAL_S, bed_start_s)
        first = max(first, round((from_s - bed_start_s) * stream.info.fs))
        stream.begin(self.analysis.add(stream.info, start_s, first), now)
        kinds = {channel.kind for channel in stream.info.channels}
        panels = [panel for panel in self.analysis.signals if panel.kinds & kinds]
        self._bed.alarms.doubt([kind for panel in panels for kind in panel.alarms])
        self._bed.alarms.doubt([Kind.NO_PULSE] if kinds & PULSE_KINDS else [])

    def _start_afresh(self, now: float) -> None:
        self.analysis = VitalsAnalysis(self._bed.limits, self.analysis.has_ecg)
        self.configure()
        self._restart_at, self._started_at = None, now
        self._bed.alarms.doubt(VITAL_ALARMS)
        for stream in self.roll.streams:
            if stream.link is Link.LEFT:
                stream.waves = []
            elif stream.waves:
                self._begin(stream, stream.delivered, now)
        for ecg in self._bed.ecg.streams.values():
            self.attend(ecg, now)

    def _ecg_s(self) -> float:
        """Return how far the slowest ECG has read the pulses."""
        analyses = [ecg.analysis for ecg in self._bed.ecg.streams.values()]
        return min((a.witness.start_s + a.now_s for a in analyses if a.witness), default=math.inf)

    def _report(self, is_retired: bool, now: float) -> None:
        """Tell of the signals that do not come, and raise what was found but is not running."""
        bed, missed = self._bed, {} if is_retired else self.roll.missed
        now_s = bed.time_s(now)
        for change in self.analysis.poor.update(
            RollCall, missed, now_s - self.timebases.bed_s(0.0)
        ):
            bed.apply(replace(change, at_s=now_s), bed.utc(now))
        for onset in self.analysis.showing:
            judge = self.analysis.judge_of(onset.kind) or self.analysis.overview
            if onset.kind not in bed.alarms.running and self._is_new(judge.now_s):
                bed.apply(replace(onset, at_s=now_s), bed.utc(now))
        trouble = {Kind.SPARE_LOST: self.roll.lost_spare}
        is_vacated = bed.occupancy.patient_id is None and bed.occupancy.start_s
        if not (bed.has_ecg or is_vacated) and self.roll.lacks_usable(now):
            trouble[Kind.NOT_MONITORED] = "no signal is current and usable"
        self.trouble = {kind: why for kind, why in trouble.items() if why and not is_retired}

    def _is_new(self, time_s: float) -> bool:
        """Tell whether a time of the analysis is past all that an earlier worker told."""
        return self.timebases.bed_s(time_s) > self._told_s

    def _count(self, stream: WaveStream, event: StreamEvent) -> None:
        """A bed without an ECG counts the samples of its first signal."""
        if self._is_new(stream.waves[0].time_s(stream.delivered)):
            if type(event) is Samples:
                self._bed.counters.samples_received += len(event.counts)
            elif type(event) is Gap:
                self._bed.counters.samples_missing += event.length

    def _record(self, findings: Iterable[VitalFinding], now: float) -> None:
        bed, bed_s = self._bed, self.timebases.bed_s
        for finding in findings:
            if not isinstance(finding, Change):
                if self._is_new(finding.time_s + OVERLAP_S + BREATH_SETTLED_S):
                    on_bed_time = finding._replace(time_s=bed_s(finding.time_s))
                    bed.journal.add(VitalFound(bed.id, on_bed_time))
            elif self._is_new(finding.at_s):
                utc = bed.utc(self.timebases.sampled_at(finding.at_s, now))
                bed.apply(replace(finding, at_s=bed_s(finding.at_s)), utc)
