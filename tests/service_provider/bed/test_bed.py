from dataclasses import replace

import pytest

from protocol.events import (
    DataArrived,
    Delivered,
    Joined,
    Left,
    Lost,
    PartnerHeard,
    Restored,
    TookOver,
)
from protocol.stream import Samples
from service_provider.alarms.limits import Limits
from service_provider.bed.bed import Bed
from service_provider.bed.describe import bed_status, heart_rate, measures
from service_provider.bed.notes import Notes
from service_provider.messages.figures import BedTotals, punctuality
from service_provider.messages.journal import Occupancy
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


def notes_of(bed, share):
    notes = Notes(bed, share)
    notes.in_use = True
    return notes


def active(bed):
    return {alarm.kind for alarm in bed.alarms.active}


def test_a_bed_that_no_sensor_joins_is_not_silently_unmonitored(bed):
    bed.watch(1.9)
    assert active(bed) == set()
    bed.watch(2.0)
    assert active(bed) == {"sensor_lost"}
    join(bed, 1, 5)
    assert active(bed) == set()


def test_a_silent_sensor_shows_no_stale_rate(bed):
    deliver(bed, 1, join(bed, 1, 0).beats(10, 60), 10)
    assert bed_status(bed, 12, "master").rate == 60
    bed.handle(Lost(1), 12)
    assert (bed_status(bed, 12, "master").rate, bed_status(bed, 12, "master").signal) == (
        None,
        "none",
    )
    bed.handle(Restored(1), 20)
    assert [(a.kind, a.start_s, a.end_s) for a in bed.alarms.all] == [("sensor_lost", 12, 20)]


@pytest.mark.parametrize(("planned", "alarms"), [(True, set()), (False, {"sensor_lost"})])
def test_a_sensor_that_leaves_is_missed_unless_that_was_planned(bed, planned, alarms):
    deliver(bed, 1, join(bed, 1, 0).beats(10, 60), 10)
    bed.handle(Left(1), 10)
    if planned:
        bed.retire()
    bed.watch(13)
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
    assert (heart_rate(bed), bed.counters.samples_received, active(bed)) == (60, 20 * FS, set())
    bed.handle(Lost(1), 22)
    assert active(bed) == {"brady", "sensor_takeover"}
    bed.watch(60)
    assert "sensor_takeover" in active(bed)
    bed.handle(Restored(1), 61)
    bed.watch(61)
    assert (active(bed), bed.ecg.followed.device) == ({"brady"}, 2)


def test_a_takeover_loses_no_beat_and_counts_none_twice(bed):
    first, second = join(bed, 1, 0), join(bed, 2, 0)
    deliver(bed, 1, first.beats(20, 60), 20)
    deliver(bed, 2, second.beats(22, 60), 22)
    bed.handle(Lost(1), 22)
    deliver(bed, 2, second.beats(8, 60), 30)
    bed.handle(Left(2), 30)
    assert bed.counters.beats == 30


def test_a_sensor_whose_lead_is_off_gives_way_to_one_that_sees_the_heart(bed):
    first, second = join(bed, 1, 0), join(bed, 2, 0)
    deliver(bed, 1, first.beats(10, 60) + first.invalid(5), 15)
    deliver(bed, 2, second.beats(15, 60), 15)
    bed.watch(15)
    assert (active(bed), heart_rate(bed)) == ({"sensor_takeover"}, 60)


def test_a_provider_takeover_shows_until_there_is_a_spare_again(bed):
    join(bed, 1, 0)
    bed.handle(TookOver(), 1)
    bed.watch(100)
    assert active(bed) == {"provider_takeover"}
    bed.handle(PartnerHeard(True), 101)
    bed.watch(101)
    assert (active(bed), bed.counters.takeovers["provider"]) == (set(), 1)


def test_a_stream_that_cannot_be_analysed_is_a_lost_sensor_with_its_cause(bed):
    bed.handle(Joined(1, 1, replace(INFO, fs=10)), 0)
    deliver(bed, 1, Script().beats(3, 60), 3)
    bed.watch(3)
    [alarm] = bed.alarms.active
    assert (alarm.kind, "100 to 2000 Hz" in alarm.reason) == ("sensor_lost", True)


def test_an_acknowledgement_reaches_the_partner_for_that_alarm_alone(bed):
    other = Bed(1, Limits(), now=0)
    scripts = {each: join(each, 1, 0) for each in (bed, other)}
    for each, script in scripts.items():
        deliver(each, 1, script.beats(10, 60) + script.flat(6), 16)
    [alarm] = bed.alarms.acknowledge(bed.alarms.active[0].name, "nurse", 0)
    notes = []
    notes_of(bed, notes.append).tell_acknowledged(alarm)
    note = notes[-1]
    notes_of(other, notes.append).hear(b"\xff not a note", 0)
    notes_of(other, notes.append).hear(note, 0)
    assert other.alarms.active == bed.alarms.active
    deliver(other, 1, scripts[other].beats(10, 60) + scripts[other].flat(6), 32)
    notes_of(other, notes.append).hear(note, 0)
    assert [alarm.acknowledged_by for alarm in other.alarms.active] == [None]


def test_the_summary_counts_every_sample_and_its_latency(bed):
    script = join(bed, 1, 0)
    deliver(bed, 1, script.beats(10, 60) + script.gap(5), 15)
    bed.handle(DataArrived(1, True, 100, 0.001, 0.001, 0, 0.0), 15)
    bed.handle(DataArrived(1, False, 0, 0.0, 0.001, 0, 0.0), 15)
    timing = punctuality([BedTotals(bed.counters, bed.latency, bed.jitter, [])])
    assert (bed.counters.samples_received, bed.counters.samples_missing) == (10 * FS, 5 * FS)
    assert vars(timing.sample_latency_ms) == pytest.approx({"p50": 50, "p99": 99}, rel=0.025)
    assert timing.data_in_window == 0.5


def test_repaired_samples_count_in_the_latency_of_all_but_not_in_that_of_the_first_try(bed):
    join(bed, 1, 0)
    bed.handle(DataArrived(1, True, 5000, 0.001, 0.001, 0, 0.0, repaired=4950), 15)
    assert (bed.latency.quantile_s(1), bed.counters.samples_repaired) == (pytest.approx(5), 4950)
    assert bed.first_try_latency.quantile_s(1) == pytest.approx(0.05)


def test_a_sensor_that_stops_settling_its_beats_raises_a_technical_alarm(bed):
    script = join(bed, 1, 0)
    deliver(bed, 1, script.beats(10, 60), 10)
    for now in range(10, 22):
        deliver(bed, 1, [event for event in script.flat(1) if isinstance(event, Samples)], now)
        bed.watch(now)
    assert active(bed) == {"lead_off", "not_monitored"}


def test_the_later_setting_of_limits_holds_at_both_providers(bed):
    notes = []
    for tachy, utc in ((130, 2.0), (110, 1.0), (5, 3.0)):
        notes_of(Bed(1, Limits(), 0), notes.append).tell_limits({"tachy": tachy}, utc)
    partner = notes_of(bed, lambda note: None)
    for note in notes:
        partner.hear(note, 0)
    assert bed.limits.tachy == 130


def test_a_new_patient_inherits_no_rate(bed):
    script = join(bed, 1, 0)
    deliver(bed, 1, script.beats(20, 35), 20)
    assert active(bed) == {"extreme_brady"}
    assert bed.next_stay_s(20) == script.position / FS
    bed.set_stay(Occupancy(bed.next_stay_s(20), patient_id=1), (), {}, 20)
    assert (heart_rate(bed), measures(bed).mean_rate) == (None, None)
    deliver(bed, 1, script.beats(10, 80), 30)
    assert heart_rate(bed) == pytest.approx(80)


def test_what_a_lost_sensor_held_of_the_last_patient_raises_nothing_for_the_next(bed):
    script = join(bed, 1, 0)
    deliver(bed, 1, script.beats(10, 60), 10)
    bed.handle(Lost(1), 12)
    bed.set_stay(Occupancy(bed.next_stay_s(30), patient_id=1), (), {}, 30)
    bed.handle(Restored(1), 40)
    deliver(bed, 1, script.flat(19.5) + script.beats(15, 60), 45)
    assert ([alarm.kind for alarm in bed.alarms.all], heart_rate(bed)) == (["sensor_lost"], 60)
