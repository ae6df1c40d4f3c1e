"""A bed together with the master of its group, and what people may do to it."""

import logging
import time

from protocol import events
from protocol.master import Master
from service_provider.bed import Bed
from service_provider.partner import Partner
from service_provider.status import Json, Totals, alarm_status, bed_status

log = logging.getLogger(__name__)


class Post:
    """The provider's front calls the public methods, and gets plain data back."""

    def __init__(self, bed: Bed, master: Master) -> None:
        self.bed = bed
        self.master = master
        self._partner = Partner(bed)

    def handle(self, event: events.Event) -> None:
        """Take an event from the master. A stream that breaks its analysis harms no other bed."""
        if type(event) is events.Shared:
            for alarm in self._partner.hear(event.payload):  # kept for a partner that restarts
                self.master.share(self._partner.tell(alarm))
            return
        try:
            self.bed.handle(event, time.monotonic())
        except Exception as error:
            if not isinstance(event, events.Delivered | events.Left):
                raise
            log.exception("bed %d: the analysis failed", self.bed.id)
            self.bed.abandon(event.device, repr(error), time.monotonic())

    def status(self) -> Json:
        role = "master" if self.master.holds_token else "standby"
        return bed_status(self.bed, time.monotonic()) | {"role": role}

    def details(self, measured: bool) -> Json:
        measures = self.bed.measures() if measured else None
        return self.status() | {"limits": self.bed.limits.model_dump(), "measures": measures}

    def alarms(self, cleared: bool) -> list[Json]:
        board, now = self.bed.alarms, time.monotonic()
        return [alarm_status(self.bed, a, now) for a in (board.all if cleared else board.active)]

    def totals(self) -> Totals:
        return Totals(self.bed.id, self.bed.tally, self.bed.alarms.all)

    def acknowledge(self, name: str, by: str) -> Json | None:
        """Return the alarm, or None if it is not on the board."""
        if not (acknowledged := self.bed.alarms.acknowledge(name, by)):
            return None
        self.master.share(self._partner.tell(acknowledged[0]))
        return alarm_status(self.bed, acknowledged[0], time.monotonic())

    def pause_audio(self, seconds: float) -> Json:
        self.bed.alarms.pause_audio(time.monotonic(), seconds)
        return self.status()

    def retire(self) -> None:
        self.bed.retire()
