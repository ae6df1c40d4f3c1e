"""One alarm, as it stands at one moment."""

from dataclasses import dataclass, field, replace
from typing import Literal

from service_provider.alarms.kinds import Kind, Priority

AlarmState = Literal["active", "latched", "cleared"]

_CLOCK_TIMES = ("start_utc", "end_utc", "acknowledged_utc", "renewed_utc")


@dataclass(frozen=True, slots=True)
class Breach:
    """The figure that a limit alarm's reason gives, and the limits between which it should be."""

    value: float
    low: float | None
    high: float | None
    of_pulse: bool = False  # a heart rate that is a pulse wave's, not the ECG's


@dataclass(frozen=True, slots=True)
class Alarm:
    """Times in `_s` are the bed's. Those in `_utc` are the provider's, and a file has none."""

    kind: Kind
    reason: str
    start_s: float
    end_s: float | None = None
    acknowledged_by: str | None = None  # since it was last renewed
    start_utc: float | None = None
    end_utc: float | None = None
    acknowledged_utc: float | None = None
    renewals: int = 0  # how often it has asked for attention anew
    renewed_utc: float | None = None
    escalated: bool = False
    own_priority: Priority | None = None  # in place of its kind's
    patient_id: int | None = None  # in this provider's record
    left_behind: bool = False  # its patient is in this bed no more
    moved_to: int | None = None  # the bed on which it goes on, with its patient
    severity: float | None = field(default=None, compare=False)  # of the value in its reason
    breach: Breach | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        """Tells it from the bed's other alarms, and is the same for every provider."""
        return f"{self.kind}-{round(self.start_s * 1000)}"

    @property
    def priority(self) -> Priority:
        return Priority.HIGH if self.escalated else self.own_priority or self.kind.priority

    @property
    def latched(self) -> bool:
        if self.end_s is None or self.acknowledged_by is not None or self.kind.technical:
            return False
        return self.left_behind or self.priority is Priority.HIGH

    def ended(self, at_s: float, utc: float | None) -> "Alarm":
        if self.end_s is not None:
            return self
        end_utc = utc if utc is None else max(utc, self.start_utc or utc)
        return replace(self, end_s=max(self.start_s, at_s), end_utc=end_utc)

    def renewed(self, utc: float) -> "Alarm":
        """Return the alarm as it sounds again, and goes out again."""
        unseen = replace(self, acknowledged_by=None, acknowledged_utc=None)
        return replace(unseen, renewals=self.renewals + 1, renewed_utc=utc)

    def shifted(self, step_s: float) -> "Alarm":
        """Return the alarm on a clock that has been set forward by so much."""
        times = {name: getattr(self, name) for name in _CLOCK_TIMES}
        return replace(
            self, **{name: utc + step_s for name, utc in times.items() if utc is not None}
        )
