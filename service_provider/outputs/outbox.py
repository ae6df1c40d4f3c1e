"""Turns the journal's alarms into notices, and sees that every destination gets each of them.

- The queues are in memory and the file follows them, so a failing disk stops no alarm.
- An alarm is in the record before it goes out. What a kill keeps from the outbox's file is
  therefore found in the record at the next start, and gets the id that it had.
- A destination that is new gets the alarms on the board, and none of the past.
"""

import asyncio
import hashlib
import logging
import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from service_provider.front.provider import Provider
from service_provider.messages.journal import AlarmChanged, Entry
from service_provider.outputs import ledger, lookups
from service_provider.outputs.courier import Courier
from service_provider.outputs.notices import (
    Destination,
    Message,
    Notice,
    RateDestination,
    RateReading,
    Transition,
)
from service_provider.outputs.settings import KEEP_H
from service_provider.store import Reader, StoreError

log = logging.getLogger(__name__)

RECORD_WAIT_S = 1.0  # the longest that an alarm waits for the record, to be written or read
SAVE_PAUSE_S, SAVE_RETRY_S = 0.05, 2.0
SWEEP_S = 60.0
MEMORY_MARGIN_S = 3600.0  # an alarm is remembered this much longer than a start looks back


async def run(
    provider: Provider, destinations: Sequence[Destination], keep_h: float = KEEP_H
) -> None:
    """Deliver until cancelled. Without destinations, no file is made."""
    if not destinations:
        await asyncio.Event().wait()
    changes: asyncio.Queue[AlarmChanged] = asyncio.Queue()

    def watch(entries: list[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, AlarmChanged):
                changes.put_nowait(entry)

    with ExitStack() as stack:
        stack.enter_context(provider.watching(watch, prompt=False))
        data_dir = provider.store.data_dir
        reader = stack.enter_context(await asyncio.to_thread(Reader, data_dir))
        file = await asyncio.to_thread(_open, data_dir)
        await _Outbox(provider, destinations, keep_h * 3600, reader, file).run(changes)


def _open(data_dir: Path) -> ledger.Ledger:
    try:
        return ledger.Ledger(data_dir)
    except StoreError as error:
        log.error("%s; until the next start, outputs wait in memory only", error)
        return ledger.Ledger(None)


class _Outbox:
    def __init__(
        self,
        provider: Provider,
        destinations: Sequence[Destination],
        keep_s: float,
        reader: Reader,
        file: ledger.Ledger,
    ) -> None:
        self._provider = provider
        self._destinations = destinations
        self._keep_s = keep_s
        self._reader = reader
        self._file = file
        self._disk = ThreadPoolExecutor(1, "outbox")  # one thread keeps the writes in order
        self._unsaved: list[ledger.Change] = []
        self._changed = asyncio.Event()
        self._couriers = {d.name: Courier(d, self._address, self._settle) for d in destinations}
        self._told = {key: (thread, utc) for key, thread, utc in file.told}
        self._on_board: set[str] = set()  # threads

    async def run(self, changes: asyncio.Queue[AlarmChanged]) -> None:
        with_rates = [d for d in self._destinations if isinstance(d, RateDestination)]
        try:
            recorded = await asyncio.to_thread(self._recorded)
            waiting = [changes.get_nowait() for _ in range(changes.qsize())]
            self._resume(recorded, {(change.bed, change.alarm.name) for change in waiting})
            for change in waiting:
                changes.put_nowait(change)
            async with asyncio.TaskGroup() as tasks:
                for chore in (self._sweep(), self._save(), self._take(changes)):
                    tasks.create_task(chore)
                for courier in self._couriers.values():
                    tasks.create_task(courier.run())
                for destination in with_rates:
                    tasks.create_task(self._take_rates(destination))
        finally:
            for destination in with_rates:
                destination.close()
            last = self._disk.submit(self._close)
            self._disk.shutdown(wait=False)
            await asyncio.shield(asyncio.wrap_future(last))

    def _recorded(self) -> list[lookups.Recorded]:
        def is_told(change: AlarmChanged) -> bool:
            return all(notice.id in self._told for notice in self._notices(change, {}))

        self._flush_record()
        try:
            return [
                alarm
                for bed in self._provider.plan.beds
                for alarm in lookups.recorded_alarms(self._reader, bed, self._keep_s, is_told)
            ]
        except StoreError as error:
            log.error("outputs may lack the alarms of the last run's end: %s", error)
            return []

    def _resume(self, recorded: list[lookups.Recorded], fresh: set[tuple[int, str]]) -> None:
        """Take up the file's queues, and add what only the record knows.

        A new destination is spared old history, but not the `fresh` alarms of this very run.
        """
        for name, message in self._file.owed:
            if name in self._couriers:
                self._couriers[name].add(message)
            elif message.utc < time.time() - self._keep_s:
                self._settle(name, message)
        self._file.owed.clear()
        known = self._file.destinations
        for change, utc in sorted(recorded, key=lambda each: each.utc["raised"]):
            is_current = change.state != "cleared" or (change.bed, change.alarm.name) in fresh
            for notice in self._notices(change, utc):
                is_news = self._note(notice)
                for name, courier in self._couriers.items():
                    is_due = is_news if name in known else is_current
                    if is_due and (name in known or not courier.owes(notice)):
                        self._queue(name, notice)
        self._write(*ledger.configured(list(self._couriers)))

    async def _take(self, changes: asyncio.Queue[AlarmChanged]) -> None:
        flush: asyncio.Task[None] | None = None
        while True:
            batch = [await changes.get()]
            batch += [changes.get_nowait() for _ in range(changes.qsize())]
            now = time.time()
            if flush is None or flush.done():  # a disk that hangs gets no second thread
                flush = asyncio.create_task(asyncio.to_thread(self._flush_record))
                await asyncio.wait([flush], timeout=RECORD_WAIT_S)
            notices = (n for change in batch for n in self._notices(change, {}, now))
            for notice in filter(self._note, notices):
                for name in self._couriers:
                    self._queue(name, notice)

    def _flush_record(self) -> None:
        with suppress(StoreError):  # the record raises an alarm of its own
            self._provider.store.flush()

    async def _take_rates(self, destination: RateDestination) -> None:
        ward = self._provider.plan.name
        while period_s := destination.rate_period_s:
            await asyncio.sleep(period_s - time.monotonic() % period_s)
            for bed in await self._provider.statuses():
                if bed.rate is not None and bed.role == "master":
                    reading = bed.id, bed.rate, bed.time_s, time.time()
                    self._queue(
                        destination.name, RateReading(secrets.token_hex(10), ward, *reading)
                    )

    def _notices(
        self, change: AlarmChanged, utc: Mapping[str, float], now: float = 0.0
    ) -> Iterator[Notice]:
        """Yield every notice that an alarm in this state has had, told already or not."""
        bed, alarm, state = change
        thread = hashlib.sha256(f"{self._file.salt} {bed} {alarm.name}".encode()).hexdigest()[:24]

        def notice(event: Transition, step: str) -> Notice:
            ward = self._provider.plan.name
            return Notice(f"{thread}-{step}", ward, bed, event, alarm, state, utc.get(event, now))

        as_raised = replace(alarm, end_s=None, acknowledged_by=None)
        yield replace(notice("raised", "r"), alarm=as_raised, state="active")
        if alarm.end_s is not None:
            # A latched alarm that leaves the board unacknowledged ends a second time.
            yield notice("ended", "c" if alarm.latched and state == "cleared" else "e")
        if alarm.acknowledged_by is not None:
            yield notice("acknowledged", "a")

    def _note(self, notice: Notice) -> bool:
        """Remember a notice, and tell whether it is new."""
        if notice.state == "cleared":
            self._on_board.discard(notice.thread)
        else:
            self._on_board.add(notice.thread)
        if notice.id in self._told:
            return False
        self._told[notice.id] = notice.thread, time.time()
        self._write(ledger.told(notice, time.time()))
        return True

    def _queue(self, name: str, message: Message) -> None:
        self._couriers[name].add(message)
        self._write(ledger.queued(name, message))

    def _settle(self, name: str, message: Message) -> None:
        self._write(ledger.settled(name, message))

    async def _address(self, message: Message) -> Message:
        """Add the patient. A notice goes without them rather than wait for a failing record."""
        lookup = asyncio.to_thread(lookups.patient_of, self._reader, message)
        try:
            return replace(message, patient=await asyncio.wait_for(lookup, RECORD_WAIT_S))
        except (StoreError, TimeoutError):
            if isinstance(message, RateReading):
                raise
            return message

    async def _sweep(self) -> None:
        while True:
            before_utc = time.time() - self._keep_s
            for courier in self._couriers.values():
                courier.expire(before_utc, self._on_board)
            recent = (t for t, utc in self._told.values() if utc >= before_utc - MEMORY_MARGIN_S)
            kept = self._on_board.union(recent)
            for key in [key for key, (thread, _) in self._told.items() if thread not in kept]:
                del self._told[key]
                self._write(ledger.forgotten(key))
            await asyncio.sleep(SWEEP_S)

    def _write(self, *changes: ledger.Change) -> None:
        self._unsaved += changes
        self._changed.set()

    async def _save(self) -> None:
        failing = False
        while await self._changed.wait():
            self._changed.clear()
            batch = self._unsaved.copy()
            try:
                await asyncio.wrap_future(self._disk.submit(self._file.write, batch))
            except StoreError as error:
                if not failing:
                    log.error("%s; outputs go on from memory", error)
                failing = True
                self._changed.set()
            else:
                del self._unsaved[: len(batch)]
                failing = False
            await asyncio.sleep(SAVE_RETRY_S if failing else SAVE_PAUSE_S)

    def _close(self) -> None:
        try:
            self._file.write(self._unsaved)  # writing a change twice does no harm
        except StoreError as error:
            log.error("%s", error)
        self._file.close()
