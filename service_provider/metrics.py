"""The provider's Prometheus metrics. They name beds by number, and never a patient.

They are read off the beds at each scrape, so that the cycle does no work for them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from protocol.counters import Counters
from service_provider.alarms.kinds import Kind
from service_provider.bed import Bed, Link
from service_provider.provider import Provider


@dataclass(frozen=True, slots=True)
class _Subject:
    bed: Bed
    wire: Counters


_Reader = Callable[[_Subject], float | None]

_GAUGES: dict[str, tuple[str, _Reader]] = {
    "heart_rate_bpm": ("Averaged heart rate; absent while unknown.", attrgetter("bed.rate")),
    "sensor_connected": ("1 while the signal arrives.", lambda s: s.bed.link is Link.CONNECTED),
    "devices": ("Sensors connected.", attrgetter("bed.devices")),
}
_COUNTERS: dict[str, tuple[str, _Reader]] = {
    "beats": ("Confirmed beats.", attrgetter("bed.tally.beats")),
    "transients": ("Beats that ended a noisy interval.", attrgetter("bed.tally.transients")),
    "samples_received": ("Samples of each lead.", attrgetter("bed.tally.samples_received")),
    "samples_missing": ("Samples beyond repair.", attrgetter("bed.tally.samples_missing")),
    "datagrams_lost": ("Datagrams that never arrived.", attrgetter("wire.datagrams_lost")),
    "slots_missed": ("Slots in which a holder was silent.", attrgetter("wire.slots_missed")),
    "cycles_skipped": ("Cycles that we were too late to start.", attrgetter("wire.cycles_skipped")),
    "data_in_window": (
        "DATA datagrams inside their window.",
        attrgetter("bed.tally.data_in_window"),
    ),
    "window_overruns": (
        "DATA datagrams after their window.",
        attrgetter("bed.tally.data_overruns"),
    ),
}
_LABELLED_COUNTERS: dict[str, tuple[str, str, Callable[[_Subject], Mapping[str, int]]]] = {
    "frames_sent": ("Frames sent.", "frame", attrgetter("wire.frames_sent")),
    "frames_received": ("Frames received.", "frame", attrgetter("wire.frames_received")),
    "datagrams_dropped": ("Datagrams refused.", "reason", attrgetter("wire.dropped")),
    "beat_types": ("Beats by their WFDB label.", "label", attrgetter("bed.tally.labels")),
    "alarms_raised": ("Alarms raised.", "kind", attrgetter("bed.tally.alarms")),
}
_HISTOGRAMS = {
    "sample_latency_seconds": ("From sampling to the provider.", attrgetter("bed.tally.latency")),
    "cycle_jitter_seconds": ("How late a cycle started.", attrgetter("bed.tally.jitter")),
}


class WardCollector(Collector):
    """Collects the metrics of every bed."""

    def __init__(self, provider: Provider) -> None:
        self._subjects = {
            str(bed_id): _Subject(bed, provider.masters[bed_id].counters)
            for bed_id, bed in provider.beds.items()
        }

    def collect(self) -> Iterator[Metric]:
        yield from self._plain(GaugeMetricFamily, _GAUGES)
        yield from self._plain(CounterMetricFamily, _COUNTERS)
        yield from self._labelled()
        yield from self._histograms()
        yield self._active_alarms()

    def _plain(
        self,
        family_type: type[GaugeMetricFamily | CounterMetricFamily],
        table: Mapping[str, tuple[str, _Reader]],
    ) -> Iterator[Metric]:
        for name, (meaning, read) in table.items():
            family = family_type(f"pmah_{name}", meaning, labels=["bed"])
            for bed, subject in self._subjects.items():
                if (value := read(subject)) is not None:
                    family.add_metric([bed], value)
            yield family

    def _labelled(self) -> Iterator[Metric]:
        for name, (meaning, label, read) in _LABELLED_COUNTERS.items():
            family = CounterMetricFamily(f"pmah_{name}", meaning, labels=["bed", label])
            for bed, subject in self._subjects.items():
                for key, count in read(subject).items():
                    family.add_metric([bed, str(key)], count)
            yield family

    def _histograms(self) -> Iterator[Metric]:
        for name, (meaning, read) in _HISTOGRAMS.items():
            family = HistogramMetricFamily(f"pmah_{name}", meaning, labels=["bed"])
            for bed, subject in self._subjects.items():
                family.add_metric([bed], *read(subject).histogram())
            yield family

    def _active_alarms(self) -> Metric:
        family = GaugeMetricFamily(
            "pmah_alarm_active", "1 while the alarm is active.", labels=["bed", "kind", "priority"]
        )
        for bed, subject in self._subjects.items():
            active = {alarm.kind for alarm in subject.bed.alarms.active}
            for kind in Kind:
                family.add_metric([bed, kind.value, kind.priority.value], kind in active)
        return family
