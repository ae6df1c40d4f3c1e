"""The subjects, and the messages on them. Fields that a reader does not know are ignored."""

import re
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from service_provider.alarms.kinds import Priority

MAX_BEDS = 1024
LEASE_S = 3.0  # for which one request brings a bed's waveform

BedId = Annotated[int, Field(ge=1, le=MAX_BEDS)]
WardName = Annotated[str, StringConstraints(min_length=1, max_length=60)]
Word = Annotated[str, StringConstraints(pattern=r"^[a-z0-9_]{1,40}$")]
Text = Annotated[str, StringConstraints(max_length=1000)]
Seconds = Annotated[float, Field(ge=-1e12, le=1e12)]


def ward_key(name: str) -> str:
    """Return a name as one token for subjects and ids. No two names give the same."""

    def escaped(match: re.Match[str]) -> str:
        return "-" if match[0] == " " else "".join(f"_{byte:02x}" for byte in match[0].encode())

    return re.sub(r"[^A-Za-z0-9]", escaped, name)


def subject(key: str, *topic: str) -> str:
    """Return a subject of the ward with this key, or of every ward for "*"."""
    return ".".join(("pmah", key, *topic))


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


class Condition(Message):
    """An alarm, as every JSON output gives it."""

    kind: Word
    priority: Priority
    start_s: Seconds
    end_s: Seconds | None
    reason: Text


class BoardAlarm(Condition):
    """An alarm, as a provider's API gives it."""

    id: Annotated[str, StringConstraints(pattern=r"^\d{1,4}-[a-z0-9_]{1,40}--?\d{1,16}$")]
    technical: bool
    state: Literal["active", "latched", "cleared"]
    acknowledged_by: Text | None
    audible: bool


class BedVitals(Message):
    id: BedId
    role: Literal["master", "standby"]
    link: Word
    time_s: Seconds
    stay_start_s: Seconds
    signal: Word
    rate: float | None
    rhythm: Word | None
    alarms: list[BoardAlarm] = Field(max_length=64)
    audio_paused_s: Seconds


class FromProvider(Message):
    ward: WardName
    provider: Word  # drawn anew at each start


class Vitals(FromProvider):
    """Whole in itself, so one that is missed is not sent again."""

    utc: float
    beds: list[BedVitals] = Field(min_length=1, max_length=MAX_BEDS)


class Beat(Message):
    time_s: Seconds
    label: Annotated[str, StringConstraints(max_length=1)]
    transient: bool
    rr_s: float | None


class BedBeat(Beat):
    bed: BedId


class Beats(FromProvider):
    beats: list[BedBeat]


class Run(Message):
    """Samples, as in the station's live feed."""

    start_s: Seconds
    fs: float = Field(gt=0, le=1e5)
    speed: float = Field(gt=0, le=1e4)
    lead: Text
    gain: float
    counts: Annotated[  # base64 of a whole number of 16-bit samples
        str,
        StringConstraints(
            pattern=r"^([A-Za-z0-9+/]{8})*([A-Za-z0-9+/]{3}=|[A-Za-z0-9+/]{6}==)?$",
        ),
    ]


class BedTrace(Message):
    id: BedId
    signal: list[Run]
    beats: list[Beat]


class Traces(FromProvider):
    beds: list[BedTrace] = Field(max_length=MAX_BEDS)


class AlarmEvent(FromProvider):
    """A notice of the outbox, without its patient."""

    id: Text
    bed: BedId
    event: Literal["raised", "ended", "acknowledged"]
    utc: float
    name: Annotated[str, StringConstraints(pattern=r"^[a-z0-9_]{1,40}--?\d{1,16}$")]
    alarm: Condition
    technical: bool
    state: Literal["active", "latched", "cleared"]
    acknowledged_by: Text | None


class Acknowledge(Message):
    do: Literal["acknowledge"] = "acknowledge"
    bed: BedId
    name: Text
    by: Annotated[Text, StringConstraints(min_length=1)]


class PauseAudio(Message):
    do: Literal["pause_audio"] = "pause_audio"
    bed: BedId
    paused: bool
    by: Text


class Lease(Message):
    do: Literal["lease"] = "lease"
    beds: list[BedId] = Field(max_length=MAX_BEDS)


Request = Annotated[Acknowledge | PauseAudio | Lease, Field(discriminator="do")]


class Reply(Message):
    """The alarm or the bed as it now is, or why nothing was done."""

    alarm: BoardAlarm | None = None
    bed: BedVitals | None = None
    error: Text | None = None
