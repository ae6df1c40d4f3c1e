"""The alarms of every ward, each once, however often and by however many providers it is told.

Ids alone do not settle which are the same. A ward that starts again without its record may use one
again, and a standby that began its beds' time later than the master has other ids than it.
"""

from collections import deque
from dataclasses import dataclass

from service_provider.nats_link.messages import AlarmEvent, ward_key
from service_provider.status import Json

MAX_ALARMS = 20_000
SAME_ALARM_S = 5.0  # at most, between the times at which two providers say that they raised it
_STATES = ("active", "latched", "cleared")


@dataclass(slots=True)
class _Entry:
    raised_utc: float
    alarm: Json
    ids: dict[str, str]  # by provider


class History:
    """Keeps the newest."""

    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque()
        self._alike: dict[tuple[str, str], list[_Entry]] = {}

    def add(self, alarm: Json, raised_utc: float, provider: str = "") -> None:
        entry = _Entry(raised_utc, alarm, {provider: alarm["id"]})
        self._entries.append(entry)
        self._alike.setdefault(_sort(alarm), []).append(entry)
        if len(self._entries) > MAX_ALARMS:
            oldest = _sort(self._entries.popleft().alarm)
            del self._alike[oldest][0]
            if not self._alike[oldest]:
                del self._alike[oldest]

    def hear(self, event: AlarmEvent) -> None:
        news = _describe(event)
        if (entry := self._find(news, event)) is None:
            self.add(news, event.utc, event.provider)
            return
        entry.ids[event.provider] = news["id"]
        known = entry.alarm
        known["state"] = max(known["state"], news["state"], key=_STATES.index)
        known["acknowledged_by"] = known["acknowledged_by"] or news["acknowledged_by"]
        if known["end_s"] is None and news["end_s"] is not None:
            known["end_s"] = round(news["end_s"] - news["start_s"] + known["start_s"], 3)

    def besides(self, board: list[Json]) -> list[Json]:
        """Return the alarms that are not among these, as they were last told of."""
        shown = {id(named[-1]) for alarm in board if (named := self._named(alarm))}
        return [entry.alarm for entry in self._entries if id(entry) not in shown]

    def _named(self, alarm: Json) -> list[_Entry]:
        return [e for e in self._alike.get(_sort(alarm), []) if alarm["id"] in e.ids.values()]

    def _find(self, news: Json, event: AlarmEvent) -> _Entry | None:
        named = self._named(news)
        if event.event != "raised":
            begun = (e for e in reversed(named) if e.raised_utc < event.utc + SAME_ALARM_S)
            return next(begun, None)
        others = [e for e in self._alike.get(_sort(news), []) if event.provider not in e.ids]
        close = (e for e in (*named, *others) if abs(e.raised_utc - event.utc) < SAME_ALARM_S)
        return next(close, None)


def _sort(alarm: Json) -> tuple[str, str]:
    return alarm["bed"], alarm["kind"]


def _describe(event: AlarmEvent) -> Json:
    bed = f"{ward_key(event.ward)}:{event.bed}"
    return {
        "id": f"{bed}-{event.name}",
        "bed": bed,
        **event.alarm.model_dump(mode="json"),
        **event.model_dump(include={"ward", "technical", "state", "acknowledged_by"}),
        "audible": False,
    }
