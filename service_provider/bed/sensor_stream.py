"""One ECG sensor's stream at a bed: its analysis, and what is remembered of it."""

import math
from dataclasses import dataclass, field

from dsp.findings import Beat, RhythmChange
from protocol.stream import Gap, Samples, StreamEvent, StreamInfo
from service_provider.alarms.kinds import Kind
from service_provider.analysis.analysis import UNSETTLED_S, Analysis, Finding
from service_provider.analysis.episodes import Episodes
from service_provider.bed.recent_beats import RecentBeats
from service_provider.bed.remainder import EndedStay, Remainder
from service_provider.bed.stream_clock import StreamClock
from service_provider.messages.status import Link

CURRENT_S = 5.0  # the greatest age of usable signal on which a bed counts as monitored
CURRENT_AGAIN_S = 4.0
STALLED_S = 8.0  # of signal, and of the clock, without the sensor settling any of its beats
RECENT_EPISODES = 50
RESTART_PERIOD_S = 1.0  # at least, between two restarts of an analysis that keeps failing


@dataclass(slots=True, eq=False)
class SensorStream:
    """Its own positions count from its first sample, which lies at `start_s` of the bed's time."""

    device: int
    stream_id: int
    analysis: Analysis
    start_s: float
    joined_at: float
    link: Link = Link.CONNECTED
    received: int = 0  # the number of its next sample
    delivered: int = 0  # likewise, but of the master, which is behind after `start_at`
    leaving: bool = False  # it has ended, and is not closed yet
    sampled: bool = False  # whether any sample has come
    rehearses_until_s: float | None = None  # on the bed's time; see `recovery`
    recent: RecentBeats = field(init=False)
    episodes: Episodes = field(default_factory=lambda: Episodes(RECENT_EPISODES))
    remainders: list[Remainder] = field(default_factory=list)
    counted: int = 0  # samples that an earlier worker has counted
    clock: StreamClock = field(init=False)
    usable_at: float = -math.inf  # when the newest signal that was analysed and usable was taken
    in_view_at: float = -math.inf  # likewise, of signal that may yet prove usable
    attached_at: float = -math.inf  # when any lead last gave valid samples, readable or not
    current: bool | None = None  # whether that is recent; None until it has been reviewed
    fault: str | None = None  # what broke its analysis, until that gives usable signal again
    restart_at: float | None = None  # while its analysis is broken
    restarted_at: float = -math.inf
    _usable_s: float = -math.inf  # as last reviewed
    _in_view_s: float = -math.inf
    _unreviewed: Samples | None = None  # the newest, since its leads were last looked at
    _progress: tuple[int, float] = (-1, 0.0)  # the last sample analysed, and when that was

    def __post_init__(self) -> None:
        info = self.info
        self.recent, self.clock = RecentBeats(info.fs), StreamClock(info.fs * info.speed)

    @property
    def info(self) -> StreamInfo:
        return self.analysis.info

    @property
    def awaits_pulses(self) -> bool:
        """Whether those beside its newest sample have yet to come."""
        analysis, end_s = self.analysis, self.received / self.info.fs
        return bool(analysis.witness and not analysis.witness.allows(analysis.now_s, end_s))

    @property
    def sound(self) -> bool:
        return self.link is Link.CONNECTED and bool(self.current)

    @property
    def fitness(self) -> tuple[bool, bool, bool]:
        """A sensor is better for being connected, then current, then able to see the heart."""
        present = self.analysis.conditions.present
        blind = self.analysis.rate is None and (Kind.LEAD_OFF in present or Kind.NOISE in present)
        return self.link is Link.CONNECTED, self.sound, not blind

    @property
    def slowness(self) -> float:
        """By how much a slow replay stretches every wait for signal."""
        return max(1.0, 1 / self.info.speed)

    @property
    def analysed_s(self) -> float:
        """How far its analysis has come, on the bed's time."""
        return max(
            self.time_s(self.received) - self.analysis.waiting_s, self.rehearses_until_s or 0
        )

    def rules_out(self, kind: Kind) -> bool:
        """Tell whether a condition is over. What came at a wrong pace may be long past."""
        judges = self.rehearses_until_s is None and self.restart_at is None
        is_timely = kind.technical or self.clock.wrong_pace is None
        return judges and is_timely and self.analysis.rules_out(kind)

    def start_at(self, sample: int) -> None:
        """Begin to learn afresh from this sample, as if there had been none before it."""
        last = self.analysis
        self.analysis = Analysis(self.info, last.limits, last.witness)
        self.analysis.settings = last.settings
        self.recent, self.episodes = RecentBeats(self.info.fs), Episodes(RECENT_EPISODES)
        self.received, self._usable_s = sample, -math.inf
        if sample:
            self.analysis.handle(Gap(0, sample))

    def fail(self, cause: str, now: float) -> None:
        self.fault = f"its analysis failed, and starts again: {cause}"
        self.usable_at, self.current = -math.inf, False
        self.restart_at = max(now, self.restarted_at + RESTART_PERIOD_S)

    def consult_witness(self) -> list[Finding]:
        """Go on as far as the pulses allow, or without those that have been awaited for long."""
        analysis = self.analysis
        if analysis.witness:
            wanted_s = self.received / self.info.fs if self.leaving else analysis.due_s
            analysis.witness.look(analysis.now_s, wanted_s, self.info.speed)
        return analysis.resume()

    def is_flowing(self, now: float) -> bool:
        """Tell whether its analysis keeps moving, whatever it finds."""
        is_moving = now - self._progress[1] < CURRENT_S * self.slowness or self._progress[0] < 0
        return is_moving and self.link is Link.CONNECTED and self.restart_at is None

    def keep_remainder(self, stay: EndedStay) -> bool:
        """Let the analysis go on for a stay, if some of its signal or beats are still to come."""
        end = self.sample_at(stay.end_s)
        lacks_beats = end == self.received and self.analysis.waiting_s > UNSETTLED_S
        if kept := self.restart_at is None and (end > self.received or lacks_beats):
            self.remainders.append(Remainder(self.analysis, stay.patient_id, self.received, end))
        return kept

    def analyse(self, event: StreamEvent) -> list[Finding]:
        """Take the stream's next event. Signal from before `start_at` is passed over."""
        if type(event) is Samples:
            self.delivered = event.first + len(event.counts)
            if (skipped := self.received - event.first) >= len(event.counts):
                return []
            if skipped > 0:
                event = Samples(self.received, event.counts[skipped:])
            self.received, self._unreviewed = self.delivered, event
        elif type(event) is Gap:
            end = self.delivered = event.first + event.length
            if end <= self.received:
                return []
            event, self.received = Gap(self.received, end - self.received), end
        return self.analysis.handle(event) if self.restart_at is None else []

    def uncounted(self, first: int, length: int) -> int:
        """Return how many of these samples no earlier worker has counted."""
        return length if first >= self.counted else max(first + length - self.counted, 0)

    def time_s(self, sample: int) -> float:
        """Return a sample's place on the bed's time."""
        return self.start_s + sample / self.info.fs

    def sample_at(self, time_s: float) -> int:
        return round((time_s - self.start_s) * self.info.fs)

    def _taken_at(self, signal_s: float, now: float) -> float:
        """A fast replay may fall behind its own schedule, so there it is progress that counts."""
        info = self.info
        return now if info.speed > 1 else min(self.clock.sampled_at(signal_s * info.fs, now), now)

    def review(self, now: float) -> None:
        """Ask how old the newest signal is that was analysed and usable, whatever the cause."""
        self.clock.check_pace(now)
        usable_s = self.analysis.sight.usable_s
        if usable_s > self._usable_s and self.clock.wrong_pace is None:
            self.usable_at, self.fault = self._taken_at(usable_s, now), None
        elif usable_s < self._usable_s:  # it has proved to be noise
            self.usable_at -= (self._usable_s - usable_s) / self.info.speed
        self._usable_s = usable_s
        if (in_view_s := self.analysis.sight.in_view_s) > self._in_view_s:
            self._in_view_s, self.in_view_at = in_view_s, self._taken_at(in_view_s, now)
        oldest_s = CURRENT_S if self.current else CURRENT_AGAIN_S
        self.current = now - self.usable_at < oldest_s * self.slowness

    def look_at_leads(self, now: float) -> None:
        """Take note if any lead is on. It goes by the samples, as the analysis may be broken."""
        samples, self._unreviewed = self._unreviewed, None
        if samples and self.rehearses_until_s is None:
            leads = zip(self.info.channels, samples.counts[-1].tolist(), strict=True)
            if any(lead.low < count < lead.high for lead, count in leads):
                self.attached_at = now

    def stalled(self, now: float) -> bool:
        """Tell whether samples keep coming while their analysis does not move."""
        waiting_s = self.analysis.waiting_s
        analysed = self.received - round(waiting_s * self.info.fs)
        if analysed != self._progress[0] or self.link is not Link.CONNECTED:
            self._progress = analysed, now
        return min(waiting_s, now - self._progress[1]) >= STALLED_S

    def remember(self, finding: Finding) -> None:
        if isinstance(finding, Beat):
            self.recent.add(finding)
        elif isinstance(finding, RhythmChange):
            self.episodes.apply(finding)
