"""The alarms of every ward, each once, however often and by however many providers it is told.

Ids alone do not settle which are the same. A ward that starts again without its record may use one
again, and a standby that began its beds' time later than the master has other ids than it.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import get_args

from service_provider.alarms.alarm import AlarmState
from service_provider.central.status import CentralAlarm
from service_provider.messages.status import BoardAlarm
from service_provider.nats.subjects import AlarmEvent

MAX_ALARMS = 20_000
SAME_ALARM_S = 5.0  # at most, between the times at which two providers say that they raised it


@dataclass(slots=True)
class _Entry:
    raised_utc: float
    alarm: CentralAlarm
    ids: dict[str, str]  # by provider


class AlarmLog:
    """Keeps the newest."""

    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque()
        self._alike: dict[tuple[str, str], list[_Entry]] = {}

    def add(self, alarm: CentralAlarm, raised_utc: float, provider: str = "") -> None:
        entry = _Entry(raised_utc, alarm, {provider: alarm.id})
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
        entry.ids[event.provider] = news.id
        known, end_s = entry.alarm, entry.alarm.end_s
        if end_s is None and news.end_s is not None:
            end_s = round(news.end_s - news.start_s + known.start_s, 3)
        state = max(known.state, news.state, key=get_args(AlarmState).index)
        by = known.acknowledged_by or news.acknowledged_by
        entry.alarm = replace(known, end_s=end_s, state=state, acknowledged_by=by)

    def besides(self, board: list[CentralAlarm]) -> list[CentralAlarm]:
        """Return the alarms that are not among these, as they were last told of."""
        shown = {id(named[-1]) for alarm in board if (named := self._named(alarm))}
        return [entry.alarm for entry in self._entries if id(entry) not in shown]

    def _named(self, alarm: CentralAlarm) -> list[_Entry]:
        return [e for e in self._alike.get(_sort(alarm), []) if alarm.id in e.ids.values()]

    def _find(self, news: CentralAlarm, event: AlarmEvent) -> _Entry | None:
        named = self._named(news)
        if event.event != "raised":
            begun = (e for e in reversed(named) if e.raised_utc < event.utc + SAME_ALARM_S)
            return next(begun, None)
        others = [e for e in self._alike.get(_sort(news), []) if event.provider not in e.ids]
        close = (e for e in (*named, *others) if abs(e.raised_utc - event.utc) < SAME_ALARM_S)
        return next(close, None)


def _sort(alarm: CentralAlarm) -> tuple[str, str]:
    return alarm.bed, alarm.kind


def _describe(event: AlarmEvent) -> CentralAlarm:
    alarm = BoardAlarm(
        **vars(event.alarm),
        id=f"{event.bed}-{event.name}",
        technical=event.technical,
        state=event.state,
        acknowledged_by=event.acknowledged_by,
        audible=False,
    )
    return CentralAlarm.placed(event.ward, event.bed, alarm)
