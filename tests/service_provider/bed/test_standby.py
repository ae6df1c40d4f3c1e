"""Bed standby, on a driven clock."""

import pytest

from protocol.events import JoinRefused, Lost
from protocol.stream import INVALID
from service_provider.bed import standby
from service_provider.messages.journal import AlarmChanged
from tests.service_provider.bed.bedside import Bedside
from tests.service_provider.bed.test_wave_sensors import ECG, PLETH, SPO2, cut_off, oximetry
from tests.service_provider.timeline import TWO_LEADS


@pytest.fixture
def side():
    side = Bedside()
    side.give_to(1)
    return side


def state(side):
    return side.status.bed_standby and side.status.bed_standby.state


def ever_raised(side):
    return {entry.alarm.kind for entry in side.journal if type(entry) is AlarmChanged}


def test_a_bed_without_a_sensor_is_silent_until_its_time_is_up(side):
    assert side.wait(6) == {"sensor_lost", "not_monitored"}
    side.stand_by(60)
    assert (side.wait(59), side.status.bed_standby.left_s) == (set(), 1)
    assert side.wait(7) == {"sensor_lost", "not_monitored"}
    assert state(side) is None


def test_a_patient_leaves_and_comes_back_with_no_alarm_at_all(side):
    side.join().beats(20, 75).invalid(20).beats(20, 75)
    side.wait(10)
    side.stand_by()
    side.wait(8)
    assert (state(side), side.status.rate) == ("waiting", 75)
    side.wait(20)
    assert (state(side), side.status.monitored) == ("on", False)
    side.wait(15)
    assert (state(side), side.status.rate, ever_raised(side)) == (None, 75, set())


def test_it_lapses_if_the_patient_stays_connected(side, monkeypatch):
    monkeypatch.setattr(standby, "WAITING_S", 10)
    side.join().beats(20, 75).invalid(20)
    side.wait(6)
    side.stand_by()
    assert side.wait(24) == {"lead_off", "not_monitored"}


@pytest.mark.parametrize(
    ("step", "told"),
    [(("noise", 30, 120), "not_monitored"), (("flat", 30), "asystole")],
    ids=["unreadable", "asystole"],
)
@pytest.mark.parametrize("away_s", [0, 10], ids=["waiting", "on"])
def test_it_never_hides_a_patient_whose_signal_is_of_no_use(side, step, told, away_s):
    sensor = side.join().beats(10, 75)
    if away_s:
        sensor.invalid(away_s)
    getattr(sensor, step[0])(*step[1:])
    side.wait(8)
    side.stand_by()
    side.wait(2 + away_s + 16)
    assert told in side.heard
    assert state(side) != "on"


def test_one_lead_that_is_left_keeps_it_waiting(side):
    sensor = side.join(info=TWO_LEADS)
    sensor.script.held = {0: INVALID}
    sensor.beats(30, 45)
    side.wait(8)
    side.stand_by()
    assert (side.wait(12), state(side)) == ({"brady"}, "waiting")


def test_one_touch_of_a_loose_lead_does_not_end_it(side):
    side.join().invalid(10).flat(1).invalid(20)
    side.wait(5)
    side.stand_by()
    assert (side.wait(20), state(side)) == (set(), "on")


def test_a_signal_that_comes_in_fits_and_starts_ends_it(side):
    side.join().invalid(10).beats(0.8, 75).invalid(9).beats(0.8, 75).invalid(20)
    side.wait(5)
    side.stand_by()
    assert side.wait(25) == {"lead_off", "not_monitored"}


def test_a_lethal_alarm_forbids_it_until_acknowledged_and_without_signal(side):
    side.join().beats(10, 75).flat(8)
    side.wait(16)
    assert "a signal still comes" in side.bed.standby.objection(side.now)
    side.tell(Lost(1))
    side.wait(8)
    assert "not been acknowledged" in side.bed.standby.objection(side.now)
    side.stand_by()  # as the other provider might have it
    assert ("asystole" in side.wait(1), state(side)) == (True, None)
    side.acknowledge()
    side.stand_by()
    assert (side.wait(10), side.board, state(side)) == (set(), [], "on")


def test_another_signal_keeps_it_waiting():
    side = oximetry()
    side.wait(20)
    side.stand_by()
    cut_off(side, ECG)
    assert (side.wait(8), state(side)) == ({"not_monitored"}, "waiting")
    for device in (PLETH, SPO2):
        cut_off(side, device)
    assert (side.wait(12), state(side)) == (set(), "on")
    side.bed.end_standby(side.now)
    assert side.wait(6) == {"sensor_lost", "not_monitored", "signal_poor"}


def test_a_sensor_that_is_refused_ends_it(side):
    side.stand_by()
    side.tell(JoinRefused(1, "the cycle has no room"))
    assert side.wait(6) == {"sensor_lost", "not_monitored"}


def test_samples_end_it_though_their_analysis_is_broken(side):
    side.stand_by()
    side.join().beats(30, 75)
    for _ in range(48):
        side.bed.fail("a bug", side.now)
        side.wait(0.25)
    assert (state(side), side.heard) == (None, {"not_monitored"})


def test_a_bed_that_no_worker_serves_says_so_even_on_standby(side):
    side.stand_by()
    side.bed.supervisor.unserved = "its worker has died"
    assert side.wait(1) == {"not_monitored"}
