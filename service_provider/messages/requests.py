"""All that the front may ask of a bed. Each request names the type of its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from protocol.security.keys import WardKey
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.messages.checkpoint import Checkpoint
from service_provider.messages.figures import BedMetrics, BedTotals, NetworkStatus
from service_provider.messages.journal import Entry, Occupancy
from service_provider.messages.plan import Plan
from service_provider.messages.status import AlarmStatus, BedDetails, BedStatus

Result = TypeVar("Result")

NOT_ON_BOARD = "that alarm is not on the board"


class BedRequest(Generic[Result]):
    """Its subclasses are all here, and `ServedBed.answer` has a case for each."""


@dataclass(frozen=True)
class TakeJournal(BedRequest[None]):
    """Have the reply carry the journal, as that to any call on a single bed does."""

    with_signal: bool  # without it, samples go on gathering


class GetStatus(BedRequest[BedStatus]): ...


class GetDetails(BedRequest[BedDetails]): ...


class GetNetwork(BedRequest[NetworkStatus]): ...


class GetMetrics(BedRequest[BedMetrics]): ...


class GetTotals(BedRequest[BedTotals]): ...


@dataclass(frozen=True)
class GetAlarms(BedRequest[list[AlarmStatus]]):
    cleared: bool


@dataclass(frozen=True)
class Acknowledge(BedRequest[AlarmStatus | None]):  # None if it is not on the board
    name: str
    by: str
    utc: float | None = None  # if it was done earlier, at the other provider


@dataclass(frozen=True)
class PauseAudio(BedRequest[BedStatus]):
    paused: bool
    utc: float | None = None


class GetTime(BedRequest[float]):
    """Ask at what time of the bed's a stay would begin now."""


@dataclass(frozen=True)
class SetStay(BedRequest[None]):
    """Bring the bed in line with the record. Asking twice does no more than asking once."""

    occupancy: Occupancy
    arriving: tuple[Alarm, ...] = ()  # with the patient, from another bed
    departed: Mapping[str, int] = field(default_factory=dict)  # by name, and to which bed
    left_at_s: float | None = None  # when the stay that the bed knows of ended, if it is kept


class Relearn(BedRequest[str | None]):
    """Have the analysis forget the shapes of the patient's beats. The result is why it has not."""


class GetStandbyObjection(BedRequest[str | None]):
    """Ask why the bed may not go on standby now."""


class EndStandby(BedRequest[BedStatus]): ...


@dataclass(frozen=True)
class Report(BedRequest[bool]):
    """What only the front knows. Has a provider with another key been heard since the last?"""

    faults: Mapping[Kind, str | None]  # each with its reason, or None while all is well
    peer_heard: bool  # whether the other provider's front answers


@dataclass(frozen=True)
class Rekey(BedRequest[None]):
    key: WardKey


class Retire(BedRequest[None]):
    """The bed's input has ended as planned, so no sensor is missed."""


class Start(NamedTuple):
    """The front's first message, once a worker has said that it is alive."""

    plan: Plan
    checkpoints: Mapping[int, Checkpoint]


class Alive(NamedTuple):
    """A worker's sign of life: twice a second, and at once when an alarm has changed."""

    has_alarms: bool = False


class Call(NamedTuple):
    request: BedRequest[Any]
    bed: int | None  # None for all of the worker's


class Reply(NamedTuple):
    """A worker answers every call, in order: with each bed's result, or with an error."""

    results: dict[int, Any]
    journal: list[Entry]
    overloaded: bool = False
    error: str | None = None
