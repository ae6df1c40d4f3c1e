"""What the outbox asks of the record. Both functions wait for the disk."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from service_provider.alarms.alarm import AlarmState
from service_provider.messages.journal import AlarmChanged
from service_provider.outputs.notices import Message, Notice
from service_provider.store import Patient, Reader


class Recorded(NamedTuple):
    """An alarm as the record has it, with the clock times of its events."""

    change: AlarmChanged
    utc: dict[str, float]


def recorded_alarms(
    reader: Reader, bed: int, within_s: float, is_told: Callable[[AlarmChanged], bool]
) -> Iterator[Recorded]:
    """Yield a bed's alarms that are on the board, and the recent ones that are still to be told."""
    if (checkpoint := reader.restore(bed)) is None:
        return
    board, now = {alarm.name for alarm in checkpoint.alarms}, time.time()
    for stay in reader.stays(bed):
        for alarm, acknowledged_utc in reader.alarms(stay):
            on_board = alarm.name in board
            standing: AlarmState = "latched" if alarm.latched else "active"
            change = AlarmChanged(bed, alarm, standing if on_board else "cleared")
            if not on_board and is_told(change):
                continue
            times_s = {"raised": alarm.start_s, "ended": alarm.end_s}
            utc = {k: min(reader.utc(stay, s), now) for k, s in times_s.items() if s is not None}
            if acknowledged_utc is not None:
                utc["acknowledged"] = acknowledged_utc
            if on_board or max(utc.values()) >= now - within_s:
                yield Recorded(change, utc)


def patient_of(reader: Reader, message: Message) -> Patient | None:
    """Return who was in the bed when an alarm began or a rate was taken, unless since erased."""
    at_s = message.alarm.start_s if isinstance(message, Notice) else message.time_s
    for stay in reader.stays(message.bed):
        if stay.start_s <= at_s < (math.inf if stay.end_s is None else stay.end_s):
            return stay.patient
    return None
