"""What a sensor computes: each beat is announced, and then judged."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp import transients as transient_rules
from dsp.kernel import Floats
from dsp.pacing import Blanker
from dsp.qrs.detector import RPeak
from dsp.qrs.pipeline import Pipeline
from dsp.qrs.placement import BeatEvents
from dsp.qrs.registry import look_up
from dsp.qrs.stages import ANNOUNCED, WITHDRAWN, Method
from dsp.signal.front_end import as_samples, blocks


@dataclass(frozen=True, slots=True)
class Judgement:
    """The verdict on the oldest open beat. An `energy_ratio` above 1 makes it a transient."""

    sample: int
    amplitude: float
    withdrawn: bool
    transient: bool
    energy_ratio: float


@dataclass(frozen=True, slots=True)
class _Resolved(RPeak):
    """A beat on which the detector has decided, and the transient rule has yet to."""

    withdrawn: bool
    due: int  # the number of samples that it takes to judge it


class BeatFinder:
    """Runs a detector and a transient rule over one lead, from which pacing pulses are blanked.

    Each announced `RPeak` gets one judgement, in the same order. Beats that are not withdrawn
    strictly increase in sample. The sequence of events does not depend on the size of the chunks.
    """

    def __init__(
        self, fs: float, detector: str | Method = "default", transients: str = "default"
    ) -> None:
        self._pipeline = Pipeline(fs, look_up(detector))
        self._blanker = Blanker(fs)
        self._rule = transient_rules.start(transients, fs)
        self._waiting: deque[_Resolved] = deque()

    @property
    def settled(self) -> int:
        """No further beat before this sample will be confirmed. It never decreases."""
        waiting = (beat.sample for beat in self._waiting if not beat.withdrawn)
        return min([self._pipeline.settled, *waiting])

    def push(self, millivolts: Floats) -> list[RPeak | Judgement]:
        """Take the next samples, with NaN for an invalid one, and return what they reveal."""
        self._pipeline.check_open()
        return self._run(self._blanker.push(as_samples(millivolts)))

    def flush(self) -> list[RPeak | Judgement]:
        """End the signal, and judge every beat that is left."""
        found = self._run(self._blanker.flush())
        self._rule.push(np.full(self._rule.look_ahead, np.nan))
        end = self._pipeline.received + self._rule.look_ahead
        return found + self._follow(self._pipeline.flush(), end)

    def _run(self, blanked: Floats) -> list[RPeak | Judgement]:
        found: list[RPeak | Judgement] = []
        for block in blocks(blanked, self._pipeline.fs):
            self._rule.push(block)
            found += self._follow(self._pipeline.push(block), self._pipeline.received)
        return found

    def _follow(self, events: BeatEvents, now: int) -> list[RPeak | Judgement]:
        found: list[RPeak | Judgement] = []
        for kind, sample, amplitude, time in events.tolist():
            found += self._judge_due(time)
            if kind == ANNOUNCED:
                found.append(RPeak(sample, amplitude))
            else:
                due = time if kind == WITHDRAWN else sample + self._rule.look_ahead
                self._waiting.append(_Resolved(sample, amplitude, kind == WITHDRAWN, due))
        return found + self._judge_due(now)

    def _judge_due(self, now: int) -> list[Judgement]:
        judged = []
        while self._waiting and self._waiting[0].due <= now:
            beat = self._waiting.popleft()
            ratio = 0.0 if beat.withdrawn else self._rule.judge(beat.sample)
            judged.append(Judgement(beat.sample, beat.amplitude, beat.withdrawn, ratio > 1, ratio))
        return judged
