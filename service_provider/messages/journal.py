"""What happens at a bed, as workers tell it to the front: for the record, displays and outputs.

Times are the bed's own, in seconds of its signal. Sample numbers count from the start of a stream.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dsp.findings import Beat, RhythmChange
from protocol.stream import Channel, Counts, StreamInfo
from service_provider.alarms.alarm import Alarm, AlarmState
from service_provider.alarms.limits import Limits
from service_provider.alarms.settings import USUAL_SETTINGS, AlarmSettings
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt


class Opened(NamedTuple):
    """An ECG stream, before any of its signal. After a restart it may be one that is known."""

    bed: int
    stream_id: int  # 64 bits, unsigned
    device: int
    info: StreamInfo
    start_s: float  # of sample 0
    started_utc: float


class Anchored(NamedTuple):
    """When a sample was taken. Later ones follow at the stream's rate, up to the next anchor."""

    bed: int
    stream_id: int
    sample: int
    utc: float


class SignalReceived(NamedTuple):
    """The next samples of a stream. A jump in `first` is a gap. A restart may repeat some."""

    bed: int
    stream_id: int
    first: int
    counts: Counts
    followed: bool  # false for a spare sensor's
    analysed_s: float  # every change of an alarm before it is in this batch or an earlier one
    lead: int = 0  # the column that a tile shows


class BeatFound(NamedTuple):
    """The bed's next beat, a second or two after its signal."""

    bed: int
    stream_id: int
    time_s: float
    beat: Beat


class PacingFound(NamedTuple):
    """A pacing pulse. A restart may repeat some."""

    bed: int
    time_s: float


class WaveReceived(NamedTuple):
    """Successive samples of a signal that is no ECG, at its own rate.

    A bed has one signal of each kind at a time, but of the kind `other` one of each name. A run may
    begin a little before or after the end of the last, where a device's clock has drifted.
    """

    bed: int
    channel: Channel
    fs: float
    speed: float
    start_s: float
    counts: Counts  # in one dimension
    utc: float  # at `start_s`


class VitalFound(NamedTuple):
    """A pulse, a breath, or the vitals of a second that has any. A restart may repeat some."""

    bed: int
    finding: Pulse | Breath | VitalsAt


class RhythmChanged(NamedTuple):
    bed: int
    change: RhythmChange


class AlarmChanged(NamedTuple):
    """An alarm was raised, or has changed in any way. `alarm.name` identifies it on its bed."""

    bed: int
    alarm: Alarm
    state: AlarmState


@dataclass(frozen=True, slots=True)
class StandbyOrder:
    """Someone has put a bed on standby."""

    stamp: int  # tells it from every other, and the later of two
    given_utc: float
    lasts_s: float | None  # None until a signal returns
    ended: bool = False


class Occupancy(NamedTuple):
    """A bed's current stay."""

    start_s: float = 0.0
    patient_id: int | None = None
    limits: Mapping[str, float] = {}  # what people have laid over the profile's
    settings: AlarmSettings = USUAL_SETTINGS
    standby: StandbyOrder | None = None

    def limits_over(self, of_the_ward: Limits) -> Limits:
        """Return those in force, or raise `ValidationError`."""
        return self.settings.profile.limits(of_the_ward).overridden(self.limits)


class Expectations(NamedTuple):
    """What a bed has had, and so misses when it is gone."""

    signal: bool = False  # any that was usable, in this stay
    sensors: int = 0  # the most that it has had at once, in this stay
    standby: bool = False
    retired: bool = False  # its input has ended as planned, and nothing is missed
    attached: bool = False  # its sensor, when last known, did not say that its leads were off
    off_pace: bool = False  # and sent samples at a wrong rate
    resumed: int = 0  # the stamp of the last bed standby to have ended here


class BedChanged(NamedTuple):
    """What another worker would need to know, beyond what is recorded."""

    bed: int
    occupancy: Occupancy
    expected: Expectations


Recordable = (
    Opened
    | Anchored
    | SignalReceived
    | BeatFound
    | PacingFound
    | WaveReceived
    | VitalFound
    | RhythmChanged
    | AlarmChanged
)
Entry = Recordable | BedChanged
