from contextlib import closing
from dataclasses import replace

import hl7
import pytest
from hl7apy.exceptions import ValidationError

from protocol.stream import SignalKind
from service_provider.alarms.alarm import Alarm, Breach
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Conditions
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.rules.rate import check_rates
from service_provider.analysis.rules.vitals import DELAY_S, VitalRule
from service_provider.analysis.vitals.findings import Vitals
from service_provider.outputs import ledger, pcd
from service_provider.outputs.notices import RateReading
from service_provider.outputs.settings import Hl7
from service_provider.store import Patient
from tests.service_provider.outputs.rig import NOTICE
from tests.service_provider.strict_hl7 import validated

PLAIN = Hl7(host="127.0.0.1", facility="General")
MDC_FIRST = Hl7(host="127.0.0.1", mdc_first=True)
LIMITS = Limits(tachy=110.5)
ODD = "Zoë|^~\\&\r李"
PARTS = {"family": "Ruiz", "given": "Ana", "middle": "M", "prefix": "Dr", "suffix": "Jr"}
PATIENTS = [
    None,
    Patient(name="x" * 200),
    Patient(name=ODD, identifier=ODD, authority=ODD, birth_date="0999-02-03"),
    Patient(name="Ana Ruiz", identifier="7", **PARTS),
]


def wire(alarm=NOTICE.alarm, settings=PLAIN, **changes):
    return pcd.alarm_message(replace(NOTICE, alarm=alarm, **changes), settings)


def field(text, name, number, repeat=0):
    return str(hl7.parse(text).segments(name)[repeat](number))


def rate(figure, of_pulse=False):
    return check_rates(figure, figure, figure, LIMITS, (), of_pulse)


def vital(kind, figure):
    reading = type("Reading", (), {"level": figure, "rate": figure, "stopped_s": 0})
    rule = VitalRule(kind)
    return [rule.check(reading, now_s, LIMITS, ()) for now_s in range(int(DELAY_S) + 1)][-1]


def raised(*findings):
    """Return the alarm that these give, found 6 s apart."""
    conditions, board = Conditions(), AlarmBoard()
    for number, found in enumerate(findings):
        for change in conditions.update(6.0 * number, found):
            board.apply(change, 1.8e9)
    [alarm] = board.active
    return alarm


@pytest.mark.parametrize(
    ("findings", "figure", "measured"),
    [
        ([rate(44.2)], "ECG_HEART_RATE", "44 BEAT_PER_MIN 50-110.5 L"),
        ([rate(115), rate(128), rate(120)], "ECG_HEART_RATE", "128 BEAT_PER_MIN 50-110.5 H"),
        ([rate(30)], "ECG_HEART_RATE", "30 BEAT_PER_MIN 40-140 L"),
        ([rate(180, of_pulse=True)], "PULS_RATE", "180 BEAT_PER_MIN 40-140 H"),
        ([vital(SignalKind.SPO2, 86)], "PULS_OXIM_SAT_O2", "86 PERCENT >90 L"),
        ([vital(SignalKind.SPO2, 70)], "PULS_OXIM_SAT_O2", "70 PERCENT >80 L"),
        ([vital(SignalKind.ABP, -2)], "PRESS_BLD_ART_ABP_MEAN", "-2 MMHG 60-120 L"),
        ([vital(SignalKind.ABP, 130)], "PRESS_BLD_ART_ABP_MEAN", "130 MMHG 60-120 H"),
        ([vital(SignalKind.RESP, 5)], "RESP_RATE", "5 RESP_PER_MIN 8-30 L"),
        ([vital(SignalKind.RESP, 40)], "RESP_RATE", "40 RESP_PER_MIN 8-30 H"),
    ],
)
def test_a_limit_alarm_has_its_figure_and_limits_as_numbers(findings, figure, measured):
    message = hl7.parse(wire(replace(raised(*findings), reason="no numbers here")))
    value, unit, limits, flag = (message[f"OBX8.{place}"] for place in (5, "6.1.2", 7, 8))
    assert f"{value} {unit.removeprefix('MDC_DIM_')} {limits} {flag}" == measured
    assert message["OBX8.2"] == "NM"
    assert message["OBX8.3.1.2"] == message["OBX2.5.1.2"] == f"MDC_{figure}"


def test_the_numbers_outlast_a_wait_in_the_outbox(tmp_path):
    alarm = Alarm(Kind.PVC_RATE, "many", 1.0, moved_to=2, breach=Breach(14, None, 10))
    with closing(ledger.Ledger(tmp_path)) as file:
        file.add([ledger.queued("hl7", replace(NOTICE, alarm=alarm))])
    with closing(ledger.Ledger(tmp_path)) as file:
        [(_, notice)] = file.owed
    message = hl7.parse(pcd.alarm_message(notice, PLAIN))
    assert [message[f"OBX9.{n}"] for n in (3, 5, 7, 8)] == ["148066", "14", "<10", "H"]
    assert message["OBX8.3"] == "moved_to"


@pytest.mark.parametrize(
    ("kind", "event", "source"),
    [
        (Kind.PVC_RUN, "199820", "69965"),
        (Kind.SENSOR_LOST, "196748", "69965"),
        (Kind.NOISE, "197040", "69965"),
        (Kind.PVC_RATE, "196648", "148066"),
    ],
)
def test_a_code_that_was_local_is_sent_both_ways(kind, event, source):
    alarm = Alarm(kind, "why", 1.0)
    usual, ready = (hl7.parse(wire(alarm, settings)) for settings in (PLAIN, MDC_FIRST))
    assert [usual[f"OBX1.5.1.{n}"] for n in (1, 3, 4, 6, 9)] == [
        kind,
        "99PMAH",
        event,
        "MDC",
        "why",
    ]
    assert [ready[f"OBX1.5.1.{n}"] for n in (1, 3, 4, 6, 9)] == [
        event,
        "MDC",
        kind,
        "99PMAH",
        "why",
    ]
    assert [usual["OBX2.5"], ready["OBX2.5"]] == ["69965", source]
    assert field(wire(alarm, verbatim=True), "OBX", 5) == f"{kind}^{kind}^99PMAH^^^^^^why"


@pytest.mark.parametrize(
    ("patient", "identifier", "name"),
    [
        (None, "East-1^^^PMAH^U", "^^^^^^U"),
        (Patient(name="Ana Ruiz", given="Ana"), "East-1^^^PMAH^U", "Ana Ruiz^^^^^^U"),
        (Patient(name="A", identifier="7", **PARTS), "7^^^General^PI", "Ruiz^Ana^M^Jr^Dr^^U"),
        (Patient(name="A", identifier="7", authority="N&S"), "7^^^N\\T\\S^PI", "A^^^^^^U"),
        (Patient(name="A", identifier="7", authority="1.2.3"), "7^^^&1.2.3&ISO^PI", "A^^^^^^U"),
    ],
)
def test_a_patient_always_has_an_identifier_and_a_name_has_its_parts(patient, identifier, name):
    reading = RateReading("r", "East", 1, 70, 0, 0, patient)
    for text in (wire(patient=patient), pcd.rate_message(reading, PLAIN)):
        assert [field(text, "PID", n) for n in (3, 5)] == [identifier, name]


@pytest.mark.parametrize("kind", Kind)
def test_every_kind_of_alarm_passes_a_strict_parser(kind):
    turn = list(Kind).index(kind)
    alarm = Alarm(kind, ODD, 1.0)
    validated(wire(alarm, (PLAIN, MDC_FIRST)[turn % 2], patient=PATIENTS[turn % len(PATIENTS)]))


@pytest.mark.parametrize(
    ("of_alarm", "of_notice"),
    [
        ({"reason": "x" * 500}, {"renewal": "escalation", "ward": "Süd|2^A"}),
        ({"acknowledged_by": ODD}, {"event": "acknowledged"}),
        ({"moved_to": 2, "breach": Breach(130, 50, 110.5)}, {"event": "ended", "state": "cleared"}),
        ({"kind": Kind.PVC_RATE, "breach": Breach(14, None, 10)}, {"state": "latched"}),
    ],
)
def test_every_step_of_an_alarm_passes_a_strict_parser(of_alarm, of_notice):
    validated(wire(replace(Alarm(Kind.TACHY, "why", 1.0), **of_alarm), **of_notice))


@pytest.mark.parametrize("patient", PATIENTS)
def test_rates_and_vitals_pass_a_strict_parser(patient):
    reading = RateReading("r", "East", 1, 70, 0, 1.8e9, patient, Vitals(71, 120, 93, 80, 12, 97))
    validated(pcd.rate_message(reading, PLAIN))


def test_the_strict_parser_would_miss_an_identifier():
    with pytest.raises(ValidationError, match="PID_3"):
        validated(wire().replace("East-1^^^PMAH^U", ""))


@pytest.mark.parametrize(
    ("label", "place"),
    [("1", "East^^1^General"), ("12^A", r"East^^1^General^^^^^12\S\A")],
)
def test_a_beds_label_describes_the_place_and_its_number_stays(label, place):
    reading = RateReading("ab12", "East", 1, 72, 10.0, 1.8e9, label=label)
    for text in (wire(label=label), pcd.rate_message(reading, PLAIN)):
        validated(text)
        assert field(text, "PV1", 3) == place
