import numpy as np
import pytest

from tests.service_provider.patients import Patient


def with_ecg_of(rhythm, pulse="Pleth", seconds=20, rate=None):
    """A calm patient, whose ECG shows a rhythm that the heart does not have from 25 s on."""
    shown = Patient("II", ("sinus", 25), (rhythm, seconds, rate))
    return Patient(f"II {pulse}", ("sinus", 25 + seconds)).take("II", shown)


FALSE = [
    ("asystole", None, "asystole", "lead_off"),
    ("vf", None, "vf", "noise"),
    ("vt", None, "vt", "noise"),
    ("brady", 30, "extreme_brady", "noise"),
]


@pytest.mark.parametrize("pulse", ["Pleth", "ABP"])
@pytest.mark.parametrize(("rhythm", "rate", "kind", "stand_in"), FALSE)
def test_a_good_pulse_puts_a_technical_alarm_in_its_place(pulse, rhythm, rate, kind, stand_in):
    result = with_ecg_of(rhythm, pulse, rate=rate).analyze()
    assert not any(alarm.priority == "high" for alarm in result.alarms)
    assert any(a.kind == stand_in and f"{pulse} has a pulse" in a.reason for a in result.alarms)
    assert kind not in {episode.kind for episode in result.rhythms}


@pytest.mark.parametrize(("rhythm", "rate", "kind"), [case[:3] for case in FALSE])
def test_a_poor_or_absent_pulse_holds_nothing_back(rhythm, rate, kind):
    def patient():
        return with_ecg_of(rhythm, rate=rate)

    alone = Patient("II", ("sinus", 25), (rhythm, 20, rate)).alarms()[kind].start_s
    for spoilt in (patient().shake("Pleth", 20), patient().hold("Pleth", 20, value=np.nan)):
        assert spoilt.alarms()[kind].start_s == alone


@pytest.mark.parametrize(
    ("rhythm", "rate", "kind"),
    [*(case[:3] for case in FALSE), ("vt", 120, "vt"), ("svt", 190, "extreme_tachy")],
)
def test_a_true_alarm_is_no_later_with_pulses(rhythm, rate, kind):
    steps = ("sinus", 25), (rhythm, 15, rate)
    alone, fused = (Patient(s, *steps).alarms()[kind] for s in ("II", "II Pleth ABP"))
    assert fused.start_s <= alone.start_s - 0.5 * (kind == "asystole")


def test_an_asystole_that_was_held_back_is_raised_when_the_pulse_stops_too():
    patient = with_ecg_of("asystole", seconds=30).hold("Pleth", 45)
    assert 45 < patient.alarms()["asystole"].start_s < 49


def test_compressions_do_not_end_an_asystole():
    compressed = Patient("ABP", ("sinus", 25), ("asystole", 8), ("sinus", 20, 110))
    patient = with_ecg_of("asystole", "ABP", 28).take("ABP", compressed)
    assert patient.alarms()["asystole"].end_s is None


def test_a_pulse_that_stops_shows_an_asystole_through_noise():
    def patient(signals):
        noisy = Patient(signals, ("sinus", 25), ("asystole", 15))
        ecg = noisy.signals["II"]
        part = ecg.values[ecg.span(25, None), 0]
        part += 0.5 * np.sin(np.arange(len(part)) * 2 * np.pi * 50 / ecg.fs)
        return noisy

    assert "asystole" not in patient("II").alarms()
    assert patient("II ABP").alarms()["asystole"].start_s < 30


def test_with_the_ecg_lost_the_pulse_gives_the_alarms():
    patient = Patient("II Pleth", ("sinus", 20), ("brady", 25, 33), ("asystole", 15))
    alarms = patient.hold("II", 12, value=np.nan).alarms()
    assert alarms["extreme_brady"].reason.startswith("pulse rate 3")
    assert alarms["no_pulse"].reason == "no pulse on Pleth, and no ECG rate"
    assert alarms["lead_off"].end_s is None
