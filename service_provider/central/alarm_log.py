"""The alarms of every ward, each once, however often and by however many providers it is told.

Ids alone do not settle which are the same. A ward that starts again without its record may use one
again, and a standby that began its beds' time later than the master has other ids than it.
"""

from collections import deque
from dataclasses import dataclass, field, replace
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
    renewals: dict[str, int] = field(default_factory=dict)  # likewise


class AlarmLog:
    """Keeps the newest."""

    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque()
        self._alike: dict[tuple[str, str], list[_Entry]] = {}

    def add(self, alarm: CentralAlarm, raised_utc: float) -> None:
        """Take an alarm of the station's own."""
        self._append(_Entry(raised_utc, alarm, {"": alarm.id}))

    def hear(self, event: AlarmEvent) -> None:
        news = _describe(event)
        if (entry := self._find(news, event)) is None:
            self._append(entry := _Entry(_raised_utc(event), news, {}))
        entry.ids[event.provider] = news.id
        known, end_s = entry.alarm, entry.alarm.end_s
        if end_s is None and news.end_s is not None:
            end_s = round(news.end_s - news.start_s + known.start_s, 3)
        state = max(known.state, news.state, key=get_args(AlarmState).index)
        entry.alarm = replace(
            known,
            end_s=end_s,
            state=state,
            acknowledged_by=_acknowledged_by(entry, event),
            priority=min(known.priority, news.priority, key=lambda priority: priority.rank),
            left_behind=known.left_behind or news.left_behind,
            moved_to=known.moved_to or news.moved_to,
        )
        entry.renewals[event.provider] = max(event.renewals, entry.renewals.get(event.provider, 0))

    def besides(self, board: list[CentralAlarm]) -> list[CentralAlarm]:
        """Return the alarms that are not among these, as they were last told of."""
        shown = {id(named[-1]) for alarm in board if (named := self._named(alarm))}
        return [entry.alarm for entry in self._entries if id(entry) not in shown]

    def _append(self, entry: _Entry) -> None:
        self._entries.append(entry)
        self._alike.setdefault(_sort(entry.alarm), []).append(entry)
        if len(self._entries) > MAX_ALARMS:
            oldest = _sort(self._entries.popleft().alarm)
            del self._alike[oldest][0]
            if not self._alike[oldest]:
                del self._alike[oldest]

    def _named(self, alarm: CentralAlarm) -> list[_Entry]:
        return [e for e in self._alike.get(_sort(alarm), []) if alarm.id in e.ids.values()]

    def _find(self, news: CentralAlarm, event: AlarmEvent) -> _Entry | None:
        named = self._named(news)
        if own := [e for e in named if e.ids.get(event.provider) == news.id]:
            return own[-1]  # whatever the provider's clock has done since
        if event.event != "raised" or event.renewal:
            begun = (e for e in reversed(named) if e.raised_utc < event.utc + SAME_ALARM_S)
            if entry := next(begun, None):
                return entry
        others = [e for e in self._alike.get(_sort(news), []) if event.provider not in e.ids]
        raised_utc = _raised_utc(event)
        close = (e for e in (*named, *others) if abs(e.raised_utc - raised_utc) < SAME_ALARM_S)
        return next(close, None)


def _raised_utc(event: AlarmEvent) -> float:
    return event.utc if event.start_utc is None else event.start_utc


def _acknowledged_by(entry: _Entry, event: AlarmEvent) -> str | None:
    """A renewal takes back the acknowledgement, even if that is told again later."""
    heard = entry.renewals.get(event.provider, event.renewals - bool(event.renewal))
    if event.renewals == heard:
        return entry.alarm.acknowledged_by or event.acknowledged_by
    return event.acknowledged_by if event.renewals > heard else entry.alarm.acknowledged_by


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
        left_behind=event.left_behind,
    )
    return replace(CentralAlarm.placed(event.ward, event.bed, alarm), moved_to=event.moved_to)
