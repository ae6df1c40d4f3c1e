"""A sensor on a simulated wire, with a device for each of its signals."""

import math

import numpy as np
import pytest

from protocol.events import Joined, Left, Lost
from protocol.security.keys import WardKey
from protocol.stream import Channel, Samples, SignalKind
from protocol.wire import codec
from protocol.wire import frames as f
from sensor_node.acquisition import Acquisition
from sensor_node.publisher import MAX_BACKLOG_S, MAX_STEP_S
from sensor_node.sensor import START_PATIENCE_S, Sensor, SensorError
from sensor_node.sources.base import SourceError
from tests.protocol import invariants
from tests.protocol.simulation import KEY, Bed, Host, signal, stream_info

FS = 360
RATES = {SignalKind.ECG: FS, SignalKind.OTHER: 125, SignalKind.SPO2: 1}


class Ramp:
    """A source that ends after a while, or fails then."""

    def __init__(self, kind, seconds, fails=False):
        unit = "%" if kind is SignalKind.SPO2 else "mV"
        self.fs, self.channels = RATES[kind], (Channel(kind.name, 2000.0, kind=kind, unit=unit),)
        self._at, self._end, self._fails = 0, seconds * self.fs, fails

    def read(self, count):
        first, self._at = self._at, min(self._at + count, self._end)
        if self._fails and self._at == self._end:
            raise SourceError("the disk is gone")
        return signal(first, self._at, 1)


class Process(Host):
    """Runs a sensor as its `run` does, until it ends."""

    def __init__(self, bed, sources, key=KEY, **options):
        self.acquisitions = [Acquisition(source) for source in sources]
        self.sensor = Sensor(self.acquisitions, key, **options)
        super().__init__(self.sensor.rack)
        self.ended_at, self.stopping, self._bed = None, False, bed
        self.sampling_s = 0.0  # how long that takes
        bed.hosts.append(self)

    def wake(self, now):
        before = self.acquisitions[0].position
        if self.sensor.wake(now, stopping=self.stopping):
            return super().wake(now + self.sampling_s * (self.acquisitions[0].position > before))
        self.ended_at = now
        self._bed.kill(self)
        return []


def ramps(seconds):
    return [Ramp(kind, seconds) for kind in RATES]


def received(bed, device):
    return np.concatenate([each.counts for each in bed.master.stream(device, Samples)])


def started_at(bed, device, fs):
    return bed.master.node.sampled_at(device, 0) - 1 / fs


@pytest.fixture
def released(monkeypatch):
    """The master skips DECLARE."""
    monkeypatch.delitem(codec._READERS, 0x23)


def test_late_wake_ups_add_no_drift():
    bed = Bed()
    process = Process(bed, [Ramp(SignalKind.ECG, math.inf)])
    bed.run_until(0.3)
    start = started_at(bed, 1, FS)
    for wake in range(5, 5001):
        process.sensor.sample(start + wake * 0.0537)
    assert process.acquisitions[0].position == pytest.approx(5000 * 0.0537 * FS, abs=1)


def test_a_fast_replay_waits_for_its_provider_with_its_signals_in_step():
    bed = Bed()
    process = Process(bed, ramps(math.inf), speed=100)
    bed.run_until(0.12)
    for second in range(1, 30):
        process.sensor.sample(second)
    [reached_s] = {round(each.position / each.source.fs) for each in process.acquisitions}
    assert MAX_BACKLOG_S < reached_s <= MAX_BACKLOG_S + MAX_STEP_S + 10


def test_a_fast_replay_whose_sampling_outlasts_its_slot_still_sends_in_every_second_cycle():
    bed = Bed()
    Process(bed, ramps(math.inf), speed=20).sampling_s = 0.02
    bed.run_until(1)
    assert len(received(bed, 1)) / FS > 20 * (1 - started_at(bed, 1, 20 * FS) - 3 * 0.05)


def test_a_sensor_with_the_key_of_another_ward_says_so():
    bed = Bed()
    Process(bed, ramps(60), WardKey.generate().bed(1))
    with pytest.raises(SensorError, match="wrong key"):
        bed.run_until(5)


@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_sensor_and_its_spare_start_their_devices_together_and_pass_the_token(loss):
    bed = Bed(loss=loss)
    processes = [Process(bed, ramps(4), device_id=first) for first in (1, 2)]
    bed.run_until(9)
    joined = {each.device: each for each in bed.master.seen(Joined)}
    for first, *others in ([1, 17, 33], [2, 18, 34]):
        assert {joined[each].info.timebase for each in others} == {joined[first].stream_id}
        for device, fs in zip((first, *others), RATES.values(), strict=True):
            assert np.array_equal(received(bed, device), signal(0, 4 * fs, 1))
            assert started_at(bed, device, fs) == pytest.approx(
                started_at(bed, first, FS), abs=1e-3
            )
    assert all(each.ended_at for each in processes)
    invariants.check_windows(bed.log, bed.delay_s)
    for cycle in invariants.cycles(bed.log).values() if not loss else ():
        turns = [token.turn for _, token in cycle.copies]
        assert turns == list(range(max(len(cycle.token.grants), 1)))
        assert cycle.copies[-1][0].time - cycle.start < 0.002, "a holder waited for its slot"


def test_a_provider_that_ignores_the_others_gets_the_whole_ecg(released, caplog):
    bed = Bed()
    process = Process(bed, ramps(1000), speed=200)
    bed.run_until(8)
    assert [each.device for each in bed.master.seen(Joined | Left)] == [1, 1]
    assert np.array_equal(received(bed, 1), signal(0, 1000 * FS, 1))
    assert process.ended_at < START_PATIENCE_S + 5.3
    assert [each.partition(",")[0] for each in caplog.messages if "ignores" in each] == [
        f"bed 1: {name} is not monitored: the provider ignores it" for name in ("OTHER", "SPO2")
    ]


def test_a_device_that_is_refused_holds_up_no_other_and_joins_when_it_can(caplog):
    bed = Bed()
    squatter = bed.add_sensor(17, stream_info(kind=SignalKind.RESP))
    bed.run_until(0.5)
    process = Process(bed, ramps(4))
    bed.run_until(2)
    assert started_at(bed, 1, FS) < 1
    assert "OTHER is not monitored: the provider refused it: another device" in caplog.text
    bed.finish(squatter, within_s=4)
    assert sum(len(each.counts) for each in bed.master.stream(17, Samples)) == squatter.end + 500
    assert process.ended_at


def test_a_twin_is_refused_before_its_other_devices_ask():
    bed = Bed()
    bed.add_sensor(1)
    bed.run_until(0.5)
    Process(bed, ramps(4))
    with pytest.raises(SensorError, match="another device with id 1"):
        bed.run_until(1)
    assert not any(sent.holds(f.Declare) for sent in bed.log)


def test_a_signal_that_ends_or_fails_leaves_the_others_running(caplog):
    bed = Bed()
    ecg, other, spo2 = RATES
    Process(bed, [Ramp(ecg, 1), Ramp(other, 2, fails=True), Ramp(spo2, 5)])
    with pytest.raises(SourceError, match="the disk is gone"):
        bed.run_until(7)
    assert bed.master.seen(Left | Lost) == [Left(1), Lost(17), Left(33)]
    assert len(received(bed, 33)) == 5
    assert "OTHER has failed, and the others go on: the disk is gone" in caplog.text


def test_every_device_leaves_when_the_sensor_is_stopped():
    bed = Bed()
    process = Process(bed, ramps(60))
    bed.run_until(1)
    process.stopping = True
    bed.run_until(1.3)
    assert {each.device for each in bed.master.seen(Left)} == {1, 17, 33}
    assert process.ended_at
