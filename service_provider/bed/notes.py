"""Acknowledgements and limits, as told to a provider that has no link between fronts.

The first release has none. Its notes travel on the bed's group, where the bed's key opens them, so
they are exchanged only while a partner is heard and its front is not.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress

from pydantic import BaseModel, ConfigDict, ValidationError

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.bed.bed import Bed

SAME_ALARM_S = 2.0  # less than the time that parts two alarms of a kind
MAX_NOTE_BYTES = 1000  # what the protocol carries
MAX_NAME_BYTES = 64


class _Acknowledgement(BaseModel):
    """Timed on a sensor's stream, as the two may have begun their beds' time on different ones."""

    model_config = ConfigDict(allow_inf_nan=False)

    kind: Kind
    stream_id: int | None
    start_s: float
    by: str


class _Note(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    acknowledged: list[_Acknowledgement] = []
    limits: dict[str, float] = {}
    limits_utc: float = 0.0  # the later setting holds


class Notes:
    """Writes a bed's note for the other provider, and acts on the other's."""

    def __init__(self, bed: Bed, share: Callable[[bytes | None], None]) -> None:
        self.in_use = False
        self._bed = bed
        self._share = share
        self._note = _Note()

    def use(self, in_use: bool) -> None:
        if in_use != self.in_use:
            self.in_use = in_use
            self._send()

    def tell_limits(self, overrides: Mapping[str, float], utc: float) -> None:
        self._note.limits, self._note.limits_utc = dict(overrides), utc
        self._send()

    def tell_acknowledged(self, alarm: Alarm) -> None:
        stream = self._bed.ecg.followed
        name = (alarm.acknowledged_by or "").encode()[:MAX_NAME_BYTES].decode(errors="ignore")
        entry = _Acknowledgement(
            kind=alarm.kind,
            stream_id=stream.stream_id if stream else None,
            start_s=round(alarm.start_s - (stream.start_s if stream else 0), 3),
            by=name,
        )
        self._note.acknowledged.append(entry)
        self._send()

    def hear(self, payload: bytes, utc: float) -> None:
        """Do what the other has done. It goes into our own note, for when the other restarts."""
        if not self.in_use:
            return
        with suppress(ValidationError):
            note = _Note.model_validate_json(payload)
            for entry in note.acknowledged:
                self._acknowledge(entry, utc)
            if note.limits_utc > self._note.limits_utc:
                self._bed.set_limits(note.limits)
                self.tell_limits(note.limits, note.limits_utc)

    def _acknowledge(self, entry: _Acknowledgement, utc: float) -> None:
        stream, board = self._bed.ecg.followed, self._bed.alarms
        if entry.stream_id != (stream.stream_id if stream else None):
            return
        start_s = entry.start_s + (stream.start_s if stream else 0)
        for alarm in board.active:
            same = alarm.kind is entry.kind and abs(alarm.start_s - start_s) <= SAME_ALARM_S
            # A note is repeated for ever, and must not silence a reminder.
            if same and alarm.acknowledged_by is None and not alarm.renewals:
                self.tell_acknowledged(board.acknowledge(alarm.name, entry.by, utc)[0])

    def _send(self) -> None:
        while len(payload := self._note.model_dump_json().encode()) > MAX_NOTE_BYTES:
            del self._note.acknowledged[0]
        self._share(payload if self.in_use else None)
