from types import SimpleNamespace

import pytest

from pmah.config import WardConfig
from pmah.errors import UsageError
from pmah.ward.nodes import fitting
from protocol.stream import Channel, SignalKind


def signal(name, fs, kind=SignalKind.RESP):
    return SimpleNamespace(source=SimpleNamespace(fs=fs, channels=(Channel(name, 1, kind=kind),)))


def test_a_signal_that_its_bed_cannot_carry_is_left_out_with_a_warning(caplog):
    config = WardConfig().override(network={"link_mbit": 1})
    ecg, wave = signal("II", 360, SignalKind.ECG), signal("wave", 12_000)
    assert fitting(config, 1, [wave]) == [wave]
    signals = [ecg, wave, signal("second", 12_000), signal("slow", 0.5), signal("last", 25)]
    assert fitting(config, 1, signals) == [ecg, wave, signals[-1]]
    crowded, slow = caplog.messages
    assert crowded.startswith("bed 1: 'second' is left out: the synchronous window lasts")
    assert slow.startswith("bed 1: 'slow' is left out: a sampling rate must be from 1")


def test_the_first_signal_has_to_fit():
    config = WardConfig().override(replay={"speed": 1000})
    with pytest.raises(UsageError, match="more than a slot carries"):
        fitting(config, 1, [signal("II", 2000, SignalKind.ECG), signal("resp", 25)])
