"""One lead without its pacing pulses, and the sensor's beats as the pulses explain them.

| a beat that lies | is |
| --- | --- |
| on a blanked pulse, as a sensor that knows no pacing places it | dropped, unless a QRS is there |
| on a spike, where the other lead shows a pulse | dropped, unless a QRS follows |
| on a spike too small to be blanked, or in the noise between pulses | dropped |
| soon after a pulse | paced |
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.kernel import Floats
from dsp.pacing import MAX_HOLD_S, BlankedPulse, Blanker
from dsp.provider.lead import Detection
from dsp.provider.quality import FLOOR_MV

SAME_PULSE_S = 0.02  # two leads place one pulse this close together
SMALLEST_MV = 0.1  # of a pulse that is reported
KNOWN_S = 10.0  # for which a pulse vouches for a pacemaker

QRS_S = (0.06, 0.12)  # before and after a pulse: where a beat that was placed on it would be
QRS_MV = 0.12  # the least range of the signal there
TINY_MV = 0.2  # a pulse this small may not stand out of the noise
SPIKY = 0.5  # the sharpness of a pulse that its lead has blunted
SPIKE_S = 0.04  # by when that is over
LOOK_AHEAD_S = MAX_HOLD_S + QRS_S[1]

CAPTURE_S = (0.025, 0.16)  # from a pulse to its R peak; a beat conducted from the atria is later
WIDE_CAPTURE_S = 0.3  # or to the mark of a wide beat, if its QRS begins with the pulse
WIDE_MV, WIDE_SHARE = (
    0.4,
    0.7,
)  # that QRS is larger than any P wave, and than this share of the mark
SAME_LATENCY_S = 0.03
CYCLE_S = 0.35  # an atrial and a ventricular pulse lie closer together


class PacedLead:
    """Takes a lead in mV from the sample `start` on. Positions are sample numbers."""

    def __init__(self, fs: float, start: int) -> None:
        self.unjudged: deque[BlankedPulse] = (
            deque()
        )  # for the bed to take, and hold against the other's
        self._fs, self._blanker = fs, Blanker(fs, start)
        self._before, self._after = (round(span_s * fs) for span_s in QRS_S)
        self._history = math.ceil(WIDE_CAPTURE_S * fs)
        self._signal, self._first = np.empty(0), start
        self._taken = start
        self._blanked: deque[BlankedPulse] = deque()  # those that end after what was taken
        self._last_blanked = -math.inf
        self._last_beat = start
        self._latencies_s: deque[float] = deque(maxlen=3)  # of the last captured beats

    def push(self, millivolts: Floats, final: bool) -> None:
        """Take the next samples. No more follow if they are `final`."""
        spent = max(0, self._taken - self._history - self._first)
        pieces = [self._signal[spent:], self._blanker.push(millivolts)]
        pulses = self._blanker.pulses
        if final:
            pieces.append(self._blanker.flush())
            pulses += self._blanker.pulses
        self._signal, self._first = np.concatenate(pieces), self._first + spent
        if pulses:
            self._blanked += pulses
            self.unjudged += [pulse for pulse in pulses if pulse.height >= SMALLEST_MV]

    def take(
        self, end: int, detected: list[Detection], pulses: Sequence[int]
    ) -> tuple[Floats, list[Detection]]:
        """Return the further samples before `end` and their beats, given the bed's last pulses."""
        beats = []
        for beat in detected:
            if abs(beat.height_mv) < TINY_MV and not self._is_wave(beat):
                continue
            real = self._without_pulse(beat) if self._blanked else beat
            if real and pulses:
                real = self._explained(real, pulses)
            if real:
                beats.append(real)
        while self._blanked and self._blanked[0].end <= end:
            self._last_blanked = self._blanked.popleft().end
        start, self._taken = self._taken, end
        return self._signal[start - self._first : end - self._first], beats

    def _is_wave(self, tiny: Detection) -> bool:
        at = tiny.sample
        soon = bool(self._blanked) and self._blanked[0].start < at + self._before
        if abs(tiny.height_mv) < FLOOR_MV and (
            soon or at - self._last_blanked < KNOWN_S * self._fs
        ):
            return False
        return not self._blanker.is_sharp(self._signal, at - self._first)

    def _without_pulse(self, beat: Detection) -> Detection | None:
        """Return a beat that lies on a pulse with the height of the QRS there, if there is one."""
        for pulse in self._blanked:
            if pulse.start > beat.sample:
                break
            if beat.sample < pulse.end:
                range_mv = self._range_mv(beat.sample - self._before, beat.sample + self._after)
                if range_mv < QRS_MV:
                    return None
                return beat._replace(height_mv=max(-range_mv, min(beat.height_mv, range_mv)))
        return beat

    def _explained(self, beat: Detection, pulses: Sequence[int]) -> Detection | None:
        at, fs = beat.sample, self._fs
        on_pulse = any(abs(at - pulse) <= SAME_PULSE_S * fs for pulse in pulses)
        if on_pulse and self._blanker.is_sharp(self._signal, at - self._first, SPIKY):
            if self._range_mv(at + round(SPIKE_S * fs), at + self._after) < QRS_MV:
                return None
            paced = True
        else:
            paced = self._captured(
                beat, [pulse for pulse in pulses if self._last_beat < pulse < at]
            )
        self._last_beat = at
        return beat._replace(paced=paced)

    def _captured(self, beat: Detection, since_last_beat: Sequence[int]) -> bool:
        """Amid pulses that fail, a beat may follow one by chance, but not at the usual latency."""
        fitting = [pulse for pulse in since_last_beat if self._may_capture(pulse, beat)]
        if not fitting:
            return False
        latency_s, usual_s = (beat.sample - fitting[-1]) / self._fs, self._latencies_s
        if fitting[-1] - since_last_beat[0] <= CYCLE_S * self._fs:
            usual_s.append(latency_s)
            return True
        return any(abs(latency_s - each_s) <= SAME_LATENCY_S for each_s in usual_s)

    def _may_capture(self, pulse: int, beat: Detection) -> bool:
        latency_s = (beat.sample - pulse) / self._fs
        if CAPTURE_S[1] < latency_s <= WIDE_CAPTURE_S:
            least_mv = max(WIDE_MV, WIDE_SHARE * abs(beat.height_mv))
            return self._range_mv(pulse, pulse + self._after) >= least_mv
        return CAPTURE_S[0] <= latency_s <= CAPTURE_S[1]

    def _range_mv(self, start: int, end: int) -> float:
        """Return the range of a stretch, which is NaN if none of it is valid."""
        stretch = self._signal[max(0, start - self._first) : end - self._first]
        highest, lowest = (each.reduce(stretch, initial=np.nan) for each in (np.fmax, np.fmin))
        return float(highest - lowest)
