"""Bad datagrams change nothing, and a rotation of keys loses nothing."""

import itertools
import logging
import tracemalloc
from random import Random

import pytest

from fuzz.junk import makers
from fuzz.receive_path import run_case
from protocol.events import Delivered, Joined, Lost
from protocol.security.endpoint import Endpoint
from protocol.security.sealing import Sealer
from protocol.stream import Samples
from protocol.wire import codec
from protocol.wire.frames import Join, Missing, Status
from tests.protocol.simulation import KEY, WARD_KEY, Bed, check_stream, stream_info

QUIET_AT_S = 1.049  # the end of a cycle, when nothing is in flight
REASONS = {
    "noise": {"malformed", "version", "wrong_bed"},
    "forged": {"forged"},
    "altered": {"malformed", "version", "wrong_bed", "unknown_key", "forged"},
    "for another bed": {"wrong_bed"},
    "another bed's key": {"forged"},
    "unknown key": {"unknown_key"},
    "replayed": {"replayed"},
    "from before a restart": {"unproven"},
}


def live_bed():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(QUIET_AT_S)
    return bed, sensor


def deliveries(bed):
    """What the master handed on, and when."""
    times = [round(at, 6) for at in bed.master.times(Delivered)]
    events = zip(times, bed.master.stream(), strict=True)
    return [(at, each.counts.tobytes() if type(each) is Samples else each) for at, each in events]


@pytest.mark.parametrize("kind", REASONS)
def test_bad_datagrams_are_dropped_and_counted_and_change_nothing(kind):
    (bed, sensor), (calm, calm_sensor) = live_bed(), live_bed()
    make = makers(bed, Random(1))[kind]
    for n in range(300):
        bed.run_until(QUIET_AT_S + n / 300)
        for node in (bed.master.node, sensor.node):  # not woken, or the sensor would sample early
            node.receive_datagram(make(), bed.now)
    for each, its_sensor in ((bed, sensor), (calm, calm_sensor)):
        each.run_until(3)
        each.finish(its_sensor, within_s=1)
    assert deliveries(bed) == deliveries(calm)
    assert check_stream(bed.master.stream(), sensor) == []
    for host, twin in ((bed.master, calm.master), (sensor, calm_sensor)):
        dropped = host.node.counters.dropped - twin.node.counters.dropped
        assert dropped.total() == 300
        assert set(dropped) <= REASONS[kind]


@pytest.mark.parametrize("restarted", ["master", "sensor"])
def test_a_recording_is_useless_after_one_side_restarts(restarted):
    bed, sensor = live_bed()
    recorded = list(bed.log)
    if restarted == "master":
        bed.kill(bed.master)
        host = bed.start_master()
    else:
        bed.kill(sensor)
        host = sensor = bed.add_sensor()
    for start in (QUIET_AT_S, 2.5, 4.0):  # before, during and after the new handshake
        for each in recorded:
            bed.inject(each.data, start + each.time)
    bed.run_until(6)
    bed.finish(sensor, within_s=1)
    events = bed.master.seen(object)
    joins = [at for at, event in enumerate(events) if isinstance(event, Joined)]
    assert len(joins) == (1 if restarted == "master" else 2)
    stream = [event.event for event in events[joins[-1] :] if isinstance(event, Delivered)]
    assert check_stream(stream, sensor) == []
    assert host.node.counters.dropped.total() >= 3 * len(recorded)


def test_a_recording_of_a_master_does_not_hold_back_the_standby():
    bed, _ = live_bed()
    master, standby = bed.master, bed.start_master(standby=True)
    bed.run_until(3.049)
    kinds = makers(bed, Random(1))
    bed.kill(master)
    for n in range(1000):
        bed.inject(kinds["replayed" if n % 2 else "from before a restart"](), bed.now + n / 1000)
    assert not standby.node.holds_token
    bed.run_until(bed.now + 1)
    assert standby.node.holds_token


def test_junk_grows_no_memory_and_no_log(caplog):
    caplog.set_level(logging.DEBUG)
    bed, sensor = live_bed()
    kinds = makers(bed, Random(1)).values()

    def flood(rounds):
        for make in list(kinds) * rounds:
            for node in (bed.master.node, sensor.node):
                node.receive_datagram(make(), bed.now)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        settled, later = flood(300), flood(1000)
    finally:
        tracemalloc.stop()
    assert later - settled < 4000  # bytes, for 16,000 datagrams
    assert caplog.records == []


def rotation():
    """The three keys of one rotation, and the bed's part of each."""
    offered = WARD_KEY.advanced()
    return [
        key.bed(KEY.bed) for key in (offered, offered.advanced(), offered.advanced().advanced())
    ]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
def test_a_rotation_costs_no_datagram_in_any_order_of_hosts(order):
    bed, first = live_bed()
    second = bed.add_sensor(2)
    bed.run_until(2)
    nodes = bed.master.node, first.node, second.node
    drops = [node.counters.dropped.copy() for node in nodes]
    for key, place in itertools.product(rotation(), order):
        nodes[place].rekey(key)
        bed.run_until(bed.now + 0.313)
    assert [node.counters.dropped for node in nodes] == drops
    assert bed.master.node.counters.slots_missed == 0
    assert (bed.log[0].data[1], bed.log[-1].data[1]) == (0, 1)
    bed.finish(first, second, within_s=1)
    for sensor in (first, second):
        assert check_stream(bed.master.stream(sensor.id), sensor) == []


def test_a_sensor_left_with_a_retired_key_is_lost_until_it_has_the_new_one():
    bed, sensor = live_bed()
    *_, retired = rotation()
    bed.master.node.rekey(retired)
    delivered = len(bed.master.stream())
    bed.run_until(4)
    assert (len(bed.master.stream()), len(bed.master.seen(Lost))) == (delivered, 1)
    sensor.node.rekey(retired)
    bed.finish(sensor)
    assert check_stream(bed.master.stream(), sensor) == []


def test_a_retired_key_is_refused_even_from_a_trusted_session():
    bed, sensor = live_bed()
    bed.run_until(1.0503)  # the sensor has answered a token, and its answer is in flight
    bed.master.node.rekey(rotation()[-1])
    delivered = len(bed.master.stream())
    bed.run_until(1.0503 + bed.delay_s)
    assert bed.log[-1].host is sensor
    assert len(bed.master.stream()) == delivered
    assert bed.master.node.counters.dropped["unknown_key"] == 1


def test_an_endpoint_refuses_another_beds_key():
    with pytest.raises(ValueError, match="bed 1 cannot take the key of bed 2"):
        Endpoint(KEY, 1, Random(1).randbytes).rekey(WARD_KEY.bed(2))


def say_as(sensor, bed, frames, counter):
    """Send frames from a sensor's trusted session, as a faulty device might."""
    last = next(each.data for each in reversed(bed.log) if each.host is sensor)
    payload = b"".join(map(codec.encode, frames))
    envelope = Sealer(KEY).open(last)._replace(counter=counter, payload=payload)
    bed.inject(Sealer(KEY).seal(envelope), bed.now)


def test_a_gap_past_the_last_sample_number_does_not_stop_the_master():
    bed, sensor = live_bed()
    say_as(sensor, bed, [Missing(1, (1 << 48) - 1)], counter=100)
    bed.run_until(2)
    bed.finish(sensor, within_s=1)
    assert check_stream(bed.master.stream(), sensor) == []


def test_a_standby_does_not_take_on_a_stream_that_no_token_can_list():
    bed, sensor = live_bed()
    master, standby = bed.master, bed.start_master(standby=True)
    bed.run_until(2.049)
    status = next(f for each in reversed(bed.log) for f in each.frames if type(f) is Status)
    absurd = [status, Join(7, stream_info(speed=1e6))]
    stranger = Endpoint(KEY, 2, Random(2).randbytes)
    for _ in range(6):  # it proves itself on the way
        heard = len(bed.log)
        stranger.start_cycle()
        for data in stranger.seal([*stranger.handshake(bed.now), *absurd]):
            bed.inject(data, bed.now)
        bed.run_until(bed.now + 0.05)
        for each in bed.log[heard:]:
            stranger.receive(each.data, bed.now)
    assert master.node.counters.frames_sent["refuse"] > 0
    bed.kill(master)
    bed.run_until(bed.now + 1)
    assert standby.node.holds_token
    assert [joined.device for joined in standby.seen(Joined)] == [sensor.id]


@pytest.mark.parametrize("seed", range(20))
def test_a_short_run_of_the_fuzzer_finds_nothing(seed):
    tried = run_case(seed)
    assert min(tried["altered"], tried["decodable"], tried["undecodable"], tried["sealed"]) > 0
