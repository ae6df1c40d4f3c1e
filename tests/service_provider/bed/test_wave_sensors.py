"""A bed of several devices, on a driven clock."""

import random

import numpy as np
import pytest

from protocol.events import DataArrived, Delivered, Joined, Left, Lost, Restored
from protocol.stream import DeviceAlarm, Samples, StreamInfo, Urgency
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.messages.journal import BeatFound, VitalFound, WaveReceived
from tests.service_provider.bed.bedside import STEP_S, Bedside
from tests.service_provider.patients import Patient

ECG, PLETH, SPO2 = 1, 2, 3


class Replay:
    """Sends a signal in step with the clock, but for the steps in which it is `late`."""

    def __init__(self, device, acquisition, began, speed=1.0):
        self.device, self.acquisition, self.began, self.speed = device, acquisition, began, speed
        self.late, self.crystal = lambda: False, 1.0

    def events(self, now):
        acquisition = self.acquisition
        rate = acquisition.source.fs * self.speed * self.crystal
        due = int((now - self.began) * rate) - acquisition.position
        if acquisition.ended or due <= 0 or self.late():
            return
        for event in acquisition.advance(due):
            yield Delivered(self.device, event)
            if isinstance(event, Samples):
                taken_at = self.began + acquisition.position / rate
                yield DataArrived(self.device, True, due, 0, 0, acquisition.position - 1, taken_at)
        if acquisition.ended:
            yield Left(self.device)


def connect(bedside, patient, first=1, speed=1.0, shared=True):
    for device, acquisition in enumerate(patient.acquisitions(), first):
        source, timebase = acquisition.source, first if shared and device != first else None
        info = StreamInfo(source.fs, source.channels, speed, timebase)
        bedside.tell(Joined(device, device, info))
        bedside.sensors[device] = Replay(device, acquisition, bedside.now, speed)
    return bedside


def oximetry(*steps, **how):
    return connect(Bedside(), Patient("II Pleth SpO2", *(steps or [("sinus", 100)])), **how)


def cut_off(bedside, device):
    bedside.sensors[device].late = lambda: True
    bedside.tell(Lost(device))


def reconnect(bedside, device):
    bedside.sensors[device].late = lambda: False
    bedside.tell(Restored(device))


def reason(bedside, kind):
    return bedside.bed.alarms.running[kind].reason


def found(bedside, kind):
    entries = [entry for entry in bedside.journal if type(entry) is VitalFound]
    return [entry.finding for entry in entries if type(entry.finding) is kind]


@pytest.mark.parametrize("signals", ["II Pleth ABP Resp SpO2", "Pleth SpO2"])
@pytest.mark.parametrize("speed", [4, 60])
def test_live_equals_the_file_however_late_each_device_is(signals, speed):
    steps = ("sinus", 25), ("no_pulse", 14), ("sinus", 30), ("loose_probe", 8), ("asystole", 6)
    patient, chance = Patient(signals, *steps), random.Random(speed)
    if "II" in patient.signals:
        patient.hold("II", 55, 65)
    bedside = connect(Bedside(), patient, speed=speed)
    for sensor in bedside.sensors.values():
        sensor.late = lambda: chance.random() < 0.15
    while not all(sensor.acquisition.ended for sensor in bedside.sensors.values()):
        bedside.wait(STEP_S)
    bedside.bed.retire()
    bedside.wait(1)
    result = patient.analyze()

    def told(alarms):
        ours = (a for a in alarms if a.kind != "not_monitored")
        return [(a.kind, a.priority, a.start_s, a.end_s, a.reason) for a in ours]

    assert told(bedside.bed.alarms.all) == told(result.alarms) != []
    assert sorted(found(bedside, Pulse), key=lambda pulse: pulse[:2]) == result.pulses
    assert (found(bedside, Breath), found(bedside, VitalsAt)) == (result.breaths, result.vitals)
    assert sum(type(entry) is BeatFound for entry in bedside.journal) == len(result.beats)


def test_a_silent_device_is_told_and_its_figures_go():
    bedside = oximetry()
    assert bedside.wait(15) == set()
    assert (bedside.status.vitals.spo2, bedside.status.devices) == (pytest.approx(97, abs=2), 3)
    cut_off(bedside, SPO2)
    assert bedside.wait(1) == {"signal_poor"}
    assert reason(bedside, "signal_poor") == "SpO2: device 3 has gone silent"
    assert bedside.status.vitals.spo2 is None
    assert [signal.state for signal in bedside.status.signals] == ["good", "lost"]
    reconnect(bedside, SPO2)
    assert bedside.wait(1) == set()


def test_a_device_that_answers_without_signal_is_told_within_10_s():
    bedside = oximetry()
    bedside.wait(15)
    bedside.sensors[PLETH].late = lambda: True
    assert bedside.wait(10) == {"signal_poor"}
    assert bedside.status.vitals.pulse_rate is None


def test_a_dead_pleth_delays_an_alarm_of_the_ecg_by_little_more_than_a_second():
    def raised_at(signals, stops_s):
        bedside = connect(Bedside(), Patient(signals, ("sinus", 12), ("asystole", 15)))
        bedside.wait(stops_s)
        if PLETH in bedside.sensors:
            bedside.sensors[PLETH].late = lambda: True
        while "asystole" not in bedside.wait(STEP_S):
            pass
        return bedside.now

    alone = raised_at("II", 0)
    assert raised_at("II Pleth", 5) == alone
    assert raised_at("II Pleth", 15.5) <= alone + 1.25


def test_a_desaturation_in_a_backlog_is_raised_when_it_comes():
    bedside = oximetry(("sinus", 10), ("desaturation", 40), ("sinus", 60))
    bedside.wait(10)
    cut_off(bedside, SPO2)
    bedside.wait(70)
    reconnect(bedside, SPO2)
    bedside.wait(1)
    [alarm] = [alarm for alarm in bedside.bed.alarms.all if alarm.kind == "spo2_low"]
    assert 20 < alarm.start_s < alarm.end_s < 80


def test_a_wave_that_was_left_behind_is_taken_up_again():
    bedside = connect(Bedside(), Patient("II Pleth Resp SpO2", ("sinus", 100)).hold("II", 50))
    bedside.wait(10)
    for act in (cut_off, reconnect):
        act(bedside, 2), act(bedside, 3)
        bedside.wait(15)
    assert bedside.wait(20) == {"lead_off", "not_monitored"}
    assert all(
        at.vitals.resp_rate and at.vitals.pulse_rate for at in found(bedside, VitalsAt)[-15:]
    )


def test_with_the_ecg_sensor_lost_the_pulse_gives_the_rate_and_says_so():
    bedside = oximetry(("sinus", 15), ("brady", 30, 33), ("sinus", 60))
    bedside.wait(12)
    assert bedside.status.rate_source == "ecg"
    cut_off(bedside, ECG)
    assert bedside.wait(25) == {"sensor_lost", "not_monitored", "extreme_brady"}
    assert (round(bedside.status.rate / 11), bedside.status.rate_source) == (3, "pleth")
    reconnect(bedside, ECG)
    bedside.wait(35)
    assert (bedside.wait(1), bedside.status.rate_source) == (set(), "ecg")


def test_what_the_pulse_alone_has_ended_the_ecg_raises_again():
    bedside = connect(Bedside(), Patient("II Pleth", ("brady", 90)).hold("Pleth", 25, value=np.nan))
    assert bedside.wait(20) == {"brady"}
    cut_off(bedside, ECG)
    assert "brady" not in bedside.wait(20)
    reconnect(bedside, ECG)
    assert "brady" in bedside.wait(1)


def test_the_time_of_a_bed_without_an_ecg_never_goes_back():
    bedside = connect(Bedside(), Patient("Pleth", ("sinus", 10)))
    bedside.wait(20)
    bedside.acknowledge()
    bedside.wait(10)
    assert (bedside.status.signals, round(bedside.status.time_s)) == ([], 30)


def test_a_bed_without_an_ecg_is_owed_one_only_for_a_patient():
    bedside = connect(Bedside(), Patient("Pleth", ("sinus", 60)))
    assert bedside.wait(15) == set()
    assert (bedside.status.has_ecg, bedside.status.link) == (False, "connected")
    bedside.give_to(7)
    assert bedside.wait(10) == {"not_monitored"}


def test_a_bed_without_an_ecg_says_when_it_monitors_nothing():
    bedside = connect(Bedside(), Patient("Pleth", ("sinus", 60)))
    bedside.wait(15)
    cut_off(bedside, 1)
    assert bedside.wait(5) == {"sensor_lost", "not_monitored", "signal_poor"}
    assert bedside.status.rate is None


def test_a_second_device_of_a_kind_is_a_spare():
    bedside = connect(oximetry(), Patient("SpO2", ("sinus", 100)).hold("SpO2", 0, value=93), 9)
    bedside.wait(10)
    assert bedside.status.vitals.spo2 > 95
    cut_off(bedside, SPO2)
    assert bedside.wait(3) == {"spare_lost"}
    assert bedside.status.vitals.spo2 == 93
    runs = [e for e in bedside.journal if type(e) is WaveReceived and e.channel.kind == "spo2"]
    assert np.diff([run.start_s for run in runs]).tolist() == pytest.approx([1] * 13, abs=0.02)


def test_a_device_that_has_left_is_missed_until_someone_has_seen_that():
    bedside = oximetry()
    bedside.wait(10)
    del bedside.sensors[SPO2]
    bedside.tell(Left(SPO2))
    assert bedside.wait(20) == {"signal_poor"}
    bedside.acknowledge()
    assert bedside.wait(6) == set()
    assert [signal.name for signal in bedside.status.signals] == ["Pleth"]


def test_a_device_with_its_own_clock_stays_in_step():
    bedside = connect(Bedside(), Patient("II", ("sinus", 100)))
    bedside.wait(10)
    connect(bedside, Patient("Pleth", ("sinus", 100)), first=2)
    bedside.sensors[2].crystal = 0.97
    assert bedside.wait(50) == set()
    last = [entry for entry in bedside.journal if type(entry) is WaveReceived][-1]
    assert last.start_s + len(last.counts) / last.fs == pytest.approx(60, abs=0.3)


def test_a_wave_at_the_wrong_pace_gives_no_figure():
    bedside = oximetry(shared=False)
    bedside.sensors[PLETH].crystal = 2.0
    assert bedside.wait(15) == {"signal_poor"}
    assert reason(bedside, "signal_poor") == "Pleth comes at 2 times its rate"
    assert bedside.status.vitals.pulse_rate is None


def test_a_fault_in_their_analysis_is_told_and_spares_the_ecg():
    bedside = oximetry()
    bedside.wait(15)
    bedside.bed.fail("oops", bedside.now, PLETH)
    assert bedside.wait(1) == {"signal_poor"}
    assert bedside.status.rate_source == "ecg"
    assert bedside.wait(20) == set()
    assert bedside.status.vitals.pulse_rate


def test_an_alarm_that_lasts_is_raised_for_the_next_patient():
    patient = Patient("II SpO2", ("sinus", 100)).hold("SpO2", 0, 40, value=85)
    bedside = connect(Bedside(), patient)
    bedside.give_to(1)
    bedside.wait(15)
    bedside.give_to(2)
    bedside.wait(15)
    assert set(bedside.board) == {("spo2_low", "active", 2), ("spo2_low", "latched", 1)}
    assert bedside.wait(20) == set()


def test_a_devices_own_alarm_has_its_priority_and_is_raised_once():
    def report(sample, urgency):
        bedside.tell(Delivered(SPO2, DeviceAlarm(4, sample, urgency, "probe too hot")))

    bedside = oximetry()
    bedside.wait(10)
    report(5, Urgency.HIGH)
    report(6, Urgency.ENDED)
    assert bedside.board == [("device_alarm", "latched", None)]
    report(9, Urgency.LOW)
    info = bedside.bed.waves.streams[SPO2].info
    bedside.tell(Joined(SPO2, SPO2, info))  # to a new master, which hears them all again
    for again in (5, Urgency.HIGH), (6, Urgency.ENDED), (9, Urgency.LOW):
        report(*again)
    bedside.wait(5)
    assert [(a.priority, a.start_s, a.end_s, a.reason) for a in bedside.bed.alarms.all] == [
        ("high", 5, 6, "device 3: probe too hot"),
        ("low", 9, None, "device 3: probe too hot"),
    ]


@pytest.mark.parametrize("goes", [Lost, Left])
def test_acknowledging_one_signal_silences_no_other(goes):
    bedside = oximetry()
    bedside.wait(10)
    cut_off(bedside, PLETH)
    bedside.wait(4)
    bedside.acknowledge()
    bedside.wait(6)
    del bedside.sensors[SPO2]
    bedside.tell(goes(SPO2))
    bedside.wait(12)
    assert bedside.heard == {"signal_poor"}
    assert "SpO2" in reason(bedside, "signal_poor")


def test_an_admission_does_not_hide_an_apnea_that_has_begun():
    bedside = connect(Bedside(), Patient("Resp", ("sinus", 40), ("apnea", 60)))
    bedside.wait(45)
    bedside.give_to(1)
    assert "apnea" in bedside.wait(22)


def test_no_pulse_goes_on_when_its_device_falls_silent():
    bedside = oximetry(("sinus", 15), ("no_pulse", 60))
    assert "no_pulse" in bedside.wait(30)
    cut_off(bedside, PLETH)
    assert "no_pulse" in bedside.wait(15)
