"""Beds and alarms as a central station gives them: a provider's, placed in their ward."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from service_provider.messages.status import BedVitals, BoardAlarm, ProviderRole
from service_provider.nats.subjects import ward_key


@dataclass(frozen=True, kw_only=True)
class CentralAlarm(BoardAlarm):
    """Its id and its bed's are the provider's, after the ward's key and a colon."""

    id: str
    ward: str
    bed: str
    moved_to: int | None = None  # the number of the bed on which it goes on

    @classmethod
    def placed(cls, ward: str, bed: int, alarm: BoardAlarm) -> Self:
        key = ward_key(ward)
        fields: dict[str, Any] = vars(alarm) | {"id": f"{key}:{alarm.id}"}
        return cls(**fields, ward=ward, bed=f"{key}:{bed}")

    def ended(self, end_s: float) -> Self:
        return replace(self, end_s=round(end_s, 3), state="cleared", audible=False)


@dataclass(frozen=True, kw_only=True)
class CentralBed(BedVitals):
    """Its id is its ward's key, a colon and its number. A lost one has no role and no stay."""

    id: str  # type: ignore[assignment]
    role: ProviderRole | None  # type: ignore[assignment]
    stay_start_s: float | None  # type: ignore[assignment]
    ward: str
    number: int
    alarms: Sequence[CentralAlarm]

    @classmethod
    def placed(cls, ward: str, bed: BedVitals) -> Self:
        alarms = [CentralAlarm.placed(ward, bed.id, alarm) for alarm in bed.alarms]
        fields: dict[str, Any] = vars(bed) | {"id": f"{ward_key(ward)}:{bed.id}", "alarms": alarms}
        return cls(**fields, ward=ward, number=bed.id)
