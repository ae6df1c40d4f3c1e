"""A bed's pacemaker: its pulses, taken out of every lead, and the beats that they capture.

The sensor blanks pulses too, but sends its samples as they were. Finding them again here keeps
them from the provider's own analyses, and serves a sensor that knows nothing of pacing.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.kernel import Floats
from dsp.pacing import MAX_HOLD_S, Blanker, Pulse
from dsp.provider.lead import Detection
from dsp.provider.quality import FLOOR_MV

SAME_PULSE_S = 0.02  # two leads place one pulse this close together
SMALLEST_MV = 0.1
SURE = 60.0  # the prominence, summed over the leads, from which one pulse proves a pacemaker
LIKELY = 20.0  # and from which it is believed on both leads, or
KNOWN_S = 10.0  # this soon after one that was sure

CAPTURE_S = (0.025, 0.16)  # from a pulse to its R peak; a beat conducted from the atria is later
WIDE_CAPTURE_S = 0.3  # or to the mark of a wide beat, if its QRS begins with the pulse
WIDE_MV = 0.4  # which no P wave reaches
SAME_LATENCY_S = 0.03
CYCLE_S = 0.35  # an atrial and a ventricular pulse lie closer together

QRS_S = (0.06, 0.12)  # before and after a pulse: where a beat that was placed on it would be
QRS_MV = 0.12  # the least range of the signal there
TINY_MV = 0.2  # a pulse this small may not stand out of the noise
LOOK_AHEAD_S = MAX_HOLD_S + QRS_S[1]


class _PacedLead:
    """One lead without its pulses. Positions are sample numbers."""

    def __init__(self, fs: float, start: int) -> None:
        self.unjudged: deque[Pulse] = deque()
        self._fs, self._blanker = fs, Blanker(fs, start)
        self._before, self._after = (round(span_s * fs) for span_s in QRS_S)
        self._signal, self._first = np.empty(0), start
        self._taken = start
        self._blanked: deque[Pulse] = deque()
        self._last_blanked = -math.inf
        self._beat = start  # the last
        self._latencies_s: deque[float] = deque(maxlen=3)  # of the last captured beats

    def push(self, millivolts: Floats, final: bool) -> None:
        spent = max(0, self._taken - math.ceil(WIDE_CAPTURE_S * self._fs) - self._first)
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
        self, end: int, beats: list[Detection], pulses: Sequence[int]
    ) -> tuple[Floats, list[Detection]]:
        beats = [beat for beat in beats if abs(beat.height_mv) >= TINY_MV or self._is_wave(beat)]
        if self._blanked:
            beats = [real for beat in beats if (real := self._without_pulse(beat))]
            while self._blanked and self._blanked[0].end <= end:
                self._last_blanked = self._blanked.popleft().end
        if pulses:
            beats = [beat._replace(paced=self._captured(beat.sample, pulses)) for beat in beats]
        start, self._taken = self._taken, end
        return self._signal[start - self._first : end - self._first], beats

    def _is_wave(self, beat: Detection) -> bool:
        """Tell a tiny beat from a pulse too small to be blanked, and from the noise between pulses."""
        if abs(beat.height_mv) < FLOOR_MV and self._is_paced_at(beat.sample):
            return False
        return not self._blanker.is_sharp(self._signal, beat.sample - self._first)

    def _is_paced_at(self, sample: int) -> bool:
        soon = bool(self._blanked) and self._blanked[0].start < sample + self._before
        return soon or sample - self._last_blanked < KNOWN_S * self._fs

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

    def _captured(self, sample: int, pulses: Sequence[int]) -> bool:
        """Amid pulses that fail, a beat may follow one by chance, but not at the usual latency."""
        since = [pulse for pulse in pulses if self._beat < pulse < sample]
        self._beat = sample
        fitting = [pulse for pulse in since if self._may_capture(pulse, sample)]
        if not fitting:
            return False
        latency_s, usual_s = (sample - fitting[-1]) / self._fs, self._latencies_s
        if fitting[-1] - since[0] <= CYCLE_S * self._fs:
            usual_s.append(latency_s)
            return True
        return any(abs(latency_s - each_s) <= SAME_LATENCY_S for each_s in usual_s)

    def _may_capture(self, pulse: int, sample: int) -> bool:
        latency_s = (sample - pulse) / self._fs
        if CAPTURE_S[1] < latency_s <= WIDE_CAPTURE_S:
            return self._range_mv(pulse, pulse + self._after) >= WIDE_MV
        return CAPTURE_S[0] <= latency_s <= CAPTURE_S[1]

    def _range_mv(self, start: int, end: int) -> float:
        stretch = self._signal[max(0, start - self._first) : end - self._first]
        return float(np.fmax.reduce(stretch) - np.fmin.reduce(stretch))


class Pacing:
    """Takes the leads from the sample `start` on, `LOOK_AHEAD_S` ahead of what is asked of it."""

    def __init__(self, fs: float, leads: int, start: int = 0) -> None:
        self.end = start  # of the samples that it has been given
        self._fs = fs
        self._leads = [_PacedLead(fs, start) for _ in range(leads)]
        self._recent: deque[int] = deque(maxlen=4)  # pulses: two cycles of both chambers
        self._known_until = -1.0

    def push(self, leads: Sequence[Floats], final: bool) -> None:
        """Take the next samples of each lead in mV. No more follow if they are `final`."""
        self.end += len(leads[0])
        for lead, millivolts in zip(self._leads, leads, strict=True):
            lead.push(millivolts, final)

    def pulses(self, end: int) -> list[int]:
        """Return the further pulses before the sample `end` that can be believed."""
        found = []
        while firsts := [lead.unjudged[0].sample for lead in self._leads if lead.unjudged]:
            if (sample := min(firsts)) >= end:
                break
            last = sample + SAME_PULSE_S * self._fs
            queues = (lead.unjudged for lead in self._leads)
            views = [queue.popleft() for queue in queues if queue and queue[0].sample <= last]
            if self._believe(sample, views):
                found.append(sample)
        self._recent += found
        return found

    def take(self, lead: int, end: int, beats: list[Detection]) -> tuple[Floats, list[Detection]]:
        """After `pulses`, return a lead's further samples before `end`, and their true beats."""
        return self._leads[lead].take(end, beats, self._recent)

    def _believe(self, sample: int, views: Sequence[Pulse]) -> bool:
        prominence = sum(pulse.prominence for pulse in views)
        if prominence >= SURE:
            self._known_until = sample + KNOWN_S * self._fs
        return prominence >= LIKELY and (len(views) > 1 or sample <= self._known_until)
