"""What the outbox asks of the record. Both functions wait for the disk."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from service_provider.journal import AlarmChanged
from service_provider.outputs.notices import Message, Notice
from service_provider.store import Patient, Reader


class Recorded(NamedTuple):
    """An alarm as the record has it, with the clock times of its events."""

    change: AlarmChanged
    utc: dict[str, float]


def recorded_alarms(reader: Reader, beds: Iterable[int], since_utc: float) -> Iterator[Recorded]:
    """Yield the alarms that are on the board, and those that have changed since a time."""
    for bed in beds:
        restored = reader.restore(bed)
        board = {alarm.name for alarm in restored.alarms} if restored else set()
        for stay in reader.stays(bed):
            for alarm, acknowledged_utc in reader.alarms(stay):
                utc = {"raised": reader.utc(stay, alarm.start_s)}
                if alarm.end_s is not None:
                    utc["ended"] = max(reader.utc(stay, alarm.end_s), utc["raised"])
                if acknowledged_utc is not None:
                    utc["acknowledged"] = acknowledged_utc
                if alarm.name in board:
                    state = "latched" if alarm.latched else "active"
                    yield Recorded(AlarmChanged(bed, alarm, state), utc)
                elif max(utc.values()) >= since_utc:
                    yield Recorded(AlarmChanged(bed, alarm, "cleared"), utc)


def patient_of(reader: Reader, message: Message) -> Patient | None:
    """Return who was in the bed when an alarm began or a rate was taken, unless since erased."""
    at_s = message.alarm.start_s if isinstance(message, Notice) else message.time_s
    for stay in reader.stays(message.bed):
        if stay.start_s <= at_s < (math.inf if stay.end_s is None else stay.end_s):
            return stay.patient
    return None
