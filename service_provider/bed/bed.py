"""One bed as the provider knows it: its devices, its stay and its alarms. No I/O, no clock."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace

from protocol import events
from protocol.histogram import Histogram
from protocol.stream import DeviceAlarm
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.causes import MAX_REASON_CHARACTERS
from service_provider.alarms.conditions import Change, Conditions, Offset, Onset
from service_provider.alarms.kinds import ECG_ALARMS, Kind
from service_provider.alarms.limits import Limits
from service_provider.bed import recovery
from service_provider.bed.device_alarms import DeviceAlarms
from service_provider.bed.ecg_sensors import SILENT, EcgSensors
from service_provider.bed.journal_writer import JournalWriter
from service_provider.bed.remainder import EndedStay
from service_provider.bed.sensor_stream import SensorStream
from service_provider.bed.standby import BedStandby
from service_provider.bed.supervisor import Supervisor
from service_provider.bed.wave_sensors import WaveSensors
from service_provider.bed.wave_stream import WaveStream
from service_provider.messages.checkpoint import ALARM_HISTORY, NEVER_RECORDED, Checkpoint
from service_provider.messages.figures import BedCounters
from service_provider.messages.journal import BedChanged, Entry, Occupancy
from service_provider.messages.status import Link

log = logging.getLogger(__name__)

UNATTENDED_S = 2.0  # without any sensor, as long as a sensor may be silent
REFUSAL_SHOWN_S = 300.0  # beside a sensor that works; without one, until one joins
UNLEARNABLE = (Kind.ASYSTOLE, Kind.VF, Kind.VT)  # what was learnt in these would pass for normal
CLOCK_STEP_S = 0.5  # a smaller change of UTC against the monotonic clock is only followed


class Bed:
    """`now` is the provider's monotonic clock. The bed's own time is in seconds of its signal."""

    def __init__(
        self,
        bed_id: int,
        limits: Limits,
        now: float,
        checkpoint: Checkpoint = NEVER_RECORDED,
        utc_offset: float = 0.0,
    ) -> None:
        self.id = bed_id
        self.occupancy = checkpoint.occupancy
        self.limits = self.occupancy.limits_over(limits)
        self.journal = JournalWriter(bed_id)
        self.alarms = AlarmBoard(ALARM_HISTORY, self.journal.alarm)
        handover = recovery.handover(checkpoint)
        self.supervisor = Supervisor(handover.expected, now)
        self.counters: BedCounters = handover.counters
        self.latency, self.jitter = Histogram(), Histogram()
        self.first_try_latency = Histogram()  # without the samples that were repaired
        self.latest_latency_s: float | None = None  # of the oldest sample in the latest delivery
        self.refusal: str | None = None  # why a sensor was last turned away
        self._ward_limits = limits
        self._checkpoint = checkpoint
        self._utc_offset = utc_offset
        self._refused_at = now
        self._vacancy = "the bed has no sensor"
        self._told: BedChanged | None = None
        self.ecg, self.waves = EcgSensors(self, checkpoint, now), WaveSensors(self, checkpoint, now)
        self.device_alarms = DeviceAlarms(self, recovery.recorded_s(checkpoint), now)
        self.standby = BedStandby(self)
        self.alarms.patient_id = self.occupancy.patient_id
        self.supervisor.occupied = self.occupancy.patient_id is not None
        self.alarms.restore(checkpoint.alarms, handover.cleared, self.utc(now))
        self.alarms.doubt()
        for kind in (Kind.SENSOR_TAKEOVER, Kind.PROVIDER_TAKEOVER):
            if kind not in self.alarms.running:
                continue
            if checkpoint.handover:
                self.supervisor.note_takeover(kind, self.alarms.running[kind].reason, now)
            else:
                self.report(kind, None, now)
        self._configure(now)

    @property
    def has_ecg(self) -> bool:
        """False for a bed whose devices are all of other kinds, and that is owed no ECG."""
        return bool(self.ecg.followed or self.supervisor.expected.signal or not self.waves.are_all)

    @property
    def link(self) -> Link:
        return self.ecg.link if self.has_ecg else self.waves.link

    @property
    def streams(self) -> list[SensorStream | WaveStream]:
        return [*self.ecg.streams.values(), *self.waves.streams.values()]

    @property
    def holding(self) -> set[Kind]:
        """The kinds that run, and the faults of the ECG that would if they were not withheld."""
        followed = self.ecg.followed
        present = followed.analysis.conditions.present if followed else {}
        return {*self.alarms.running, *self.alarms.withheld.intersection(present)}

    def utc(self, now: float) -> float:
        return now + self._utc_offset

    def time_s(self, now: float) -> float:
        """The bed's time: that of its newest sample, carried on by the clock through a silence."""
        silent_s = max(now - self.ecg.heard_at, 0.0)
        if (stream := self.ecg.followed) is None:
            if (time_s := self.waves.time_s(now)) is not None:
                return max(time_s, self.occupancy.start_s)
            # It stands still until the first signal ever.
            return self._checkpoint.time_s + (silent_s if self._checkpoint.had_signal else 0.0)
        # A stay that began in a silence has moved `received` on already.
        heard_s = stream.time_s(stream.delivered) + silent_s * stream.info.speed
        return max(heard_s, stream.time_s(stream.received))

    def take_journal(self, with_signal: bool, now: float) -> list[Entry]:
        """Return what is new. Without `with_signal`, samples go on gathering."""
        if (state := BedChanged(self.id, self.occupancy, self.supervisor.expected)) != self._told:
            self.journal.add(state)
            self._told = state
        if with_signal and self.waves.streams:
            self.waves.write_down(now)
        return self.journal.take(
            self.ecg.followed, with_signal, lambda stream: self.utc(stream.clock.sampled_at(0, now))
        )

    def next_stay_s(self, now: float) -> float:
        """Return the time at which a stay would begin now."""
        if (followed := self.ecg.followed) and followed.link is Link.CONNECTED:
            return followed.time_s(followed.received)
        return self.time_s(now)

    def set_limits(self, overrides: Mapping[str, float]) -> None:
        """Lay these over the profile's limits, in place of any before them."""
        occupancy = self.occupancy._replace(limits=dict(overrides))
        self.limits, self.occupancy = occupancy.limits_over(self._ward_limits), occupancy
        self.ecg.configure()
        self.waves.configure()

    def set_stay(
        self,
        occupancy: Occupancy,
        arriving: Iterable[Alarm],
        departed: Mapping[str, int],
        now: float,
        left_at_s: float | None = None,
    ) -> None:
        """For another patient, forget all that was learnt of the last, but none of the alarms."""
        self.limits = occupancy.limits_over(self._ward_limits)
        before, self.occupancy = self.occupancy, occupancy
        if occupancy.patient_id == before.patient_id:
            self._configure(now)
            return
        at_s, utc, followed = occupancy.start_s, self.utc(now), self.ecg.followed
        self.ecg.end_stay(EndedStay(before.patient_id, min(left_at_s or 0.0, at_s), at_s), now)
        lasting = self.waves.showing
        if followed and followed.sound:
            lasting += followed.analysis.conditions.showing.values()
            utc = self.ecg.utc_of(followed, at_s - followed.start_s, now)  # we may have learnt late
        self.supervisor.begin_stay(occupancy.patient_id is not None, self.alarms.running, now)
        self.alarms.begin_stay(occupancy.patient_id, at_s, utc, departed)
        self.alarms.adopt(occupancy.settings, frozenset(), at_s, utc)
        if occupancy.patient_id is not None:  # what the signal shows is theirs from now on
            for onset in lasting:
                self.apply(replace(onset, at_s=at_s), utc)
        self.alarms.receive(arriving, at_s, utc)
        self.alarms.doubt()
        self.waves.begin_stay(before.patient_id is not None, now)
        self.ecg.begin_stay(at_s, now)
        self._configure(now)

    def relearn(self) -> str | None:
        """Forget the shapes of the patient's beats, or return why that cannot be done now."""
        if self.ecg.link is not Link.CONNECTED:
            return "no ECG comes"
        if self.ecg.followed and self.ecg.followed.analysis.leads_are_off:
            return "the leads are off"
        if kind := next((kind for kind in UNLEARNABLE if kind in self.alarms.running), None):
            return f"the {kind} alarm is running, and its rhythm would be learnt as normal"
        for stream in self.ecg.streams.values():
            stream.analysis.relearn()
        return None

    def end_standby(self, now: float) -> None:
        self.standby.end()
        self._withhold(now)

    def give_up(self, kinds: frozenset[Kind], now: float) -> None:
        """End the alarms of these kinds. One whose condition is found again is a new one."""
        self.alarms.in_doubt -= kinds
        for kind in kinds:
            self.report(kind, None, now)
        for conditions in self._conditions:
            conditions.forget(kinds)

    def report(self, kind: Kind, reason: str | None, now: float) -> None:
        """Take note of a condition that goes by the clock, or that it does not hold."""
        if reason and kind not in self.alarms.running:
            self.apply(Onset(kind, self.time_s(now), reason[:MAX_REASON_CHARACTERS]), self.utc(now))
        elif not reason and kind in self.alarms.running:
            self.apply(Offset(kind, self.time_s(now)), self.utc(now))

    def retire(self) -> None:
        """Take note that the bed's input has ended as planned, so no sensor is missed."""
        self.supervisor.expected = self.supervisor.expected._replace(retired=True)

    def fail(self, cause: str, now: float, device: int | None = None) -> None:
        """Take note that the analysis of one sensor, or of all, is broken. `watch` restarts it."""
        self.counters.analysis_faults += 1
        for stream in self.ecg.streams.values():
            if device in (None, stream.device):
                stream.fail(cause, now)
        if device is None or device in self.waves.streams:
            self.waves.fail(cause, now)

    def handle(self, event: events.Event, now: float) -> None:
        """Take an event from the bed's master."""
        # These three come in every cycle, and a `match` would cost more than their work.
        if type(event) is events.Delivered:
            if type(event.event) is DeviceAlarm:
                self._hear_alarm(event.device, event.event, now)
            elif stream := self.ecg.streams.get(event.device):
                self.ecg.deliver(stream, event.event, now)
            elif wave_stream := self.waves.streams.get(event.device):
                self.waves.deliver(wave_stream, event.event, now)
        elif type(event) is events.DataArrived:
            self._time(event, now)
        elif type(event) is events.CycleStarted:
            self.jitter.add(event.jitter_s)
        else:
            self._handle_change(event, now)

    def watch(self, now: float, utc_offset: float = 0.0) -> None:
        """Check what goes by the clock. Call it a few times a second."""
        if abs(step_s := utc_offset - self._utc_offset) > CLOCK_STEP_S:
            self.alarms.shift_clock(step_s)
        self._utc_offset = utc_offset
        self.waves.watch(now)
        self.ecg.watch(now)
        self.device_alarms.watch(now)
        if self.occupancy.standby:
            self._review_standby(now)
        supervisor, link = self.supervisor, self.link
        heard_at = self.ecg.heard_at if self.has_ecg else self.waves.heard_at
        is_vacant = link in (Link.WAITING, Link.LEFT) and now - heard_at >= UNATTENDED_S
        is_missed = not (supervisor.expected.retired or supervisor.unserved)
        if is_missed and (is_vacant or link is Link.LOST):
            self.report(Kind.SENSOR_LOST, self._vacancy if is_vacant else SILENT, now)
        elif link is Link.CONNECTED:
            self.report(Kind.SENSOR_LOST, None, now)
        if self.occupancy.patient_id is None and self.occupancy.start_s:
            supervisor.stand_down(self.alarms.running, self.utc(now), now)
        streams, running = self.ecg.streams.values(), self.holding
        found = supervisor.review(streams, self.ecg.followed, running, self.limits.asystole_s, now)
        for kind, reason in found.items():
            self.report(kind, reason or self.waves.trouble.get(kind), now)
        self.settle_doubts(now)
        self.alarms.remind(self.utc(now))
        if link is Link.CONNECTED and now - self._refused_at > REFUSAL_SHOWN_S:
            self.refusal = None

    def settle_doubts(self, now: float) -> None:
        stream = self.ecg.followed
        for kind in list(self.alarms.in_doubt):
            alarm = self.alarms.running[kind]
            # Of a patient who has gone, no signal may ever come again to rule anything out.
            is_over = (
                alarm.left_behind and alarm.acknowledged_by and not (stream and stream.current)
            )
            if (is_ruled_out := self.waves.rules_out(alarm, now)) is None:
                is_ruled_out = bool(stream and stream.rules_out(kind))
            if is_over or is_ruled_out:
                self.alarms.in_doubt.remove(kind)
                at_s = stream.analysed_s if stream and kind in ECG_ALARMS else self.time_s(now)
                self.apply(Offset(kind, at_s), self.utc(now))

    def took_over(self, kind: Kind, reason: str, now: float) -> None:
        self.counters.takeovers[kind.removesuffix("_takeover")] += 1
        self.supervisor.note_takeover(kind, reason, now)
        self.report(kind, reason, now)

    def apply(self, change: Change, utc: float) -> None:
        if (alarm := self.alarms.apply(change, utc)) is None:
            return
        if alarm.end_s is None:
            self.counters.alarms[alarm.kind] += 1
            log.info("bed %d: %s raised: %s", self.id, alarm.kind, alarm.reason)
        else:
            log.info("bed %d: %s ended", self.id, alarm.kind)

    @property
    def _conditions(self) -> list[Conditions]:
        of_the_ecg = (stream.analysis.conditions for stream in self.ecg.streams.values())
        return [*of_the_ecg, *self.waves.analysis.conditions]

    def _configure(self, now: float) -> None:
        """Bring the analyses and the board into line with the occupancy."""
        self.ecg.configure()
        self.waves.configure()
        self.standby.review(now)
        self._withhold(now)
        followed = self.ecg.followed
        showing = followed.analysis.conditions.showing.values() if followed else ()
        for onset in (*showing, *self.waves.showing):  # a lower priority leaves a grave one high
            if onset.priority and onset.kind in self.alarms.running:
                self.apply(replace(onset, at_s=self.time_s(now)), self.utc(now))

    def _review_standby(self, now: float) -> None:
        self.standby.review(now)
        if self.standby.silenced.union(self.occupancy.settings.off) != self.alarms.withheld:
            self._withhold(now)

    def _withhold(self, now: float) -> None:
        """What is withheld no longer is found again, and so raised if it still holds."""
        before, silenced = self.alarms.withheld, self.standby.silenced
        self.supervisor.on_standby = Kind.NOT_MONITORED in silenced
        self.alarms.adopt(self.occupancy.settings, silenced, self.time_s(now), self.utc(now))
        for conditions in self._conditions:
            conditions.forget(before - self.alarms.withheld)

    def _time(self, data: events.DataArrived, now: float) -> None:
        self.counters.data_in_window += data.in_window
        self.counters.data_overruns += not data.in_window
        if data.samples:
            newest_s, period_s = data.newest_latency_s, data.sample_period_s
            self.latency.add(newest_s, data.samples, period_s)
            self.first_try_latency.add(newest_s, data.samples - data.repaired, period_s)
            self.counters.samples_repaired += data.repaired
            self.latest_latency_s = newest_s + (data.samples - 1) * period_s
            if stream := self._stream_of(data.device):
                stream.clock.newest = data.newest_sample, data.sampled_at
                if type(stream) is WaveStream and not stream.waves:
                    self.waves.place(stream, now)

    def _hear_alarm(self, device: int, alarm: DeviceAlarm, now: float) -> None:
        stream, at_s = self._stream_of(device), None
        if isinstance(stream, SensorStream):
            at_s = stream.time_s(alarm.sample)
        elif stream and (start_s := self.waves.timebases.bed_start_s(stream.timebase)) is not None:
            at_s = start_s + alarm.sample / stream.info.fs
        if stream:
            raised_at = min(stream.clock.sampled_at(alarm.sample, now), now)
            self.device_alarms.hear(device, alarm, at_s, raised_at, now)

    def _handle_change(self, event: events.Event, now: float) -> None:
        match event:
            case events.Joined():
                self._admit(event, now)
            case events.JoinRefused(device, reason):
                self._refuse(f"sensor {device} is refused: {reason}", now)
            case events.Left(device):
                self._see_off(device, now)
            case events.Lost(device) | events.Restored(device):
                link = Link.LOST if isinstance(event, events.Lost) else Link.CONNECTED
                if stream := self.ecg.streams.get(device):
                    self.ecg.set_link(stream, link, now)
                elif wave_stream := self.waves.streams.get(device):
                    wave_stream.link = link
            case events.TookOver():
                self.took_over(Kind.PROVIDER_TAKEOVER, "the master provider is silent", now)
            case events.PartnerHeard(present):
                self.supervisor.has_partner = present
            case events.IdClash():
                log.warning(
                    "bed %d: two providers have one role; start one with --standby", self.id
                )

    def _admit(self, joined: events.Joined, now: float) -> None:
        device = joined.device
        if replaced := self._stream_of(device):
            if replaced.stream_id == joined.stream_id:  # it is the master that is new
                self.device_alarms.expect_again(device)
                self._handle_change(events.Restored(device), now)
                return
            self.device_alarms.forget(device, now)
            if isinstance(replaced, SensorStream):
                self.ecg.close(replaced, now)
            else:
                self.waves.close(replaced, now)
        if not joined.info.is_ecg:
            self.waves.admit(joined, now)
            return
        start_s = self.waves.timebases.bed_start_s(joined.stream_id)
        try:
            stream = self.ecg.admit(joined, self.time_s(now) if start_s is None else start_s, now)
        except ValueError as error:
            self._vacancy = f"its sensor cannot be analysed: {error}"
            self._refuse(f"sensor {device} cannot be analysed: {error}", now)
            return
        self.refusal = None
        self.waves.attend(stream, now)

    def _see_off(self, device: int, now: float) -> None:
        self.device_alarms.forget(device, now)
        if stream := self.ecg.streams.get(device):
            stream.leaving = True
        elif wave_stream := self.waves.streams.get(device):
            self.waves.close(wave_stream, now)
        self.ecg.see_off(now)

    def _stream_of(self, device: int) -> SensorStream | WaveStream | None:
        return self.ecg.streams.get(device) or self.waves.streams.get(device)

    def _refuse(self, refusal: str, now: float) -> None:
        if (refusal := refusal[:MAX_REASON_CHARACTERS]) != self.refusal:
            log.error("bed %d: %s", self.id, refusal)
        self.refusal, self._refused_at = refusal, now
        self.standby.end()  # somebody may be on that sensor
