import pytest

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.choice import MAX_OTHERS, choose_signals
from sensor_node.sources.common.kinds import kind_of
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.options import SourceOptions

BED = ["PLETH", "II|mV", "CVP|mmHg", "V|mV", "aVR|mV", "SpO2|%|1", "EMG|mV", "belt||50"]
NAMES = {
    "pleth": [
        *("PLETH,", "Pleth|NU", "ppg_green", "PPG2", "BVP", "Pulse wave", "SpO2 Pleth"),
        "PPG, Fingertip PPG recorded beside the ECG|NU",
    ],
    "abp": ["ABP|mmHg", "ART", "Art1|kPa", "Arterial pressure|mm[Hg]", "BP|mmHg", "ART M1006"],
    "resp": [
        *("RESP,|pm", "Resp (nasal)|l", "Thorax|uV", "THOR RES", "Airflow|L/min", "ECG Resp|mV"),
        "resp, Impedance pneumography respiratory signal|pm",
        "Respiratory inductance plethysmography",
    ],
    "spo2": ["SpO2,|%|1", "SaO2", "%SpO2", "SpO₂", "O2 Sat", "Oxygen saturation"],
    None: [
        *("RESP|pm|1", "RESP|bpm", "Resp rate", "RR", "HR|bpm", "PULSE|bpm", "Pleth quality"),
        *("CVP|mmHg", "PAP|mmHg", "NBPSys|mmHg", "NIBP|mmHg", "ABPMean|mmHg", "ABP Dias", "ABPs"),
        *("Pulmonary arterial pressure|mmHg", "Artifact", "Response", "Thorax_1|uV", "Thorax ECG"),
    ],
}


def signal(text):
    """Written as NAME, NAME|UNIT or NAME|UNIT|RATE."""
    name, unit, fs = [*text.split("|"), "", ""][:3]
    return SignalInfo(name, unit, float(fs or 125))


def chosen(texts, warn=pytest.fail, **options):
    return choose_signals([*map(signal, texts)], SourceOptions(**options), warn)


@pytest.mark.parametrize("kind", NAMES)
def test_a_kind_is_known_by_name_and_unit(kind):
    assert [text for text in NAMES[kind] if kind_of(signal(text)) != kind] == []


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [("ecg", [1, 3]), ("pleth", [0]), ("spo2", [5])]),
        ({"lead": "pleth"}, [("pleth", [0])]),
        ({"lead": [0, "avr", "II", 1]}, [("ecg", [4, 1]), ("pleth", [0])]),
        ({"lead": ["EMG", "CVP", "belt"]}, [("ecg", [6]), ("other", [2]), ("other", [7])]),
        ({"lead": ["II", "V", "EMG"]}, [("ecg", [1, 3]), ("other", [6])]),
        ({"lead": ["belt", "PLETH"], "kind": ["resp", "ecg"]}, [("ecg", [0]), ("resp", [7])]),
    ],
)
def test_the_ecg_comes_first_and_named_signals_alone_are_used(options, expected):
    assert chosen(BED, **options) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lead": ["II", "V", "aVR"]}, "at most 2 leads"),
        ({"kind": "pleth"}, "one --kind for each"),
        ({"lead": "SpO2", "kind": "pleth"}, "1 Hz is outside 25"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(options, cause):
    with pytest.raises(SourceError, match=cause):
        chosen(BED, **options)


def test_a_signal_that_is_too_slow_is_passed_over_unless_it_is_all_there_is():
    warnings = []
    assert chosen(["Resp||1", "ECG"], warnings.append) == [("ecg", [1])]
    assert chosen(["ECG||64", "BVP||64"], warnings.append) == [("pleth", [1])]
    assert [each.split()[0] for each in warnings] == ["Resp", "ECG"]
    with pytest.raises(SourceError, match="1 Hz is outside"):
        chosen(["Resp||1"])


def test_an_ecg_in_a_strange_unit_is_not_left_out_in_silence():
    warnings = []
    assert chosen(["ECG|LSB", "PPG"], warnings.append) == [("pleth", [1])]
    assert warnings == ["ECG is passed over: LSB is no voltage; --lead picks it anyway"]


def test_spares_give_way_to_the_only_signal_of_a_kind():
    warnings = []
    kinds = [each.kind for each in chosen(["II", *["PPG"] * 20, "SpO2"], warnings.append)]
    assert kinds == ["ecg", *["pleth"] * (MAX_OTHERS - 1), "spo2"]
    assert len(warnings) == 21 - MAX_OTHERS
