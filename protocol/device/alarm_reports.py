"""A device's own alarms, kept so that any provider can learn them at any time.

- Each raising, change or end is a *report*. Reports are numbered from 0, and STATUS counts them.
- A new report is sent once. A provider that lacks one asks for it, and none acknowledges any, so a
  provider that knows nothing of alarms holds nothing up.
- The log keeps the last 64 reports, and the newest of each code however old. So whoever misses
  the others still ends up with every alarm as it stands.
"""

from itertools import islice

from protocol.stream import DeviceAlarm
from protocol.wire.frames import ALARM_CODES, SAMPLE_NUMBERS, AlarmMessage

RECENT_REPORTS = 64
BATCH = 8  # reports in an answer, which fit in one datagram
MAX_REQUESTS = 4  # that wait for an answer


class AlarmReports:
    """At most 320 reports, and the requests for them."""

    def __init__(self) -> None:
        self.end = 0  # one past the newest report
        self._reports: dict[int, DeviceAlarm] = {}  # by number, in order
        self._newest: dict[int, int] = {}  # the number of each code's
        self._unsent = 0
        self._requests: set[int] = set()

    @property
    def due(self) -> bool:
        """Whether `frames` has anything to send."""
        return self._unsent < self.end or bool(self._requests)

    def add(self, alarm: DeviceAlarm) -> None:
        """Record the next report."""
        if not (0 <= alarm.code < ALARM_CODES and 0 <= alarm.sample < SAMPLE_NUMBERS):
            raise ValueError(f"an alarm needs a code from 0 to 255, and a sample from 0: {alarm}")
        self._reports[self.end] = alarm
        self._newest[alarm.code] = self.end
        self.end += 1
        self._reports = {
            number: report
            for number, report in self._reports.items()
            if number >= self.end - RECENT_REPORTS or number == self._newest[report.code]
        }

    def request(self, number: int) -> None:
        """Note that a provider lacks the reports from this one on."""
        if number < self.end and len(self._requests) < MAX_REQUESTS:
            self._requests.add(number)

    def frames(self) -> list[AlarmMessage]:
        """Return a batch of new reports and one for each request, and count them as sent."""
        if not self.due:
            return []
        new = self._batch(self._unsent)
        if new:
            self._unsent = new[-1].number + 1
        answers = [frame for number in self._requests for frame in self._batch(number)]
        self._requests.clear()
        return sorted({*new, *answers}, key=lambda frame: frame.number)

    def _batch(self, start: int) -> list[AlarmMessage]:
        numbers = list(self._reports)
        frames = (
            AlarmMessage(number, number - before - 1, self._reports[number])
            for before, number in zip([-1, *numbers], numbers, strict=False)
            if number >= start
        )
        return list(islice(frames, BATCH))
