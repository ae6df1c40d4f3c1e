"""The summary for a handover: each patient's alarms, tallied by kind."""

from dataclasses import replace

from pydantic import BaseModel, Field

from service_provider.messages.plan import Plan
from service_provider.store import Reader
from service_provider.store.review import AlarmFilter, KindTally
from service_provider.web.routes.reviewed_alarms import PatientTag, ReviewedAlarm, read_reviewed

MAX_NOTES = 5  # for each patient


class HandoverEntry(BaseModel):
    """A patient, or a bed for the time in which nobody was admitted to it."""

    patient: PatientTag | None
    bed: int | None = Field(description="The present one. Null once discharged")
    label: str | None
    earlier_beds: list[str] = Field([], description="Labels of the others in which they had alarms")
    alarms: list[KindTally] = Field([], description="By priority, and then the latest first")
    noted: list[ReviewedAlarm] = Field([], description="The latest five alarms with a note")
    notes: int = Field(0, description="How many alarms have a note")


class HandoverSummary(BaseModel):
    """Those in a bed, with or without alarms, in the order of the beds. Then the discharged."""

    entries: list[HandoverEntry]


def read_handover(reader: Reader, plan: Plan, wanted: AlarmFilter) -> HandoverSummary:
    tallied = reader.alarm_tallies(wanted)
    noted = read_reviewed(reader, plan, replace(wanted, has_note=True))
    patients = {
        key: _entry(plan, PatientTag(key, who.name, who.identifier), bed)
        for key, who, bed in reader.patients()
        if wanted.patient_id in (None, key)
    }
    vacant: dict[int, HandoverEntry] = {}

    def entry_of(patient_id: int | None, bed: int) -> HandoverEntry | None:
        if patient_id is None:
            return vacant.setdefault(bed, _entry(plan, None, bed))
        return patients.get(patient_id)  # who may have been erased just now

    tallied.sort(key=lambda each: (each.tally.priority.rank, -each.tally.last_utc))
    for patient_id, beds, tally in tallied:
        if entry := entry_of(patient_id, beds[0]):
            entry.alarms.append(tally)
            labels = (plan.label(bed) for bed in beds if bed != entry.bed)
            entry.earlier_beds = sorted({*entry.earlier_beds, *labels})
    for alarm in noted:
        if entry := entry_of(alarm.patient.id if alarm.patient else None, alarm.bed):
            entry.notes += 1
            entry.noted = [*entry.noted, alarm][:MAX_NOTES]
    entries = [
        entry
        for entry in (*patients.values(), *vacant.values())
        if entry.alarms or (entry.bed is not None and wanted.bed in (None, entry.bed))
    ]
    return HandoverSummary(
        entries=sorted(entries, key=lambda entry: (entry.bed is None, entry.bed))
    )


def _entry(plan: Plan, patient: PatientTag | None, bed: int | None) -> HandoverEntry:
    return HandoverEntry(patient=patient, bed=bed, label=None if bed is None else plan.label(bed))
