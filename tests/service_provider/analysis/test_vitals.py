import numpy as np
import pytest

from service_provider.analysis.vitals.gauges import BreathGauge
from service_provider.analysis.vitals.readings import Stretch, WavePeak
from tests.service_provider.patients import Patient

ALL = "II Pleth ABP Resp SpO2"


def test_a_calm_patient_has_every_figure_and_no_alarm():
    patient = Patient(ALL, ("sinus", 60, 72))
    result, pressure = patient.analyze(), patient.signals["ABP"]
    vitals, last = result.vitals[-1].vitals, pressure.values[pressure.span(54, 60), 0]
    assert result.alarms == []
    assert vitals.pulse_rate == pytest.approx(72, abs=3)
    assert vitals.mean_pressure == pytest.approx(last.mean(), abs=1)
    assert vitals.systolic == pytest.approx(last.max(), abs=6)
    assert vitals.diastolic == pytest.approx(last.min(), abs=6)
    assert vitals.resp_rate == pytest.approx(len(result.breaths), abs=3)
    assert vitals.spo2 == patient.signals["SpO2"].values[-1, 0]
    for name in ("Pleth", "ABP"):
        assert sum(p.signal == name for p in result.pulses) == pytest.approx(
            len(result.beats), abs=3
        )


@pytest.mark.parametrize("chunk", [97, 5000])
def test_the_chunks_change_nothing(chunk):
    patient = Patient(ALL, ("sinus", 20), ("no_pulse", 15), ("asystole", 6), ("loose_probe", 9))
    assert patient.analyze(chunk) == patient.analyze()


@pytest.mark.parametrize(
    ("trouble", "signals", "kind", "priority"),
    [
        ("low_pressure", "ABP", "abp_low", "medium"),
        ("high_pressure", "ABP", "abp_high", "medium"),
        ("apnea", "Resp", "apnea", "high"),
        ("slow_breathing", "Resp", "resp_low", "medium"),
        ("fast_breathing", "Resp", "resp_high", "medium"),
        ("no_pulse", "II Pleth", "no_pulse", "medium"),
        ("asystole", "Pleth", "no_pulse", "medium"),
        ("loose_probe", ALL, "signal_poor", "low"),
        ("flushed_line", ALL, "signal_poor", "low"),
        ("zeroed_line", ALL, "signal_poor", "low"),
        ("brady", "Pleth", "brady", "medium"),
    ],
)
def test_a_trouble_raises_its_one_alarm_which_ends_with_it(trouble, signals, kind, priority):
    [alarm] = Patient(signals, ("sinus", 30), (trouble, 70), ("sinus", 45)).analyze().alarms
    assert (alarm.kind, alarm.priority) == (kind, priority)
    assert 30 < alarm.start_s < 85
    assert 100 < alarm.end_s < 145


def spo2_alarms(*levels, **limits):
    """Each level is a start and a value, which holds until the next."""
    patient = Patient("SpO2", ("sinus", 90))
    for start_s, value in levels:
        patient.hold("SpO2", start_s, value=value)
    return [(a.kind, a.priority, a.start_s, a.reason) for a in patient.analyze(**limits).alarms]


def test_spo2_must_be_below_its_limit_for_10_s():
    assert spo2_alarms((20, 85), (29, 97)) == spo2_alarms((20, 90)) == []
    assert spo2_alarms((20, 89)) == [("spo2_low", "medium", 31, "SpO2 89%, below 90")]
    assert spo2_alarms((20, 89), spo2_low=88) == []


def test_spo2_below_80_is_raised_anew_as_high():
    assert spo2_alarms((20, 85), (35, 79))[1] == ("spo2_low", "high", 36, "SpO2 79%, below 80")


def test_a_brief_loss_of_spo2_sets_no_delay_back():
    assert spo2_alarms((20, 85), (25, np.nan), (27, 85))[0][2] == 31


@pytest.mark.parametrize("value", [np.nan, 0])
def test_an_oximeter_without_a_value_is_no_emergency(value):
    assert [kind for kind, *_ in spo2_alarms((20, value))] == ["signal_poor"]


def test_two_waves_that_stop_are_one_high_alarm():
    alarms = Patient("II Pleth ABP", ("sinus", 20), ("no_pulse", 20)).analyze().alarms
    [alarm] = [alarm for alarm in alarms if alarm.kind == "no_pulse"]
    assert (alarm.priority, round(alarm.start_s / 5)) == ("high", 6)
    assert "abp_low" in {alarm.kind for alarm in alarms}


def test_a_wave_that_stops_beside_one_that_goes_on_is_poor():
    alarms = Patient("II Pleth ABP", ("sinus", 45)).hold("Pleth", 20).alarms()
    assert list(alarms) == ["signal_poor"]


@pytest.mark.parametrize("name", ["Pleth", "Resp"])
@pytest.mark.parametrize("value", [None, np.nan])
def test_a_wave_that_was_never_good_has_not_stopped(name, value):
    assert list(Patient(name, ("sinus", 60)).hold(name, 0, value=value).alarms()) == ["signal_poor"]


@pytest.mark.parametrize(("sway", "drift", "stopped"), [(0.1, 0, False), (0, 0.05, True)])
def test_breaths_too_shallow_to_find_are_no_apnea_but_a_drift_is(sway, drift, stopped):
    gauge = BreathGauge(0.0)
    for end_s in np.arange(0.5, 60, 0.5):
        peaks = [WavePeak(end_s, 1, 1, 1, 0)] if end_s <= 30 and end_s % 3 == 0 else []
        level = sway * np.sin(2 * np.pi * end_s / 4) + drift * end_s
        reading = gauge.read(Stretch(end_s, 0.5, level - 0.1, level, level + 0.1, None, peaks))
    assert (reading.stopped_s > 20) == stopped


def test_no_noise_ends_an_apnea():
    patient = Patient("Resp", ("sinus", 40), ("apnea", 60))
    signal = patient.signals["Resp"]
    part = signal.values[signal.span(70, None)]
    part += np.random.default_rng(0).normal(0, 0.1 * np.std(signal.values), part.shape)
    assert patient.alarms()["apnea"].end_s is None


@pytest.mark.parametrize("at_s", [41, 48, 55])
@pytest.mark.parametrize("disturb", ["shake", "gap"])
def test_a_brief_disturbance_only_delays_an_apnea(disturb, at_s):
    patient = Patient("Resp", ("sinus", 40), ("apnea", 50))
    if disturb == "shake":
        patient.shake("Resp", at_s, at_s + 1, times=20)
    else:
        patient.hold("Resp", at_s, at_s + 2, np.nan)
    assert 58 < patient.alarms()["apnea"].start_s < at_s + 26


def test_an_apnea_is_raised_again_after_a_gasp():
    steps = ("sinus", 40), ("apnea", 50), ("sinus", 4), ("apnea", 30)
    assert [alarm.kind for alarm in Patient("Resp", *steps).analyze().alarms] == ["apnea"] * 2


def test_a_noisy_spare_holds_no_apnea_back():
    patient = Patient("Resp", ("sinus", 40), ("apnea", 30))
    spare = Patient("Resp", ("sinus", 70))
    spare.signals["Resp"].values *= 0.3
    patient.signals["spare"] = spare.shake("Resp", 0).signals["Resp"]
    assert "apnea" in patient.alarms()


@pytest.mark.parametrize("at_s", [26, 50])
def test_a_flush_in_an_arrest_ends_none_of_its_alarms(at_s):
    patient = Patient("II ABP", ("sinus", 20), ("no_pulse", 50)).hold("ABP", at_s, at_s + 2, 300)
    found = sorted((alarm.kind, alarm.end_s) for alarm in patient.analyze().alarms)
    assert found == [("abp_low", None), ("no_pulse", None)]


@pytest.mark.parametrize("offset", [0, 10])
def test_a_line_that_is_closed_and_then_zeroed_is_no_emergency(offset):
    patient = Patient("II ABP", ("sinus", 60)).hold("ABP", 20).hold("ABP", 24, value=offset)
    assert list(patient.alarms()) == ["signal_poor"]


@pytest.mark.parametrize("constant_s", [3, 10])
def test_a_pulse_that_fades_away_has_stopped(constant_s):
    patient = Patient("II Pleth", ("sinus", 100))
    pleth = patient.signals["Pleth"]
    part = pleth.values[pleth.span(20, None), 0]
    fading = np.exp(-np.arange(len(part)) / pleth.fs / constant_s)
    noise = np.random.default_rng(0).normal(0, 0.01 * np.ptp(part), len(part))
    part[:] = part.mean() + (part - part.mean()) * fading + noise
    assert "no_pulse" in patient.alarms()
