"""What goes out, and what it goes to."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal, Protocol, Self, runtime_checkable

from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.analysis.vitals.findings import Vitals
from service_provider.messages.status import BedAlarm
from service_provider.store import Patient

Transition = Literal["raised", "ended", "acknowledged"]
Renewal = Literal["reminder", "escalation", "patient"]

# What follows the thread in a notice's id. After a renewal, its number follows "r" and "a".
RAISED, ENDED, ENDED_AGAIN, ACKNOWLEDGED = "r", "e", "c", "a"


class Deferred(Exception):  # noqa: N818
    """The receiver is up and says no. The cause may be this message, or the receiver's state."""


class Refused(Deferred):
    """It blames the message. Receivers do so when their database is down too."""


class Busy(OSError):  # noqa: N818
    """The receiver asks to be left alone for a while."""

    def __init__(self, cause: str, wait_s: float) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


@dataclass(frozen=True, slots=True)
class Notice:
    """A change of an alarm. Its id is the same on every retry, and after a restart."""

    id: str
    ward: str
    bed: int
    event: Transition
    alarm: Alarm
    state: AlarmState  # after the change or, if it is past, when it is sent
    utc: float
    patient: Patient | None = None
    renewal: Renewal | None = None  # why an alarm is raised again
    past: bool = False  # its condition had been over for a while when it was sent
    verbatim: bool = False  # from an outbox that promised to send it unchanged and in its turn
    label: str | None = None  # of the bed; an older outbox kept none

    @property
    def thread(self) -> str:
        """The part of the id that all the notices of one alarm share."""
        return self.id.partition("-")[0]

    @property
    def step(self) -> str:
        return self.id.partition("-")[2]

    def shifted(self, step_s: float) -> Self:
        return replace(self, alarm=self.alarm.shifted(step_s), utc=self.utc + step_s)

    def describe(self) -> dict[str, object]:
        """Return the notice as JSON. Of the patient it gives only what identifies them."""
        alarm, shown = self.alarm, {"name", "identifier", "birth_date"}
        standing = {
            "state": self.state,
            "start_time": _iso(alarm.start_utc),
            "end_time": _iso(alarm.end_utc),
            "left_behind": alarm.left_behind,
            "moved_to": alarm.moved_to,
        }
        return {
            "id": self.id,
            "ward": self.ward,
            "bed": self.bed,
            "label": self.label or str(self.bed),
            "event": self.event,
            "time": _iso(self.utc),
            "renewal": self.renewal,
            "past": self.past,
            "alarm": vars(BedAlarm.on(self.bed, alarm)) | standing,
            "patient": self.patient and self.patient.model_dump(mode="json", include=shown),
        }


@dataclass(frozen=True, slots=True)
class RateReading:
    """The rate of a bed's ECG and its vitals at one moment. It has one of them at least."""

    id: str
    ward: str
    bed: int
    per_minute: float | None
    time_s: float
    utc: float
    patient: Patient | None = None
    vitals: Vitals | None = None
    label: str | None = None  # as a notice's

    def shifted(self, step_s: float) -> Self:
        return replace(self, utc=self.utc + step_s)


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """A sign of life. It is never queued, so never late."""

    id: str
    ward: str
    standby: bool  # whether the provider was started as one
    utc: float

    def describe(self) -> dict[str, object]:
        sender = {"id": self.id, "ward": self.ward, "standby": self.standby}
        return sender | {"event": "heartbeat", "time": _iso(self.utc)}


Message = Notice | RateReading


class Destination(Protocol):
    """A receiver of alarms. Its queue goes by its name from one run to the next."""

    @property
    def name(self) -> str: ...

    async def deliver(self, notice: Notice) -> None:
        """Return once the receiver has it, or raise to be tried again.

        The text of a `Deferred` or an `OSError` is shown on the board, and must hold no secret.
        """


@runtime_checkable
class ProbedDestination(Destination, Protocol):
    """One whose death can be noticed while there is nothing to send."""

    async def probe(self) -> None:
        """Raise if the receiver cannot be reached."""


@runtime_checkable
class HeartbeatDestination(Destination, Protocol):
    """One that takes heartbeats, unless its period is 0."""

    @property
    def heartbeat_s(self) -> float: ...

    async def deliver_heartbeat(self, heartbeat: Heartbeat) -> None: ...


@runtime_checkable
class RateDestination(Destination, Protocol):
    """One that takes rates too, unless its period is 0, and keeps a connection."""

    @property
    def rate_period_s(self) -> float: ...

    async def deliver_rate(self, rate: RateReading) -> None: ...

    def close(self) -> None: ...


def _iso(utc: float | None) -> str | None:
    if utc is None:
        return None
    return datetime.fromtimestamp(utc, UTC).isoformat(timespec="milliseconds")
