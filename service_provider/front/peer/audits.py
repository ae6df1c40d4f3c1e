"""Keeps both providers' audits whole. Each tells the other its entries, which have ids for good.

A released provider has no audit. Its changes are worked out from what they do to the record here.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from service_provider.front.peer.parcel import SharedEntry
from service_provider.front.provider import Provider
from service_provider.messages.requests import Acknowledge, BedRequest, PauseAudio
from service_provider.store.audit import Actor, AuditEntry, Via
from service_provider.store.backlog import AuditBacklog
from service_provider.store.shared import SharedRecord

RETOLD = 1_000  # entries, whenever the two meet
IN_A_PARCEL = 50

_SOMEBODY = Actor("", Via.PARTNER)


class Audits:
    """Patients go by uid between the two, and personal values only while their patient is kept."""

    def __init__(self, provider: Provider) -> None:
        self.other_has_one = True
        self._provider, self._store = provider, provider.store
        self._untold = AuditBacklog()
        self._telling: list[AuditEntry] = []
        self._unplaced: list[SharedEntry] = []  # whose patients have yet to be merged
        self._uids: dict[int, str] = {}  # also of those who have been erased in this run

    def remember_patients(self) -> None:
        self._uids |= self._store.uids

    def tell(self, entries: Iterable[AuditEntry]) -> None:
        self.remember_patients()
        for entry in entries:
            self._untold.add(entry)

    def pack(self) -> list[SharedEntry]:
        """Return what the next parcel should hold."""
        untold = self._untold.waiting() if self.other_has_one else []
        self._telling = untold[:IN_A_PARCEL]
        return [
            SharedEntry(
                replace(self._as_kept(entry), patient_id=None, at_partner=not entry.at_partner),
                None if entry.patient_id is None else self._uids.get(entry.patient_id),
            )
            for entry in self._telling
        ]

    def delivered(self) -> None:
        self._untold.remove(self._telling)

    def hear(self, entries: list[SharedEntry], is_merged: bool) -> None:
        """Take in entries. Until the news of patients `is_merged`, some may have to wait."""
        self.remember_patients()
        ids = {uid: key for key, uid in self._uids.items()}
        heard, self._unplaced = [*self._unplaced, *entries], []
        for shared in heard:
            if shared.patient is None or shared.patient in ids:
                entry = replace(shared.entry, patient_id=ids.get(shared.patient or ""))
                self._store.audit(self._as_kept(entry))
            elif is_merged:
                self._store.audit(_impersonal(shared.entry))
            else:
                self._unplaced.append(shared)

    def note_request(self, bed: int, request: BedRequest[Any]) -> None:
        """Record an acknowledgement or a pause of the other's, unless it will tell of it."""
        record = self._provider.audit.record
        if self.other_has_one:
            return
        if isinstance(request, Acknowledge):
            old, new = ({"acknowledged_by": by} for by in (None, request.by))
            actor, alarm = Actor(request.by, Via.PARTNER), f"{bed}-{request.name}"
            record(actor, "acknowledge", bed=bed, alarm=alarm, old=old, new=new)
        elif isinstance(request, PauseAudio):
            record(_SOMEBODY, "pause_audio" if request.paused else "resume_audio", bed=bed)

    def note_merge(self, before: SharedRecord, after: SharedRecord) -> None:
        """Record what the other's news has changed, unless it will tell of it."""
        self.remember_patients()
        if self.other_has_one:
            return
        ids = {uid: key for key, uid in self._uids.items()}
        for uid, action, change in _changes(before, after):
            self._provider.audit.record(_SOMEBODY, action, patient_id=ids.get(uid), **change)

    def _as_kept(self, entry: AuditEntry) -> AuditEntry:
        is_kept = entry.patient_id is None or entry.patient_id in self._store.uids
        return entry if is_kept else _impersonal(entry)


def _impersonal(entry: AuditEntry) -> AuditEntry:
    return replace(entry, old=None, new=None) if entry.personal else entry


def _changes(
    before: SharedRecord, after: SharedRecord
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each change's patient, its action, and the rest of what is recorded of it."""
    old_beds, new_beds = (
        {stay.patient: stay.bed for stay in each.stays.values() if stay.ended is None}
        for each in (before, after)
    )
    for uid in before.people.keys() & after.erased:
        left = old_beds.get(uid)
        yield uid, "erase", {"bed": left, "old": {"bed": left}, "new": {"bed": None}}
    for uid, now in after.people.items():
        was, left, bed = before.people.get(uid), old_beds.get(uid), new_beds.get(uid)
        if was is None:
            yield uid, "admit", {"new": now.details, "personal": True}
        elif was.details != now.details:
            yield uid, "edit_patient", {"old": was.details, "new": now.details, "personal": True}
        if was and left != bed:
            moved = {"bed": bed or left, "old": {"bed": left}, "new": {"bed": bed}}
            yield uid, "move" if bed else "discharge", moved
        if (limits := was.setting.limits if was else {}) != now.setting.limits:
            yield uid, "set_limits", {"old": limits, "new": now.setting.limits}
    for bed, setting in after.vacant.items():
        if (limits := before.vacant[bed].limits if bed in before.vacant else {}) != setting.limits:
            yield "", "set_limits", {"bed": bed, "old": limits, "new": setting.limits}
