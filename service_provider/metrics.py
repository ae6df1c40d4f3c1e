"""The provider's Prometheus metrics. They name beds by number, and never a patient.

Workers read them off the beds at each scrape, so that the cycle does no work for them, and the
front writes them out.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from service_provider.alarms.kinds import Kind
from service_provider.feed import Link
from service_provider.post import Post

Reading = list[Any]
"""One bed's value for each metric, in the order of the table."""


@dataclass(frozen=True, slots=True)
class _Metric:
    family: type[GaugeMetricFamily | CounterMetricFamily | HistogramMetricFamily]
    name: str
    meaning: str
    read: Callable[[Post], Any]  # gives None while unknown; a mapping if there is a label
    label: str | None = None


def _gauge(name: str, meaning: str, read: Callable[[Post], float | None]) -> _Metric:
    return _Metric(GaugeMetricFamily, name, meaning, read)


def _counter(name: str, meaning: str, path: str, label: str | None = None) -> _Metric:
    return _Metric(CounterMetricFamily, name, meaning, attrgetter(path), label)


def _histogram(name: str, meaning: str, path: str) -> _Metric:
    return _Metric(HistogramMetricFamily, name, meaning, lambda p: attrgetter(path)(p).histogram())


_METRICS = (
    _gauge("heart_rate_bpm", "Averaged heart rate; absent while unknown.", lambda p: p.bed.rate),
    _gauge("sensor_connected", "1 while signal arrives.", lambda p: p.bed.link is Link.CONNECTED),
    _gauge("devices", "Sensors connected.", lambda p: p.bed.devices),
    _gauge("holds_token", "1 while this provider is master.", lambda p: p.master.holds_token),
    _gauge("partner_heard", "1 while another provider is heard.", lambda p: p.bed.has_partner),
    _counter("takeovers", "Times that a spare took over.", "bed.tally.takeovers", "node"),
    _counter("beats", "Confirmed beats.", "bed.tally.beats"),
    _counter("beat_types", "Beats by their WFDB label.", "bed.tally.labels", "label"),
    _counter("transients", "Beats that ended a noisy interval.", "bed.tally.transients"),
    _counter("alarms_raised", "Alarms raised.", "bed.tally.alarms", "kind"),
    _counter("samples_received", "Samples of each lead.", "bed.tally.samples_received"),
    _counter("samples_missing", "Samples beyond repair.", "bed.tally.samples_missing"),
    _counter("data_in_window", "DATA datagrams in their window.", "bed.tally.data_in_window"),
    _counter("window_overruns", "DATA datagrams after their window.", "bed.tally.data_overruns"),
    _counter("frames_sent", "Frames sent.", "master.counters.frames_sent", "frame"),
    _counter("frames_received", "Frames received.", "master.counters.frames_received", "frame"),
    _counter("datagrams_dropped", "Datagrams refused.", "master.counters.dropped", "reason"),
    _counter("datagrams_lost", "Datagrams that never came.", "master.counters.datagrams_lost"),
    _counter("slots_missed", "Slots whose holder was silent.", "master.counters.slots_missed"),
    _counter("cycles_skipped", "Cycles too late to start.", "master.counters.cycles_skipped"),
    _histogram("sample_latency_seconds", "From sampling to the provider.", "bed.tally.latency"),
    _histogram("cycle_jitter_seconds", "How late a cycle started.", "bed.tally.jitter"),
)


def read(post: Post) -> tuple[Reading, set[Kind]]:
    """Return a bed's metrics, and the kinds of its active alarms."""
    return [metric.read(post) for metric in _METRICS], {a.kind for a in post.bed.alarms.active}


def render(beds: Mapping[int, tuple[Reading, set[Kind]]], overloaded: bool) -> bytes:
    """Return what was read, in Prometheus's text format."""
    return generate_latest(_Scrape(beds, overloaded))


@dataclass(frozen=True)
class _Scrape(Collector):
    beds: Mapping[int, tuple[Reading, set[Kind]]]
    overloaded: bool

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("pmah_overloaded", "1 while a worker is.", self.overloaded)
        yield from map(self._family, range(len(_METRICS)))
        alarms = GaugeMetricFamily(
            "pmah_alarm_active", "1 while active or latched.", labels=["bed", "kind", "priority"]
        )
        for bed, (_, active) in self.beds.items():
            for kind in Kind:
                alarms.add_metric([str(bed), kind.value, kind.priority.value], kind in active)
        yield alarms

    def _family(self, place: int) -> Metric:
        metric = _METRICS[place]
        labels = ["bed", metric.label] if metric.label else ["bed"]
        family = metric.family(f"pmah_{metric.name}", metric.meaning, labels=labels)
        for bed, (reading, _) in self.beds.items():
            value = reading[place]
            if isinstance(family, HistogramMetricFamily):
                family.add_metric([str(bed)], *value)
            elif metric.label:
                for key, count in value.items():
                    family.add_metric([str(bed), str(key)], count)
            elif value is not None:
                family.add_metric([str(bed)], value)
        return family
