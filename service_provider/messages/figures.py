"""What a bed has counted and timed since the provider started."""

import zlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from dsp.findings import Beat, Label
from protocol.counters import Counters
from protocol.histogram import Buckets, Histogram
from service_provider.alarms.kinds import Kind
from service_provider.messages.status import AlarmSummary, BedStatus, Link, ProviderRole


@dataclass(slots=True)
class BedCounters:
    """Samples and beats are those of the sensor that the bed followed at the time."""

    samples_received: int = 0
    samples_missing: int = 0
    samples_repaired: int = 0  # of every device
    beats: int = 0
    beats_crc32: int = 0  # of their sample numbers, to compare two runs without keeping them
    transients: int = 0
    labels: Counter[Label] = field(default_factory=Counter)
    data_in_window: int = 0
    data_overruns: int = 0
    analysis_faults: int = 0
    alarms: Counter[Kind] = field(default_factory=Counter)
    takeovers: Counter[str] = field(default_factory=lambda: Counter(provider=0, sensor=0))

    def count(self, beat: Beat) -> None:
        self.beats += 1
        self.beats_crc32 = zlib.crc32(beat.sample.to_bytes(8, "big"), self.beats_crc32)
        self.transients += beat.transient
        self.labels[beat.label] += 1


class BedMetrics(NamedTuple):
    """All that Prometheus is told of a bed."""

    status: BedStatus
    rate: float | None  # not rounded
    signal_age_s: float | None
    counters: BedCounters
    protocol: Counters
    latency: Buckets
    jitter: Buckets


class BedTotals(NamedTuple):
    """A bed's part in the closing summary."""

    counters: BedCounters
    latency: Histogram
    jitter: Histogram
    alarms: list[AlarmSummary]


@dataclass(frozen=True)
class Percentiles:
    p50: float | None
    p99: float | None


@dataclass(frozen=True)
class Punctuality:
    """How well some beds have kept time."""

    sample_latency_ms: Percentiles
    cycle_jitter_ms: Percentiles
    data_in_window: float | None


@dataclass(frozen=True)
class NetworkStatus(Punctuality):
    """A bed's role, windows and losses."""

    id: int
    link: Link
    devices: int
    role: ProviderRole
    partner_heard: bool
    cycle_ms: float
    sync_ms: float
    sync_needed_ms: float
    datagrams_received: int
    datagrams_lost: int
    datagrams_dropped: dict[str, int]
    slots_missed: int
    cycles_skipped: int
    samples_missing: int
    takeovers: dict[str, int]
    first_try_latency_ms: Percentiles  # of the samples that were not repaired
    samples_repaired: int
    label: str | None


def percentiles(parts: list[Histogram]) -> Percentiles:
    return Percentiles(*map(milliseconds, map(Histogram.merged(parts).quantile_s, (0.5, 0.99))))


def punctuality(beds: Collection[BedTotals]) -> Punctuality:
    in_window = sum(bed.counters.data_in_window for bed in beds)
    data = in_window + sum(bed.counters.data_overruns for bed in beds)
    return Punctuality(
        percentiles([bed.latency for bed in beds]),
        percentiles([bed.jitter for bed in beds]),
        round(in_window / data, 5) if data else None,
    )


def milliseconds(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1000, 2)
