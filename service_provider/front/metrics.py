"""The provider's Prometheus metrics. They name beds by number, and never a patient.

Workers read them off the beds at each scrape, so that the cycle does no work for them.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from protocol.histogram import Buckets
from service_provider.alarms.kinds import Kind, Priority
from service_provider.front.provider import Provider
from service_provider.messages.figures import BedMetrics
from service_provider.messages.status import Link

Read = Callable[[BedMetrics], float | None]  # None while unknown

_GAUGES: dict[str, tuple[str, Read]] = {
    "heart_rate_bpm": ("Averaged heart rate; absent while unknown.", lambda m: m.rate),
    "sensor_connected": ("1 while signal arrives.", lambda m: m.status.link is Link.CONNECTED),
    "signal_age_seconds": ("Of the newest usable signal analysed.", lambda m: m.signal_age_s),
    "devices": ("Sensors connected.", lambda m: m.status.devices),
    "holds_token": ("1 while this provider is master.", lambda m: m.status.role == "master"),
    "partner_heard": ("1 while another provider is heard.", lambda m: m.status.partner_heard),
}
_COUNTERS: dict[str, tuple[str, Read]] = {
    "beats": ("Confirmed beats.", lambda m: m.counters.beats),
    "analysis_faults": ("Failures of the analysis.", lambda m: m.counters.analysis_faults),
    "transients": ("Beats that ended a noisy interval.", lambda m: m.counters.transients),
    "samples_received": ("Samples of each lead.", lambda m: m.counters.samples_received),
    "samples_missing": ("Samples beyond repair.", lambda m: m.counters.samples_missing),
    "data_in_window": ("DATA datagrams in their window.", lambda m: m.counters.data_in_window),
    "window_overruns": ("DATA datagrams after their window.", lambda m: m.counters.data_overruns),
    "datagrams_lost": ("Datagrams that never came.", lambda m: m.protocol.datagrams_lost),
    "slots_missed": ("Slots whose holder was silent.", lambda m: m.protocol.slots_missed),
    "cycles_skipped": ("Cycles too late to start.", lambda m: m.protocol.cycles_skipped),
}
_LABELLED_COUNTERS: dict[str, tuple[str, str, Callable[[BedMetrics], Mapping[Any, int]]]] = {
    "takeovers": ("Times that a spare took over.", "node", lambda m: m.counters.takeovers),
    "beat_types": ("Beats by their WFDB label.", "label", lambda m: m.counters.labels),
    "alarms_raised": ("Alarms raised.", "kind", lambda m: m.counters.alarms),
    "frames_sent": ("Frames sent.", "frame", lambda m: m.protocol.frames_sent),
    "frames_received": ("Frames received.", "frame", lambda m: m.protocol.frames_received),
    "datagrams_dropped": ("Datagrams refused.", "reason", lambda m: m.protocol.dropped),
}
_HISTOGRAMS: dict[str, tuple[str, Callable[[BedMetrics], Buckets]]] = {
    "sample_latency_seconds": ("From sampling to the provider.", lambda m: m.latency),
    "cycle_jitter_seconds": ("How late a cycle started.", lambda m: m.jitter),
}
_ALARM_SERIES = [*((kind, kind.priority) for kind in Kind), (Kind.NOT_MONITORED, Priority.HIGH)]


def of_the_front(provider: Provider) -> list[Metric]:
    """Return the metrics that are about no bed."""
    keepers, outputs = provider.keepers, provider.outputs
    up = GaugeMetricFamily("pmah_output_up", "0 while a receiver is failing.", labels=["output"])
    waiting = GaugeMetricFamily("pmah_output_waiting", "Messages in its queue.", labels=["output"])
    for name, health in outputs.items():
        up.add_metric([name], health.failure is None)
        waiting.add_metric([name], health.waiting)
    down, losses = sum(not k.serving for k in keepers), sum(k.losses for k in keepers)
    shares = provider.peer.heard and not provider.peer.failure
    return [
        GaugeMetricFamily("pmah_overloaded", "1 while a worker is.", provider.overloaded),
        GaugeMetricFamily("pmah_workers_down", "Workers that are being replaced.", down),
        CounterMetricFamily("pmah_workers_lost", "Workers that died or hung.", losses),
        GaugeMetricFamily("pmah_record_up", "1 while it is written.", not provider.record_failure),
        GaugeMetricFamily("pmah_peer_up", "1 while patients are shared.", shares),
        up,
        waiting,
    ]


@dataclass(frozen=True)
class Scrape(Collector):
    """What was read at one moment."""

    beds: Collection[BedMetrics]
    front: Collection[Metric]

    def collect(self) -> Iterator[Metric]:
        yield from self.front
        yield from self._numbers(GaugeMetricFamily, _GAUGES)
        yield from self._numbers(CounterMetricFamily, _COUNTERS)
        for name, (meaning, label, read_counts) in _LABELLED_COUNTERS.items():
            counter = CounterMetricFamily(f"pmah_{name}", meaning, labels=["bed", label])
            for bed in self.beds:
                for key, count in read_counts(bed).items():
                    counter.add_metric([str(bed.status.id), str(key)], count)
            yield counter
        for name, (meaning, read_buckets) in _HISTOGRAMS.items():
            histogram = HistogramMetricFamily(f"pmah_{name}", meaning, labels=["bed"])
            for bed in self.beds:
                histogram.add_metric([str(bed.status.id)], *read_buckets(bed))
            yield histogram
        yield self._alarms()

    def _numbers(
        self,
        kind: type[GaugeMetricFamily | CounterMetricFamily],
        table: dict[str, tuple[str, Read]],
    ) -> Iterator[Metric]:
        for name, (meaning, read) in table.items():
            family = kind(f"pmah_{name}", meaning, labels=["bed"])
            for bed in self.beds:
                if (value := read(bed)) is not None:
                    family.add_metric([str(bed.status.id)], value)
            yield family

    def _alarms(self) -> Metric:
        labels = ["bed", "kind", "priority"]
        family = GaugeMetricFamily("pmah_alarm_active", "1 while active or latched.", labels=labels)
        for bed in self.beds:
            active = {(alarm.kind, alarm.priority) for alarm in bed.status.alarms}
            for series in _ALARM_SERIES:
                family.add_metric([str(bed.status.id), *series], series in active)
        return family
