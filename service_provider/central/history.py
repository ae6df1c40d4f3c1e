"""The alarms of every ward, each once, however often and in whatever order it is told of."""

from dataclasses import dataclass

from service_provider.nats_link.messages import AlarmEvent, ward_key
from service_provider.status import Json

MAX_ALARMS = 20_000
SAME_ALARM_S = 10.0  # between two providers' clocks
_STATES = ("active", "latched", "cleared")


@dataclass(slots=True)
class _Entry:
    raised_utc: float
    alarm: Json


class History:
    """Keeps the newest. A ward that starts again without its record may use an id again."""

    def __init__(self) -> None:
        self._entries: dict[str, list[_Entry]] = {}
        self._count = 0

    def add(self, alarm: Json, raised_utc: float) -> None:
        self._entries.setdefault(alarm["id"], []).append(_Entry(raised_utc, alarm))
        self._count += 1
        while self._count > MAX_ALARMS:
            self._count -= len(self._entries.pop(next(iter(self._entries))))

    def hear(self, event: AlarmEvent) -> None:
        news = _describe(event)
        if (entry := self._find(news["id"], event)) is None:
            self.add(news, event.utc)
            return
        known = entry.alarm
        known["state"] = max(known["state"], news["state"], key=_STATES.index)
        for name in ("end_s", "acknowledged_by"):
            if known[name] is None:
                known[name] = news[name]

    def besides(self, board: list[Json]) -> list[Json]:
        """Return the alarms that are not among these, as they were last told of."""
        shown = {alarm["id"] for alarm in board}
        return [
            entry.alarm
            for alarm_id, entries in self._entries.items()
            for entry in (entries[:-1] if alarm_id in shown else entries)
        ]

    def _find(self, alarm_id: str, event: AlarmEvent) -> _Entry | None:
        for entry in reversed(self._entries.get(alarm_id, [])):
            age_s = event.utc - entry.raised_utc
            if age_s > -SAME_ALARM_S and (age_s < SAME_ALARM_S or event.event != "raised"):
                return entry
        return None


def _describe(event: AlarmEvent) -> Json:
    bed = f"{ward_key(event.ward)}:{event.bed}"
    return {
        "id": f"{bed}-{event.name}",
        "bed": bed,
        **event.alarm.model_dump(mode="json"),
        **event.model_dump(include={"ward", "technical", "state", "acknowledged_by"}),
        "audible": False,
    }
