"""What a master reports to its caller. `device` is the sender id on the bed."""

from dataclasses import dataclass

from protocol.stream import StreamEvent, StreamInfo


@dataclass(frozen=True, slots=True)
class Joined:
    """A new stream begins, in place of any that this device id had before."""

    device: int
    stream_id: int
    info: StreamInfo


@dataclass(frozen=True, slots=True)
class Delivered:
    """The next event of a device's stream."""

    device: int
    event: StreamEvent


@dataclass(frozen=True, slots=True)
class Lost:
    """The device has gone silent. It keeps its place in the cycle."""

    device: int


@dataclass(frozen=True, slots=True)
class Restored:
    """A lost device is heard again. If it was restarted, `Joined` follows."""

    device: int


@dataclass(frozen=True, slots=True)
class Left:
    """The stream has ended, and all of it has been delivered."""

    device: int


@dataclass(frozen=True, slots=True)
class JoinRefused:
    """A device asked to join, and this provider or the other has told it why it cannot."""

    device: int
    reason: str


@dataclass(frozen=True, slots=True)
class CycleStarted:
    """The token went out, this long after its point on the grid."""

    jitter_s: float


@dataclass(frozen=True, slots=True)
class DataArrived:
    """A datagram with DATA came, and let the master hand on `samples` new instants.

    The newest that it has handed on is `newest_sample`. By the device's word and on the master's
    clock, that was taken at `sampled_at`, which is `newest_latency_s` ago, and each one before it
    `sample_period_s` earlier still. The oldest `repaired` of them made up for a loss, or for the
    time before the device was heard.
    """

    device: int
    in_window: bool
    samples: int
    newest_latency_s: float
    sample_period_s: float
    newest_sample: int
    sampled_at: float
    repaired: int = 0


@dataclass(frozen=True, slots=True)
class TookOver:
    """This provider now holds the token, in place of one that failed or was never found."""


@dataclass(frozen=True, slots=True)
class Yielded:
    """This provider has given the token up to another, and goes on as the passive one."""


@dataclass(frozen=True, slots=True)
class PartnerHeard:
    """Another provider has appeared on the bed's group, or has been silent for 2 s."""

    present: bool


@dataclass(frozen=True, slots=True)
class Shared:
    """What the other provider last gave to `share`. It comes again about once a second."""

    payload: bytes


@dataclass(frozen=True, slots=True)
class IdClash:
    """The other provider has this one's id. One is passive, but they should be told apart."""

    node_id: int


Event = (
    Joined
    | Delivered
    | Lost
    | Restored
    | Left
    | JoinRefused
    | CycleStarted
    | DataArrived
    | TookOver
    | Yielded
    | PartnerHeard
    | Shared
    | IdClash
)
