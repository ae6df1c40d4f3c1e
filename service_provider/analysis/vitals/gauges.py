"""Turns the ticks of each kind of signal into readings."""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median

from dsp.findings import FAIR_QUALITY
from protocol.stream import SignalKind
from service_provider.analysis.vitals.readings import Reading, Stretch, WavePeak
from service_provider.analysis.vitals.stillness import PROOF_PEAKS, Habit, Stillness

DETACHED_S = 3.0  # of a plain fault, before it is told
LEARNING_S = 5.0  # more for a first figure, at the start and after such a fault
RECOVERY_S = 10.0  # without one, before that ends

KEPT_PEAKS = 32
RATE_INTERVALS = 3  # at least
STILL_SHARE = 0.3  # of its usual height, beyond which a wave is not still
SWAY_SHARE = 0.1  # likewise, of breathing over `SWAY_TICKS`
SWAY_TICKS = 9

PRESSURE_S = 6.0  # over which pressures are averaged
FLUSH_MMHG = 280.0  # a flush bag holds 300
IDLE_MMHG = 20.0  # a line reads less if it is in no artery, or once the pressure has run off
RUN_OFF_MMHG = 15.0  # at most, in the second before that; an open line falls faster
BLOCKED_MMHG = 20.0  # of a rise with no pulse to drive it
RINGING_S = 1.0  # of a line, after a flush


class Gauge:
    """Of a signal that is only shown. It tells when that cannot be measured."""

    UNREAD_S = math.inf  # without a figure, before that is told

    def __init__(self, start_s: float) -> None:
        self._sound_s = start_s  # when it last had no fault
        self._unread_s = start_s + LEARNING_S  # since when it has told nothing
        self._poor: str | None = None
        self._poor_until_s = start_s

    def read(self, stretch: Stretch) -> Reading:
        """Take the next tick."""
        now_s = stretch.end_s
        if fault := stretch.unusable or self._fault(stretch):
            hidden_s = now_s - self._sound_s
            reading = self._hide(now_s, hidden_s)._replace(detached=hidden_s >= DETACHED_S)
        else:
            self._sound_s, reading = now_s, self._measure(stretch)
        if reading.tells or reading.detached:
            self._unread_s = now_s + LEARNING_S * reading.detached
        if reading.detached or now_s - self._unread_s >= self.UNREAD_S:
            self._poor, self._poor_until_s = fault or "is unreadable", now_s + RECOVERY_S
        return reading._replace(poor=self._poor) if now_s < self._poor_until_s else reading

    def _fault(self, stretch: Stretch) -> str | None:
        return None

    def _hide(self, now_s: float, hidden_s: float) -> Reading:
        return Reading(now_s)

    def _measure(self, stretch: Stretch) -> Reading:
        return Reading(stretch.end_s, level=stretch.mean)


class SaturationGauge(Gauge):
    UNREAD_S = 10.0

    def _fault(self, stretch: Stretch) -> str | None:
        """Oximeters say that they have no value by 0, or by one over 100."""
        return None if stretch.lowest >= 1 and stretch.highest < 101 else "has no value"


class _PeakGauge(Gauge):
    """Of a wave whose peaks give a rate."""

    WINDOW_S: float  # of the intervals that are averaged
    LONGEST_S: float  # of an interval
    HABIT: Habit

    def __init__(self, start_s: float) -> None:
        super().__init__(start_s)
        self._peaks: tuple[WavePeak, ...] = ()
        self._rate: float | None = None
        self._stillness = Stillness(self.HABIT)
        self._unbroken_s = start_s

    def _hide(self, now_s: float, hidden_s: float) -> Reading:
        self._unbroken_s = now_s
        self._stillness.hide(now_s, hidden_s)
        return Reading(now_s, peaks=self._peaks if self._stillness.height else ())

    def _measure(self, stretch: Stretch) -> Reading:
        for peak in stretch.peaks:
            self._add(peak)
        now_s, stirs = stretch.end_s, self._stirs(stretch, self._stillness.height)
        is_current = self._peaks and now_s - self._peaks[-1].at_s < self.LONGEST_S
        rate, stopped_s = (
            self._rate if is_current else None,
            self._stillness.stopped_s(stretch, stirs),
        )
        return Reading(now_s, rate=rate, stopped_s=stopped_s, peaks=self._peaks)

    def _add(self, peak: WavePeak) -> None:
        if self._peaks and self._peaks[-1].at_s < self._unbroken_s:  # no interval spans a fault
            self._peaks = (*self._peaks[:-1], self._peaks[-1]._replace(quality=0.0))
        self._peaks = (*self._peaks[1 - KEPT_PEAKS :], peak)
        self._rate = self._average()
        self._stillness.add(self._peaks)

    def _average(self) -> float | None:
        peaks, intervals, spanned_s = self._peaks, list[float](), 0.0
        for later, peak in pairwise(reversed(peaks)):
            interval_s = later.at_s - peak.at_s
            enough = spanned_s >= self.WINDOW_S and len(intervals) > RATE_INTERVALS
            if enough or interval_s > self.LONGEST_S or spanned_s >= 2 * self.WINDOW_S:
                break
            spanned_s += interval_s
            if min(peak.quality, later.quality) >= FAIR_QUALITY and interval_s > 0:
                intervals.append(interval_s)
        if len(intervals) < RATE_INTERVALS or 3 * sum(intervals) < spanned_s:
            return None
        # The extremes are left out, so that one missed or extra peak does not move the rate.
        return 60 / fmean(sorted(intervals)[1:-1])

    def _stirs(self, stretch: Stretch, height: float) -> bool:
        return stretch.swing > STILL_SHARE * height


class PulseGauge(_PeakGauge):
    UNREAD_S, WINDOW_S, LONGEST_S = 10.0, 8.0, 4.0
    HABIT = Habit(good_peaks=5, grace_s=5.0, settling_s=2.0, has_probe=True)


class BreathGauge(_PeakGauge):
    UNREAD_S, WINDOW_S, LONGEST_S = 45.0, 25.0, 20.0
    HABIT = Habit(good_peaks=2, grace_s=30.0, settling_s=5.0, has_probe=False)

    def __init__(self, start_s: float) -> None:
        super().__init__(start_s)
        self._means: deque[float] = deque([0.0] * SWAY_TICKS, maxlen=SWAY_TICKS)

    def _stirs(self, stretch: Stretch, height: float) -> bool:
        """A shallow breath sways about the drift. The heart's ripple is lost in a second's mean."""
        self._means.append(stretch.mean)
        first, *between, last = (fmean(pair) for pair in pairwise(self._means))
        drift = (last - first) / (len(between) + 1)
        sway = [0.0, *(mean - first - drift * place for place, mean in enumerate(between, 1))]
        return max(sway) - min(sway) > SWAY_SHARE * height or super()._stirs(stretch, height)


class PressureGauge(PulseGauge):
    """The mean is that of the samples, so it goes on when the pulse has stopped."""

    def __init__(self, start_s: float) -> None:
        super().__init__(start_s)
        self._means: deque[Stretch] = deque()
        self._levels: deque[float] = deque(maxlen=3)  # the last that were sound

    def _fault(self, stretch: Stretch) -> str | None:
        if stretch.mean < IDLE_MMHG:
            before = median(self._levels) if self._stillness.height and self._levels else math.inf
            if before - stretch.mean > RUN_OFF_MMHG:
                return "is zeroed or disconnected"
        is_level = stretch.swing < BLOCKED_MMHG and not stretch.peaks
        usual = self._peaks[-PROOF_PEAKS:]
        ceiling = median(peak.top for peak in usual) + BLOCKED_MMHG if usual else FLUSH_MMHG
        if stretch.highest >= max(FLUSH_MMHG, ceiling) or (is_level and stretch.lowest > ceiling):
            return "is flushed or blocked"
        return None

    def _hide(self, now_s: float, hidden_s: float) -> Reading:
        self._means.clear()
        return super()._hide(now_s, hidden_s)

    def _measure(self, stretch: Stretch) -> Reading:
        reading, means = super()._measure(stretch), self._means
        if stretch.end_s - self._unbroken_s > RINGING_S:
            means.append(stretch)
            self._levels.append(stretch.mean)
        if not means or stretch.end_s - means[0].end_s < PRESSURE_S / 2:
            return reading
        while stretch.end_s - means[0].end_s >= PRESSURE_S:
            means.popleft()
        reading = reading._replace(level=fmean(each.mean for each in means))
        since_s = means[0].end_s - means[0].length_s
        pulses = [p for p in reading.peaks if p.at_s > since_s and p.quality >= FAIR_QUALITY]
        if not pulses or reading.rate is None:
            return reading
        return reading._replace(
            systolic=median(pulse.top for pulse in pulses),
            diastolic=median(pulse.foot for pulse in pulses),
        )


GAUGES: dict[SignalKind, type[Gauge]] = {
    SignalKind.PLETH: PulseGauge,
    SignalKind.ABP: PressureGauge,
    SignalKind.RESP: BreathGauge,
    SignalKind.SPO2: SaturationGauge,
    SignalKind.OTHER: Gauge,
}
