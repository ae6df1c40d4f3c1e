"""The kinds of alarm, and how urgent each is."""

from enum import StrEnum


class Priority(StrEnum):
    """As in IEC 60601-1-8, the most urgent first."""

    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"

    @property
    def rank(self) -> int:
        """0 for the most urgent."""
        return list(Priority).index(self)


class Kind(StrEnum):
    """What an alarm is about. The values appear in the API and in metrics."""

    ASYSTOLE = "asystole"
    EXTREME_BRADY = "extreme_brady"
    EXTREME_TACHY = "extreme_tachy"
    BRADY = "brady"
    TACHY = "tachy"
    PAUSE = "pause"
    SENSOR_LOST = "sensor_lost"
    LEAD_OFF = "lead_off"
    NOISE = "noise"

    @property
    def priority(self) -> Priority:
        return Priority.HIGH if self in _HIGH else Priority.MEDIUM

    @property
    def technical(self) -> bool:
        """Whether it is about the equipment, not the patient."""
        return self in _TECHNICAL


_HIGH = {Kind.ASYSTOLE, Kind.EXTREME_BRADY, Kind.EXTREME_TACHY}
_TECHNICAL = {Kind.SENSOR_LOST, Kind.LEAD_OFF, Kind.NOISE}
