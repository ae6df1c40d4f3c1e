"""The front of a Service Provider: the one place from which its beds and its record are reached."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from service_provider.front.workers import WorkerClient
from service_provider.messages import requests
from service_provider.messages.journal import NEVER_RECORDED, Checkpoint, Entry, Opened
from service_provider.messages.plan import Plan
from service_provider.messages.requests import BedRequest
from service_provider.messages.status import BedDetails, BedStatus
from service_provider.store import Conflict, Patient, Store

log = logging.getLogger(__name__)

T = TypeVar("T")

Watcher = Callable[[list[Entry]], None]

WATCHED_PERIOD_S = 0.1  # between collections of the journal, while a display follows it
UNWATCHED_PERIOD_S = 0.25
SIGNAL_PERIOD_S = 1.0  # when only the record wants the signal, or under overload


class Provider:
    """Asks the workers on behalf of HTTP and the terminal, and keeps what they find."""

    def __init__(
        self,
        plan: Plan,
        workers: Sequence[WorkerClient],
        store: Store,
        store_trouble: str | None = None,
    ) -> None:
        self.plan = plan
        self.store = store
        self.streams: dict[int, dict[int, Opened]] = {bed: {} for bed in plan.beds}  # by device
        self.patients = store.occupants()
        self._store_trouble = store_trouble
        self._workers = workers
        self._worker_of = {bed: worker for i, worker in enumerate(workers) for bed in plan.share(i)}
        self._watchers: list[Watcher] = []
        self._displays = 0
        self._changing = asyncio.Lock()  # one change of patients or limits at a time
        checkpoints = {bed: self._restore(bed) for bed in plan.beds}
        self._overrides = {bed: dict(state.limits) for bed, state in checkpoints.items()}
        for index, worker in enumerate(workers):
            worker.messages.send({bed: checkpoints[bed] for bed in plan.share(index)})

    @property
    def overloaded(self) -> bool:
        return any(worker.overloaded for worker in self._workers)

    async def run(self) -> None:
        """Keep in touch with the workers until cancelled, which ends them."""
        async with asyncio.TaskGroup() as tasks:
            for worker in self._workers:
                tasks.create_task(worker.listen())
            signal_at, failure = 0.0, None
            while True:
                for_display = bool(self._displays) and not self.overloaded
                if with_signal := for_display or time.monotonic() >= signal_at:
                    signal_at = time.monotonic() + SIGNAL_PERIOD_S
                await self.collect(with_signal)
                if (latest := self._store_trouble or self.store.failure) != failure:
                    failure = latest
                    await self.ask_all(requests.ReportRecord(failure))
                await asyncio.sleep(WATCHED_PERIOD_S if self._displays else UNWATCHED_PERIOD_S)

    async def collect(self, with_signal: bool = True) -> None:
        """Fetch the journal, and hand it to the record and to whoever watches."""

        async def from_worker(worker: WorkerClient) -> None:
            journals = await worker.ask(requests.TakeJournal(with_signal))
            if entries := [entry for journal in journals.values() for entry in journal]:
                for opened in (entry for entry in entries if type(entry) is Opened):
                    self.streams[opened.bed][opened.device] = opened
                self.store.submit(entries)
                for watcher in list(self._watchers):
                    watcher(entries)

        await asyncio.gather(*map(from_worker, self._workers))

    @contextmanager
    def watching(self, watcher: Watcher, prompt: bool = True) -> Iterator[None]:
        """Call a function, which must not block, with every batch of the journal.

        A display wants the signal promptly; to others it comes about once a second.
        """
        self._watchers.append(watcher)
        self._displays += prompt
        try:
            yield
        finally:
            self._watchers.remove(watcher)
            self._displays -= prompt

    async def ask(self, bed: int, request: BedRequest[T]) -> T:
        return (await self._worker_of[bed].ask(request, bed))[bed]

    async def ask_all(self, request: BedRequest[T]) -> dict[int, T]:
        """Return every bed's result, in the order of the ward file."""
        parts = await asyncio.gather(*(worker.ask(request) for worker in self._workers))
        results = {bed: result for part in parts for bed, result in part.items()}
        return {bed: results[bed] for bed in self.plan.beds}

    async def statuses(self) -> list[BedStatus]:
        return list((await self.ask_all(requests.GetStatus())).values())

    async def set_limits(self, bed: int, overrides: Mapping[str, float]) -> BedDetails:
        """Replace what is laid over the ward file's limits for this stay, and return the bed."""
        self.plan.beds[bed].overridden(overrides)
        async with self._changing:
            await asyncio.to_thread(self.store.save_limits, bed, dict(overrides))
            self._overrides[bed] = dict(overrides)
            await self.ask(bed, requests.SetLimits(overrides))
        return await self.ask(bed, requests.GetDetails())

    async def admit(self, bed: int, patient: Patient) -> int:
        """Return the new patient's id."""
        async with self._changing:
            self._check_vacant(bed)
            return await self._store(self.store.admit, bed, patient, await self._begin_stay(bed))

    async def edit(self, patient_id: int, patient: Patient) -> None:
        async with self._changing:
            await self._store(self.store.edit, patient_id, patient)

    async def move(self, patient_id: int, bed: int) -> None:
        """Move a patient, and the limits that were set for them."""
        async with self._changing:
            old_bed = self._bed_of(patient_id)
            self._check_vacant(bed)
            overrides = self._overrides[old_bed]
            try:
                self.plan.beds[bed].overridden(overrides)
            except ValueError:
                raise Conflict(f"the patient's limits conflict with those of bed {bed}") from None
            left_at_s = await self._begin_stay(old_bed)
            at_s = await self._begin_stay(bed, overrides)
            await self._store(self.store.move, patient_id, left_at_s, bed, at_s)
            await self._store(self.store.save_limits, bed, overrides)

    async def discharge(self, patient_id: int) -> None:
        async with self._changing:
            at_s = await self._begin_stay(self._bed_of(patient_id))
            await self._store(self.store.discharge, patient_id, at_s)

    async def erase(self, patient_id: int) -> None:
        """Erase a patient, in a bed or discharged, with all that was recorded of them."""
        async with self._changing:
            beds = [bed for bed, (each, _) in self.patients.items() if each == patient_id]
            at_s = await self._begin_stay(beds[0]) if beds and beds[0] in self.plan.beds else 0.0
            await self._store(self.store.erase, patient_id, at_s)

    def _restore(self, bed: int) -> Checkpoint:
        checkpoint = (self.store.restore(bed) or NEVER_RECORDED).advanced(time.time())
        try:
            self.plan.beds[bed].overridden(checkpoint.limits)
        except ValueError:
            log.warning("bed %d: its limits conflict with the ward file's, which now hold", bed)
            return checkpoint._replace(limits={})
        return checkpoint

    async def _begin_stay(self, bed: int, overrides: Mapping[str, float] | None = None) -> float:
        self._overrides[bed] = dict(overrides or {})
        at_s = await self.ask(bed, requests.BeginStay(self._overrides[bed]))
        await self.collect()  # the last stay's end goes into the record before the change does
        return at_s

    async def _store(self, change: Callable[..., T], *arguments: object) -> T:
        result = await asyncio.to_thread(change, *arguments)
        self.patients = await asyncio.to_thread(self.store.occupants)
        return result

    def _check_vacant(self, bed: int) -> None:
        if bed in self.patients:
            raise Conflict(f"bed {bed} has a patient")

    def _bed_of(self, patient_id: int) -> int:
        for bed, (each, _) in self.patients.items():
            if each == patient_id and bed in self.plan.beds:
                return bed
        raise KeyError(patient_id)
