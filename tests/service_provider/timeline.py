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
from service_provider.alarms.conditions import Onset
from service_provider.alarms.limits import Limits
from service_provider.analysis.analysis import Analysis

FS = 200
GAIN = 200
INFO = StreamInfo(FS, (Channel("II", gain=GAIN, low=-1024, high=1023),))
TWO_LEADS = StreamInfo(FS, (*INFO.channels, Channel("V1", gain=GAIN, low=-1024, high=1023)))
R_BEFORE_END = 10  # samples, of a scripted interval


class Script:
    """Writes the events of a stream. A lead in `held` stays at that count, whatever the step."""

    def __init__(self, leads=1):
        self.position = 0
        self.held = {}
        self._leads = leads
        self._rng = np.random.default_rng(0)

    def beats(self, seconds, rate, verdict=Verdict.CLEAN):
        """Each interval ends with a P wave and a narrow QRS of 1 mV."""
        times = _times(rate)
        wave = _bump(times, 0, 0.012) + 0.15 * _bump(times, -0.16, 0.025)
        return self._repeat(seconds, rate, lambda: wave, verdict)

    def p_waves(self, seconds, rate):
        """P waves alone, which the sensor takes for beats."""
        return self._repeat(seconds, rate, lambda: 0.15 * _bump(_times(rate), 0, 0.04))

    def noise(self, seconds, rate):
        """Noise in which the sensor finds beats, and flags them."""
        length = len(_times(rate))
        return self._repeat(
            seconds, rate, lambda: self._rng.normal(0, 1, length), Verdict.TRANSIENT
        )

    def flat(self, seconds, count=0):
        return self._write(np.full(round(seconds * FS), count))

    def invalid(self, seconds):
        return self.flat(seconds, INVALID)

    def gap(self, seconds):
        gap = Gap(self.position, round(seconds * FS))
        self.position += gap.length
        return [gap]

    def _repeat(self, seconds, rate, draw, verdict=Verdict.CLEAN):
        events = []
        for _ in range(round(seconds * rate / 60)):
            counts = np.rint(GAIN * draw())
            samples, *settled = self._write(counts)
            sample, height = self.position - R_BEFORE_END, int(np.abs(counts).max())
            leads = [lead for lead in range(self._leads) if lead not in self.held]
            events += [samples, *(Confirmed(lead, sample, height, verdict, 0.0) for lead in leads)]
            events += settled
        return events

    def _write(self, values):
        counts = np.column_stack([values] * self._leads).astype(np.int16)
        for lead, count in self.held.items():
            counts[:, lead] = count
        samples = Samples(self.position, counts)
        self.position += len(counts)
        return [samples, *(Settled(lead, self.position) for lead in range(self._leads))]


def _times(rate):
    length = round(60 / rate * FS)
    return (np.arange(length) - length + R_BEFORE_END) / FS


def _bump(times, centre, width):
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


class Timeline:
    """Plays each step of a script into an analysis, and returns the conditions present after it."""

    def __init__(self, info=INFO, **limits):
        self.analysis = Analysis(info, Limits(**limits))
        self.script = Script(len(info.channels))
        self.findings = []

    def __getattr__(self, step):
        return lambda *arguments: self.play(getattr(self.script, step)(*arguments))

    def play(self, events):
        for event in events:
            self.findings += self.analysis.handle(event)
        return set(self.analysis.conditions.present)

    @property
    def onsets(self):
        return [finding for finding in self.findings if isinstance(finding, Onset)]

    @property
    def raised(self):
        return [onset.kind for onset in self.onsets]
