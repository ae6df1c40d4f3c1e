"""What two providers tell each other of a bed, beyond what both hear from its sensors.

They reach the same alarms by themselves, but an acknowledgement is made at only one of them.
"""

from pydantic import BaseModel, ConfigDict, ValidationError

from service_provider.alarms.board import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.bed import Bed

SAME_ALARM_S = 2.0  # less than the time that parts two alarms of a kind
MAX_ACKNOWLEDGEMENTS = 5
MAX_NAME_BYTES = 64


class _Acknowledgement(BaseModel):
    """Timed on a sensor's stream, as the two may have begun their beds' time on different ones."""

    model_config = ConfigDict(allow_inf_nan=False)

    kind: Kind
    stream_id: int | None
    start_s: float
    by: str


class _Note(BaseModel):
    acknowledged: list[_Acknowledgement] = []


class Partner:
    """Writes a bed's note for the other provider, and acts on the other's."""

    def __init__(self, bed: Bed) -> None:
        self._bed = bed
        self._note = _Note()

    def tell(self, alarm: Alarm) -> bytes:
        """Return the note, with this acknowledged alarm added to it."""
        feed = self._bed.followed
        name = (alarm.acknowledged_by or "").encode()[:MAX_NAME_BYTES].decode(errors="ignore")
        entry = _Acknowledgement(
            kind=alarm.kind,
            stream_id=feed.stream_id if feed else None,
            start_s=round(alarm.start_s - (feed.start_s if feed else 0), 3),
            by=name,
        )
        self._note.acknowledged = [*self._note.acknowledged, entry][-MAX_ACKNOWLEDGEMENTS:]
        return self._note.model_dump_json().encode()

    def hear(self, payload: bytes) -> list[Alarm]:
        """Acknowledge what the other has, and return those alarms. A bad note changes nothing."""
        try:
            note = _Note.model_validate_json(payload)
        except ValidationError:
            return []
        feed, acknowledged = self._bed.followed, []
        for entry in note.acknowledged:
            if entry.stream_id != (feed.stream_id if feed else None):
                continue
            start_s = entry.start_s + (feed.start_s if feed else 0)
            for alarm in self._bed.alarms.active:
                same = alarm.kind is entry.kind and abs(alarm.start_s - start_s) <= SAME_ALARM_S
                if same and alarm.acknowledged_by is None:
                    acknowledged += self._bed.alarms.acknowledge(alarm.name, entry.by)[:1]
        return acknowledged
