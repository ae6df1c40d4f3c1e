"""The series that a scrape gives of a bed's vitals, signals and alarms."""

from collections import Counter

from protocol.counters import Counters
from protocol.histogram import Histogram
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind, Priority
from service_provider.analysis.vitals.findings import Vitals
from service_provider.front.metrics import Scrape
from service_provider.messages.figures import BedCounters, BedMetrics
from service_provider.messages.status import AlarmStatus
from tests.service_provider.statuses import status


def scrape(bed, raised=()):
    """Return the values by their names and their labels but the bed."""
    counters, buckets = BedCounters(alarms=Counter(raised)), Histogram().buckets()
    metrics = BedMetrics(bed, bed.rate, 0, counters, Counters(), buckets, buckets)
    return {
        (sample.name.removeprefix("pmah_"), *list(sample.labels.values())[1:]): sample.value
        for family in Scrape([metrics], []).collect()
        for sample in family.samples
    }


def test_only_a_bed_with_other_signals_has_their_series_and_none_of_an_unknown_figure():
    plain = scrape(status(1, rate_source="ecg"))
    vitals = Vitals(pulse_rate=70, systolic=120, mean_pressure=93, diastolic=80)
    full = scrape(status(1, {"abp": "good", "spo2": "poor"}, vitals=vitals, rate_source="abp"))
    added = {series: value for series, value in full.items() if series not in plain}
    assert {series: value for series, value in added.items() if value} == {
        ("pulse_rate_bpm",): 70,
        ("systolic_pressure_mmhg",): 120,
        ("mean_pressure_mmhg",): 93,
        ("diastolic_pressure_mmhg",): 80,
        ("signals", "abp", "good"): 1,
        ("signals", "spo2", "poor"): 1,
        ("heart_rate_source", "abp"): 1,
    }
    assert ("spo2_percent",) not in full
    assert added["signals", "spo2", "good"] == added["alarm_active", "apnea", "high"] == 0


def test_an_alarm_has_a_series_at_its_own_priority_and_one_of_0_after_it():
    alarm = Alarm(Kind.DEVICE_ALARM, "air", 1.0, own_priority=Priority.HIGH)
    shown = AlarmStatus.on(1, alarm, bed=1, state="active", audible=True)
    assert scrape(status(1, alarms=[shown]))["alarm_active", "device_alarm", "high"] == 1
    after = scrape(status(1), raised=[alarm.kind])
    assert [v for key, v in after.items() if key[:2] == ("alarm_active", "device_alarm")] == [0]
