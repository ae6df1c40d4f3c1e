"""The routes that tell who is in the record, where they have been, and whom details resemble."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from service_provider.front.doubts import DoubtKind
from service_provider.front.provider import Provider
from service_provider.store import Patient, Reader, Stay
from service_provider.web.routes.refusals import MAX_ID, refusing_router
from service_provider.web.routes.stays import StoredSpan, stored_span

PatientId = Annotated[int, Path(ge=1, le=MAX_ID)]


class KnownPatient(BaseModel):
    """A patient in the record."""

    id: int
    bed: int | None = Field(description="Null once discharged")
    patient: Patient


class ListedPatient(KnownPatient):
    """A patient in the record, and when they left."""

    label: str | None = Field(description="What people call their bed")
    discharged_utc: float | None = Field(description="Null while they are in a bed")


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
    label: str = Field(description="What people call the bed")
    start_s: float
    end_s: float | None = Field(description="Null, like `end_utc`, while it lasts")
    start_utc: float
    end_utc: float | None
    first_utc: float | None = Field(description="The clock at `first_s`")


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
        return await known_patient(provider, patient_id)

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

    return routes


async def known_patient(provider: Provider, patient_id: int) -> ListedPatient:
    """Return a patient if the record has them."""
    for known in await asyncio.to_thread(_everyone, provider):
        if known.id == patient_id:
            return known
    raise HTTPException(404, f"there is no patient {patient_id}")


def _everyone(provider: Provider) -> list[ListedPatient]:
    with Reader(provider.store.data_dir) as reader:
        everyone, left_utc = reader.patients(), reader.discharges()
    return [
        ListedPatient(
            **each._asdict(),
            label=None if each.bed is None else provider.plan.label(each.bed),
            discharged_utc=left_utc.get(each.id),
        )
        for each in everyone
    ]


def _stays(provider: Provider, patient_id: int) -> list[PatientStay]:
    with Reader(provider.store.data_dir) as reader:
        return [
            _described(reader, stay, provider.plan.label(stay.bed))
            for stay in reader.stays_of(patient_id)
        ]


def _described(reader: Reader, stay: Stay, label: str) -> PatientStay:
    (start_utc, end_utc), span = reader.period(stay), stored_span(reader, stay)
    return PatientStay(
        id=stay.id,
        bed=stay.bed,
        label=label,
        start_s=stay.start_s,
        end_s=stay.end_s,
        start_utc=start_utc,
        end_utc=end_utc,
        first_utc=None if span.first_s is None else reader.utc(stay, span.first_s),
        **dict(span),
    )
