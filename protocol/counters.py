"""What a node counts as it runs. Every count only ever rises."""

from collections import Counter
from dataclasses import dataclass, field

DROP_REASONS = (
    "malformed",
    "version",
    "wrong_bed",
    "unknown_key",
    "forged",
    "replayed",
    "unproven",
)


@dataclass(slots=True)
class Counters:
    """Frames are counted by their lower-case name, and drops by one of `DROP_REASONS`."""

    frames_sent: Counter[str] = field(default_factory=Counter)
    frames_received: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    authentic: int = 0  # datagrams of other nodes that opened, fresh or not
    foreign: int = 0  # datagrams that did not, and whose header names a provider
    datagrams_lost: int = 0  # numbers that a sender's counter jumped over
    slots_missed: int = 0  # master: a holder did not answer; device: it woke too late to
    cycles_skipped: int = 0  # the master woke too late to start them
    takeovers: int = 0  # times that a provider took the token in place of another
