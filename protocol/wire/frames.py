"""The frames of PM-AH, as values. `codec` turns them into bytes, and docs/protocol.md defines them.

They are named tuples because several are made in every cycle of every bed, and a tuple is the
cheapest frozen value. Times ending in `_us` are microseconds.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from protocol.stream import INVALID, MAX_COUNT, DeviceAlarm, SignalKind, StreamInfo, Verdict

MAX_CHANNELS = 16
MAX_FS_HZ = 100_000
MAX_RUN = 0xFF  # samples in one DATA frame
MAX_DELAY = 0xFFFF  # samples from a beat to its datagram's anchor
BEAT_NUMBERS = 1 << 16  # a beat's number travels modulo this
CYCLE_NUMBERS = 1 << 32
SAMPLE_NUMBERS = 1 << 48
ALARM_CODES = 1 << 8
TERMS = 1 << 32
MAX_SHARE_BYTES = 1000
BEAT_WINDOW = 256  # how far past the wanted beat a device may send
US = 1_000_000  # microseconds in a second

_UNITS = {SignalKind.ECG: "mV", SignalKind.ABP: "mmHg", SignalKind.SPO2: "%"}


class Data(NamedTuple):
    """Successive samples of one channel."""

    channel: int
    first: int
    samples: bytes  # big-endian 16-bit counts


class BeatMessage(NamedTuple):
    """A beat, `delay` samples before the datagram's anchor."""

    channel: int
    number: int
    delay: int
    amplitude: int


class BeatConfirmMessage(NamedTuple):
    """The verdict on the beat in the frame before this one."""

    channel: int
    number: int
    verdict: Verdict
    ratio: int  # in 256ths


class Grant(NamedTuple):
    """One holder's slot, and what the master wants next from it."""

    device: int
    session: int
    slot_end_us: int  # from the start of the cycle
    burst: int  # the most datagrams with samples that the slot holds
    next_sample: int
    next_beats: tuple[int, ...]  # for each channel


class Token(NamedTuple):
    """The plan of a cycle, and whose turn it is."""

    master: int
    term: int
    priority: int
    cycle: int
    issued_us: int  # on the master's clock
    cycle_us: int
    sync_us: int
    elapsed_us: int  # of the cycle, when this copy was sent
    turn: int  # an index into `grants`
    grants: tuple[Grant, ...]

    @property
    def rank(self) -> tuple[int, int, int]:
        """Of two live masters, devices follow the one for which this is greater."""
        return self.term, self.priority, -self.master

    def supersedes(self, last: "Token") -> bool:
        """Whether this is from a later cycle of the same master, or from one that outranks it."""
        if self.rank != last.rank:
            return self.rank > last.rank
        return 0 < (self.cycle - last.cycle) % CYCLE_NUMBERS < CYCLE_NUMBERS // 2


class ChannelStatus(NamedTuple):
    """The beats that a device holds for one channel."""

    oldest_beat: int
    end_beat: int  # one past the newest confirmed
    settled_sample: int
    settled_beats: int  # how many were confirmed when that sample was settled


class Status(NamedTuple):
    """What a device holds, and the timestamps of its answer to a token."""

    master: int  # these three repeat the token's
    cycle: int
    issued_us: int
    heard_us: int  # these three are on the device's clock
    sent_us: int
    sampled_us: int  # when the newest sample was taken
    oldest_sample: int
    end_sample: int  # one past the newest
    channels: tuple[ChannelStatus, ...]
    end_alarm: int = 0  # one past the newest report of an alarm


class Missing(NamedTuple):
    """Samples that the device never had."""

    first: int
    length: int


class Join(NamedTuple):
    """A request for a slot for ECG leads."""

    stream_id: int
    info: StreamInfo


class Declare(NamedTuple):
    """A request for a slot for other signals. A provider that knows only the ECG skips it."""

    stream_id: int
    info: StreamInfo


Joining = Join | Declare


class Leave(NamedTuple):
    """The end of a stream that the master has acknowledged in full."""

    stream_id: int


class RefusalCode(IntEnum):
    """Why a master refuses a JOIN or a DECLARE."""

    NO_ROOM = 1
    ID_IN_USE = 2
    BAD_SIGNALS = 3


class Refuse(NamedTuple):
    """The answer to a JOIN that cannot be granted."""

    device: int
    session: int
    code: int  # a RefusalCode, or one from a later revision
    reason: str


class AlarmMessage(NamedTuple):
    """A report of one of the device's own alarms."""

    number: int
    forgotten: int  # how many reports directly before this one the device holds no more
    alarm: DeviceAlarm


class AlarmRequest(NamedTuple):
    """A provider's word that it lacks a stream's reports of alarms, from `number` on."""

    device: int
    stream_id: int
    number: int


class Challenge(NamedTuple):
    """A request that every node show that it is live."""

    nonce: int


class Proof(NamedTuple):
    """The echo of a challenge."""

    nonce: int


class Hello(NamedTuple):
    """A provider's sign of life to the other."""

    holds_token: bool


class Want(NamedTuple):
    """Where a passive provider stands in a stream of which it has missed a part."""

    device: int
    stream_id: int
    next_sample: int
    next_beats: tuple[int, ...]  # for each channel


class Ended(NamedTuple):
    """A provider's word that it has seen a stream to its end."""

    device: int
    stream_id: int
    end_sample: int  # one past the last


class Share(NamedTuple):
    """A provider's own state, for the other."""

    payload: bytes


Frame = (
    Data
    | BeatMessage
    | BeatConfirmMessage
    | Token
    | Status
    | Missing
    | Join
    | Declare
    | Leave
    | Refuse
    | AlarmMessage
    | AlarmRequest
    | Challenge
    | Proof
    | Hello
    | Want
    | Ended
    | Share
)


def check_info(info: StreamInfo) -> None:
    """Raise ValueError for a stream that no JOIN or DECLARE can describe."""
    if not 1 <= len(info.channels) <= MAX_CHANNELS:
        raise ValueError(f"a stream has 1 to {MAX_CHANNELS} channels, not {len(info.channels)}")
    if not 1 <= info.fs <= MAX_FS_HZ:
        raise ValueError(f"a sampling rate must be from 1 to {MAX_FS_HZ} Hz, not {info.fs:g}")
    if not 1e-6 <= info.speed <= 1e6:
        raise ValueError(f"a replay speed must be from 1e-6 to 1e6, not {info.speed:g}")
    for channel in info.channels:
        if not math.isfinite(channel.gain) or channel.gain == 0:
            raise ValueError(f"channel {channel.name!r} has a gain of {channel.gain:g}")
        if not INVALID <= channel.low <= channel.high <= MAX_COUNT:
            raise ValueError(f"the limits of channel {channel.name!r} are not a 16-bit range")
        if abs(channel.baseline) >= 1 << 31:
            raise ValueError(f"the baseline of channel {channel.name!r} is beyond 32 bits")


def check_signals(join: Joining) -> None:
    """Raise ValueError for channels that this frame may not ask a slot for."""
    fs = join.info.fs
    for channel in join.info.channels:
        name, unit = f"channel {channel.name!r}", _UNITS.get(channel.kind, channel.unit)
        if (channel.kind is SignalKind.ECG) != (type(join) is Join):
            raise ValueError(f"{name} is {channel.kind}, and the ECG needs a JOIN to itself")
        if channel.unit != unit:
            raise ValueError(f"{name} is {channel.kind}, so in {unit}, not in {channel.unit!r}")
        if not 1 <= channel.divisor <= fs:
            raise ValueError(f"{name} needs a divisor from 1 to {fs:g}, not {channel.divisor}")
        if type(join) is Join and (channel.divisor != 1 or join.info.timebase is not None):
            raise ValueError(f"{name} is an ECG lead, which takes no divisor and no timebase")
