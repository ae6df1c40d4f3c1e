"""The subjects, and the messages on them. Fields that a reader does not know are ignored."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from service_provider.alarms.alarm import AlarmState
from service_provider.messages.plan import MAX_BEDS
from service_provider.messages.status import (
    AlarmSummary,
    BedId,
    BedVitals,
    BoardAlarm,
    Text,
    Word,
)
from service_provider.messages.traces import BedTrace, TraceBeat

LEASE_S = 3.0  # for which one request brings a bed's waveform
PIECE_WAIT_S = 0.5  # for which a provider holds a request for a piece that is not ready
NOT_VALID = "the request is not valid"  # which is also how a released provider refuses a relay
RELAYED_HEADERS = ("content-type", "content-disposition", "pmah-warning", "retry-after")

WardName = Annotated[str, StringConstraints(min_length=1, max_length=60)]


@lru_cache(maxsize=1024)
def ward_key(name: str) -> str:
    """Return a name as one token for subjects and ids. No two names give the same."""

    def escaped(match: re.Match[str]) -> str:
        return "-" if match[0] == " " else "".join(f"_{byte:02x}" for byte in match[0].encode())

    return re.sub(r"[^A-Za-z0-9]", escaped, name)


def subject(key: str, *topic: str) -> str:
    """Return a subject of the ward with this key, or of every ward for "*"."""
    return ".".join(("pmah", key, *topic))


class NatsMessage(BaseModel):
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, ser_json_bytes="base64", val_json_bytes="base64"
    )

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


class FromProvider(NatsMessage):
    ward: WardName
    provider: Word  # drawn anew at each start


class WardVitals(FromProvider):
    """Whole in itself, so one that is missed is not sent again."""

    utc: float
    beds: list[BedVitals] = Field(min_length=1, max_length=MAX_BEDS)


@dataclass(frozen=True)
class BedBeat(TraceBeat):
    bed: BedId


class Beats(FromProvider):
    beats: list[BedBeat]


class Traces(FromProvider):
    beds: list[BedTrace] = Field(max_length=MAX_BEDS)


class AlarmEvent(FromProvider):
    """A notice of the outbox, without its patient."""

    id: Text
    bed: BedId
    label: Text | None = None
    event: Literal["raised", "ended", "acknowledged"]
    utc: float
    name: Annotated[str, StringConstraints(pattern=r"^[a-z0-9_]{1,40}--?\d{1,16}$")]
    alarm: AlarmSummary
    technical: bool
    state: AlarmState
    acknowledged_by: Text | None
    start_utc: float | None = None
    renewal: Word | None = None  # why it is raised again
    renewals: int = 0
    past: bool = False
    left_behind: bool = False
    moved_to: BedId | None = None


class AcknowledgeCommand(NatsMessage):
    do: Literal["acknowledge"] = "acknowledge"
    bed: BedId
    name: Text
    by: Annotated[Text, StringConstraints(min_length=1)]
    address: Text = ""  # of the user's browser


class PauseCommand(NatsMessage):
    do: Literal["pause_audio"] = "pause_audio"
    bed: BedId
    paused: bool
    by: Text
    address: Text = ""


class LeaseCommand(NatsMessage):
    do: Literal["lease"] = "lease"
    beds: list[BedId] = Field(max_length=MAX_BEDS)


class RelayCommand(NatsMessage):
    """A request to one of the provider's own routes. The reply has the first piece."""

    do: Literal["relay"] = "relay"
    method: Annotated[str, StringConstraints(pattern=r"^[A-Z]{3,6}$")]
    path: str
    query: str = ""
    body: bytes = b""
    by: Annotated[Text, StringConstraints(min_length=1)]
    role: Literal["viewer", "operator"]
    address: Text = ""


class MoreCommand(NatsMessage):
    do: Literal["more"] = "more"
    handle: Word


Command = Annotated[
    AcknowledgeCommand | PauseCommand | LeaseCommand | RelayCommand | MoreCommand,
    Field(discriminator="do"),
]


class AnswerPiece(NatsMessage):
    """The next part of a route's answer. It has no status until the route has begun to answer."""

    handle: Word
    status: Annotated[int, Field(ge=200, le=599)] | None
    headers: dict[Text, str]
    body: bytes
    last: bool


class CommandReply(NatsMessage):
    """The alarm or the bed as it now is, a piece of an answer, or why nothing was done."""

    alarm: BoardAlarm | None = None
    bed: BedVitals | None = None
    piece: AnswerPiece | None = None
    error: Text | None = None
    forbidden: bool = False  # whether the ward's rules are why
