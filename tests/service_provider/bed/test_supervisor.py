"""A bed that is not being analysed says so, within 10 s by the provider's clock."""

from dataclasses import replace

import pytest

from protocol.events import JoinRefused, Left, Lost, PartnerHeard, Restored
from protocol.stream import INVALID
from service_provider.alarms.limits import Limits
from service_provider.bed.bed import Bed
from service_provider.bed.stream_clock import StreamClock
from service_provider.messages.checkpoint import NEVER_RECORDED
from service_provider.messages.journal import Anchored, Occupancy
from tests.service_provider.bed.bedside import UTC, Bedside
from tests.service_provider.timeline import FS, TWO_LEADS


@pytest.fixture
def side():
    return Bedside()


@pytest.fixture
def sensor(side):
    sensor = side.join().beats(20, 75)
    assert (side.wait(15), side.status.rate) == (set(), 75)
    return sensor


def says_so(side):
    status = side.status
    blank = (status.rate, status.rhythm) == (None, None) and status.signal != "good"
    return blank and "not_monitored" in side.heard


@pytest.mark.parametrize("pace", [0, 1 / FS, 0.1, 0.5, 0.8, 1.25, 2])
def test_samples_that_stop_or_come_at_the_wrong_rate(side, sensor, pace):
    sensor.beats(600, 75).pace = pace
    side.wait(10)
    for _ in range(200):
        assert says_so(side)
        side.wait(1)
    sensor.pace = 1
    assert (side.wait(10), side.status.rate) == (set(), 75)


def test_a_wrong_rate_is_named(side, sensor):
    sensor.beats(60, 75).pace = 0.5
    side.wait(10)
    assert "times the stated rate" in side.status.alarms[0].reason


def test_a_crystal_that_is_a_little_off_raises_nothing_and_keeps_its_times_true(side):
    side.join().beats(1300, 60).pace = 1.001
    side.wait(1200)
    anchors = [entry for entry in side.journal if isinstance(entry, Anchored)]
    assert side.bed.alarms.all == []
    assert 2 <= len(anchors) <= 4
    for anchor in anchors:
        assert anchor.utc == pytest.approx(UTC + anchor.sample / FS / 1.001, abs=0.02)


def test_a_stalled_sensor_gives_way_to_a_spare_that_sees_the_asystole(side):
    first = side.join(1).beats(20, 75)
    side.join(2).beats(20, 75).flat(60)
    side.wait(20)
    first.pace = 0
    assert side.wait(10) == {"asystole", "sensor_takeover"}
    assert side.wait(20) == {"asystole", "spare_lost"}


@pytest.mark.parametrize("gap_s", [0.05, 0.2])
def test_brief_gaps_do_not_hide_a_flat_line(side, sensor, gap_s):
    for _ in range(10):
        sensor.flat(2.5 - gap_s).gap(gap_s)
    assert side.wait(5 + 6) == {"asystole"}


def test_gaps_that_leave_no_time_to_tell_are_not_monitoring(side, sensor):
    for _ in range(20):
        sensor.flat(2.5).gap(2)
    side.wait(5 + 10)
    for _ in range(60):
        assert says_so(side)
        side.wait(1)


def test_the_second_lead_coming_off_sounds_though_the_first_was_acknowledged(side):
    sensor = side.join(info=TWO_LEADS).beats(16, 75)
    sensor.script.held = {1: INVALID}
    sensor.beats(16, 75).invalid(60)
    assert side.wait(30) == {"lead_off"}
    side.acknowledge()
    assert side.heard == set()
    side.wait(2 + 10)
    assert says_so(side)


def test_noise_that_leaves_no_rate_is_not_monitoring(side, sensor):
    sensor.noise(60, 100)
    assert side.wait(5 + 12) == {"noise", "not_monitored"}


@pytest.mark.parametrize("event", [Lost(1), Left(1)])
def test_a_sensor_that_is_gone_escalates_after_a_minute(side, sensor, event):
    sensor.pace = 0
    side.tell(event)
    assert side.wait(6) == {"sensor_lost", "not_monitored"}
    side.wait(55)
    assert [alarm.priority for alarm in side.status.alarms] == ["medium", "medium"]
    side.wait(5)
    assert (side.status.alarms[0].kind, side.status.alarms[0].priority) == ("not_monitored", "high")


@pytest.mark.parametrize("kind", ["asystole", "not_monitored"])
def test_an_acknowledged_alarm_that_lasts_sounds_again_after_three_minutes(side, sensor, kind):
    if kind == "asystole":
        sensor.flat(600)
    assert side.wait(15) == {kind}
    for _ in range(2):
        side.acknowledge()
        side.wait(179)
        assert side.heard == set()
        side.wait(1)
        assert side.heard == {kind}


def test_a_pause_for_a_graver_alarm_does_not_cover_it(side, sensor):
    sensor.flat(10)
    side.wait(12)
    side.bed.alarms.pause_audio(side.bed.utc(side.now))
    assert side.heard == set()
    side.wait(10)
    assert side.heard == {"not_monitored"}


def test_an_empty_bed_that_never_had_a_signal_is_no_emergency_until_it_has_a_patient(side):
    assert side.wait(100) == {"sensor_lost"}
    side.join().invalid(600)
    assert side.wait(100) == {"lead_off"}
    side.give_to(1)
    assert side.wait(10) == {"lead_off", "not_monitored"}
    side.give_to(None)
    assert side.wait(100) == {"lead_off"}


def test_a_sensor_that_never_sends_a_sample_is_told_of(side):
    side.join()
    side.wait(10)
    assert says_so(side)


@pytest.mark.parametrize("rate", [20, 75])
def test_neither_a_start_nor_an_admission_raises_it(side, rate):
    side.join().beats(120, rate)
    side.wait(30)
    for patient_id in (1, None, 2, None, 3):
        side.give_to(patient_id)
        side.wait(2.5)
    side.wait(30)
    assert "not_monitored" not in side.bed.counters.alarms


def test_an_admission_does_not_put_it_off(side, sensor):
    sensor.pace = 0
    side.wait(4)
    side.give_to(1)
    side.wait(2)
    assert says_so(side)


def test_a_planned_end_raises_nothing(side, sensor):
    side.tell(Left(1))
    side.bed.retire()
    assert side.wait(100) == set()


def test_a_standby_or_a_spare_that_goes_is_missed_until_it_is_back(side):
    side.join(1).beats(200, 75)
    spare = side.join(2).beats(200, 75)
    side.tell(PartnerHeard(present=True))
    assert side.wait(15) == set()
    side.tell(PartnerHeard(present=False))
    assert side.wait(6) == {"spare_lost"}
    side.tell(PartnerHeard(present=True))
    assert side.wait(1) == set()
    spare.pace = 0
    side.tell(Lost(2))
    assert side.wait(6) == {"spare_lost"}
    spare.pace = 1
    side.tell(Restored(2))
    assert side.wait(10) == set()


def test_a_refused_sensor_shows_why_until_one_joins(side):
    side.tell(JoinRefused(3, "the window is full"))
    side.wait(600)
    assert side.status.refusal == "sensor 3 is refused: the window is full"
    side.join()
    assert side.status.refusal is None


def test_a_step_of_the_clock_moves_all_of_an_alarm_s_times_together(side, sensor):
    sensor.flat(20).beats(60, 75)
    side.wait(15)
    side.utc_offset += 4 * 86400
    side.wait(20)
    side.acknowledge()
    alarm = next(alarm for alarm in side.bed.alarms.all if alarm.kind == "asystole")
    assert alarm.start_utc == pytest.approx(side.utc_offset + alarm.start_s, abs=0.1)
    assert alarm.end_utc == pytest.approx(side.utc_offset + alarm.end_s, abs=0.1)
    assert alarm.acknowledged_utc == side.utc_offset + side.now


@pytest.mark.parametrize(("stays", "left"), [([1, None], set()), ([1], {"not_monitored"})])
def test_an_acknowledgement_stands_down_a_bed_whose_patient_has_left(side, sensor, stays, left):
    for patient_id in stays:
        side.give_to(patient_id)
    sensor.beats(8, 75).invalid(400).beats(20, 75).invalid(100)
    assert side.wait(30) == {"lead_off", "not_monitored"}
    side.acknowledge()
    assert side.wait(300) == {"lead_off"} | left
    assert side.wait(130) == {"lead_off", "not_monitored"}


def test_a_long_asystole_limit_does_not_put_it_off(side, sensor):
    side.bed.set_stay(Occupancy(15, 1, {"asystole_s": 10}), (), {}, side.now)
    sensor = side.join()
    for _ in range(10):
        sensor.flat(2.5).gap(2)
    side.wait(10)
    assert says_so(side)


def test_a_spare_that_never_gives_a_signal_is_told_of_through_an_admission(side, sensor):
    sensor.beats(200, 75)
    side.join(2)
    assert side.wait(25) == {"spare_lost"}
    side.tell(Lost(2))
    side.give_to(1)
    assert side.wait(30) == {"spare_lost"}
    side.give_to(None)
    assert side.wait(30) == set()


@pytest.mark.parametrize(("by", "running"), [(None, {"spare_lost"}), ("nurse", set())])
def test_a_restart_forgets_a_lost_standby_only_once_that_is_acknowledged(side, sensor, by, running):
    side.tell(PartnerHeard(present=True))
    side.wait(1)
    side.tell(PartnerHeard(present=False))
    sensor.beats(20, 75)
    side.wait(6)
    alarms = tuple(replace(alarm, acknowledged_by=by) for alarm in side.bed.alarms.active)
    side.bed = Bed(1, Limits(), side.now, NEVER_RECORDED._replace(alarms=alarms), UTC)
    side.join().beats(60, 75)
    assert side.wait(30) == running


def test_a_pace_that_went_wrong_at_the_end_of_a_cut_is_not_taken_for_right():
    clock = StreamClock(FS)
    for stamp in [(0, 0.0), (FS, 1.0), (31 * FS, 30.0), (32 * FS, 30.5)]:
        clock.newest = stamp
        clock.check_pace(stamp[1])
    assert clock.wrong_pace is not None
