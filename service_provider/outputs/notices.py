"""What goes out, and what it goes to."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, Protocol, runtime_checkable

from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.messages.status import BedAlarm
from service_provider.store import Patient

Transition = Literal["raised", "ended", "acknowledged"]


class Refused(Exception):  # noqa: N818
    """The receiver is up, and finds fault with this very message."""


class Deferred(Exception):  # noqa: N818
    """The receiver is up and says no. The cause may be this message, or the receiver's state."""


@dataclass(frozen=True, slots=True)
class Notice:
    """A change of an alarm. Its id is the same on every retry, and after a restart."""

    id: str
    ward: str
    bed: int
    event: Transition
    alarm: Alarm
    state: AlarmState  # after the change
    utc: float
    patient: Patient | None = None

    @property
    def thread(self) -> str:
        """The part of the id that all the notices of one alarm share."""
        return self.id.partition("-")[0]

    def describe(self) -> dict[str, object]:
        """Return the notice as JSON. Of the patient it gives only what identifies them."""
        shown = {"name", "identifier", "birth_date"}
        return {
            "id": self.id,
            "ward": self.ward,
            "bed": self.bed,
            "event": self.event,
            "time": datetime.fromtimestamp(self.utc, UTC).isoformat(timespec="milliseconds"),
            "alarm": vars(BedAlarm.on(self.bed, self.alarm)) | {"state": self.state},
            "patient": self.patient and self.patient.model_dump(mode="json", include=shown),
        }


@dataclass(frozen=True, slots=True)
class RateReading:
    """A bed's heart rate at one moment."""

    id: str
    ward: str
    bed: int
    per_minute: float
    time_s: float
    utc: float
    patient: Patient | None = None


Message = Notice | RateReading


class Destination(Protocol):
    """A receiver of alarms. Its queue goes by its name from one run to the next."""

    @property
    def name(self) -> str: ...

    async def deliver(self, notice: Notice) -> None:
        """Return once the receiver has it. Raise to be tried again; the error is logged."""


@runtime_checkable
class RateDestination(Destination, Protocol):
    """One that takes rates too, unless its period is 0, and keeps a connection."""

    @property
    def rate_period_s(self) -> float: ...

    async def deliver_rate(self, rate: RateReading) -> None: ...

    def close(self) -> None: ...
