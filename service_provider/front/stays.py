"""Admits, moves and discharges patients, and sets their limits.

The record is changed first, and the beds then follow it. So a change that is refused changes
nothing, and one that the other provider made takes the same way as one made here.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import date
from typing import TYPE_CHECKING

from service_provider.front.doubts import Doubt, doubts_about
from service_provider.messages.journal import Occupancy
from service_provider.messages.plan import Plan
from service_provider.messages.requests import GetTime, SetStay
from service_provider.store import Conflict, Patient, Registered, StoreError

if TYPE_CHECKING:
    from service_provider.front.provider import Provider

log = logging.getLogger(__name__)


def fitted(plan: Plan, bed: int, occupancy: Occupancy) -> Occupancy:
    """Return a stay without its limits, if they do not go with the ward file's."""
    try:
        occupancy.limits_over(plan.beds[bed])
    except ValueError:
        log.warning("bed %d: its limits conflict with the ward file's, which now hold", bed)
        return occupancy._replace(limits={})
    return occupancy


class Stays:
    """Its changes raise `Conflict`, `KeyError` for an unknown patient, or `StoreError`."""

    def __init__(self, provider: "Provider") -> None:
        self.patients = provider.store.occupants()
        self._provider, self._store = provider, provider.store
        self._changing = asyncio.Lock()
        self._behind = False  # whether the beds have yet to follow the record

    async def admit(self, bed: int, patient: Patient) -> int:
        """Return the new patient's id."""
        async with self.changing():
            self._check_vacant(bed)
            return await asyncio.to_thread(self._store.admit, bed, patient, await self.time_s(bed))

    async def readmit(self, patient_id: int, bed: int) -> None:
        """Give a discharged patient a bed again. They keep their id, and so their history."""
        async with self.changing():
            self._check_vacant(bed)
            await asyncio.to_thread(self._store.readmit, patient_id, bed, await self.time_s(bed))

    async def find(self, identifier: str, authority: str = "") -> list[Registered]:
        """Return those who have an identifier: first any in a bed, and then the newest."""
        everyone = await asyncio.to_thread(self._store.patients)
        found = (each for each in everyone if each.patient.is_known_as(identifier, authority))
        return sorted(found, key=Registered.nearness)

    async def doubts(self, patient: Patient, patient_id: int | None = None) -> list[Doubt]:
        """Return what looks wrong in the details of a new patient, or of the one with that id."""

        def find() -> list[Doubt]:
            others = [each for each in self._store.patients() if each.id != patient_id]
            return list(doubts_about(patient, others, date.today(), self._provider.plan.label))

        return await asyncio.to_thread(find)

    async def edit(self, patient_id: int, patient: Patient) -> None:
        async with self.changing():
            await asyncio.to_thread(self._store.edit, patient_id, patient)

    async def move(self, patient_id: int, bed: int) -> None:
        """Move a patient, with their limits and their alarms."""
        async with self.changing():
            old_bed = self._bed_of(patient_id)
            self._check_vacant(bed)
            try:
                self._provider.mirrors[old_bed].occupancy.limits_over(self._provider.plan.beds[bed])
            except ValueError:
                raise Conflict(f"the patient's limits conflict with those of bed {bed}") from None
            left_at_s, at_s = await self.time_s(old_bed), await self.time_s(bed)
            await asyncio.to_thread(self._store.move, patient_id, left_at_s, bed, at_s)

    async def discharge(self, patient_id: int) -> None:
        async with self.changing():
            at_s = await self.time_s(self._bed_of(patient_id))
            await asyncio.to_thread(self._store.discharge, patient_id, at_s)

    async def erase(self, patient_id: int) -> None:
        """Erase a patient, in a bed or discharged, with all that was recorded of them."""
        async with self.changing():
            beds = [bed for bed, (each, _) in self.patients.items() if each == patient_id]
            at_s = (
                await self.time_s(beds[0]) if beds and beds[0] in self._provider.plan.beds else 0.0
            )
            await asyncio.to_thread(self._store.erase, patient_id, at_s)

    async def set_limits(self, bed: int, overrides: Mapping[str, float]) -> None:
        """Replace what is laid over the profile's limits for this stay."""
        async with self.changing():
            self._provider.settings.defaults(bed).overridden(overrides)
            await asyncio.to_thread(self._store.save_limits, bed, dict(overrides))

    async def time_s(self, bed: int) -> float:
        """Return when a stay would begin now, with all that came before it on its way to disk."""
        at_s = await self._provider.ask(bed, GetTime())
        await self._provider.collect()
        return at_s

    @asynccontextmanager
    async def changing(self) -> AsyncIterator[None]:
        """Let one change be made to the record, and then have the beds follow it."""
        async with self._changing:
            was_behind, self._behind = self._behind, True  # even if we are cancelled halfway
            try:
                yield
            except Exception:
                self._behind = was_behind
                raise
            await self._follow_record()

    async def catch_up(self) -> None:
        """Have the beds follow a change that was made, but could not be read back."""
        if self._behind and not self._changing.locked():
            async with self.changing():
                pass

    async def _follow_record(self) -> None:
        provider, mirrors = self._provider, self._provider.mirrors
        try:
            stays, patients = await asyncio.to_thread(self._store.current_stays)
            left_at_s = {
                bed: await asyncio.to_thread(self._store.left_at_s, bed, last)
                for bed, stay in stays.items()
                if bed in mirrors and (last := mirrors[bed].occupancy.patient_id) != stay.patient_id
            }
        except StoreError as error:
            log.error("the beds cannot follow the record yet: %s", error)
            return
        self.patients = patients
        due = {
            bed: fitted(provider.plan, bed, stay)
            for bed, stay in stays.items()
            if bed in mirrors and stay != mirrors[bed].occupancy
        }
        new_bed_of = {stay.patient_id: bed for bed, stay in due.items() if stay.patient_id}
        moving = [
            (old_bed, new_bed, alarm)
            for old_bed in due
            if (patient_id := mirrors[old_bed].occupancy.patient_id)
            and (new_bed := new_bed_of.get(patient_id, old_bed)) != old_bed
            for alarm in mirrors[old_bed].alarms.values()
            if alarm.patient_id == patient_id and not alarm.kind.technical
        ]
        # A bed that gets a patient comes first, so that no alarm is ever on neither board.
        for bed in sorted(due, key=lambda bed: due[bed].patient_id is None):
            arriving = tuple(alarm for _, new_bed, alarm in moving if new_bed == bed)
            departed = {alarm.name: new_bed for old_bed, new_bed, alarm in moving if old_bed == bed}
            await provider.ask(bed, SetStay(due[bed], arriving, departed, left_at_s.get(bed)))
        self._behind = False

    def _check_vacant(self, bed: int) -> None:
        if bed in self.patients:
            raise Conflict(f"bed {self._provider.plan.label(bed)} has a patient")

    def _bed_of(self, patient_id: int) -> int:
        for bed, (each, _) in self.patients.items():
            if each == patient_id and bed in self._provider.plan.beds:
                return bed
        raise KeyError(patient_id)
