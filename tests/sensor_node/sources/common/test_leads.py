import pytest

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.leads import SignalInfo, choose_leads


def labels(*signals):
    """Signals at one rate, each written as NAME or NAME/UNIT."""
    return [SignalInfo(*signal.partition("/")[::2], 250) for signal in signals]


@pytest.mark.parametrize(
    "name",
    ["MLII", "ii", "aVF", "V", "V4R", "MCL1", "CM5", "D3", "V2-V3", "ECG_2", "Lead I", "EKG"],
)
def test_a_lead_is_known_by_its_name(name):
    assert choose_leads(labels("PLETH/mV", "ABP/mmHg", "RESP", f"{name}/uV"), None) == [3]


@pytest.mark.parametrize("signal", ["PLETH", "Fp1-F7/uV", "EMG/mV", "ECG Resp/mV", "II/mmHg", "HR"])
def test_other_signals_are_refused_and_listed(signal):
    with pytest.raises(SourceError, match=f"no ECG .* 0: {signal.partition('/')[0]}"):
        choose_leads(labels(signal), None)


def test_the_first_two_leads_at_one_rate_are_chosen():
    signals = [
        SignalInfo("I", "mV", 500),
        SignalInfo("II", "mV", 250),
        *[SignalInfo("V", "mV", 500)] * 2,
    ]
    assert choose_leads(signals, None) == [0, 2]


def test_nameless_signals_serve_only_when_no_lead_is_named():
    assert choose_leads(labels("", "ABP", "ch3"), None) == [0, 2]
    assert choose_leads(labels("", "II"), None) == [1]


@pytest.mark.parametrize(("lead", "index"), [("v5", 1), (" V5", 1), ("0", 0), ("abp", 2)])
def test_one_signal_is_picked_by_name_or_index(lead, index):
    assert choose_leads(labels("II", "V5", "ABP/mmHg"), lead) == [index]


@pytest.mark.parametrize("lead", ["V6", "2", "-1", ""])
def test_an_unknown_lead_lists_the_signals(lead):
    with pytest.raises(SourceError, match=r"0: II \(mV\), 1: V5"):
        choose_leads(labels("II/mV", "V5"), lead)
