"""Scripts what a sensor reports, so that an alarm test reads as a timeline."""

import numpy as np

from protocol.stream import (
    INVALID,
    Channel,
    Confirmed,
    Gap,
    Samples,
    Settled,
    StreamInfo,
    Verdict,
)
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.limits import Limits
from service_provider.analysis import Analysis, Beat

FS = 200
INFO = StreamInfo(FS, (Channel("II", gain=200, low=-1024, high=1023),))


class Script:
    """Writes the events of a stream."""

    def __init__(self):
        self.position = 0

    def beats(self, seconds, rate, verdict=Verdict.CLEAN):
        events = []
        for _ in range(round(seconds * rate / 60)):
            samples, settled = self.flat(60 / rate)
            events += [samples, Confirmed(0, self.position - 1, 200, verdict, 0.0), settled]
        return events

    def flat(self, seconds, count=0):
        counts = np.full((round(seconds * FS), 1), count, dtype=np.int16)
        samples = Samples(self.position, counts)
        self.position += len(counts)
        return [samples, Settled(0, self.position)]

    def invalid(self, seconds):
        return self.flat(seconds, INVALID)

    def gap(self, seconds):
        gap = Gap(self.position, round(seconds * FS))
        self.position += gap.length
        return [gap]


class Timeline:
    """Plays each step of a script into an analysis, and returns the alarms active after it."""

    def __init__(self, **limits):
        self.analysis = Analysis(INFO, Limits(**limits))
        self.board = AlarmBoard()
        self._script = Script()

    def __getattr__(self, step):
        def play(*arguments):
            for event in getattr(self._script, step)(*arguments):
                for finding in self.analysis.handle(event):
                    if not isinstance(finding, Beat):
                        self.board.apply(finding)
            return {alarm.kind for alarm in self.board.active}

        return play

    @property
    def raised(self):
        return [alarm.kind for alarm in self.board.all]
