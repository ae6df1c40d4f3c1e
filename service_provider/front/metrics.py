"""The provider's Prometheus metrics. They name beds by number, and never a patient.

Workers read them off the beds at each scrape, so that the cycle does no work for them.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from protocol.histogram import Buckets
from service_provider.alarms.kinds import VITAL_ALARMS, Kind, Priority
from service_provider.front.provider import Provider
from service_provider.messages.figures import BedMetrics
from service_provider.messages.status import Link

Read = Callable[[BedMetrics], float | None]  # None while unknown

_GAUGES: dict[str, tuple[str, Read]] = {
    "heart_rate_bpm": ("Averaged heart rate; absent while unknown.", lambda m: m.rate),
    "sensor_connected": ("1 while signal arrives.", lambda m: m.status.link is Link.CONNECTED),
    "signal_age_seconds": (
        "Of the newest usable signal analysed; absent on bed standby.",
        lambda m: None if m.status.on_standby else m.signal_age_s,
    ),
    "bed_standby": ("1 while nobody is connected, as planned.", lambda m: m.status.on_standby),
    "alarms_off": ("Kinds of alarm that are switched off.", lambda m: len(m.status.alarms_off)),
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
_VITALS = {  # each with its field of `Vitals`
    "pulse_rate_bpm": ("Pulse rate; absent while unknown.", "pulse_rate"),
    "spo2_percent": ("Oxygen saturation; absent while unknown.", "spo2"),
    "systolic_pressure_mmhg": ("Systolic arterial pressure; absent while unknown.", "systolic"),
    "mean_pressure_mmhg": ("Mean arterial pressure; absent while unknown.", "mean_pressure"),
    "diastolic_pressure_mmhg": ("Diastolic arterial pressure; absent while unknown.", "diastolic"),
    "resp_rate_bpm": ("Breaths a minute; absent while unknown.", "resp_rate"),
}
_SIGNAL_STATES = ("good", "poor", "lost")
_OF_OTHER_DEVICES = VITAL_ALARMS | {Kind.NO_PULSE, Kind.DEVICE_ALARM}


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
        yield from self._vitals()
        yield self._signals()
        yield self._rate_sources()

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
            for series in sorted(active.union(_expected_alarms(bed))):
                family.add_metric([str(bed.status.id), *series], series in active)
        return family

    def _vitals(self) -> Iterator[Metric]:
        for name, (meaning, figure) in _VITALS.items():
            family = GaugeMetricFamily(f"pmah_{name}", meaning, labels=["bed"])
            for status in (bed.status for bed in self.beds):
                if status.vitals and (value := getattr(status.vitals, figure)) is not None:
                    family.add_metric([str(status.id)], value)
            yield family

    def _signals(self) -> Metric:
        """They go by kind, as a name is a device's own text and could be anything."""
        meaning = "Signals other than the ECG that are in a state."
        family = GaugeMetricFamily("pmah_signals", meaning, labels=["bed", "kind", "state"])
        for status in (bed.status for bed in self.beds):
            counts = Counter((signal.kind, signal.state) for signal in status.signals)
            for series in product(sorted({kind for kind, _ in counts}), _SIGNAL_STATES):
                family.add_metric([str(status.id), *series], counts[series])
        return family

    def _rate_sources(self) -> Metric:
        meaning = "1 for the signal that gives the heart rate, on a bed with more than ECG."
        family = GaugeMetricFamily("pmah_heart_rate_source", meaning, labels=["bed", "source"])
        for status in (bed.status for bed in self.beds):
            if status.signals and status.rate_source:
                family.add_metric([str(status.id), status.rate_source], 1)
        return family


def _expected_alarms(bed: BedMetrics) -> Iterator[tuple[str, Priority]]:
    """Yield the series that are given even as 0, by which Prometheus knows that an alarm has ended.

    An alarm with a priority of its own has that series only while it is on the board.
    """
    yield Kind.NOT_MONITORED, Priority.HIGH
    for kind in Kind:
        if kind not in _OF_OTHER_DEVICES or bed.status.signals or bed.counters.alarms[kind]:
            yield kind, kind.priority
