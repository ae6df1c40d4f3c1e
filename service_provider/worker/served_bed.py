"""A bed together with the master of its group, and its answers to the front."""

import logging
import time
from collections.abc import Mapping
from typing import Any

from protocol import events
from protocol.master.master import Master
from protocol.timing import Timing
from service_provider.alarms.board import AUDIO_PAUSE_S
from service_provider.bed.bed import Bed
from service_provider.bed.describe import alarm_status, bed_status
from service_provider.bed.replica import Replica
from service_provider.bed.sensor_stream import SensorStream
from service_provider.messages import requests
from service_provider.messages.figures import BedMetrics, BedTotals, NetworkStatus, punctuality
from service_provider.messages.status import (
    AlarmStatus,
    AlarmSummary,
    BedDetails,
    BedStatus,
    ProviderRole,
)

log = logging.getLogger(__name__)

SHED_STATUS_S = 2.0  # how old a bed's figures may grow under overload; its alarms never do


class ServedBed:
    def __init__(self, bed: Bed, master: Master, timing: Timing) -> None:
        self.bed = bed
        self.master = master
        self._timing = timing
        self._replica = Replica(bed, master.share)
        self._last_status: tuple[float, int, BedStatus] | None = None  # when, and of which board

    def handle(self, event: events.Event) -> None:
        """Take an event from the master. A stream that breaks its analysis harms no other bed."""
        if type(event) is events.Shared:
            self._replica.hear(event.payload)
            return
        try:
            self.bed.handle(event, time.monotonic())
        except Exception as error:
            if not isinstance(event, events.Delivered | events.Left):
                raise
            log.exception("bed %d: the analysis failed", self.bed.id)
            self.bed.abandon(event.device, repr(error), time.monotonic())

    def answer(self, request: requests.BedRequest[Any], overloaded: bool) -> object:  # noqa: C901
        """Return the result that the request names."""
        bed, now = self.bed, time.monotonic()
        match request:
            case requests.TakeJournal(with_signal):
                return bed.journal.take(bed.followed, with_signal, self._started_utc)
            case requests.GetStatus():
                return self._status(now, may_be_old=overloaded)
            case requests.GetDetails():
                measures = None if overloaded else bed.measures()
                return BedDetails(**vars(self._status(now)), limits=bed.limits, measures=measures)
            case requests.GetAlarms(cleared):
                alarms = bed.alarms.all if cleared else bed.alarms.active
                return [alarm_status(bed, alarm, now) for alarm in alarms]
            case requests.GetNetwork():
                return self._network()
            case requests.GetMetrics():
                counted = bed.rate, bed.counters, self.master.counters
                timed = bed.latency.buckets(), bed.jitter.buckets()
                return BedMetrics(self._status(now), *counted, *timed)
            case requests.GetTotals():
                summaries = [AlarmSummary.of(alarm) for alarm in bed.alarms.all]
                return BedTotals(bed.counters, bed.latency, bed.jitter, summaries)
            case requests.Acknowledge(name, by):
                return self._acknowledge(name, by, now)
            case requests.PauseAudio(paused):
                bed.alarms.pause_audio(now, AUDIO_PAUSE_S * paused)
                return self._status(now)
            case requests.BeginStay(overrides):
                at_s = bed.begin_stay(now)
                self._set_limits(overrides)
                return at_s
            case requests.SetLimits(overrides):
                self._set_limits(overrides)
            case requests.ReportRecord(failure):
                bed.report_record(failure, now)
            case requests.Rekey(key):
                self.master.rekey(key.bed(bed.id))
            case requests.Retire():
                bed.retire()
            case _:
                raise TypeError(f"no bed answers {request!r}")
        return None

    def _status(self, now: float, may_be_old: bool = False) -> BedStatus:
        last, revision = self._last_status, self.bed.alarms.revision
        if not (may_be_old and last and now - last[0] < SHED_STATUS_S and last[1] == revision):
            last = self._last_status = now, revision, bed_status(self.bed, now, self._role)
        return last[2]

    def _network(self) -> NetworkStatus:
        bed, counters, timing = self.bed, self.master.counters, self._timing
        streams = [stream.analysis.info for stream in bed.streams.values()]
        return NetworkStatus(
            **vars(punctuality([BedTotals(bed.counters, bed.latency, bed.jitter, [])])),
            id=bed.id,
            link=bed.link,
            devices=bed.devices,
            role=self._role,
            partner_heard=bed.has_partner,
            cycle_ms=1e3 * timing.cycle_s,
            sync_ms=1e3 * timing.sync_s,
            sync_needed_ms=round(1e3 * timing.sync_needed_s(streams), 3),
            datagrams_received=counters.authentic,
            datagrams_lost=counters.datagrams_lost,
            datagrams_dropped=dict(counters.dropped),
            slots_missed=counters.slots_missed,
            cycles_skipped=counters.cycles_skipped,
            samples_missing=bed.counters.samples_missing,
            takeovers=dict(bed.counters.takeovers),
        )

    def _acknowledge(self, name: str, by: str, now: float) -> AlarmStatus | None:
        if not (acknowledged := self.bed.alarms.acknowledge(name, by)):
            return None
        self._replica.tell_acknowledged(acknowledged[0])
        return alarm_status(self.bed, acknowledged[0], now)

    def _set_limits(self, overrides: Mapping[str, float]) -> None:
        self.bed.override_limits(overrides)
        self._replica.tell_limits(overrides, time.time())

    @property
    def _role(self) -> ProviderRole:
        return "master" if self.master.holds_token else "standby"

    def _started_utc(self, stream: SensorStream) -> float:
        sampled_at = self.master.sampled_at(stream.device, 0)
        if sampled_at is None:  # it has left already
            info = stream.analysis.info
            return time.time() - stream.received / (info.fs * info.speed)
        return time.time() - (time.monotonic() - sampled_at)
