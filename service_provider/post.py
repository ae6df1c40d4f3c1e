"""A bed together with the master of its group, and what people may do to it."""

import logging
import time
from collections.abc import Mapping

from protocol import events
from protocol.master import Master
from protocol.timing import Timing
from service_provider.bed import Bed
from service_provider.feed import Feed
from service_provider.journal import Entry
from service_provider.partner import Partner
from service_provider.status import Json, Totals, alarm_status, bed_status, timing_figures

log = logging.getLogger(__name__)


class Post:
    """The provider's front calls the public methods, and gets plain data back."""

    def __init__(self, bed: Bed, master: Master, timing: Timing) -> None:
        self.bed = bed
        self.master = master
        self._timing = timing
        self._partner = Partner(bed, master.share)

    def handle(self, event: events.Event) -> None:
        """Take an event from the master. A stream that breaks its analysis harms no other bed."""
        if type(event) is events.Shared:
            self._partner.hear(event.payload)
            return
        try:
            self.bed.handle(event, time.monotonic())
        except Exception as error:
            if not isinstance(event, events.Delivered | events.Left):
                raise
            log.exception("bed %d: the analysis failed", self.bed.id)
            self.bed.abandon(event.device, repr(error), time.monotonic())

    def journal(self, with_signal: bool) -> list[Entry]:
        return self.bed.scribe.take(self.bed.followed, with_signal, self._started_utc)

    def status(self) -> Json:
        return bed_status(self.bed, time.monotonic()) | {"role": self._role}

    def details(self, measured: bool) -> Json:
        measures = self.bed.measures() if measured else None
        return self.status() | {"limits": self.bed.limits.model_dump(), "measures": measures}

    def network(self) -> Json:
        counters, timing = self.master.counters, self._timing
        streams = [feed.analysis.info for feed in self.bed.feeds.values()]
        return {
            "id": self.bed.id,
            "link": self.bed.link.value,
            "devices": self.bed.devices,
            "role": self._role,
            "partner_heard": self.bed.has_partner,
            "cycle_ms": 1e3 * timing.cycle_s,
            "sync_ms": 1e3 * timing.sync_s,
            "sync_needed_ms": round(1e3 * timing.sync_needed_s(streams), 3),
            **timing_figures([self.bed.tally]),
            "datagrams_received": counters.authentic,
            "datagrams_lost": counters.datagrams_lost,
            "datagrams_dropped": dict(counters.dropped),
            "slots_missed": counters.slots_missed,
            "cycles_skipped": counters.cycles_skipped,
            "samples_missing": self.bed.tally.samples_missing,
            "takeovers": dict(self.bed.tally.takeovers),
        }

    def alarms(self, cleared: bool) -> list[Json]:
        board, now = self.bed.alarms, time.monotonic()
        return [alarm_status(self.bed, a, now) for a in (board.all if cleared else board.active)]

    def totals(self) -> Totals:
        return Totals(self.bed.id, self.bed.tally, self.bed.alarms.all)

    def acknowledge(self, name: str, by: str) -> Json | None:
        """Return the alarm, or None if it is not on the board."""
        if not (acknowledged := self.bed.alarms.acknowledge(name, by)):
            return None
        self._partner.tell_acknowledged(acknowledged[0])
        return alarm_status(self.bed, acknowledged[0], time.monotonic())

    def pause_audio(self, seconds: float) -> Json:
        self.bed.alarms.pause_audio(time.monotonic(), seconds)
        return self.status()

    def set_limits(self, overrides: Mapping[str, float]) -> None:
        self.bed.override_limits(overrides)
        self._partner.tell_limits(overrides, time.time())

    def begin_stay(self, overrides: Mapping[str, float]) -> float:
        """Forget the last patient, and return the bed's time."""
        at_s = self.bed.begin_stay(time.monotonic())
        self.set_limits(overrides)
        return at_s

    def report_record(self, failure: str | None) -> None:
        self.bed.report_record(failure, time.monotonic())

    def retire(self) -> None:
        self.bed.retire()

    @property
    def _role(self) -> str:
        return "master" if self.master.holds_token else "standby"

    def _started_utc(self, feed: Feed) -> float:
        sampled_at = self.master.sampled_at(feed.device, 0)
        if sampled_at is None:  # it has left already
            info = feed.analysis.info
            return time.time() - feed.received / (info.fs * info.speed)
        return time.time() - (time.monotonic() - sampled_at)
