"""Turns the ticks of each kind of signal into readings.

A signal that is not on the patient must not read as an emergency, nor an emergency as such a
signal. So a wave has *stopped* only if it was good, and then fell still with no upheaval.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median

from dsp.findings import FAIR_QUALITY
from protocol.stream import SignalKind
from service_provider.analysis.vitals.readings import GOOD_QUALITY, Reading, Stretch, WavePeak

DETACHED_S = 3.0  # of a plain fault, before it is told
LEARNING_S = 5.0  # more for a first figure, at the start and after such a fault
RECOVERY_S = 10.0  # without one, before that ends

KEPT_PEAKS = 32
RATE_INTERVALS = 3  # at least
PROOF_PEAKS = 8  # the latest, by which a wave is judged
STILL_SHARE = 0.3  # of its usual height, beyond which a wave is not still
STIRRING_SHARE = 0.3  # of the time since its last peak, for which a wave that has stopped may stir
SWAY_SHARE = 0.1  # likewise, of breathing over `SWAY_TICKS`
SWAY_TICKS = 9
UPHEAVAL = 2.5  # times its usual height: the sensor has been moved

PRESSURE_S = 6.0  # over which pressures are averaged
FLUSH_MMHG = 280.0  # a flush bag holds 300
ZERO_MMHG = 8.0  # the vessels hold more than this when the heart has stopped
IDLE_MMHG = 20.0  # a line that has had no pulse and reads less is in no artery
BLOCKED_MMHG = 20.0  # of a rise with no pulse to drive it
RINGING_S = 1.0  # of a line, after a flush
RUN_OFF_S = 3.0  # at least, for the pressure to fall to nothing in the body and not in the line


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
            self._interrupt()
            reading = Reading(now_s, detached=now_s - self._sound_s >= DETACHED_S)
        else:
            self._sound_s, reading = now_s, self._measure(stretch)
        if reading.tells or reading.detached:
            self._unread_s = now_s + LEARNING_S * reading.detached
        if reading.detached or now_s - self._unread_s >= self.UNREAD_S:
            self._poor, self._poor_until_s = fault or "is unreadable", now_s + RECOVERY_S
        return reading._replace(poor=self._poor) if now_s < self._poor_until_s else reading

    def _fault(self, stretch: Stretch) -> str | None:
        return None

    def _interrupt(self) -> None:
        """Forget what does not hold across a fault."""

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
    SETTLING_S: float  # after its last peak, for which a wave may still move
    GOOD_PEAKS: int  # of `PROOF_PEAKS`, in a wave that is good
    FADING_S: float  # after that, in which its peaks may be merely fair before it stops
    FLICKER_S = 1.0  # of a fault, which only hides what is in it

    def __init__(self, start_s: float) -> None:
        super().__init__(start_s)
        self._peaks: tuple[WavePeak, ...] = ()
        self._rate: float | None = None
        self._proved: WavePeak | None = None  # when it was last good, with its usual height
        self._good: WavePeak | None = None  # likewise, but its last fair peak soon after that
        self._stirring_s = 0.0  # since then
        self._measured_s = self._unbroken_s = self._calm_s = start_s

    def _measure(self, stretch: Stretch) -> Reading:
        now_s = stretch.end_s
        if (unseen_s := now_s - stretch.length_s - self._measured_s) > stretch.length_s / 2:
            self._unbroken_s = now_s - stretch.length_s
            if unseen_s > self.FLICKER_S:
                self._forget(now_s)
        self._measured_s = now_s
        for peak in stretch.peaks:
            self._add(peak)
        stopped_s = self._stopped_s(stretch)
        is_current = self._peaks and now_s - self._peaks[-1].at_s < self.LONGEST_S
        rate = self._rate if is_current else None
        return Reading(now_s, rate=rate, stopped_s=stopped_s, peaks=self._peaks)

    def _add(self, peak: WavePeak) -> None:
        if self._peaks and self._peaks[-1].at_s < self._unbroken_s:  # no interval spans a fault
            self._peaks = (*self._peaks[:-1], self._peaks[-1]._replace(quality=0.0))
        self._peaks = (*self._peaks[1 - KEPT_PEAKS :], peak)
        self._rate = self._average()
        calm = [each for each in self._peaks[-PROOF_PEAKS:] if each.at_s >= self._calm_s]
        if sum(each.quality >= GOOD_QUALITY for each in calm) >= self.GOOD_PEAKS:
            self._proved = peak._replace(height=median(each.height for each in calm))
        if peak.quality >= FAIR_QUALITY:
            proved, self._stirring_s = self._proved, 0.0
            is_recent = proved and peak.at_s - proved.at_s <= self.FADING_S
            self._good = peak._replace(height=proved.height) if proved and is_recent else None

    def _forget(self, now_s: float) -> None:
        self._proved, self._good, self._calm_s = None, None, now_s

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

    def _stopped_s(self, stretch: Stretch) -> float:
        if (good := self._good) is None:
            return 0.0
        silent_s = stretch.end_s - good.at_s
        if stretch.swing > UPHEAVAL * good.height and silent_s > stretch.length_s:
            self._forget(stretch.end_s)
        if self._good is None or silent_s < self.SETTLING_S:
            return 0.0
        if self._stirs(stretch, good.height):
            self._stirring_s += stretch.length_s
        return silent_s if self._stirring_s <= STIRRING_SHARE * silent_s else 0.0

    def _stirs(self, stretch: Stretch, height: float) -> bool:
        return stretch.swing > STILL_SHARE * height


class PulseGauge(_PeakGauge):
    UNREAD_S, WINDOW_S, LONGEST_S, SETTLING_S = 10.0, 8.0, 4.0, 2.0
    GOOD_PEAKS, FADING_S = 5, 5.0


class BreathGauge(_PeakGauge):
    UNREAD_S, WINDOW_S, LONGEST_S, SETTLING_S = 45.0, 25.0, 20.0, 5.0
    GOOD_PEAKS, FADING_S = 2, 30.0

    def __init__(self, start_s: float) -> None:
        super().__init__(start_s)
        self._means: deque[float] = deque(maxlen=SWAY_TICKS)

    def _measure(self, stretch: Stretch) -> Reading:
        self._means.append(stretch.mean)
        return super()._measure(stretch)

    def _stirs(self, stretch: Stretch, height: float) -> bool:
        """A shallow breath sways about the drift. The heart's ripple is lost in a second's mean."""
        first, *between, last = (fmean(pair) for pair in pairwise(self._means))
        drift = (last - first) / (len(between) + 1)
        sway = [0.0, *(mean - first - drift * place for place, mean in enumerate(between, 1))]
        return max(sway) - min(sway) > SWAY_SHARE * height or super()._stirs(stretch, height)


class PressureGauge(PulseGauge):
    """The mean is that of the samples, so it goes on when the pulse has stopped."""

    def __init__(self, start_s: float) -> None:
        super().__init__(start_s)
        self._means: deque[Stretch] = deque()
        self._is_running_off = False

    def _fault(self, stretch: Stretch) -> str | None:
        if stretch.mean < (ZERO_MMHG if self._proved else IDLE_MMHG) and not self._is_running_off:
            return "is zeroed or disconnected"
        is_level = stretch.swing < BLOCKED_MMHG and not stretch.peaks
        usual = self._peaks[-PROOF_PEAKS:]
        ceiling = median(peak.top for peak in usual) + BLOCKED_MMHG if usual else FLUSH_MMHG
        if stretch.highest >= max(FLUSH_MMHG, ceiling) or (is_level and stretch.lowest > ceiling):
            return "is flushed or blocked"
        return None

    def _interrupt(self) -> None:
        self._means.clear()
        self._is_running_off = False

    def _measure(self, stretch: Stretch) -> Reading:
        reading, means = super()._measure(stretch), self._means
        self._is_running_off = reading.stopped_s >= RUN_OFF_S
        if stretch.end_s - self._unbroken_s > RINGING_S:
            means.append(stretch)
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
