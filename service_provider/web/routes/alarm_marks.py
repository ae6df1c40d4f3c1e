"""The alarms of a stretch, thinned to as many marks as a trend has steps."""

from itertools import groupby

from pydantic import BaseModel, Field

from service_provider.alarms.kinds import Kind, Priority
from service_provider.store import Reader, Stay


class AlarmMark(BaseModel):
    """The gravest of the alarms that began in one step."""

    time_s: float
    kind: Kind
    priority: Priority
    count: int = Field(description="How many began in that step")


def read_marks(
    reader: Reader, stay: Stay, start_s: float, end_s: float, steps: int
) -> list[AlarmMark]:
    stored = reader.alarms(stay, start_s, end_s)
    alarms = [alarm for alarm, _ in stored if alarm.start_s >= start_s]
    step_s = (end_s - start_s) / steps
    marks = []
    for _, group in groupby(alarms, lambda alarm: (alarm.start_s - start_s) // step_s):
        first, *others = sorted(group, key=lambda alarm: alarm.priority.rank)
        marks.append(
            AlarmMark(
                time_s=first.start_s,
                kind=first.kind,
                priority=first.priority,
                count=1 + len(others),
            )
        )
    return marks
