"""A stream that is no ECG declares what it holds, and is refused if that breaks a rule."""

from dataclasses import replace

import pytest

from protocol.device import device
from protocol.events import Joined, JoinRefused
from protocol.stream import Channel, SignalKind, StreamInfo
from protocol.wire import frames as f
from tests.protocol.simulation import KEY, Bed, check_stream

LEAD = Channel("II", 200.0)
PLETH = Channel("Pleth", 1000.0, kind=SignalKind.PLETH, unit="NU")
SPO2 = Channel("SpO2", 10.0, kind=SignalKind.SPO2, unit="%", divisor=125)
BROKEN = {
    "needs a JOIN to itself": (PLETH, LEAD),
    "in mmHg, not in 'kPa'": (replace(PLETH, kind=SignalKind.ABP, unit="kPa"),),
    "in %, not in ''": (replace(SPO2, unit=""),),
    "divisor from 1 to 125, not 0": (replace(SPO2, divisor=0),),
}


def test_each_provider_learns_kinds_and_timebase_however_late_it_starts():
    bed = Bed(loss=0.1)
    first, ecg = bed.master, bed.add_sensor(1)
    info = StreamInfo(125.0, (PLETH, SPO2), timebase=ecg.node.stream_id)
    oximeter = bed.add_sensor(2, info)
    bed.run_until(1)
    standby = bed.add_provider(standby=True)
    bed.run_until(3)
    bed.kill(first)
    restarted = bed.start_master()
    bed.run_until(6)
    bed.finish(ecg, oximeter, within_s=2)
    for provider in (first, standby, restarted):
        assert Joined(2, oximeter.node.stream_id, info) in provider.seen(Joined)
        assert not check_stream(provider.stream(2), oximeter, whole=provider is not first)
    assert not any(sent.holds(f.Join) for sent in bed.log if sent.host is oximeter)


@pytest.mark.parametrize("reason", BROKEN)
def test_a_declaration_that_breaks_a_rule_is_refused_with_the_reason(reason, monkeypatch):
    monkeypatch.setattr(device, "check_signals", lambda _: None)
    bed = Bed()
    sensor = bed.add_sensor(1, StreamInfo(125.0, BROKEN[reason]))
    bed.run_until(0.3)
    assert reason in sensor.node.refusal
    assert bed.master.seen(Joined | JoinRefused) == [JoinRefused(1, sensor.node.refusal)]


@pytest.mark.parametrize(
    ("channels", "reason"),
    [
        *((channels, reason) for reason, channels in BROKEN.items()),
        ((LEAD, PLETH), "needs a JOIN to itself"),
        ((replace(LEAD, divisor=2),), "takes no divisor"),
        ((replace(PLETH, name="n" * 64),) * 16, "do not fit"),
    ],
)
def test_our_own_device_never_asks_for_such_a_stream(channels, reason):
    with pytest.raises(ValueError, match=reason):
        device.Device(KEY, 1, StreamInfo(125.0, channels))
