"""Beds and alarms as people and other systems see them.

These models serve the API, the station, NATS, the central station and the terminal. A worker makes
them unchecked, as plain dataclasses; their bounds hold for what is read from a broker.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.limits import Limits
from service_provider.analysis.measures import Measures
from service_provider.analysis.vitals.findings import Vitals
from service_provider.messages.plan import MAX_BEDS

MAX_BED_ALARMS = 64
MAX_BED_SIGNALS = 32
MAX_KINDS = 256
ALARM_ID = r"^[0-9]{1,4}-[a-z0-9_]{1,40}--?[0-9]{1,16}$"  # its bed, its kind, and its start in ms

BedId = Annotated[int, Field(ge=1, le=MAX_BEDS)]
Word = Annotated[str, Field(pattern=r"^[a-z0-9_]{1,40}$")]  # a later release may add some
Text = Annotated[str, Field(max_length=1000)]
Seconds = Annotated[float, Field(ge=-1e12, le=1e12)]
ProviderRole = Literal["master", "standby"]


class Link(StrEnum):
    """Whether a signal is arriving."""

    WAITING = "waiting"  # no sensor has joined yet
    CONNECTED = "connected"
    LOST = "lost"
    LEFT = "left"


@dataclass(frozen=True, kw_only=True)
class AlarmSummary:
    """An alarm's condition. Times are the bed's, and `end_s` is null while it lasts."""

    kind: Word
    priority: Priority
    start_s: Seconds
    end_s: Seconds | None
    reason: Text

    @staticmethod
    def of(alarm: Alarm) -> "AlarmSummary":
        return AlarmSummary(
            kind=alarm.kind.value,
            priority=alarm.priority,
            start_s=round(alarm.start_s, 3),
            end_s=None if alarm.end_s is None else round(alarm.end_s, 3),
            reason=alarm.reason,
        )


@dataclass(frozen=True, kw_only=True)
class BedAlarm(AlarmSummary):
    """An alarm that a bed has had."""

    id: Annotated[str, Field(pattern=ALARM_ID)]
    technical: bool
    acknowledged_by: Text | None

    @classmethod
    def on(cls, bed_id: int, alarm: Alarm, /, **more: Any) -> Self:
        """Describe a bed's alarm. `more` holds the fields that a subclass adds."""
        fields, by = vars(AlarmSummary.of(alarm)) | more, alarm.acknowledged_by
        name, technical = f"{bed_id}-{alarm.name}", alarm.kind.technical
        return cls(id=name, technical=technical, acknowledged_by=by, **fields)


@dataclass(frozen=True, kw_only=True)
class BoardAlarm(BedAlarm):
    """An alarm, and where it stands in its life cycle."""

    state: AlarmState
    audible: bool
    left_behind: Annotated[bool, Field(description="It is from an earlier stay")] = False
    unadmitted: Annotated[bool, Field(description="In that stay nobody was admitted")] = False


@dataclass(frozen=True, kw_only=True)
class AlarmStatus(BoardAlarm):
    """An alarm of one of this provider's beds."""

    bed: int


@dataclass(frozen=True, kw_only=True)
class SignalStatus:
    """One of a bed's signals other than the ECG."""

    name: Text
    kind: Word
    unit: Text
    fs: float
    state: Annotated[Word, Field(description="good, poor, or lost when no current signal comes")]


@dataclass(frozen=True, kw_only=True)
class StandbyStatus:
    """A bed standby."""

    state: Annotated[Word, Field(description="on, or waiting while a signal still comes")]
    left_s: Annotated[Seconds | None, Field(description="Until it ends; null if it is not timed")]


@dataclass(frozen=True, kw_only=True)
class BedVitals:
    """What a tile shows of a bed."""

    id: BedId
    label: Annotated[Text | None, Field(description='What people call it, such as "12A"')] = None
    role: ProviderRole
    link: Word
    time_s: Seconds
    stay_start_s: Seconds
    signal: Word
    rate: float | None
    rhythm: Word | None
    alarms: Annotated[Sequence[BoardAlarm], Field(max_length=MAX_BED_ALARMS)]
    audio_paused_s: Seconds
    refusal: Annotated[Text | None, Field(description="Why a sensor was turned away")] = None
    has_ecg: Annotated[bool, Field(description="False if it has only other signals")] = True
    rate_source: Annotated[Word | None, Field(description="ecg, pleth or abp")] = None
    signals: Annotated[Sequence[SignalStatus], Field(max_length=MAX_BED_SIGNALS)] = ()
    vitals: Annotated[Vitals | None, Field(description="Null with an ECG alone")] = None
    profile: Annotated[Word, Field(description="adult, child or neonatal")] = "adult"
    alarms_off: Annotated[Sequence[Word], Field(max_length=MAX_KINDS)] = ()
    bed_standby: StandbyStatus | None = None

    @property
    def on_standby(self) -> bool:
        """Whether nobody is connected, as planned."""
        return self.bed_standby is not None and self.bed_standby.state == "on"

    @property
    def monitored(self) -> bool:
        """Whether signal arrives, and nothing says that it goes unanalysed."""
        kinds = (alarm.kind for alarm in self.alarms)
        return self.link == "connected" and Kind.NOT_MONITORED not in kinds and not self.on_standby


@dataclass(frozen=True, kw_only=True)
class BedStatus(BedVitals):
    """One of this provider's beds, with its counts since the provider started."""

    link: Link
    alarms: Sequence[AlarmStatus]
    devices: int
    partner_heard: bool
    latency_ms: float | None
    samples_received: int
    samples_missing: int
    beats: int
    beats_crc32: int
    transients: int


@dataclass(frozen=True, kw_only=True)
class BedDetails(BedStatus):
    """A bed with its limits, and the measures of its last five minutes."""

    limits: Limits
    measures: Measures | None
    leads: Annotated[Sequence[str], Field(description="The ECG's that are analysed")] = ()
    lead: Annotated[str | None, Field(description="The one that beats come from now")] = None
