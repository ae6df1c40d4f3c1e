"""What one front tells the other, as JSON. Its times count from when it was packed."""

from dataclasses import dataclass
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from service_provider.front.peer.boards import Acknowledgement, Pause
from service_provider.store.audit import AuditEntry
from service_provider.store.shared import SharedRecord, Stamp

URL_PATTERN = r"^https?://(\[[0-9a-fA-F:.]{2,45}\]|[A-Za-z0-9_.-]{1,253}):[0-9]{1,5}$"


class _Message(BaseModel):
    # An error goes to the log, and must not quote a patient.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class Greeting(_Message):
    stamp: Stamp
    url: str | None = Field(default=None, pattern=URL_PATTERN)
    ward: str | None = None  # its name; an older provider tells neither this nor its role
    standby: bool | None = None
    audits: bool = False


@dataclass(frozen=True, slots=True)
class SharedEntry:
    """An entry of the audit as its receiver should keep it, but with its patient by uid."""

    entry: AuditEntry
    patient: str | None


class Parcel(_Message):
    record: SharedRecord = SharedRecord()
    acknowledgements: list[Acknowledgement] = []
    pauses: list[Pause] = []
    audit: list[SharedEntry] = []  # their times stay as they are, so that both audits agree

    def shifted(self, record_s: float, boards_s: float) -> "Parcel":
        """Return it with the record's times, and the others, on clocks that are so far ahead."""
        return Parcel.model_construct(
            record=self.record.shifted(record_s),
            acknowledgements=[each.shifted(boards_s) for each in self.acknowledgements],
            pauses=[each.shifted(boards_s) for each in self.pauses],
            audit=self.audit,
        )


class Known(NamedTuple):
    """All that a front has to tell, at one moment."""

    record: SharedRecord = SharedRecord()
    acknowledgements: frozenset[Acknowledgement] = frozenset()
    pauses: frozenset[Pause] = frozenset()

    def since(self, told: "Known", audit: list[SharedEntry]) -> Parcel:
        return Parcel.model_construct(
            record=self.record.since(told.record),
            acknowledgements=sorted(
                self.acknowledgements - told.acknowledgements, key=lambda each: each.id
            ),
            pauses=sorted(self.pauses - told.pauses, key=lambda each: each.bed),
            audit=audit,
        )
