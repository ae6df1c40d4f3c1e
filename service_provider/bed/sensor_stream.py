"""One sensor's stream at a bed: its analysis, and what is remembered of it."""

from dataclasses import dataclass, field

from dsp.findings import Beat, RhythmChange
from protocol.stream import Gap, Samples, StreamEvent
from service_provider.analysis.analysis import Analysis, Finding
from service_provider.analysis.episodes import Episodes
from service_provider.bed.recent_beats import RecentBeats
from service_provider.messages.status import Link

STALLED_S = 8.0  # of signal, and of the clock, without the sensor settling any of its beats
RECENT_EPISODES = 50


@dataclass(slots=True, eq=False)
class SensorStream:
    """Its own positions count from its first sample, which lies at `start_s` of the bed's time."""

    device: int
    stream_id: int
    analysis: Analysis
    start_s: float
    link: Link = Link.CONNECTED
    received: int = 0  # the number of its next sample
    sampled: bool = False  # whether any sample has come
    rehearses_until_s: float | None = None  # on the bed's time; see `recovery`
    recent: RecentBeats = field(init=False)
    episodes: Episodes = field(default_factory=lambda: Episodes(RECENT_EPISODES))
    _progress: tuple[int, float] = (-1, 0.0)  # the last sample analysed, and when that was

    def __post_init__(self) -> None:
        self.recent = RecentBeats(self.analysis.info.fs)

    @property
    def analysed_s(self) -> float:
        """How far its analysis has come, on the bed's time."""
        return max(
            self.time_s(self.received) - self.analysis.waiting_s, self.rehearses_until_s or 0
        )

    def start_at(self, sample: int) -> None:
        """Begin to learn afresh from this sample, as if there had been none before it."""
        self.analysis = Analysis(self.analysis.info, self.analysis.limits)
        self.recent, self.episodes = RecentBeats(self.analysis.info.fs), Episodes(RECENT_EPISODES)
        self.received = sample
        if sample:
            self.analysis.handle(Gap(0, sample))

    def analyse(self, event: StreamEvent) -> list[Finding]:
        """Take the stream's next event. Signal from before `start_at` is passed over."""
        if type(event) is Samples:
            if (skipped := self.received - event.first) >= len(event.counts):
                return []
            if skipped > 0:
                event = Samples(self.received, event.counts[skipped:])
            self.received = event.first + len(event.counts)
        elif type(event) is Gap:
            if (end := event.first + event.length) <= self.received:
                return []
            event, self.received = Gap(self.received, end - self.received), end
        return self.analysis.handle(event)

    def time_s(self, sample: int) -> float:
        """Return a sample's place on the bed's time."""
        return self.start_s + sample / self.analysis.info.fs

    def stalled(self, now: float) -> bool:
        """Tell whether samples keep coming while their analysis does not move."""
        waiting_s = self.analysis.waiting_s
        analysed = self.received - round(waiting_s * self.analysis.info.fs)
        if analysed != self._progress[0] or self.link is not Link.CONNECTED:
            self._progress = analysed, now
        return min(waiting_s, now - self._progress[1]) >= STALLED_S

    def remember(self, finding: Finding) -> None:
        if isinstance(finding, Beat):
            self.recent.add(finding)
        elif isinstance(finding, RhythmChange):
            self.episodes.apply(finding)
