"""A bed together with the master of its group, and its answers to the front."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from protocol import events
from protocol.master.master import Master
from service_provider.alarms.board import AUDIO_PAUSE_S
from service_provider.alarms.kinds import Kind
from service_provider.analysis.measures import Measures
from service_provider.bed import describe, recovery
from service_provider.bed.bed import Bed
from service_provider.bed.hold import Hold
from service_provider.bed.notes import Notes
from service_provider.bed.recent_beats import RecentBeats
from service_provider.messages import requests
from service_provider.messages.checkpoint import Checkpoint
from service_provider.messages.figures import (
    BedMetrics,
    BedTotals,
    NetworkStatus,
    percentiles,
    punctuality,
)
from service_provider.messages.journal import Entry
from service_provider.messages.plan import Plan
from service_provider.messages.status import (
    AlarmStatus,
    AlarmSummary,
    BedDetails,
    BedStatus,
    ProviderRole,
)

log = logging.getLogger(__name__)

SHED_STATUS_S = 2.0  # how old a bed's figures may grow under overload; its alarms never do
PEER_AWAITED_S = 5.0  # a partner whose front has not answered by then has no link between fronts
UNLINKED_S = 30.0  # and by then people are told
TRACEBACK_PERIOD_S = 60.0


class ServedBed:
    """What goes wrong in it restarts its analysis, and harms no other bed."""

    def __init__(
        self, plan: Plan, bed_id: int, checkpoint: Checkpoint, start_at: float, utc_offset: float
    ) -> None:
        self.bed = Bed(bed_id, plan.beds[bed_id], start_at, checkpoint, utc_offset)
        self._plan, self._key = plan, plan.key.bed(bed_id)
        self._start_master(start_at, recovery.resume_points(checkpoint))
        self._notes = Notes(self.bed, lambda payload: self.master.share(payload))
        self._alone_or_linked_at = start_at
        self._last_status: tuple[float, int, BedStatus] | None = None  # when, and of which board
        self._logged_at = -math.inf
        self._foreign = 0  # the master's count at the last report
        self._hold = Hold()
        if checkpoint.streams and not checkpoint.handover:
            self._hold.begin(start_at)

    def handle(self, event: events.Event, now: float) -> None:
        """Take an event from the master."""
        if type(event) is events.Restored and self.bed.supervisor.expected.standby:
            self._hold.begin(now)
        followed = self.bed.ecg.followed
        if not self._hold.keeps(event, bool(followed and followed.rehearses_until_s)):
            self._handle(event, now)

    def _handle(self, event: events.Event, now: float) -> None:
        try:
            if type(event) is events.Shared:
                self._notes.hear(event.payload, self.bed.utc(now))
            else:
                self.bed.handle(event, now)
        except Exception as error:
            self._fail(error, now, getattr(event, "device", None))

    def watch(self, now: float, utc_offset: float) -> None:
        """Supervise the bed. If even a fresh analysis cannot be supervised, the error gets out."""
        self._release(now)
        try:
            self.bed.watch(now, utc_offset)
        except Exception as error:
            self._fail(error, now)
            self.bed.watch(now, utc_offset)

    def restart_master(self, error: Exception, now: float) -> None:
        """Replace a master that has failed with one that asks each sensor for the rest."""
        self._release(now, at_once=True)
        self._fail(error, now)
        streams = self.bed.streams
        self._start_master(now, {(s.device, s.stream_id): s.delivered for s in streams})
        self.bed.handle(events.PartnerHeard(present=False), now)
        for stream in streams:
            self.bed.handle(events.Lost(stream.device), now)

    def reply(
        self, call: requests.Call, now: float, overloaded: bool
    ) -> tuple[object, list[Entry]]:
        """Return the result that the request names, and any journal that goes with it."""
        request = call.request
        if type(request) is requests.TakeJournal:
            return None, self.bed.take_journal(request.with_signal, now)
        result = self._answer(request, now, overloaded)
        return result, [] if call.bed is None else self.bed.take_journal(False, now)

    def _answer(self, request: requests.BedRequest[Any], now: float, overloaded: bool) -> object:  # noqa: C901
        bed = self.bed
        match request:
            case requests.GetStatus():
                return self._status(now, may_be_old=overloaded)
            case requests.Report(faults, peer_heard):
                self._take_report(faults, peer_heard, now)
                before, self._foreign = self._foreign, self.master.counters.foreign
                return self._foreign > before
            case requests.GetDetails():
                return self._details(now)
            case requests.GetAlarms(cleared):
                alarms = bed.alarms.all if cleared else bed.alarms.active
                return [describe.alarm_status(bed, alarm, now) for alarm in alarms]
            case requests.GetNetwork():
                return self._network(self._status(now))
            case requests.GetMetrics():
                signal = describe.heart_rate(bed), describe.signal_age_s(bed, now)
                timed = bed.latency.buckets(), bed.jitter.buckets()
                return BedMetrics(
                    self._status(now), *signal, bed.counters, self.master.counters, *timed
                )
            case requests.GetTotals():
                summaries = [AlarmSummary.of(alarm) for alarm in bed.alarms.all]
                return BedTotals(bed.counters, bed.latency, bed.jitter, summaries)
            case requests.Acknowledge(name, by, utc):
                return self._acknowledge(name, by, utc or bed.utc(now), now)
            case requests.PauseAudio(paused, utc):
                bed.alarms.pause_audio(utc or bed.utc(now), AUDIO_PAUSE_S * paused)
                return self._status(now)
            case requests.GetTime():
                return bed.next_stay_s(now)
            case requests.SetStay(occupancy, arriving, departed, left_at_s):
                bed.set_stay(occupancy, arriving, departed, now, left_at_s)
                self._notes.tell_limits(occupancy.limits, bed.utc(now))
            case requests.Relearn():
                return bed.relearn()
            case requests.GetStandbyObjection():
                return bed.standby.objection(now)
            case requests.EndStandby():
                bed.end_standby(now)
                return self._status(now)
            case requests.Rekey(key):
                self._key = key.bed(bed.id)
                self.master.rekey(self._key)
            case requests.Retire():
                bed.retire()
            case _:
                raise TypeError(f"no bed answers {request!r}")
        return None

    def _release(self, now: float, at_once: bool = False) -> None:
        for event in self._hold.release(now, at_once):
            self._handle(event, now)

    def _start_master(self, now: float, resume: Mapping[tuple[int, int], int]) -> None:
        timing, standby = self._plan.timing, self._plan.standby
        self.master = Master(
            self._key, timing, now + timing.cycle_s, standby=standby, resume=resume
        )

    def _fail(self, error: Exception, now: float, device: int | None = None) -> None:
        self._log(error, now)
        self.bed.fail(repr(error), now, device)

    def _log(self, error: Exception, now: float) -> None:
        if now - self._logged_at >= TRACEBACK_PERIOD_S:
            self._logged_at = now
            log.error("bed %d: its analysis failed", self.bed.id, exc_info=error)

    def _measures(self, now: float) -> Measures | None:
        """If they fail, only the beats that they come from start afresh: no alarm needs them."""
        try:
            return describe.measures(self.bed)
        except Exception as error:
            self._log(error, now)
            self.bed.counters.analysis_faults += 1
            for stream in self.bed.ecg.streams.values():
                stream.recent = RecentBeats(stream.info.fs)
            return None

    def _take_report(self, faults: Mapping[Kind, str | None], peer_heard: bool, now: float) -> None:
        self._hold.hear_report(peer_heard, now)
        self._release(now)
        is_first = self.bed.id == next(iter(self._plan.beds))
        if peer_heard or not self.bed.supervisor.has_partner:
            self._alone_or_linked_at = now
        if now - self._alone_or_linked_at >= UNLINKED_S and not faults.get(Kind.OUTPUT_FAILED):
            unlinked = "the other provider is heard on the beds, but shares no patients"
            faults = {**faults, Kind.OUTPUT_FAILED: unlinked}
        for kind, reason in faults.items():
            # One receiver's fault is one alarm, however many beds the ward has.
            self.bed.report(kind, reason if is_first or kind is Kind.RECORD_FAILED else None, now)
        self._notes.use(now - self._alone_or_linked_at >= PEER_AWAITED_S)

    def _status(self, now: float, may_be_old: bool = False) -> BedStatus:
        last, revision = self._last_status, self.bed.alarms.revision
        if not (may_be_old and last and now - last[0] < SHED_STATUS_S and last[1] == revision):
            last = self._last_status = now, revision, self._describe(now)
        return last[2]

    def _describe(self, now: float) -> BedStatus:
        label = self._plan.label(self.bed.id)
        try:
            return describe.bed_status(self.bed, now, self._role, label)
        except Exception as error:  # an analysis that has failed is asked for no figures
            self._fail(error, now)
            return describe.bed_status(self.bed, now, self._role, label)

    def _details(self, now: float) -> BedDetails:
        measures = self._measures(now)
        status, (leads, lead) = self._status(now), describe.leads(self.bed)
        return BedDetails(
            **vars(status), limits=self.bed.limits, measures=measures, leads=leads, lead=lead
        )

    def _network(self, status: BedStatus) -> NetworkStatus:
        bed, counters, timing = self.bed, self.master.counters, self._plan.timing
        streams = [stream.info for stream in bed.streams]
        return NetworkStatus(
            **vars(punctuality([BedTotals(bed.counters, bed.latency, bed.jitter, [])])),
            first_try_latency_ms=percentiles([bed.first_try_latency]),
            samples_repaired=bed.counters.samples_repaired,
            id=bed.id,
            label=status.label,
            link=status.link,
            devices=status.devices,
            role=self._role,
            partner_heard=status.partner_heard,
            cycle_ms=1e3 * timing.cycle_s,
            sync_ms=1e3 * timing.sync_s,
            sync_needed_ms=round(1e3 * timing.sync_needed_s(streams), 3),
            datagrams_received=counters.authentic,
            datagrams_lost=counters.datagrams_lost,
            datagrams_dropped=dict(counters.dropped),
            slots_missed=counters.slots_missed,
            cycles_skipped=counters.cycles_skipped,
            samples_missing=status.samples_missing,
            takeovers=dict(bed.counters.takeovers),
        )

    def _acknowledge(self, name: str, by: str, utc: float, now: float) -> AlarmStatus | None:
        if not (acknowledged := self.bed.alarms.acknowledge(name, by, utc)):
            return None
        self._notes.tell_acknowledged(acknowledged[0])
        return describe.alarm_status(self.bed, acknowledged[0], now)

    @property
    def _role(self) -> ProviderRole:
        return "master" if self.master.holds_token else "standby"
