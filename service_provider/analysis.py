"""The provider's signal path: stream events in, beats and alarm conditions out.

Samples and beats reach the provider in whatever batches the network made of them. They wait here
until the sensor has settled their stretch, and are then analysed in the order of the signal, on a
grid of sample time. So the findings are the same live and from a file, at any speed.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from protocol.stream import Confirmed, Gap, Samples, Settled, StreamEvent, StreamInfo, Verdict
from service_provider.alarms.conditions import Conditions, Offset, Onset
from service_provider.alarms.limits import Limits
from service_provider.alarms.rules import Rules

TICK_S = 0.25
UNUSABLE_SHARE = 0.5  # of a tick's samples; a clipped QRS alone stays below it
MAIN_LEAD = 0


@dataclass(frozen=True, slots=True)
class Beat:
    """A confirmed beat."""

    sample: int
    transient: bool


Finding = Beat | Onset | Offset


class Analysis:
    """Analyses one stream."""

    def __init__(self, info: StreamInfo, limits: Limits) -> None:
        self.info = info
        self.conditions = Conditions()
        self._rules = Rules(limits)
        self._tick = round(TICK_S * info.fs)
        self._position = 0  # all before this sample has been analysed
        self._settled = 0
        self._unusable = np.empty(0, dtype=np.bool_)  # for each sample from _position on
        self._beats: deque[Beat] = deque()

    @property
    def rate(self) -> float | None:
        """The averaged heart rate in beats a minute, when there is one."""
        return self._rules.rate

    def handle(self, event: StreamEvent) -> list[Finding]:
        """Take the stream's next event, and return what can now be said."""
        match event:
            case Samples(_, counts):
                lead, values = self.info.channels[MAIN_LEAD], counts[:, MAIN_LEAD]
                # The invalid count lies below every converter's range.
                unusable = (values <= lead.low) | (values >= lead.high)
                self._unusable = np.concatenate((self._unusable, unusable))
            case Confirmed(channel, sample, _, verdict, _) if channel == MAIN_LEAD:
                if verdict is not Verdict.WITHDRAWN:
                    self._beats.append(Beat(sample, verdict is Verdict.TRANSIENT))
            case Settled(channel, sample) if channel == MAIN_LEAD:
                self._settled = sample
            case Gap(first, length):
                findings = self.finish()
                self._position = first + length
                self._rules.forget(self._position / self.info.fs)
                return findings
        return self._advance(min(self._settled - self._position, len(self._unusable)))

    def finish(self) -> list[Finding]:
        """Analyse all that is waiting, since no more of this stretch will come."""
        findings = self._advance(len(self._unusable))
        if len(self._unusable):
            findings += self._step(len(self._unusable))
        return findings

    def _advance(self, available: int) -> list[Finding]:
        ticks = range(available // self._tick)
        return [finding for _ in ticks for finding in self._step(self._tick)]

    def _step(self, length: int) -> list[Finding]:
        start, end, fs = self._position, self._position + length, self.info.fs
        if np.count_nonzero(self._unusable[:length]) > UNUSABLE_SHARE * length:
            self._rules.unusable(start / fs, end / fs)
        else:
            self._rules.usable()
        findings: list[Finding] = []
        while self._beats and self._beats[0].sample < end:
            beat = self._beats.popleft()
            findings += self._check(beat.sample / fs)  # a pause may end between two ticks
            self._rules.beat(beat.sample / fs, beat.transient)
            findings.append(beat)
        self._position, self._unusable = end, self._unusable[length:]
        return [*findings, *self._check(end / fs)]

    def _check(self, now_s: float) -> list[Onset | Offset]:
        return self.conditions.update(now_s, self._rules.check(now_s, self.conditions.present))
