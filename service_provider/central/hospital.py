"""Every ward that has been heard of. `now` is on the caller's clock."""

import logging

from service_provider.central.alarm_log import AlarmLog
from service_provider.central.status import CentralAlarm, CentralBed
from service_provider.central.ward import Ward
from service_provider.nats.subjects import WardVitals, ward_key

log = logging.getLogger(__name__)

MAX_WARDS = 1000


class Hospital:
    """A bed's id is its ward's key, a colon and its number."""

    def __init__(self) -> None:
        self.wards: dict[str, Ward] = {}  # in the order of their names
        self.alarm_log = AlarmLog()
        self.connected_since: float | None = None

    def hear(self, vitals: WardVitals, now: float, age_s: float = 0.0) -> bool:
        """Take a ward's vitals, and return whether its alarms have changed."""
        key = ward_key(vitals.ward)
        if key not in self.wards:
            if len(self.wards) >= MAX_WARDS:
                raise ValueError(f"a central station shows {MAX_WARDS} wards at most")
            wards = [*self.wards.values(), Ward(vitals.ward, self.alarm_log.add)]
            self.wards = {w.key: w for w in sorted(wards, key=lambda w: w.name.casefold())}
        self.wards[key].hear(vitals, now - age_s)
        return self._review(self.wards[key], now)

    def review(self, now: float) -> bool:
        """Notice silent wards, and return whether any alarm has changed."""
        return sum(self._review(ward, now) for ward in self.wards.values()) > 0

    def find(self, bed_id: str) -> tuple[Ward, int] | None:
        key, _, number = bed_id.partition(":")
        if (ward := self.wards.get(key)) and number.isdecimal() and len(number) < 5:
            return (ward, int(number)) if int(number) in ward.beds else None
        return None

    def beds(self, now: float) -> list[CentralBed]:
        return [ward.bed(bed, now) for ward in self.wards.values() for bed in ward.beds]

    def alarms(self, now: float, cleared: bool = False) -> list[CentralAlarm]:
        board = [
            alarm
            for ward in self.wards.values()
            for bed in sorted(ward.alarmed)
            for alarm in ward.bed(bed, now).alarms
        ]
        return [*self.alarm_log.besides(board), *board] if cleared else board

    def status(self, wanted: frozenset[str], now: float) -> dict[str, object]:
        """List every bed, but describe only those that are wanted or have an alarm."""
        wards = self.wards.values()
        places = dict.fromkeys((ward, bed) for ward in wards for bed in sorted(ward.alarmed))
        places |= dict.fromkeys(filter(None, map(self.find, wanted)))
        return {
            "overloaded": False,
            "broker_lost": self.connected_since is None,
            "wards": [
                {"key": ward.key, "name": ward.name, "beds": ward.beds, "provider": ward.speaker}
                for ward in wards
            ],
            "beds": [ward.bed(bed, now) for ward, bed in places],
        }

    def _review(self, ward: Ward, now: float) -> bool:
        before = ward.trouble
        changed = ward.review(now, self.connected_since)
        if ward.trouble is not before:
            log.info("%r: %s", ward.name, ward.trouble.kind if ward.trouble else "heard again")
        return changed
