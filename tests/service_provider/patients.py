"""Synthetic patients whose signals can be spoilt one by one, and their analysis."""

import numpy as np

from pmah.analysis import analyze
from sensor_node.acquisition import Acquisition
from sensor_node.sources.synthetic.scenario import Step
from sensor_node.sources.synthetic.signals import open_patient
from service_provider.alarms.limits import Limits


class Recorded:
    """A source's signal, in its unit, to be changed before it is read."""

    def __init__(self, source, seconds):
        self.fs, self.channels = source.fs, source.channels
        self.values = source.channels[0].values(source.read(round(seconds * source.fs)))
        self._position = 0

    def read(self, count):
        values = self.values[self._position : self._position + count]
        self._position += len(values)
        return self.channels[0].counts(values)

    def span(self, start_s, end_s):
        return slice(round(start_s * self.fs), None if end_s is None else round(end_s * self.fs))


class Patient:
    """Each step is a rhythm or a trouble, its seconds, and perhaps its rate."""

    def __init__(self, signals, *steps, seed=1):
        scenario = [
            Step(**dict(zip(("rhythm", "seconds", "rate"), s, strict=False))) for s in steps
        ]
        seconds = sum(step.duration_s for step in scenario)
        sources = open_patient(1, scenario, seed, signals.split())
        self.signals = {source.channels[0].name: Recorded(source, seconds) for source in sources}

    def hold(self, name, start_s, end_s=None, value=None):
        """Keep a signal at a value, or at its mean."""
        signal = self.signals[name]
        level = np.nanmean(signal.values) if value is None else value
        signal.values[signal.span(start_s, end_s)] = level
        return self

    def shake(self, name, start_s, end_s=None, times=3):
        """Add motion of so many times the signal's own size."""
        signal, chance = self.signals[name], np.random.default_rng(0)
        part = signal.values[signal.span(start_s, end_s), 0]
        knots = chance.normal(0, times * np.nanstd(signal.values), round(len(part) / signal.fs * 6))
        part += np.interp(np.linspace(0, len(knots), len(part)), np.arange(len(knots)), knots)
        return self

    def take(self, name, other):
        """Have a signal of another patient."""
        self.signals[name] = other.signals[name]
        return self

    def acquisitions(self):
        for signal in self.signals.values():
            signal._position = 0
        return [Acquisition(signal) for signal in self.signals.values()]

    def analyze(self, chunk=1 << 16, **limits):
        return analyze(self.acquisitions(), Limits(**limits), chunk)

    def alarms(self, **limits):
        """Return the first alarm of each kind."""
        return {alarm.kind: alarm for alarm in reversed(self.analyze(**limits).alarms)}
