"""What every format is written from: one unbroken run of samples, and what was found in it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from dsp.findings import Beat
from protocol.stream import Channel, Counts
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.episodes import Episode


@dataclass(frozen=True, slots=True)
class Recording:
    """Sample numbers and times count from its first sample, and all lie within it."""

    bed: int
    fs: float
    channels: Sequence[Channel]
    samples: int
    started: datetime  # in UTC
    pieces: Callable[[], Iterator[Counts]]  # all the samples in order, invalid in gaps
    beats: Sequence[Beat]
    episodes: Sequence[Episode]
    alarms: Sequence[Alarm]
    patient_name: str = ""
    patient_identifier: str = ""
    birth_date: date | None = None
    anchors: Sequence[tuple[int, datetime]] = ()  # samples at which the clock must be set right

    @property
    def name(self) -> str:
        return f"bed{self.bed}"


def one_line(text: str) -> str:
    """Return a user's text without anything that could end a line or a field of a header."""
    return "".join(char if char.isprintable() else " " for char in text).strip()
