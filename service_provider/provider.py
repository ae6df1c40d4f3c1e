"""The front of a Service Provider: the one place from which its beds and its record are reached."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from protocol.keys import WardKey
from service_provider import recovery
from service_provider.channel import Line
from service_provider.journal import Entry, Restored
from service_provider.post import Post
from service_provider.status import Json, ward_summary
from service_provider.store import Conflict, Patient, Store
from service_provider.worker import Plan, Worker

log = logging.getLogger(__name__)

T = TypeVar("T")

Watcher = Callable[[list[Entry]], None]

WATCHED_PERIOD_S = 0.1  # between collections of the journal, while a display follows it
UNWATCHED_PERIOD_S = 0.25
SIGNAL_PERIOD_S = 1.0  # when only the record wants the signal, or under overload


class Provider:
    """Asks the workers on behalf of HTTP and the terminal, and keeps what they find."""

    def __init__(
        self, plan: Plan, lines: Sequence[Line], store: Store, store_trouble: str | None = None
    ) -> None:
        self.plan = plan
        self.store = store
        self.overloaded = False
        self.patients = store.occupants()
        self._store_trouble = store_trouble
        self._lines = lines
        self._line_of = {bed: line for i, line in enumerate(lines) for bed in plan.share(i)}
        self._watchers: list[Watcher] = []
        self._displays = 0
        self._changing = asyncio.Lock()  # one change of patients or limits at a time
        restored = {bed: self._restore(bed) for bed in plan.beds}
        self._overrides = {bed: dict(state.limits) for bed, state in restored.items()}
        for index, line in enumerate(lines):
            line.channel.send({bed: restored[bed] for bed in plan.share(index)})

    async def run(self) -> None:
        """Keep in touch with the workers until cancelled, which ends them."""
        async with asyncio.TaskGroup() as tasks:
            for line in self._lines:
                tasks.create_task(line.listen())
            signal_at, failure = 0.0, None
            while True:
                for_display = bool(self._displays) and not self.overloaded
                if with_signal := for_display or time.monotonic() >= signal_at:
                    signal_at = time.monotonic() + SIGNAL_PERIOD_S
                await self.collect(with_signal)
                if (latest := self._store_trouble or self.store.failure) != failure:
                    failure = latest
                    await self.each(Post.report_record, failure)
                await asyncio.sleep(WATCHED_PERIOD_S if self._displays else UNWATCHED_PERIOD_S)

    async def collect(self, with_signal: bool = True) -> None:
        """Fetch the journal, and hand it to the record and to whoever watches."""

        async def from_worker(line: Line) -> bool:
            overloaded, entries = await line.ask(Worker.journal, with_signal)
            if entries:
                self.store.submit(entries)
                for watcher in list(self._watchers):
                    watcher(entries)
            return overloaded

        self.overloaded = any(await asyncio.gather(*map(from_worker, self._lines)))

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

    async def one(self, bed: int, chore: Callable[..., T], *arguments: object) -> T:
        """Run a function on a bed's post. It must be importable by name, as it is pickled."""
        return await self._line_of[bed].ask(Worker.one, bed, chore, *arguments)

    async def each(self, chore: Callable[..., T], *arguments: object) -> dict[int, T]:
        """Run such a function on every bed's post."""
        return self._in_order(await self._ask_all(Worker.each, chore, *arguments))

    async def statuses(self) -> list[Json]:
        """Return every bed as it is now."""
        return list(self._in_order(await self._ask_all(Worker.statuses)).values())

    async def details(self, bed: int) -> Json:
        """Return a bed with its limits and, unless its worker is overloaded, its measures."""
        return await self._line_of[bed].ask(Worker.details, bed)

    async def summary(self) -> Json:
        """Return the totals since the start."""
        return ward_summary((await self.each(Post.totals)).values())

    async def rekey(self, key: WardKey) -> None:
        await self._ask_all(Worker.rekey, key)

    async def set_limits(self, bed: int, overrides: Mapping[str, float]) -> Json:
        """Replace what is laid over the ward file's limits for this stay, and return the bed."""
        self.plan.beds[bed].overridden(overrides)
        async with self._changing:
            await asyncio.to_thread(self.store.save_limits, bed, dict(overrides))
            self._overrides[bed] = dict(overrides)
            await self.one(bed, Post.set_limits, overrides)
        return await self.details(bed)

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
            left_at_s, at_s = (
                await self._begin_stay(old_bed),
                await self._begin_stay(bed, overrides),
            )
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

    def _restore(self, bed: int) -> Restored:
        restored = recovery.advanced(
            self.store.restore(bed) or recovery.NEVER_RECORDED, time.time()
        )
        try:
            self.plan.beds[bed].overridden(restored.limits)
        except ValueError:
            log.warning("bed %d: its limits conflict with the ward file's, which now hold", bed)
            return restored._replace(limits={})
        return restored

    async def _begin_stay(self, bed: int, overrides: Mapping[str, float] | None = None) -> float:
        self._overrides[bed] = dict(overrides or {})
        at_s = await self.one(bed, Post.begin_stay, self._overrides[bed])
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

    async def _ask_all(self, method: Callable[..., Awaitable[T]], *arguments: object) -> list[T]:
        return await asyncio.gather(*(line.ask(method, *arguments) for line in self._lines))

    def _in_order(self, parts: list[dict[int, T]]) -> dict[int, T]:
        results = {bed: result for part in parts for bed, result in part.items()}
        return {bed: results[bed] for bed in self.plan.beds}
