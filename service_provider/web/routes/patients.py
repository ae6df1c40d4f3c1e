"""The routes that admit, edit, move, discharge, readmit and erase patients."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from service_provider.front.provider import Provider
from service_provider.store import Patient
from service_provider.store.audit import Actor
from service_provider.web.auditing import Asker
from service_provider.web.routes.known_patients import KnownPatient, PatientId, known_patient
from service_provider.web.routes.refusals import Refusal, known_bed, refusing_router
from service_provider.web.warning import warn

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


class AdmittedPatient(KnownPatient):
    """A patient who has just been admitted."""

    warnings: list[str] = Field(description="What looks wrong in their details")


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("patients")

    @routes.post("/patients", status_code=201, responses=_CONFLICT)
    async def admit_patient(admission: Admission, actor: Asker) -> AdmittedPatient:
        """Admit a patient to a free bed, which begins a stay and learns their beats afresh."""
        warnings = [doubt.text for doubt in await provider.stays.doubts(admission.patient)]
        patient_id = await provider.stays.admit(
            known_bed(provider, admission.bed), admission.patient
        )
        provider.audit.record(
            actor, "admit", patient_id=patient_id, new=admission.patient, personal=True
        )
        return AdmittedPatient(
            id=patient_id, bed=admission.bed, patient=admission.patient, warnings=warnings
        )

    @routes.put("/patients/{patient_id}", status_code=204, responses=_CONFLICT)
    async def edit_patient(
        patient_id: PatientId, patient: Patient, actor: Asker, response: Response
    ) -> None:
        """Replace a patient's details. Each `PMAH-Warning` header says what looks wrong in them."""
        warn(response, [doubt.text for doubt in await provider.stays.doubts(patient, patient_id)])
        async with _existing(provider, patient_id) as was:
            await provider.stays.edit(patient_id, patient)
        provider.audit.record(
            actor,
            "edit_patient",
            patient_id=patient_id,
            old=was.patient,
            new=patient,
            personal=True,
        )

    @routes.post("/patients/{patient_id}/move", status_code=204, responses=_CONFLICT)
    async def move_patient(patient_id: PatientId, destination: BedChoice, actor: Asker) -> None:
        """Move a patient to a free bed. Both beds begin a new stay."""
        async with _existing(provider, patient_id) as was:
            await provider.stays.move(patient_id, known_bed(provider, destination.bed))
        provider.audit.record(
            actor, "move", patient_id=patient_id, old={"bed": was.bed}, new=destination
        )

    @routes.post("/patients/{patient_id}/discharge", status_code=204, responses=_CONFLICT)
    async def discharge_patient(patient_id: PatientId, actor: Asker) -> None:
        """End a patient's stay. What was recorded is kept for the retention time."""
        async with _existing(provider, patient_id) as was:
            await provider.stays.discharge(patient_id)
        _record_leaving(provider, actor, "discharge", was)

    @routes.post("/patients/{patient_id}/readmit", status_code=204, responses=_CONFLICT)
    async def readmit_patient(patient_id: PatientId, destination: BedChoice, actor: Asker) -> None:
        """Give a discharged patient a free bed. They keep their id, and their earlier stays."""
        async with _existing(provider, patient_id):
            await provider.stays.readmit(patient_id, known_bed(provider, destination.bed))
        provider.audit.record(
            actor, "readmit", patient_id=patient_id, old={"bed": None}, new=destination
        )

    @routes.delete("/patients/{patient_id}", status_code=204)
    async def erase_patient(patient_id: PatientId, actor: Asker) -> None:
        """Erase a patient and all that was recorded in their stays. This cannot be undone."""
        async with _existing(provider, patient_id) as was:
            await provider.stays.erase(patient_id)
        _record_leaving(provider, actor, "erase", was)

    return routes


def _record_leaving(provider: Provider, actor: Actor, action: str, was: KnownPatient) -> None:
    provider.audit.record(
        actor, action, bed=was.bed, patient_id=was.id, old={"bed": was.bed}, new={"bed": None}
    )


@asynccontextmanager
async def _existing(provider: Provider, patient_id: int) -> AsyncIterator[KnownPatient]:
    """Give a patient as they are before a change."""
    was = await known_patient(provider, patient_id)
    try:
        yield was
    except KeyError:
        raise HTTPException(409, f"patient {patient_id} is in none of the beds") from None
