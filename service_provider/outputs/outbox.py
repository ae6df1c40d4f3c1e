"""Turns the journal's alarms into notices, and sees that every destination gets each of them.

- The queues are in memory and the file follows them, so a failing disk stops no alarm.
- An alarm is in the record before it goes out. What a kill keeps from the outbox's file is
  therefore found in the record at the next start, and gets the id that it had.
- A destination that is new gets the alarms on the board, and none of the past.
- A task that fails is told of and run again. No task holds anything that could be lost with it.
- When the clock steps, every time that is kept here steps with it.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from protocol.stream import SignalKind
from service_provider.analysis.vitals.findings import Vitals
from service_provider.front.provider import OutputHealth, Provider
from service_provider.messages.journal import AlarmChanged, Entry, SignalReceived
from service_provider.messages.plan import Plan
from service_provider.messages.status import BedVitals
from service_provider.outputs import ledger
from service_provider.outputs.courier import Courier
from service_provider.outputs.health import Troubles, cause
from service_provider.outputs.lookups import START_WAIT_S, Errands, Lookups, standing
from service_provider.outputs.notices import (
    RAISED,
    Destination,
    Heartbeat,
    Message,
    Notice,
    RateDestination,
    RateReading,
)
from service_provider.outputs.settings import KEEP_H
from service_provider.outputs.threads import Threads
from service_provider.store import StoreError

log = logging.getLogger(__name__)

OWN_NAME = "the outbox"  # among the outputs; no destination's name has a space
SAVE_PAUSE_S, SAVE_RETRY_S, SAVE_WAIT_S = 0.05, 2.0, 10.0
REVIEW_S = 1.0
SWEEP_S = 60.0
MEMORY_MARGIN_S = 3600.0  # an alarm is remembered this much longer than a start looks back
CLOCK_STEP_S = 0.5  # a smaller change of UTC against the monotonic clock is only followed
STALLED_S = 10.0  # without an answer from every bed, after which no heartbeat goes out

_OPENING, _SAVING = "opening", "saving"  # keys of troubles


async def run(
    provider: Provider, destinations: Sequence[Destination], keep_h: float = KEEP_H
) -> None:
    """Deliver until cancelled. Without destinations, no file is made."""
    if not destinations:
        await asyncio.Event().wait()
    journal, health = _Journal(), Troubles(OWN_NAME)
    with provider.watching(journal.take, prompt=False):
        file = await _open(provider, health)
        await _Outbox(provider, destinations, keep_h * 3600, file, journal, health=health).run()


async def _open(provider: Provider, health: Troubles) -> ledger.Ledger:
    try:
        return await Errands().run(partial(ledger.Ledger, provider.store.data_dir), START_WAIT_S)
    except Exception as error:
        text = f"{cause(error)}; until the next start, outputs wait in memory only"
        log.error("%s", text)
        health.show(_OPENING, text)
        return ledger.Ledger(None)


def _reading(plan: Plan, bed: BedVitals) -> RateReading | None:
    """A rate that comes from the pulse is among the vitals, and must not pass for the ECG's."""
    rate = bed.rate if bed.monitored and bed.rate_source in (None, SignalKind.ECG) else None
    vitals = None if bed.vitals == Vitals() else bed.vitals
    if rate is None and vitals is None:
        return None
    reading = secrets.token_hex(10), plan.name, bed.id, rate, bed.time_s, time.time()
    return RateReading(*reading, vitals=vitals, label=plan.label(bed.id))


class _Journal:
    """What the beds have told, until the outbox has taken it in."""

    def __init__(self) -> None:
        self.entries: list[AlarmChanged | SignalReceived] = []
        self.has_news = asyncio.Event()

    def take(self, entries: list[Entry]) -> None:
        for entry in entries:
            if type(entry) is AlarmChanged or (type(entry) is SignalReceived and entry.followed):
                self.entries.append(entry)
                self.has_news.set()

    def alarms(self) -> list[AlarmChanged]:
        return [entry for entry in self.entries if isinstance(entry, AlarmChanged)]


class _Outbox:
    def __init__(
        self,
        provider: Provider,
        destinations: Sequence[Destination],
        keep_s: float,
        file: ledger.Ledger,
        journal: _Journal,
        *,
        health: Troubles,
    ) -> None:
        self._provider, self._destinations, self._keep_s = provider, destinations, keep_s
        self._file, self._journal, self._health = file, journal, health
        self._lookups = Lookups(provider)
        self._changed = asyncio.Event()
        self._threads = Threads(provider.plan, file, self._write)
        self._couriers = {d.name: Courier(d, self._threads, self) for d in destinations}
        self._untaken: dict[str, AlarmChanged] = {}  # by thread: what raised an exception
        self._utc_offset = time.time() - time.monotonic()

    async def run(self) -> None:
        with_rates = [d for d in self._destinations if isinstance(d, RateDestination)]
        try:
            with self._health.guarding():
                await self._resume()
            async with asyncio.TaskGroup() as tasks:
                for chore in (self._sweep, self._save, self._follow_journal, self._review):
                    tasks.create_task(self._health.keep(chore))
                for courier in self._couriers.values():
                    tasks.create_task(courier.health.keep(courier.run))
                for destination in with_rates:
                    health = self._couriers[destination.name].health
                    tasks.create_task(health.keep(partial(self._take_rates, destination)))
        finally:
            for destination in with_rates:
                destination.close()
            try:
                await Errands().run(self._file.close, SAVE_WAIT_S)
            except Exception as error:
                log.error("the outbox lacks its last changes: %s", error)

    async def address(self, message: Message) -> Message:
        """Bring a message up to date. A notice waits for no failing record to name its patient."""
        message = message.shifted(self._follow_clock())
        if isinstance(message, RateReading):
            return replace(message, patient=await self._lookups.patient(message))
        notice = self._threads.as_of_now(message)
        with self._health.guarding(), suppress(StoreError):
            return replace(notice, patient=await self._lookups.patient(notice))
        return notice

    def settle(self, destination: str, message: Message) -> None:
        self._write(ledger.settled(destination, message))

    def heartbeat(self) -> Heartbeat | None:
        """Return a sign of life, unless the provider has stopped hearing from its beds."""
        if time.monotonic() - self._provider.progressed_at > STALLED_S:
            return None
        plan = self._provider.plan
        return Heartbeat(secrets.token_hex(10), plan.name, plan.standby, time.time())

    async def _resume(self) -> None:
        """Take up the file's queues, and add what only the record knows."""
        self._take_owed()
        found = {self._threads.name(change): change for change in await self._recorded()}
        for change in self._board():  # the record may be behind, but it can date an old alarm
            if change.alarm.start_utc is not None or self._threads.name(change) not in found:
                found[self._threads.name(change)] = change
        fresh = {self._threads.name(change): change for change in self._journal.alarms()}
        known = self._file.destinations.intersection(self._couriers)
        for thread, change in found.items():
            if thread not in fresh:  # the journal has those step by step
                self._take(change, known, may_hold=False)
        for thread, change in found.items():
            if change.state != "cleared" and (thread not in fresh or self._threads.knows(change)):
                self._introduce(change, self._couriers.keys() - known)
        self._write(*ledger.configured(list(self._couriers)))

    def _take_owed(self) -> None:
        for name, message in self._file.owed:
            if name in self._couriers:
                if isinstance(message, Notice):
                    self._threads.recall(message)
                self._couriers[name].put(message)
            elif message.utc < time.time() - self._keep_s:
                self.settle(name, message)
        self._file.owed.clear()

    def _board(self) -> list[AlarmChanged]:
        mirrors = self._provider.mirrors
        return [standing(bed, alarm) for bed in mirrors for alarm in mirrors[bed].alarms.values()]

    async def _recorded(self) -> list[AlarmChanged]:
        with self._health.guarding():
            try:
                return await self._lookups.alarms(self._keep_s, self._threads)
            except StoreError as error:
                log.error("outputs may lack the alarms of the last run's end: %s", error)
        return []

    def _introduce(self, change: AlarmChanged, names: Collection[str]) -> None:
        self._threads.note(change, may_hold=False)
        self._queue_notices(list(self._threads.notices(change)), names)

    async def _follow_journal(self) -> None:
        journal = self._journal
        while True:
            count = len(journal.entries)
            if journal.alarms():
                await self._lookups.flush()
            self._follow_clock()
            for entry in journal.entries[:count]:
                if isinstance(entry, AlarmChanged):
                    self._take(entry, self._couriers)
                else:
                    self._threads.analysed_s[entry.bed] = entry.analysed_s
            del journal.entries[:count]
            self._release()
            if not journal.entries:
                journal.has_news.clear()
                await journal.has_news.wait()

    def _take(self, change: AlarmChanged, names: Collection[str], may_hold: bool = True) -> None:
        """A change that raises an exception holds up no other, and is taken again later."""
        thread = self._threads.name(change)
        self._untaken[thread] = change
        with self._health.guarding():
            news = self._threads.untold(change)
            self._threads.note(change, may_hold)
            self._queue_notices(news, names)
            self._threads.mark_told(news)
            del self._untaken[thread]

    def _queue_notices(self, notices: list[Notice], names: Iterable[str]) -> None:
        if any(notice.step == RAISED for notice in notices):  # once is enough
            notices = [notice for notice in notices if notice.renewal is None]
        for name in names:
            for notice in notices:
                self._queue(name, notice)

    def _queue(self, name: str, message: Message) -> None:
        self._couriers[name].put(message)
        self._write(ledger.queued(name, message))

    async def _take_rates(self, destination: RateDestination) -> None:
        plan, due = self._provider.plan, time.monotonic()
        while period_s := destination.rate_period_s:
            due = max(due + period_s, time.monotonic())
            await asyncio.sleep(due - time.monotonic())
            beds = await self._provider.statuses()
            self._follow_clock()
            for bed in beds:
                if bed.role == "master" and (reading := _reading(plan, bed)):
                    self._queue(destination.name, reading)

    async def _review(self) -> None:
        outputs = self._provider.outputs
        while True:
            outputs[OWN_NAME] = OutputHealth(self._health.failure, len(self._untaken))
            for name, courier in self._couriers.items():
                outputs[name] = OutputHealth(courier.health.failure, courier.waiting)
            self._follow_clock()
            for change in list(self._untaken.values()):
                self._take(change, self._couriers)
            self._release()
            await asyncio.sleep(REVIEW_S)

    def _release(self) -> None:
        if self._threads.release():
            for courier in self._couriers.values():
                courier.wake()

    def _follow_clock(self) -> float:
        """Return by how much the clock has stepped since the last call."""
        step_s = time.time() - time.monotonic() - self._utc_offset
        self._utc_offset += step_s
        if abs(step_s) <= CLOCK_STEP_S:
            return 0.0
        self._threads.shift_clock(step_s)
        for name, courier in self._couriers.items():
            for message in courier.owed:
                self._queue(name, message.shifted(step_s))
        return step_s

    async def _sweep(self) -> None:
        while True:
            self._follow_clock()
            before_utc = time.time() - self._keep_s
            expired = self._threads.silent_since(before_utc)
            for courier in self._couriers.values():
                courier.expire(expired, before_utc)
            for thread in self._threads.silent_since(before_utc - MEMORY_MARGIN_S):
                self._threads.forget(thread)
            await asyncio.sleep(SWEEP_S)

    def _write(self, *changes: ledger.Change) -> None:
        self._file.add(changes)
        self._changed.set()

    async def _save(self) -> None:
        errands = Errands()
        while True:
            self._changed.clear()
            try:
                await errands.run(self._file.save, SAVE_WAIT_S)
            except StoreError as error:
                text = f"{error}; outputs go on from memory"
                if not self._health.shows(_SAVING):
                    log.error("%s", text)
                self._health.show(_SAVING, text)
                await asyncio.sleep(SAVE_RETRY_S)
            else:
                self._health.mend(_SAVING)
                await asyncio.sleep(SAVE_PAUSE_S)
                await self._changed.wait()
