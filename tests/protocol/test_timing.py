"""Equation 2."""

import pytest

from protocol.timing import MAX_BURST, Timing, TimingError
from protocol.wire.frames import Data, Token
from tests.protocol.simulation import Bed, stream_info


@pytest.mark.parametrize("speeds", [(1,), (1, 1, 1), (50,)])
def test_the_window_is_counted_with_the_datagrams_that_are_really_sent(speeds):
    bed = Bed()
    sensors = [bed.add_sensor(n + 1, stream_info(speed=speed)) for n, speed in enumerate(speeds)]
    bed.run_until(1.04)
    sent = [each for each in bed.log if each.time >= 1 and each.holds(Token | Data)]
    # A token that shares a datagram with DATA is counted as if it had its own.
    sizes = [len(each.data) for each in sent] + [39] * (len(sensors) - 1)
    real_s = sum(100 / 2e8 + 8 * (size + 66) / 100e6 for size in sizes)
    assert Timing().sync_needed_s([each.info for each in sensors]) == pytest.approx(real_s)


def test_a_bed_is_refused_just_where_it_stops_fitting():
    streams = [stream_info()] * 3
    bits = Timing(link_bits_per_s=1, cable_m=0).sync_needed_s(streams)
    Timing(link_bits_per_s=1.001 * bits / 0.025, cable_m=0).check(streams)
    with pytest.raises(TimingError, match="the synchronous window lasts 25 ms"):
        Timing(link_bits_per_s=0.999 * bits / 0.025, cable_m=0).check(streams)


def test_the_asynchronous_window_must_hold_the_beats():
    with pytest.raises(TimingError, match="the asynchronous window lasts 5 ms"):
        Timing(sync_fraction=0.9, link_bits_per_s=150e3).check([stream_info()])


def test_a_replay_faster_than_a_slot_can_carry_is_refused():
    with pytest.raises(TimingError, match="lower the speed"):
        Timing().check([stream_info(speed=1000)])


def test_slots_fill_the_window_in_proportion_to_need():
    small, large = Timing().slots([stream_info(), stream_info(speed=100)])
    assert small.end < 0.1
    assert (large.end, large.burst) == (1, MAX_BURST)


@pytest.mark.parametrize(
    "options",
    [{"cycle_s": 0}, {"cycle_s": float("nan")}, {"sync_fraction": 1}, {"link_bits_per_s": 0}],
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(TimingError):
        Timing(**options)
