"""What the outbox asks of the record, which may be failing or hanging."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.front.provider import Provider
from service_provider.messages.journal import AlarmChanged
from service_provider.outputs.notices import Message, Notice
from service_provider.outputs.threads import Threads
from service_provider.store import Patient, Reader, Stay, StoreError

T = TypeVar("T")

RECORD_WAIT_S = 1.0  # the longest that an alarm waits for the record, to be written or read
START_WAIT_S = 10.0


class Errands:
    """Runs calls that wait for a disk. While one hangs, it spends no thread on another."""

    def __init__(self) -> None:
        self._overdue: list[asyncio.Future[Any]] = []

    async def run(self, call: Callable[[], T], patience_s: float) -> T:
        """Raises `StoreError` if the disk is too slow."""
        self._overdue = [errand for errand in self._overdue if not errand.done()]
        if not self._overdue:
            errand = asyncio.get_running_loop().run_in_executor(None, call)
            # Or asyncio would complain of an error that came too late for anyone.
            errand.add_done_callback(lambda done: done.cancelled() or done.exception())
            if (await asyncio.wait([errand], timeout=patience_s))[0]:
                return errand.result()
            self._overdue.append(errand)
        raise StoreError("the disk does not answer")


class Lookups:
    def __init__(self, provider: Provider) -> None:
        self._provider = provider
        self._reads, self._writes = Errands(), Errands()

    async def flush(self) -> None:
        """Give the record a moment to make durable what it has been told."""
        with suppress(StoreError):  # the record raises an alarm of its own
            await self._writes.run(self._provider.store.flush, RECORD_WAIT_S)

    async def alarms(self, within_s: float, threads: Threads) -> list[AlarmChanged]:
        """Return the recorded alarms that are on the board or still to be told, oldest first."""

        def read(reader: Reader) -> list[AlarmChanged]:
            beds = self._provider.plan.beds
            found = (each for bed in beds for each in _alarms(reader, bed, within_s, threads))
            return sorted(found, key=lambda change: change.alarm.start_utc or 0)

        await self.flush()
        return await self._read(read, START_WAIT_S)

    async def patient(self, message: Message) -> Patient | None:
        """Return whose a message is, unless they have been erased. Raises `StoreError`."""
        if not isinstance(message, Notice):
            return await self._occupant(message.bed, message.time_s)
        alarm = message.alarm
        if alarm.patient_id is None and alarm.start_utc is None:  # from before alarms had either
            return await self._occupant(message.bed, alarm.start_s)
        return await self._named(alarm.patient_id)

    async def _named(self, patient_id: int | None) -> Patient | None:
        if patient_id is None:
            return None
        if patient := dict(self._provider.stays.patients.values()).get(patient_id):
            return patient
        everyone = await self._read(Reader.patients, RECORD_WAIT_S)
        return next((patient for key, patient, _ in everyone if key == patient_id), None)

    async def _occupant(self, bed: int, at_s: float) -> Patient | None:
        mirror = self._provider.mirrors.get(bed)
        if mirror and at_s >= mirror.occupancy.start_s:
            return await self._named(mirror.occupancy.patient_id)
        for stay in await self._read(lambda reader: reader.stays(bed), RECORD_WAIT_S):
            if stay.start_s <= at_s < (math.inf if stay.end_s is None else stay.end_s):
                return stay.patient
        return None

    async def _read(self, question: Callable[[Reader], T], patience_s: float) -> T:
        def ask() -> T:
            with Reader(self._provider.store.data_dir) as reader:
                return question(reader)

        return await self._reads.run(ask, patience_s)


def _alarms(reader: Reader, bed: int, within_s: float, threads: Threads) -> Iterator[AlarmChanged]:
    if (checkpoint := reader.restore(bed)) is None:
        return
    stay = reader.stays(bed)[-1]
    for recorded in reader.last_changes(bed):
        alarm = recorded.alarm
        if recorded.state != "cleared":
            yield standing(bed, _dated(reader, stay, alarm))
        elif threads.untold(recorded):
            change = recorded._replace(alarm=_dated(reader, stay, alarm))
            # By the bed's time too, or a clock that is set back would make old alarms recent.
            ages_s = (
                checkpoint.time_s - (alarm.end_s or 0),
                time.time() - (change.alarm.end_utc or 0),
            )
            if threads.knows(change) or max(ages_s) <= within_s:
                yield change


def standing(bed: int, alarm: Alarm) -> AlarmChanged:
    """Describe an alarm that is on the board."""
    state: AlarmState = "latched" if alarm.latched else "active"
    return AlarmChanged(bed, alarm, state)


def _dated(reader: Reader, stay: Stay, alarm: Alarm) -> Alarm:
    """Give an alarm that was recorded without clock times those of its signal."""
    if alarm.start_utc is not None:
        return alarm

    def utc(time_s: float) -> float:
        return min(reader.utc(stay, time_s), time.time())

    end_utc = None if alarm.end_s is None else alarm.end_utc or utc(alarm.end_s)
    return replace(alarm, start_utc=utc(alarm.start_s), end_utc=end_utc)
