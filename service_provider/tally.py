"""What a bed has counted since the provider started."""

import zlib
from collections import Counter
from dataclasses import dataclass, field

from dsp.findings import Beat, Label
from protocol.events import DataArrived
from service_provider.alarms.kinds import Kind
from service_provider.distribution import Distribution


@dataclass(slots=True)
class Tally:
    """Samples and beats are those of the sensor that the bed followed at the time."""

    samples_received: int = 0
    samples_missing: int = 0
    beats: int = 0
    beats_crc32: int = 0  # of their sample numbers, to compare two runs without keeping them
    transients: int = 0
    labels: Counter[Label] = field(default_factory=Counter)
    data_in_window: int = 0
    data_overruns: int = 0
    alarms: Counter[Kind] = field(default_factory=Counter)
    takeovers: Counter[str] = field(default_factory=lambda: Counter(provider=0, sensor=0))
    latency: Distribution = field(default_factory=Distribution)
    latest_latency_s: float | None = None  # of the oldest sample in the latest delivery
    jitter: Distribution = field(default_factory=Distribution)

    def count(self, beat: Beat) -> None:
        self.beats += 1
        self.beats_crc32 = zlib.crc32(beat.sample.to_bytes(8, "big"), self.beats_crc32)
        self.transients += beat.transient
        self.labels[beat.label] += 1

    def time(self, data: DataArrived) -> None:
        self.data_in_window += data.in_window
        self.data_overruns += not data.in_window
        if data.samples:
            newest_s, period_s = data.newest_latency_s, data.sample_period_s
            self.latency.observe(newest_s, data.samples, period_s)
            self.latest_latency_s = newest_s + (data.samples - 1) * period_s
