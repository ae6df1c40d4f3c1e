"""The routes that list, admit, edit, move, discharge, readmit and erase patients."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Response
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from service_provider.front.doubts import DoubtKind
from service_provider.front.provider import Provider
from service_provider.store import Patient, Reader, Stay
from service_provider.store.audit import Actor
from service_provider.web.auditing import Asker
from service_provider.web.routes.refusals import MAX_ID, Refusal, known_bed, refusing_router
from service_provider.web.routes.stays import StoredSpan, stored_span
from service_provider.web.warning import warn

PatientId = Annotated[int, Path(ge=1, le=MAX_ID)]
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


class ListedPatient(KnownPatient):
    """A patient in the record, and when they left."""

    discharged_utc: float | None = Field(description="Null while they are in a bed")


class AdmittedPatient(KnownPatient):
    """A patient who has just been admitted."""

    warnings: list[str] = Field(description="What looks wrong in their details")


class Draft(BaseModel):
    """Details that have yet to be sent."""

    model_config = ConfigDict(extra="forbid")

    id: StrictInt | None = Field(None, description="Of the patient whose details they replace")
    patient: Patient


class DraftDoubt(BaseModel):
    """Something that looks wrong in them."""

    kind: DoubtKind
    fields: list[str] = Field(description="Those that gave rise to it, the chief one first")
    text: str
    other: KnownPatient | None = Field(description="Whom the patient may be, or be taken for")


class PatientStay(StoredSpan):
    """A patient's time in one bed. Times that end in `_s` are that bed's."""

    id: int = Field(description="The `stay` that the routes of the bed's record take")
    bed: int
    start_s: float
    end_s: float | None = Field(description="Null, like `end_utc`, while it lasts")
    start_utc: float
    end_utc: float | None


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = refusing_router("patients")

    @routes.get("/patients")
    async def list_patients() -> list[ListedPatient]:
        """Every patient in the record, in a bed or discharged."""
        return await asyncio.to_thread(_everyone, provider)

    @routes.get("/patients/{patient_id}")
    async def read_patient(patient_id: PatientId) -> ListedPatient:
        """One patient, in a bed or discharged."""
        async with _existing(provider, patient_id) as known:
            return known

    @routes.get("/patients/{patient_id}/stays")
    async def list_stays(patient_id: PatientId) -> list[PatientStay]:
        """A patient's stays, oldest first."""
        if stays := await asyncio.to_thread(_stays, provider, patient_id):
            return stays
        raise HTTPException(404, f"there is no patient {patient_id}")

    @routes.post("/patients/check")
    async def check_patient(draft: Draft) -> list[DraftDoubt]:
        """What an admission or an edit would warn of. It changes nothing."""
        return [
            DraftDoubt(
                kind=kind,
                fields=list(fields),
                text=text,
                other=other and KnownPatient(**other._asdict()),
            )
            for kind, fields, text, other in await provider.stays.doubts(draft.patient, draft.id)
        ]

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


def _everyone(provider: Provider) -> list[ListedPatient]:
    with Reader(provider.store.data_dir) as reader:
        everyone, left_utc = reader.patients(), reader.discharges()
    return [
        ListedPatient(**each._asdict(), discharged_utc=left_utc.get(each.id)) for each in everyone
    ]


def _stays(provider: Provider, patient_id: int) -> list[PatientStay]:
    with Reader(provider.store.data_dir) as reader:
        return [_described(reader, stay) for stay in reader.stays_of(patient_id)]


def _described(reader: Reader, stay: Stay) -> PatientStay:
    return PatientStay(
        id=stay.id,
        bed=stay.bed,
        start_s=stay.start_s,
        end_s=stay.end_s,
        start_utc=reader.utc(stay, stay.start_s),
        end_utc=None if stay.end_s is None else reader.utc(stay, stay.end_s),
        **dict(stored_span(reader, stay)),
    )


def _record_leaving(provider: Provider, actor: Actor, action: str, was: KnownPatient) -> None:
    provider.audit.record(
        actor, action, bed=was.bed, patient_id=was.id, old={"bed": was.bed}, new={"bed": None}
    )


@asynccontextmanager
async def _existing(provider: Provider, patient_id: int) -> AsyncIterator[ListedPatient]:
    """Give a patient as they are before a change."""
    everyone = await asyncio.to_thread(_everyone, provider)
    if (was := next((known for known in everyone if known.id == patient_id), None)) is None:
        raise HTTPException(404, f"there is no patient {patient_id}")
    try:
        yield was
    except KeyError:
        raise HTTPException(409, f"patient {patient_id} is in none of the beds") from None
