"""All that the front may ask of a bed. Each request names the type of its result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from protocol.security.keys import WardKey
from service_provider.messages.figures import BedMetrics, BedTotals, NetworkStatus
from service_provider.messages.journal import Entry
from service_provider.messages.status import AlarmStatus, BedDetails, BedStatus

Result = TypeVar("Result")

NOT_ON_BOARD = "that alarm is not on the board"


class BedRequest(Generic[Result]):
    """Its subclasses are all here, and `ServedBed.answer` has a case for each."""


@dataclass(frozen=True)
class TakeJournal(BedRequest[list[Entry]]):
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


@dataclass(frozen=True)
class PauseAudio(BedRequest[BedStatus]):
    paused: bool


@dataclass(frozen=True)
class SetLimits(BedRequest[None]):
    overrides: Mapping[str, float]


@dataclass(frozen=True)
class BeginStay(BedRequest[float]):  # the bed's time
    overrides: Mapping[str, float]


@dataclass(frozen=True)
class ReportRecord(BedRequest[None]):
    failure: str | None


@dataclass(frozen=True)
class Rekey(BedRequest[None]):
    key: WardKey


class Retire(BedRequest[None]):
    """The bed's input has ended as planned, so no sensor is missed."""


class Call(NamedTuple):
    request: BedRequest[Any]
    bed: int | None  # None for all of the worker's


class Reply(NamedTuple):
    """A worker answers every call, in order: with each bed's result, or with an error."""

    results: dict[int, Any]
    overloaded: bool
    error: str | None = None
