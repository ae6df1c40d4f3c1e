"""What a report is made from, whether it came from a file or from a bed's record."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dsp.findings import Beat
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.episodes import Episode
from service_provider.analysis.vitals.findings import VitalsAt
from service_provider.store import Strip


@dataclass(frozen=True, slots=True)
class Content:
    """All times are seconds on one axis, on which a beat lies at `sample / fs`."""

    subject: str
    start_s: float
    end_s: float
    fs: float
    beats: Sequence[Beat]
    episodes: Sequence[Episode]
    alarms: Sequence[Alarm]
    signal: Callable[[float, float], Strip | None]  # the ECG between two times
    recorded_s: float  # how long at least one lead was valid or, without an ECG, the first wave
    pacing_s: Sequence[float] = ()
    facts: dict[str, str] = field(default_factory=dict)  # about the recording, by heading
    patient: dict[str, str] = field(default_factory=dict)
    whose: str = ""  # heads every page, beside the subject
    utc: Callable[[float], float] | None = None  # the clock at a time, if it is known
    has_ecg: bool = True
    has_waves: bool = False
    waves: Callable[[float, float], list[Strip]] = lambda _start_s, _end_s: []
    vitals: Sequence[VitalsAt] = ()

    def span(self, start_s: float, end_s: float | None) -> tuple[float, float]:
        """Return the part of an episode or an alarm that the report covers."""
        start_s = min(max(start_s, self.start_s), self.end_s)
        return start_s, self.end_s if end_s is None else max(min(end_s, self.end_s), start_s)


def index_at(beats: Sequence[Beat], sample: float) -> int:
    """Return how many of the beats come before a sample."""
    return bisect_left(beats, sample, key=lambda beat: beat.sample)
