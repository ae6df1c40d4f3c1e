"""An alarm leaves the board only when it has ended and, if it latches, been acknowledged."""

import pytest

from protocol.events import Delivered, Lost
from protocol.stream import Gap, Samples
from service_provider.messages.journal import AlarmChanged
from tests.service_provider.bed.bedside import Bedside
from tests.service_provider.timeline import Script

ADA, BO = 1, 2


def bed_of(patient_id, *steps, seconds=35):
    side = Bedside()
    side.give_to(patient_id)
    sensor = side.join().beats(16, 75)
    for step, *arguments in steps:
        getattr(sensor, step)(*arguments)
    side.wait(seconds)
    return side


def latched(patient_id):
    return bed_of(patient_id, ("flat", 8), ("beats", 200, 75))


def running(patient_id):
    return bed_of(patient_id, ("flat", 400))


def sounds_throughout(side, kind, seconds):
    for _ in range(4 * seconds):
        assert kind in side.bed.alarms.running
        assert kind in side.heard
        side.wait(0.25)
    return True


@pytest.mark.parametrize("changes", [[None], [None, BO]])
def test_a_latched_alarm_stays_its_patient_s_until_it_is_acknowledged(changes):
    side = latched(ADA)
    for patient_id in changes:
        side.give_to(patient_id)
        side.wait(30)
    assert side.board == [("asystole", "latched", ADA)]
    assert [(alarm.audible, alarm.left_behind) for alarm in side.status.alarms] == [(True, True)]
    side.acknowledge()
    assert side.board == []


@pytest.mark.parametrize(("before", "unadmitted"), [(None, True), (ADA, False)])
def test_an_alarm_from_before_an_admission_is_not_shown_as_the_new_patient_s(before, unadmitted):
    side = latched(before)
    side.give_to(BO)
    assert [(a.left_behind, a.unadmitted) for a in side.status.alarms] == [(True, unadmitted)]


@pytest.mark.parametrize(("before", "after"), [(None, ADA), (ADA, None), (ADA, BO)])
def test_a_running_asystole_sounds_through_a_change_of_patient(before, after):
    side = running(before)
    side.give_to(after)
    assert sounds_throughout(side, "asystole", 30)
    assert side.board[0] == ("asystole", "active", after or before)
    assert side.board[1:] == ([("asystole", "latched", ADA)] if after == BO else [])


def test_a_medium_alarm_that_is_left_behind_waits_to_be_acknowledged_too():
    side = bed_of(ADA, ("beats", 20, 45), ("beats", 200, 75))
    assert side.board == [("brady", "active", ADA)]
    side.give_to(None)
    side.wait(30)
    assert side.board == [("brady", "latched", ADA)]


def test_the_next_patient_s_alarm_neither_hides_nor_replaces_the_last_one_s():
    side = bed_of(ADA, ("flat", 8), ("beats", 32, 75), ("flat", 100))
    side.give_to(BO)
    side.wait(40)
    assert side.board == [("asystole", "active", BO), ("asystole", "latched", ADA)]


def test_an_asystole_of_a_patient_who_has_gone_with_the_sensor_ends_once_acknowledged():
    side = running(ADA)
    side.sensors[1].pace = 0
    side.tell(Lost(1))
    side.wait(10)
    side.give_to(None)
    assert side.wait(100) == {"asystole", "sensor_lost"}
    side.acknowledge()
    assert side.wait(1) == {"sensor_lost"}


@pytest.mark.parametrize("make", [latched, running])
def test_alarms_move_with_the_patient(make):
    old, new = make(ADA), bed_of(None, ("beats", 200, 75))
    [alarm] = old.bed.alarms.active
    new.give_to(ADA, arriving=[alarm])
    old.give_to(None, departed={alarm.name: 2})
    told = [e for e in old.bed.take_journal(True, old.now) if isinstance(e, AlarmChanged)]
    ends = [(e.state, e.alarm.moved_to) for e in told if e.alarm.end_s is not None]
    assert (old.board, ends) == ([], [("cleared", 2)])
    [arrived] = new.bed.alarms.active
    assert (arrived.end_s is None, arrived.start_utc) == (make is running, alarm.start_utc)
    assert arrived.reason == f"{alarm.reason}; began in another bed, 15 s before the move"
    new.wait(20)
    assert new.board == [("asystole", "latched", ADA)]


def test_a_sensor_that_restarts_during_an_asystole_does_not_end_it():
    side = running(ADA)
    side.tell(Lost(1))
    side.join().flat(60).beats(30, 75)
    assert sounds_throughout(side, "asystole", 60)
    changes = [
        e for e in side.journal if isinstance(e, AlarmChanged) and e.alarm.kind == "asystole"
    ]
    assert {(change.state, change.alarm.name) for change in changes} == {
        ("active", changes[0].alarm.name)
    }
    side.wait(10)
    assert side.board == [("asystole", "latched", ADA)]


def test_a_long_gap_during_an_asystole_does_not_end_it():
    side = bed_of(ADA, ("flat", 20), ("gap", 10), ("flat", 100))
    assert sounds_throughout(side, "asystole", 60)


def test_a_sensor_that_restarts_on_a_beating_heart_ends_it():
    side = running(ADA)
    side.join().beats(30, 75)
    side.wait(8)
    assert side.board == [("asystole", "latched", ADA)]


def deliver_backlog(side, events):
    """Send all the samples before any of their beats, as a sensor may that catches up."""
    for event in sorted(events, key=lambda event: not isinstance(event, Samples | Gap)):
        side.tell(Delivered(1, event))


def test_a_gap_in_a_backlog_does_not_end_an_asystole():
    side, script = Bedside(), Script()
    side.join()
    deliver_backlog(side, script.beats(16, 75) + script.flat(8) + script.gap(3) + script.flat(2))
    assert side.board == [("asystole", "active", None)]


@pytest.mark.parametrize("deed", [lambda side: side.give_to(ADA), Bedside.join])
def test_samples_whose_beats_are_still_to_come_are_no_asystole(deed):
    side, script = Bedside(), Script()
    side.join()
    deliver_backlog(side, script.beats(16, 75))
    deliver_backlog(side, [each for each in script.beats(20, 75) if isinstance(each, Samples)])
    deed(side)
    assert side.board == []
