import pytest

from protocol.events import CycleStarted, DataArrived, Delivered, Joined, Left, Lost, Restored
from protocol.stream import Samples
from service_provider.alarms.limits import Limits
from service_provider.bed import Bed
from service_provider.status import bed_status, ward_summary
from tests.service_provider.timeline import FS, INFO, Script


@pytest.fixture
def bed():
    return Bed(1, Limits(), now=0)


def join(bed, device, now):
    bed.handle(Joined(device, stream_id=round(now), info=INFO), now)
    return Script()


def deliver(bed, device, events, now):
    for event in events:
        bed.handle(Delivered(device, event), now)


def active(bed):
    return {alarm.kind for alarm in bed.alarms.active}


def test_a_bed_that_no_sensor_joins_is_not_silently_unmonitored(bed):
    bed.handle(CycleStarted(0), 1.9)
    assert active(bed) == set()
    bed.handle(CycleStarted(0), 2.0)
    assert active(bed) == {"sensor_lost"}
    join(bed, 1, 5)
    assert active(bed) == set()


def test_a_silent_sensor_shows_no_stale_rate(bed):
    deliver(bed, 1, join(bed, 1, 0).beats(10, 60), 10)
    assert bed_status(bed, 12)["rate"] == 60
    bed.handle(Lost(1), 12)
    assert (bed_status(bed, 12)["rate"], bed_status(bed, 12)["signal"]) == (None, "none")
    bed.handle(Restored(1), 20)
    assert [(a.kind, a.start_s, a.end_s) for a in bed.alarms.all] == [("sensor_lost", 12, 20)]


@pytest.mark.parametrize(("planned", "alarms"), [(True, set()), (False, {"sensor_lost"})])
def test_a_sensor_that_leaves_is_missed_unless_that_was_planned(bed, planned, alarms):
    deliver(bed, 1, join(bed, 1, 0).beats(10, 60), 10)
    bed.handle(Left(1), 10)
    if planned:
        bed.retire()
    bed.handle(CycleStarted(0), 13)
    assert active(bed) == alarms


def test_a_restarted_sensor_carries_on_the_time_of_its_bed(bed):
    deliver(bed, 1, join(bed, 1, 0).beats(10, 60), 10)
    bed.handle(Lost(1), 12)
    script = join(bed, 1, 30)
    deliver(bed, 1, script.beats(10, 60) + script.flat(5), 45)
    starts = [(alarm.kind, alarm.start_s) for alarm in bed.alarms.all]
    assert starts == [("sensor_lost", 12), ("pause", 43), ("asystole", 44)]


def test_a_second_sensor_is_followed_only_once_the_first_is_lost(bed):
    first, second = join(bed, 1, 0), join(bed, 2, 0)
    deliver(bed, 1, first.beats(20, 60), 20)
    deliver(bed, 2, second.beats(20, 45), 20)
    assert (bed.rate, bed.tally.samples_received, active(bed)) == (60, 20 * FS, set())
    bed.handle(Lost(1), 22)
    assert active(bed) == {"brady"}


def test_the_summary_counts_every_sample_and_its_latency(bed):
    script = join(bed, 1, 0)
    deliver(bed, 1, script.beats(10, 60) + script.gap(5), 15)
    bed.handle(DataArrived(1, True, 100, 0.001, 0.001), 15)
    bed.handle(DataArrived(1, False, 0, 0.0, 0.001), 15)
    summary = ward_summary([bed])
    assert summary["beds"][0]["samples_received"] == 10 * FS
    assert summary["beds"][0]["samples_missing"] == 5 * FS
    assert summary["sample_latency_ms"] == pytest.approx({"p50": 50, "p99": 99}, rel=0.025)
    assert summary["data_in_window"] == 0.5


def test_a_sensor_that_stops_settling_its_beats_raises_a_technical_alarm(bed):
    script = join(bed, 1, 0)
    deliver(bed, 1, script.beats(10, 60), 10)
    for now in range(10, 22):
        deliver(bed, 1, [event for event in script.flat(1) if isinstance(event, Samples)], now)
        bed.handle(CycleStarted(0), now)
    assert active(bed) == {"lead_off"}
