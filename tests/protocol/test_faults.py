"""Loss, cuts and restarts. Whatever happens, a stream arrives once and in order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.events import DataArrived, Joined, Left, Lost, Restored
from protocol.security import endpoint
from protocol.stream import Gap
from protocol.wire import frames
from tests.protocol.simulation import KEY, Bed, check_stream, stream_info


def test_with_a_fifth_of_datagrams_lost_all_arrives_and_mostly_within_half_a_second():
    bed = Bed(loss=0.2)
    sensor = bed.add_sensor()
    bed.run_until(120)
    bed.finish(sensor)
    assert check_stream(bed.master.stream(), sensor) == []
    latencies = [
        each.newest_latency_s + np.arange(each.samples) * each.sample_period_s
        for each in bed.master.seen(DataArrived)
    ]
    assert np.percentile(np.concatenate(latencies), 99) < 0.5
    assert sensor.node.samples_sent == sensor.end
    sent = sum(each.host is sensor for each in bed.log)
    assert bed.master.node.counters.datagrams_lost / sent == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(("loss", "speed"), [(0, 1), (0, 20), (0.2, 1)])
def test_only_repaired_samples_are_later_than_a_cycle_and_few_others_are_called_so(loss, speed):
    bed = Bed(loss=loss)
    bed.add_sensor(info=stream_info(speed=speed))
    bed.run_until(10)
    arrivals = bed.master.seen(DataArrived)[20:]
    first_try = [
        each.newest_latency_s + np.arange(each.samples - each.repaired) * each.sample_period_s
        for each in arrivals
    ]
    assert np.concatenate(first_try).max() < bed.timing.cycle_s + 0.005
    share = sum(each.repaired for each in arrivals) / sum(each.samples for each in arrivals)
    assert loss <= share <= 3.5 * loss


def test_a_fast_replay_keeps_up_under_loss():
    bed = Bed(loss=0.2)
    sensor = bed.add_sensor(info=stream_info(speed=100))
    bed.run_until(15)
    bed.finish(sensor, within_s=2)
    assert check_stream(bed.master.stream(), sensor) == []


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1 << 32),
    loss=st.sampled_from([0, 0.1, 0.3]),
    delay_spread_s=st.sampled_from([0, 0.005, 0.08]),
    speed=st.sampled_from([1, 20]),
)
def test_loss_duplication_and_reordering_change_no_stream(seed, loss, delay_spread_s, speed):
    bed = Bed(seed=seed, loss=loss, duplication=0.1, delay_spread_s=delay_spread_s)
    sensors = [bed.add_sensor(n, stream_info(n, speed=speed), clock_offset=n) for n in (1, 2)]
    bed.run_until(4)
    bed.finish(*sensors)
    for sensor in sensors:
        assert check_stream(bed.master.stream(sensor.id), sensor) == []
        assert sensor.node.left
    assert len(bed.master.seen(Joined)) == 2


def test_a_dead_holder_is_skipped_when_its_slot_ends():
    bed = Bed()
    first, second = bed.add_sensor(1), bed.add_sensor(2)
    bed.run_until(0.99)
    bed.kill(first)
    bed.run_until(4.01)
    token, reply = [each for each in bed.log if 2 <= each.time < 2.025]
    slot_end_s = token.frames[0].grants[0].slot_end_us / frames.US
    assert (reply.host, reply.time) == (second, pytest.approx(2 + slot_end_s + bed.delay_s))
    assert bed.master.seen(Lost) == [Lost(1)]
    assert bed.master.node.counters.slots_missed == 60
    assert all(each.in_window for each in bed.master.seen(DataArrived))
    bed.finish(second)
    assert check_stream(bed.master.stream(2), second) == []


def test_a_minute_cut_off_is_noticed_in_two_seconds_and_made_good_in_one():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(5)
    bed.cut.add(sensor)
    bed.run_until(65)
    assert bed.master.times(Lost) == [pytest.approx(7, abs=0.06)]
    bed.cut.clear()
    bed.run_until(65.5)
    assert bed.master.times(Restored) == [pytest.approx(65, abs=0.06)]
    bed.finish(sensor, within_s=0.2)
    assert check_stream(bed.master.stream(), sensor) == []
    assert len(bed.master.seen(Joined)) == 1


def test_a_cut_longer_than_the_buffer_leaves_a_gap_of_just_what_expired():
    bed = Bed()
    sensor = bed.add_sensor(buffer_s=10)
    bed.run_until(4.99)
    bed.cut.add(sensor)
    bed.run_until(19.99)
    bed.cut.clear()
    bed.run_until(22)
    bed.finish(sensor)
    (gap,) = check_stream(bed.master.stream(), sensor)
    assert (gap.first / 360, gap.length / 360) == pytest.approx((4.95, 5.05), abs=0.01)


def test_a_restarted_master_is_given_the_stream_again():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(30)
    bed.kill(bed.master)
    (before,) = bed.master.seen(Joined)
    bed.start_master()
    bed.run_until(30.35)
    assert bed.master.seen(Joined) == [before]
    bed.finish(sensor)
    assert check_stream(bed.master.stream(), sensor) == []
    assert sensor.node.samples_sent == sensor.end


@pytest.mark.parametrize("speed", [1, 100])
def test_a_restarted_master_begins_with_a_gap_if_the_start_has_expired(speed):
    bed = Bed()
    sensor = bed.add_sensor(info=stream_info(speed=speed), buffer_s=3 * speed)
    bed.run_until(8)
    bed.kill(bed.master)
    bed.start_master()
    bed.run_until(10)
    bed.finish(sensor, within_s=0.2)
    (gap,) = check_stream(bed.master.stream(), sensor)
    assert bed.master.stream()[0] == gap == Gap(0, pytest.approx(5.2 * 360 * speed, rel=0.03))


def test_a_restarted_master_resumes_where_it_is_told():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(10)
    bed.kill(bed.master)
    bed.start_master(resume={(1, bed.master.seen(Joined)[0].stream_id): 3000})
    bed.finish(sensor)
    assert check_stream(bed.master.stream(), sensor, start=3000) == []


def test_a_restarted_sensor_is_a_new_stream():
    bed = Bed()
    old = bed.add_sensor()
    bed.run_until(3)
    bed.kill(old)
    new = bed.add_sensor()
    bed.run_until(4.9)
    assert (new.node.joined, new.node.refusal) == (False, None)
    (before,) = bed.master.seen(Joined)
    bed.master.events.clear()
    bed.run_until(6)
    bed.finish(new)
    *_, joined, _ = changes = bed.master.seen(Lost | Restored | Joined | Left)
    assert [type(each) for each in changes] == [Lost, Restored, Joined, Left]
    assert joined.stream_id != before.stream_id
    assert check_stream(bed.master.stream(), new) == []


def test_a_second_device_with_the_same_id_is_refused():
    bed = Bed()
    first = bed.add_sensor()
    bed.run_until(1)
    twin = bed.add_sensor()
    bed.run_until(6)
    assert twin.node.refusal == "another device with id 1 is live on this bed"
    assert twin.node.samples_sent == 0
    bed.kill(twin)
    bed.finish(first)
    assert check_stream(bed.master.stream(), first) == []


def test_nodes_that_run_out_of_counters_carry_on_and_repeat_no_nonce(monkeypatch):
    monkeypatch.setattr(endpoint, "COUNTERS", 50)
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(20)
    bed.finish(sensor)
    assert check_stream(bed.master.stream(), sensor) == []
    assert (len(bed.master.seen(Joined)), bed.master.seen(Lost)) == (1, [])
    nonces = [each.data[5:17] for each in bed.log]
    assert len(set(nonces)) == len(nonces)
    assert len({nonce[:8] for nonce in nonces}) > 15


def test_a_token_that_crosses_a_leave_does_not_bring_the_device_back():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(1.01)
    sensor.leave()
    bed.run_until(1.06)
    bed.delay_s = 0.04  # LEAVE is sent at 1.075, and arrives after the next token has gone out
    bed.run_until(1.09)
    bed.delay_s = 0.0002
    bed.run_until(1.11)
    bed.kill(sensor)  # it sleeps through that cycle's asynchronous window
    bed.run_until(1.149)
    bed.hosts.append(sensor)
    bed.run_until(2)
    assert sensor.node.left
    assert [type(each) for each in bed.master.seen(Joined | Left)] == [Joined, Left]


def test_a_listener_that_comes_late_is_told_what_the_stream_holds():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(1)
    listener = endpoint.Endpoint(KEY, 241, bed.random.randbytes)
    listener.receive(bed.log[-1].data, 1.0)
    bed.inject(listener.seal(listener.handshake(1.03))[0], at=1.03)
    bed.run_until(1.04)
    answer = next(each for each in bed.log if each.host is sensor and each.time >= 1.03)
    received = listener.receive(answer.data, 1.04)
    assert received.fresh
    assert received.frames[-1].info == sensor.info
