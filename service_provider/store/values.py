"""What the record takes, gives and raises."""

from datetime import date
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, field_validator

from protocol.stream import Channel, Counts, StreamInfo
from service_provider.alarms.alarm import Alarm

PARTICULARS = frozenset({"family", "given", "middle", "prefix", "suffix", "authority"})
"""The fields of a `Patient` that the first release refuses."""


class StoreError(OSError):
    """The record cannot be opened, read or written. The message is one line."""


class FolderInUseError(StoreError):
    """Another provider is writing the record."""


class Conflict(ValueError):  # noqa: N818
    """A change does not fit the ward as it is: the bed is taken, or the patient has left."""


def _particular(description: str) -> Any:
    return Field("", max_length=100, description=description, exclude_if=lambda text: not text)


class Patient(BaseModel):
    """A person. Only the name is needed. Its parts and the authority are left out while empty."""

    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True)

    name: str = Field(min_length=1, max_length=200)
    identifier: str = Field(default="", max_length=100)
    birth_date: date | None = None
    responsible: str = Field(default="", max_length=200)
    medicines: str = Field(default="", max_length=2000)
    blood_type: str = Field(default="", max_length=20)
    notes: str = Field(default="", max_length=4000)
    family: str = _particular("The family name")
    given: str = _particular("The first given name")
    middle: str = _particular("Further given names, or their initials")
    prefix: str = _particular("Such as Dr")
    suffix: str = _particular("Such as Jr")
    authority: str = _particular("Who assigned the identifier")

    def is_known_as(self, identifier: str, authority: str = "") -> bool:
        """Tell whether this is their identifier, in any case. No authority matches every one."""
        if not self.identifier or self.identifier.casefold() != identifier.casefold():
            return False
        return (
            not (self.authority and authority) or self.authority.casefold() == authority.casefold()
        )

    @field_validator("birth_date", mode="before")
    @classmethod
    def _blank_is_unknown(cls, value: object) -> object:
        """A form sends an empty field as an empty string."""
        return None if value == "" else value


class Registered(NamedTuple):
    """A patient in the record."""

    id: int
    patient: Patient
    bed: int | None  # None once discharged

    def nearness(self) -> tuple[bool, int]:
        """Return a key that puts those in a bed first, and then the newest."""
        return self.bed is None, -self.id


class Stay(NamedTuple):
    """A stretch of a bed's time with one patient, or with nobody."""

    id: int
    bed: int
    patient_id: int | None
    patient: Patient | None
    start_s: float
    end_s: float | None


class Strip(NamedTuple):
    """Signal on one grid, INVALID where there is none. Both times are those of its first row."""

    fs: float
    channels: tuple[Channel, ...]
    start_s: float
    counts: Counts
    started_utc: float  # NaN for a file's, which has no clock


class Sensed(NamedTuple):
    """A stream, and the part of a range that it covers."""

    start_s: float
    end_s: float
    info: StreamInfo


class StoredAlarm(NamedTuple):
    alarm: Alarm
    acknowledged_utc: float | None
