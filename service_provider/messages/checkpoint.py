"""Where a bed stood, for the worker that takes it up."""

import math
from typing import NamedTuple

from protocol.stream import Channel
from service_provider.alarms.alarm import Alarm
from service_provider.messages.figures import BedCounters
from service_provider.messages.journal import Expectations, Occupancy, Opened

ALARM_HISTORY = 1000  # of each bed's cleared alarms, kept in memory


class KnownStream(NamedTuple):
    """A stream, and how much of it is safe."""

    opened: Opened
    received: int  # one past the last sample
    analysed_s: float


class KnownWave(NamedTuple):
    """The latest signal of a kind other than ECG (of `other`: of a name), and where it ends."""

    channel: Channel
    fs: float
    end_s: float


class Handover(NamedTuple):
    """What a front that has lost a worker knows besides."""

    expected: Expectations
    counters: BedCounters
    cleared: tuple[Alarm, ...]


class Checkpoint(NamedTuple):
    """It comes from the record at a start, and from the front's memory after that."""

    time_s: float  # of the end of its last signal, or of the start of its stay if that is later
    utc: float  # the clock at that time
    occupancy: Occupancy
    last_beat_s: float  # -inf if there is none
    streams: tuple[KnownStream, ...]  # the latest of each device
    alarms: tuple[Alarm, ...]  # those that were active or latched
    handover: Handover | None = None
    waves: tuple[KnownWave, ...] = ()  # those of the current stay

    @property
    def had_signal(self) -> bool:
        return bool(self.streams or self.waves)

    def advanced(self, utc: float) -> "Checkpoint":
        """Carry the bed's time on through the while that no provider ran."""
        return self._replace(time_s=self.time_s + max(utc - self.utc, 0.0))


NEVER_RECORDED = Checkpoint(0.0, math.inf, Occupancy(), -math.inf, (), ())
