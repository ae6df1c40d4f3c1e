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

UNFED_S = 2.0  # of signal, the most that is kept back from the transient rule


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
        self._unfed: list[Floats] = []  # the signal that the rule has yet to be given
        self._feed_at = 0  # the count of samples at which it is, even with no beat to judge

    @property
    def settled(self) -> int:
        """No further beat before this sample will be confirmed. It never decreases."""
        settled = self._pipeline.settled
        for beat in self._waiting:
            if beat.sample < settled and not beat.withdrawn:
                settled = beat.sample
        return settled

    def push(self, millivolts: Floats) -> list[RPeak | Judgement]:
        """Take the next samples, with NaN for an invalid one, and return what they reveal."""
        self._pipeline.check_open()
        return self._run(self._blanker.push(as_samples(millivolts)))

    def flush(self) -> list[RPeak | Judgement]:
        """End the signal, and judge every beat that is left."""
        found = self._run(self._blanker.flush())
        self._unfed.append(np.full(self._rule.look_ahead, np.nan))
        end = self._pipeline.received + self._rule.look_ahead
        return found + self._follow(self._pipeline.flush(), end)

    def _run(self, blanked: Floats) -> list[RPeak | Judgement]:
        found: list[RPeak | Judgement] = []
        for block in blocks(blanked, self._pipeline.fs):
            self._unfed.append(block)
            if len(events := self._pipeline.push(block)) or self._waiting:
                found += self._follow(events, self._pipeline.received)
            if self._unfed and self._pipeline.received >= self._feed_at:
                self._feed()
        return found

    def _feed(self) -> None:
        """The rule's filters cost no more for a second of signal than for a cycle's."""
        self._rule.push(np.concatenate(self._unfed))
        self._unfed.clear()
        self._feed_at = self._pipeline.received + round(UNFED_S * self._pipeline.fs)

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
            if self._unfed:
                self._feed()
            ratio = 0.0 if beat.withdrawn else self._rule.judge(beat.sample)
            judged.append(Judgement(beat.sample, beat.amplitude, beat.withdrawn, ratio > 1, ratio))
        return judged
