"""What happens at a bed, as workers tell it to the front: for the record, displays and outputs.

Times are the bed's own, in seconds of its signal. Sample numbers count from the start of a stream.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from dsp.findings import Beat, RhythmChange
from protocol.stream import Counts, StreamInfo
from service_provider.alarms.board import Alarm, AlarmState


class Opened(NamedTuple):
    """A sensor's stream, before any of its signal. After a restart it may be one that is known."""

    bed: int
    stream_id: int  # 64 bits, unsigned
    device: int
    info: StreamInfo
    start_s: float  # of sample 0
    started_utc: float


class SignalReceived(NamedTuple):
    """The next samples of a stream. A jump in `first` is a gap. A restart may repeat some."""

    bed: int
    stream_id: int
    first: int
    counts: Counts
    followed: bool  # false for a spare sensor's
    analysed_s: float  # every change of an alarm before it is in this batch or an earlier one


class BeatFound(NamedTuple):
    """The bed's next beat, a second or two after its signal."""

    bed: int
    stream_id: int
    time_s: float
    beat: Beat


class RhythmChanged(NamedTuple):
    bed: int
    change: RhythmChange


class AlarmChanged(NamedTuple):
    """An alarm was raised, ended or acknowledged. `alarm.name` identifies it on its bed."""

    bed: int
    alarm: Alarm
    state: AlarmState


Entry = Opened | SignalReceived | BeatFound | RhythmChanged | AlarmChanged


class KnownStream(NamedTuple):
    """A stream, and how much of it is durable."""

    opened: Opened
    received: int  # one past the last sample
    analysed_s: float


class Checkpoint(NamedTuple):
    """Where a bed stood when its record was last written."""

    time_s: float  # of the end of its signal, or of the start of its stay if that is later
    utc: float  # the clock when that was written
    stay_start_s: float
    last_beat_s: float  # -inf if there is none
    streams: tuple[KnownStream, ...]  # the latest of each device
    alarms: tuple[Alarm, ...]  # those of the current stay that were active or latched
    limits: Mapping[str, float]  # what people have set for the current stay

    def advanced(self, utc: float) -> "Checkpoint":
        """Carry the bed's time on through the while that no provider ran."""
        return self._replace(time_s=self.time_s + max(utc - self.utc, 0.0))


NEVER_RECORDED = Checkpoint(0.0, math.inf, 0.0, -math.inf, (), (), {})
