"""The cycle on a network without faults."""

from collections import Counter

import pytest

from protocol.device.device import Device
from protocol.events import CycleStarted, DataArrived, Joined, Left, Lost
from protocol.master.master import Master
from protocol.stream import Announced, Confirmed, Gap, Samples, Verdict
from protocol.timing import Timing
from protocol.wire import frames
from tests.protocol.simulation import KEY, Bed, check_stream, signal, stream_info


def test_a_device_joins_in_the_first_cycle_and_sends_in_the_second():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(0.049)
    assert [(each.device, each.info) for each in bed.master.seen(Joined)] == [(1, sensor.info)]
    assert not sensor.node.joined
    bed.run_until(0.051)
    assert sensor.node.joined
    assert bed.master.stream()[0].first == 0


def test_a_stream_arrives_whole_and_then_the_device_leaves():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(10)
    bed.finish(sensor, within_s=0.2)
    assert check_stream(bed.master.stream(), sensor) == []
    assert bed.master.seen(Left) == [Left(1)]
    assert (sensor.node.left, sensor.node.joined, sensor.node.backlog) == (True, False, 0)
    assert sensor.node.samples_sent == sensor.end
    assert sum(each.samples for each in bed.master.seen(DataArrived)) == sensor.end
    bed.run_until(15)
    assert bed.master.seen(Lost) == []


def test_a_device_leaves_even_if_the_master_stops_on_hearing_it():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(1)
    sensor.leave()
    while not bed.master.seen(Left):
        bed.run_until(bed.now + 0.005)
    bed.kill(bed.master)
    assert not sensor.node.left
    bed.run_until(3.2)
    assert sensor.node.left


def test_a_steady_cycle_is_one_token_and_one_reply():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(10.99)
    steady = [each for each in bed.log if each.time >= 1 and not each.holds(frames.BeatMessage)]
    assert Counter(each.host for each in steady) == {bed.master: 200, sensor: 200}
    assert sensor.node.get_timer() is None
    assert bed.master.node.get_timer() == pytest.approx(11)


def test_a_beat_is_announced_before_it_is_confirmed():
    bed = Bed()
    bed.add_sensor(info=stream_info(channels=1))
    bed.run_until(0.55)
    assert bed.master.stream(kind=Announced | Confirmed) == [Announced(0, 100, -150)]
    bed.run_until(0.75)
    assert [beat.sample for beat in bed.master.stream(kind=Confirmed)] == [100]


def test_holders_pass_the_token_in_order_and_every_frame_keeps_to_its_window():
    bed = Bed()
    sensors = [bed.add_sensor(n, stream_info(channels=n)) for n in (1, 2, 3)]
    bed.run_until(5)
    bed.finish(*sensors)
    turns = [each for each in bed.log if 2 <= each.time < 2.025]
    assert [each.host for each in turns] == [bed.master, *sensors]
    assert [each.holds(frames.Token) for each in turns] == [True, True, True, False]
    assert turns[-1].time == pytest.approx(2 + 3 * bed.delay_s)
    for each in bed.log:
        synchronous = each.time % 0.05 < 0.025
        assert synchronous or not each.holds(frames.Data | frames.Token)
        others = frames.BeatMessage | frames.Join | frames.Leave | frames.Challenge | frames.Proof
        assert not synchronous or not each.holds(others)
    for sensor in sensors:
        assert check_stream(bed.master.stream(sensor.id), sensor) == []


def test_a_full_bed_joins_at_once_and_one_more_device_is_refused():
    bed = Bed()
    sensors = [bed.add_sensor(n) for n in range(1, 18)]
    bed.run_until(0.3)
    (refused,) = (sensor.node for sensor in sensors if not sensor.node.joined)
    assert "no room for 17" in refused.refusal


def test_a_stream_that_cannot_fit_learns_why_and_joins_when_there_is_room():
    bed = Bed(Timing(link_bits_per_s=150e3))
    first = bed.add_sensor(1)
    bed.run_until(1)
    second = bed.add_sensor(2)
    bed.run_until(2)
    assert "the synchronous window lasts 25 ms" in second.node.refusal
    bed.finish(first, within_s=2)
    assert (second.node.joined, second.node.refusal) == (True, None)


@pytest.mark.parametrize("speed", [20, 100])
def test_a_fast_replay_keeps_up(speed):
    bed = Bed()
    sensor = bed.add_sensor(info=stream_info(speed=speed))
    bed.run_until(8)
    bed.finish(sensor, within_s=0.2)
    assert check_stream(bed.master.stream(), sensor) == []


@pytest.mark.parametrize("drift", [-100e-6, 100e-6])
def test_latency_is_true_across_hosts_whose_clocks_differ_and_drift(drift):
    bed = Bed(Timing(cycle_s=0.2), delay_spread_s=0.002)
    bed.add_sensor(clock_offset=86_400.5, drift=drift)
    bed.run_until(120)
    delivered = 0
    for time, event in bed.master.events:
        if isinstance(event, DataArrived):
            delivered += event.samples
            assert event.in_window
            assert event.newest_latency_s == pytest.approx(time - (delivered - 1) / 360, abs=0.001)
    assert delivered > 119 * 360


def test_data_that_comes_after_the_window_is_reported():
    bed = Bed()
    bed.add_sensor()
    bed.run_until(1)
    bed.delay_s = 0.015
    bed.run_until(1.1)
    assert [each.in_window for each in bed.master.seen(DataArrived)[-3:]] == [True, False, False]


def test_cycles_keep_to_their_grid_and_missed_ones_are_skipped():
    master = Master(KEY, Timing(), 99.9)
    assert master.datagrams_to_send(99.9) == master.datagrams_to_send(99.95) == []  # it listens
    assert len(master.datagrams_to_send(100.003)) == 1
    assert master.get_timer() == pytest.approx(100.05)
    assert len(master.datagrams_to_send(100.21)) == 1
    assert master.counters.cycles_skipped == 3
    assert master.datagrams_to_send(100.28) == []  # its synchronous window is over
    assert master.counters.cycles_skipped == 4
    assert master.get_timer() == pytest.approx(100.3)
    assert list(iter(master.next_event, None)) == [
        CycleStarted(pytest.approx(0.003)),
        CycleStarted(pytest.approx(0.01)),
    ]


def test_a_device_that_wakes_after_its_slot_keeps_quiet():
    bed = Bed()
    device = bed.add_sensor().node
    bed.run_until(0.99)
    device.receive_datagram(bed.master.node.datagrams_to_send(1.0)[0], 1.0)
    assert device.datagrams_to_send(1.03) == []
    assert device.counters.slots_missed == 1


def test_a_gap_in_the_source_is_carried_and_so_are_beats_far_apart():
    bed = Bed()
    sensor = bed.add_sensor(info=stream_info(channels=1))
    sensor.sampling = False
    beats = [Confirmed(0, sample, 7, Verdict.CLEAN, 0.5) for sample in (3, 100_003)]
    pieces = [Samples(0, signal(0, 9, 1)), Gap(9, 99_991), Samples(100_000, signal(0, 9, 1))]
    sensor.node.publish([*pieces, *beats], 0.0)
    bed.finish(sensor)
    assert [each.first for each in bed.master.stream(kind=Samples)] == [0, 100_000]
    assert bed.master.stream(kind=Gap | Confirmed) == [pieces[1], *beats]
    assert sensor.node.samples_sent == 18


def test_beat_numbers_run_past_sixteen_bits():
    bed = Bed()
    sensor = bed.add_sensor(info=stream_info(channels=1))
    sensor.sampling = False
    beats = [Confirmed(0, sample, 1, Verdict.CLEAN, 0.0) for sample in range(66_000)]
    sensor.node.publish([Samples(0, signal(0, 66_000, 1)), *beats], 0.0)
    bed.finish(sensor, within_s=14)
    assert bed.master.stream(kind=Confirmed) == beats


def test_a_callers_mistakes_are_named():
    with pytest.raises(ValueError, match="device id"):
        Device(KEY, 240, stream_info())
    with pytest.raises(ValueError, match="provider id"):
        Master(KEY, Timing(), 0.0, node_id=1)
    with pytest.raises(ValueError, match="1 to 16 channels"):
        Device(KEY, 1, stream_info(channels=17))
    device = Device(KEY, 1, stream_info())
    with pytest.raises(ValueError, match="a column for each"):
        device.publish([Samples(0, signal(0, 5, 3))], 0.0)
    device.publish([Samples(0, signal(0, 5, 2)), Confirmed(0, 5, 1, Verdict.CLEAN, 0.0)], 0.0)
    with pytest.raises(ValueError, match="published before"):
        device.publish([Samples(4, signal(4, 6, 2))], 0.0)
    with pytest.raises(ValueError, match="past the last sample"):
        device.leave()
