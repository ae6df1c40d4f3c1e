"""Two providers on one bed, as timelines."""

import numpy as np
import pytest

from protocol.events import (
    CycleStarted,
    DataArrived,
    IdClash,
    Joined,
    Left,
    Lost,
    PartnerHeard,
    Restored,
    Shared,
    TookOver,
    Yielded,
)
from protocol.security.keys import Generation, WardKey
from protocol.stream import Samples
from protocol.timing import Timing
from protocol.wire import frames
from tests.protocol.invariants import check_delivery, worst_latency_s
from tests.protocol.simulation import Bed, stream_info


def pair(cycle_s=0.05, info=None, **network):
    """Return a bed after 3 s, its primary, its standby and its sensor."""
    bed = Bed(Timing(cycle_s), **network)
    standby = bed.add_provider(standby=True, clock_offset=500.013)
    sensor = bed.add_sensor(info=info, clock_offset=-70)
    bed.run_until(3)
    return bed, bed.master, standby, sensor


def assert_whole(bed, sensor, *providers):
    bed.finish(sensor, within_s=3)
    for provider in providers:
        assert check_delivery(bed.log, provider, [sensor]) == []


def holders(*providers):
    return [each for each in providers if each.node.holds_token]


def test_a_standby_hands_on_the_same_stream_and_issues_no_token():
    bed, primary, standby, sensor = pair()
    for provider in (primary, standby):
        sampled_at = provider.node.sampled_at(1, 720)
        assert sampled_at == pytest.approx(provider.clock(2), abs=0.001)
        assert provider.node.sampled_at(2, 0) is None
    assert_whole(bed, sensor, primary, standby)
    assert standby.seen(Joined | Lost | Left) == primary.seen(Joined | Lost | Left)
    assert standby.seen(PartnerHeard) == primary.seen(PartnerHeard) == [PartnerHeard(present=True)]
    assert standby.seen(CycleStarted | TookOver) == primary.seen(TookOver) == []
    assert all(each.in_window for each in standby.seen(DataArrived))
    assert not any(each.holds(frames.Want) for each in bed.log if each.time > 1)


@pytest.mark.parametrize("cycle_s", [0.05, 0.1])
@pytest.mark.parametrize("loss", [0, 0.2])
def test_the_standby_holds_the_token_within_a_second_of_the_masters_death(cycle_s, loss):
    bed, primary, standby, sensor = pair(cycle_s, loss=loss)
    bed.kill(primary)
    bed.run_until(4)
    assert standby.node.holds_token
    assert_whole(bed, sensor, standby)
    assert standby.seen(TookOver | Lost) == [TookOver()]
    assert standby.node.counters.takeovers == 1
    assert standby.times(PartnerHeard)[-1] == pytest.approx(5, abs=0.3)


def test_the_longest_cycle_loses_no_device_in_a_takeover():
    bed, primary, standby, _ = pair(cycle_s=1)
    bed.run_until(8)
    bed.kill(primary)
    bed.run_until(20)
    assert [type(each) for each in standby.seen(Joined | TookOver | Lost)] == [Joined, TookOver]


def test_loss_alone_makes_no_takeover_and_keeps_both_providers_prompt():
    bed, primary, standby, sensor = pair(loss=0.2)
    bed.run_until(120)
    assert_whole(bed, sensor, primary, standby)
    for provider in (primary, standby):
        assert provider.seen(TookOver | Yielded | Lost | PartnerHeard) == [PartnerHeard(True)]
        latencies = [
            each.newest_latency_s + np.arange(each.samples) * each.sample_period_s
            for each in provider.seen(DataArrived)
        ]
        assert np.percentile(np.concatenate(latencies), 99) < (0.5 if provider is primary else 1)


def test_a_standby_that_finds_no_master_says_that_it_took_over():
    bed = Bed()
    bed.kill(bed.master)
    standby = bed.add_provider(standby=True)
    bed.run_until(2)
    assert standby.times(TookOver) == [pytest.approx(1.5)]


@pytest.mark.parametrize("loss", [0, 0.2])
def test_a_restarted_primary_leaves_the_token_where_it_is(loss):
    bed, primary, standby, sensor = pair(loss=loss)
    bed.kill(primary)
    bed.run_until(6)
    primary = bed.add_provider()
    bed.run_until(9)
    assert holders(primary, standby) == [standby]
    assert standby.seen(Yielded) == primary.seen(TookOver) == []
    assert_whole(bed, sensor, primary, standby)


def test_a_passive_provider_notices_a_lost_device():
    bed, _, standby, sensor = pair()
    bed.cut.add(sensor)
    bed.run_until(6)
    bed.cut.clear()
    bed.run_until(7)
    assert standby.times(Lost | Restored) == pytest.approx([5, 6], abs=0.06)


def test_a_late_standby_gets_the_backlog_and_live_samples_wait_one_cycle_at_most():
    bed = Bed()
    sensor = bed.add_sensor(info=stream_info(speed=20))
    bed.run_until(25)  # over 8 minutes of signal
    standby = bed.add_provider(standby=True)
    bed.run_until(28)
    assert standby.stream(kind=Samples)[-1].first == bed.master.stream(kind=Samples)[-1].first
    assert worst_latency_s(bed.master, sensor, since=1) < 0.101
    assert_whole(bed, sensor, bed.master, standby)


def test_a_standby_that_never_catches_up_holds_up_neither_live_samples_nor_a_leave():
    bed, primary, standby, sensor = pair(info=stream_info(speed=20))
    bed.filters.append(lambda sent, host: host is standby and sent.holds(frames.Data))
    bed.run_until(3.5)
    bed.filters[:] = [lambda sent, host: host is standby and len(sent.data) > 1000]
    bed.run_until(10)
    assert any(each.holds(frames.Want) for each in bed.log if each.time > 9.9)
    assert worst_latency_s(primary, sensor, since=1) < 0.101
    bed.finish(sensor, within_s=0.3)
    assert primary.seen(Left) == [Left(1)]
    bed.run_until(12.5)
    assert sensor.node.left
    bed.run_until(15)
    assert check_delivery(bed.log, standby, [sensor]) != []
    assert standby.seen(Lost) == []


def test_a_device_stays_for_a_standby_that_missed_its_last_samples():
    bed, primary, standby, sensor = pair()
    bed.block([sensor], [standby])
    bed.run_until(3.3)
    bed.finish(sensor, within_s=0.5)
    assert (primary.seen(Left), standby.seen(Left), sensor.node.left) == ([Left(1)], [], False)
    bed.filters.clear()
    bed.run_until(4.4)
    assert sensor.node.left
    assert check_delivery(bed.log, standby, [sensor]) == []


@pytest.mark.parametrize("alone", [0, 1])
def test_after_a_partition_one_master_yields_and_neither_loses_anything(alone):
    bed, *providers, sensor = pair()
    bed.cut.add(providers[alone])
    bed.run_until(10)
    assert holders(*providers) == providers
    bed.cut.clear()
    bed.run_until(11)
    assert holders(*providers) == providers[1:]
    assert providers[0].seen(Yielded) == [Yielded()]
    assert_whole(bed, sensor, *providers)


def test_a_standby_that_hears_only_the_devices_leaves_the_master_alone():
    bed, primary, standby, sensor = pair()
    bed.block([primary], [standby])
    bed.run_until(10)
    assert standby.seen(TookOver) == []
    assert_whole(bed, sensor, primary, standby)


@pytest.mark.parametrize("deaf", [0, 1])
def test_the_devices_end_up_with_the_provider_that_can_hear_them(deaf):
    bed, *providers, sensor = pair()
    hearing = providers[1 - deaf]
    bed.block(bed.hosts, [providers[deaf]])
    bed.run_until(8)
    assert hearing.node.holds_token
    assert_whole(bed, sensor, hearing)
    assert hearing.seen(Lost) == []


def test_a_master_does_not_yield_to_a_rival_that_the_devices_cannot_hear():
    bed, primary, standby, sensor = pair()
    bed.block([primary, sensor], [standby])
    bed.block([standby], [sensor])
    bed.run_until(10)
    assert standby.node.holds_token
    assert primary.seen(Yielded | Lost) == []


def test_a_stopped_master_yields_as_it_resumes():
    bed, primary, standby, sensor = pair()
    bed.stop(primary, 5)
    bed.run_until(8.01)
    assert holders(primary, standby) == [standby]
    assert_whole(bed, sensor, primary, standby)
    assert primary.seen(Lost) == standby.seen(Lost | Yielded) == []


def test_a_stopped_standby_does_not_take_its_own_silence_for_the_masters():
    bed, primary, standby, sensor = pair()
    bed.stop(standby, 5)
    bed.block(bed.hosts, [standby])  # as if its socket had been full
    bed.run_until(8.1)
    bed.filters.clear()
    assert_whole(bed, sensor, primary, standby)
    assert standby.seen(TookOver | Lost) == []


def test_two_providers_with_one_id_say_so_and_one_yields():
    bed = Bed()
    twins = [bed.master, bed.add_provider(listened_s=0.11)]
    sensor = bed.add_sensor()
    bed.run_until(3)
    assert len(holders(*twins)) == 1
    assert [each.seen(IdClash) for each in twins] == [[IdClash(240)]] * 2
    assert_whole(bed, sensor, *twins)


def test_state_is_shared_both_ways_when_it_changes_and_once_a_second():
    bed, primary, standby, _ = pair()
    primary.node.share(b"a")
    standby.node.share(bytes(1000))
    bed.run_until(4.5)
    primary.node.share(b"b")
    bed.run_until(5)
    assert standby.seen(Shared) == [Shared(b"a"), Shared(b"a"), Shared(b"b")]
    assert standby.times(Shared) == pytest.approx([3, 4, 4.5], abs=0.13)
    assert primary.seen(Shared) == [Shared(bytes(1000))] * 2
    with pytest.raises(ValueError, match="1000 bytes at most"):
        primary.node.share(bytes(1001))


def test_a_master_without_a_partner_sends_only_tokens():
    bed = Bed()
    bed.master.node.share(b"a")
    bed.run_until(3)
    assert list(bed.master.node.counters.frames_sent) == ["token"]


def test_a_recording_of_a_master_keeps_no_provider_from_the_token():
    old = Bed(seed=2)
    old.run_until(5)
    bed = Bed()
    bed.kill(bed.master)
    primary = bed.add_provider()
    for sent in old.log:
        bed.inject(sent.data, sent.time)
    bed.run_until(1.2)
    assert primary.node.holds_token
    bed.run_until(5)
    assert primary.seen(Yielded | PartnerHeard) == []


def test_every_node_takes_a_new_key_without_a_break():
    bed, primary, standby, sensor = pair()
    key = WardKey((Generation(1, bytes(32)),)).bed(1)
    for host in bed.hosts:
        host.node.rekey(key)
    bed.run_until(6)
    assert bed.log[-1].data[1] == 1
    assert worst_latency_s(standby, sensor, since=3.2) < 0.051
    assert primary.seen(Lost) == standby.seen(Lost | TookOver) == []
