"""Alarms that are off or have another priority, the choice of lead, and relearning."""

import pytest

from protocol.events import Lost
from protocol.stream import INVALID
from service_provider.messages.journal import BeatFound, SignalReceived
from tests.service_provider.bed.bedside import Bedside
from tests.service_provider.bed.test_wave_sensors import connect
from tests.service_provider.patients import Patient
from tests.service_provider.timeline import TWO_LEADS


def playing(signals, *steps):
    return connect(Bedside(), Patient(signals, *steps))


def priorities(side):
    return {alarm.kind: alarm.priority for alarm in side.status.alarms}


@pytest.fixture
def racing():
    side = Bedside()
    side.join().beats(90, 150)
    assert side.wait(12) == {"extreme_tachy"}
    return side


def test_a_kind_that_is_off_ends_and_hides_no_other_until_it_is_on_again(racing):
    racing.choose(off=["extreme_tachy"])
    assert racing.board == [("extreme_tachy", "latched", None)]
    assert racing.status.alarms_off == ["extreme_tachy"]
    assert racing.wait(1) == {"tachy"}
    racing.choose()
    assert racing.wait(1) == {"extreme_tachy"}


def test_a_kind_that_is_off_for_an_instant_is_raised_again(racing):
    racing.choose(off=["extreme_tachy"])
    racing.choose()
    assert racing.wait(1) == {"extreme_tachy"}


def test_a_kind_that_is_put_below_a_lesser_one_does_not_hide_it(racing):
    racing.choose(priorities={"extreme_tachy": "low"})
    racing.wait(1)
    assert priorities(racing) == {"tachy": "medium", "extreme_tachy": "low"}
    racing.acknowledge()
    racing.choose(priorities={"extreme_tachy": "low", "tachy": "high"})
    assert (priorities(racing)["tachy"], racing.heard) == ("high", {"tachy"})


def test_the_next_patient_has_what_the_last_had_switched_off(racing):
    racing.choose(off=["extreme_tachy", "tachy"])
    assert not racing.wait(5)
    racing.give_to(7)
    assert "extreme_tachy" in racing.heard


def test_with_vt_off_its_beats_are_still_a_run():
    side = playing("II", ("sinus", 20), ("vt", 30))
    side.choose(off=["vt"])
    running = side.wait(30)
    assert "pvc_run" in running
    assert running.isdisjoint({"vt", "not_monitored"})


def test_with_apnea_off_no_breath_is_slow_breathing():
    side = playing("Resp", ("sinus", 40), ("apnea", 40))
    side.choose(off=["apnea"])
    assert side.wait(70) == {"resp_low"}
    side.choose()
    assert side.wait(2) == {"apnea"}


def test_a_desaturation_stays_high_whatever_is_chosen():
    side = playing("SpO2", ("sinus", 10), ("desaturation", 80))
    side.choose(priorities={"spo2_low": "high"})
    side.bed.set_limits({"spo2_low": 99, "spo2_desat": 98})
    side.wait(50)
    side.choose(priorities={"spo2_low": "low"})
    assert priorities(side) == {"spo2_low": "high"}


def test_with_its_causes_off_a_lost_patient_is_still_not_monitored():
    side = Bedside()
    side.give_to(1)
    side.join().beats(10, 75).invalid(12)
    side.choose(off=["lead_off", "sensor_lost"])
    assert side.wait(20) == {"not_monitored"}
    assert (side.status.signal, side.status.alarms[0].reason) == ("lead_off", "no lead is left")
    side.tell(Lost(1))
    assert side.wait(3) == {"not_monitored"}
    side.choose(off=["lead_off"])
    assert side.wait(1) == {"not_monitored", "sensor_lost"}


def test_a_chosen_lead_gives_way_while_it_fails_and_no_beat_or_alarm_is_lost():
    side = Bedside()
    sensor = side.join(info=TWO_LEADS).beats(20, 45)
    sensor.script.held = {1: INVALID}
    sensor.beats(8, 45)
    sensor.script.held = {}
    sensor.beats(16, 45)
    side.wait(12)
    brady, analysis = side.bed.alarms.running["brady"], side.bed.ecg.followed.analysis
    side.choose(lead="V1")
    leads = [side.wait(seconds) and analysis.lead for seconds in (6, 8, 14)]
    assert leads == [1, 0, 1]
    assert side.bed.alarms.running["brady"].name == brady.name
    times_s = [entry.time_s for entry in side.journal if type(entry) is BeatFound]
    assert len(times_s) == round((times_s[-1] - times_s[0]) * 45 / 60) + 1 > 25
    assert [entry.lead for entry in side.journal if type(entry) is SignalReceived][-1] == 1


def test_relearning_forgets_shapes_but_no_beat_alarm_or_silence():
    side = Bedside()
    side.join().beats(20, 45).flat(20)
    side.wait(12)
    brady, bank = side.bed.alarms.running["brady"], side.bed.ecg.followed.analysis._leads[0].bank
    assert bank["beats"][0]
    assert side.bed.relearn() is None
    assert not bank["beats"][0]
    side.wait(10)
    assert side.bed.alarms.running["brady"].name == brady.name
    assert side.bed.relearn() is None
    assert side.wait(3) == {"asystole"}
    assert (side.status.beats, side.status.samples_missing) == (15, 0)
    assert "asystole alarm is running" in side.bed.relearn()


def test_nothing_is_relearnt_while_the_leads_are_off():
    side = playing("II", ("sinus", 10), ("lead_off", 60))
    side.wait(15)
    assert side.bed.relearn() == "the leads are off"


@pytest.mark.parametrize(("relearns", "label"), [(False, "V"), (True, "N")])
def test_a_wide_beat_that_stays_becomes_the_normal_one_only_by_relearning(relearns, label):
    side = playing("II", ("sinus", 30), ("vent_rhythm", 60, 70))
    side.wait(42)
    if relearns:
        side.bed.relearn()
    side.wait(45)
    assert [e.beat.label for e in side.journal if type(e) is BeatFound][-5:] == [label] * 5
