"""The routes that list, admit, edit, move, discharge and erase patients."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from service_provider.front.provider import Provider
from service_provider.store import Patient, Reader
from service_provider.web.routes.refusals import Refusal, known_bed, refusing_router

PatientId = Annotated[int, Path(ge=1, lt=2**63)]  # SQLite holds no larger integer
_CONFLICT: dict[int | str, dict[str, Any]] = {
    409: {"model": Refusal, "description": "The bed is taken, or the patient is in none"}
}


class BedChoice(BaseModel):
    """The bed that a patient goes to."""

    model_config = ConfigDict(extra="forbid")

    bed: StrictInt


class Admission(BedChoice):
    """A new patient, and their bed."""

    patient: Patient


class KnownPatient(BaseModel):
    """A patient in the record."""

    id: int
    bed: int | None = Field(description="Null once discharged")
    patient: Patient


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("patients")

    @routes.get("/patients")
    async def list_patients() -> list[KnownPatient]:
        """Every patient in the record, in a bed or discharged."""
        return await asyncio.to_thread(_everyone, provider)

    @routes.post("/patients", status_code=201, responses=_CONFLICT)
    async def admit_patient(admission: Admission) -> KnownPatient:
        """Admit a patient to a free bed, which begins a stay and learns their beats afresh."""
        patient_id = await provider.stays.admit(
            known_bed(provider, admission.bed), admission.patient
        )
        return KnownPatient(id=patient_id, bed=admission.bed, patient=admission.patient)

    @routes.put("/patients/{patient_id}", status_code=204, responses=_CONFLICT)
    async def edit_patient(patient_id: PatientId, patient: Patient) -> None:
        """Replace a patient's details."""
        async with _existing(provider, patient_id):
            await provider.stays.edit(patient_id, patient)

    @routes.post("/patients/{patient_id}/move", status_code=204, responses=_CONFLICT)
    async def move_patient(patient_id: PatientId, destination: BedChoice) -> None:
        """Move a patient to a free bed. Both beds begin a new stay."""
        async with _existing(provider, patient_id):
            await provider.stays.move(patient_id, known_bed(provider, destination.bed))

    @routes.post("/patients/{patient_id}/discharge", status_code=204, responses=_CONFLICT)
    async def discharge_patient(patient_id: PatientId) -> None:
        """End a patient's stay. What was recorded is kept for the retention time."""
        async with _existing(provider, patient_id):
            await provider.stays.discharge(patient_id)

    @routes.delete("/patients/{patient_id}", status_code=204)
    async def erase_patient(patient_id: PatientId) -> None:
        """Erase a patient and all that was recorded in their stays. This cannot be undone."""
        async with _existing(provider, patient_id):
            await provider.stays.erase(patient_id)

    return routes


def _everyone(provider: Provider) -> list[KnownPatient]:
    with Reader(provider.store.data_dir) as reader:
        return [KnownPatient(id=n, bed=bed, patient=who) for n, who, bed in reader.patients()]


@asynccontextmanager
async def _existing(provider: Provider, patient_id: int) -> AsyncIterator[None]:
    try:
        yield
    except KeyError:
        if any(known.id == patient_id for known in await asyncio.to_thread(_everyone, provider)):
            raise HTTPException(409, f"patient {patient_id} is in none of the beds") from None
        raise HTTPException(404, f"there is no patient {patient_id}") from None
