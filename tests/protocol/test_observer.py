"""The observer hears a simulated bed, through delays and clocks that the tests know."""

import pickle

import pytest

from protocol.observer import KEPT_CYCLES, Observer
from protocol.security.sealing import Sealer, Unsealed
from protocol.timing import Timing
from protocol.wire import codec
from protocol.wire.frames import BeatMessage, Challenge, Data, Token
from tests.protocol.simulation import KEY, WARD_KEY, Bed

CYCLE_S = 0.05
DELAY_S = 0.002
LISTENER_CLOCK_S = 5000.0


def ward(sensors=1, seconds=6, **options):
    bed = Bed(delay_s=DELAY_S, **options)
    for device in range(1, sensors + 1):
        bed.add_sensor(device, clock_offset=100.0 * device)
    bed.run_until(seconds)
    return bed


def observe(bed, late=lambda sent: 0, since=1, key=KEY, drift=0):
    """Listen beside the master. A datagram for which `late` gives None is lost."""
    observer = Observer(key, Timing())
    arrivals = [
        (sent.time + DELAY_S * (sent.host is not bed.master) + extra, sent.data)
        for sent in bed.log
        if sent.time >= since and (extra := late(sent)) is not None
    ]
    for at, data in sorted(arrivals, key=lambda each: each[0]):
        observer.receive_datagram(data, at * (1 + drift) + LISTENER_CLOCK_S)
    return observer


def cycle_of(sent):
    return int(sent.time / CYCLE_S + 1e-6)


@pytest.mark.parametrize("drift", [-150e-6, 0, 150e-6])
def test_a_sound_bed_keeps_to_its_windows_from_join_to_leave(drift):
    bed = ward(sensors=3)
    bed.finish(*bed.hosts[1:], within_s=1)
    observer = observe(bed, since=0, drift=drift)
    assert {"join", "data", "beat_confirm_message", "leave"} <= set(observer.frames)
    assert (observer.outside, observer.dropped, observer.cycles_missed) == ({}, {}, 0)
    assert observer.jitter.quantile_s(1) < 1e-5
    for device in observer.devices.values():
        assert device.data_in_slot == device.data > 200
        assert device.answered == device.slots


def test_latency_and_clock_offset_without_hearing_a_join():
    observer = observe(ward())
    device = observer.devices[1]
    assert "join" not in observer.frames
    assert device.clock_offset_s == pytest.approx(100 - LISTENER_CLOCK_S, abs=2e-6)
    assert device.answer.quantile_s(1) == pytest.approx(2 * DELAY_S, abs=2e-6)
    assert device.slot.quantile_s(1) == 0.025
    # The oldest of a cycle's 18 samples was taken one period after the last cycle began.
    assert device.latency.quantile_s(1) == pytest.approx(CYCLE_S - 1 / 360 + 2 * DELAY_S, abs=1e-5)
    assert device.latency.count == 18 * (device.answered - 1)


def test_a_sample_that_is_sent_again_counts_once_and_so_does_a_duplicate():
    bed = ward(loss=0.2)
    bed.log += bed.log
    observer = observe(bed, since=0)
    assert observer.dropped == {"replayed": len(bed.log) // 2}
    assert 0.9 * 6 * 360 < observer.devices[1].latency.count <= 6 * 360


def test_the_prediction_is_equation_2_of_the_datagrams_heard():
    bed = ward(sensors=2)
    observer = observe(bed)
    needed_s = Timing().sync_needed_s([sensor.info for sensor in bed.hosts[1:]])
    shared_s = 8 * (39 + 66) / 100e6 + 100 / 2e8  # the passed token needs no datagram of its own
    assert observer.predicted.quantile_s(0.5) == pytest.approx(needed_s - shared_s, rel=0.01)
    assert observer.measured.quantile_s(1) == pytest.approx(3 * DELAY_S, abs=2e-6)


def test_a_late_token_is_jitter_and_does_not_move_the_windows():
    bed = ward()
    observer = observe(bed, lambda sent: 0.003 * (sent.holds(Token) and cycle_of(sent) % 10 == 9))
    assert observer.jitter.quantile_s(0.99) == pytest.approx(0.003, rel=0.01)
    assert observer.jitter.quantile_s(0.5) < 1e-5
    assert not observer.outside


@pytest.mark.parametrize("late_s", [0.025, CYCLE_S])
def test_late_data_is_outside_its_window_even_in_the_next_cycles(late_s):
    observer = observe(ward(), lambda sent: late_s * (sent.holds(Data) and cycle_of(sent) == 40))
    device = observer.devices[1]
    assert observer.outside == {"status": 1, "data": 2}
    assert device.data - device.data_in_slot == 2


def test_data_can_miss_its_slot_inside_the_window():
    bed = ward(sensors=2)
    first = next(s.host for s in bed.log if s.time > 2 and s.holds(Data))
    observer = observe(bed, lambda sent: 0.015 * (sent.host is first and sent.holds(Data)))
    assert not observer.outside
    # The second holder is then heard before the token was passed to it.
    assert [device.data_in_slot for device in observer.devices.values()] == [0, 0]


def test_beats_in_the_synchronous_window_are_outside_theirs():
    observer = observe(ward(), lambda sent: -0.015 * sent.holds(BeatMessage))
    assert observer.outside["beat_message"] == observer.frames["beat_message"] > 0
    assert "data" not in observer.outside


def test_data_is_not_judged_when_its_token_was_not_heard():
    observer = observe(ward(), lambda s: None if s.holds(Token) and cycle_of(s) == 40 else 0)
    assert (observer.cycles_missed, observer.unjudged, observer.outside) == (1, 3, {})
    assert observer.jitter.quantile_s(1) < 1e-5


def test_the_silence_between_two_masters_is_missed_cycles():
    bed = ward(seconds=2.99)
    bed.kill(bed.master)
    bed.run_until(3.5)
    bed.start_master()
    bed.run_until(5)
    observer = observe(bed)
    resumed = next(cycle_of(sent) for sent in bed.log if sent.time > 3 and sent.holds(Token))
    assert observer.cycles_missed == resumed - 60 >= 10
    assert not observer.outside


def test_data_that_answers_no_token_is_in_no_slot():
    observer = Observer(KEY, Timing())
    datagram = Sealer(KEY).seal(Unsealed(7, 1, 0, 0, codec.encode(Data(0, 0, b"\0\1"))))
    heard = observer.receive_datagram(datagram, 0)
    assert (heard.outside, heard.out_of_slot) == (1, True)
    assert (observer.devices[7].data, observer.devices[7].data_in_slot) == (1, 0)


def test_another_beds_key_opens_nothing():
    observer = observe(ward(seconds=2), key=WARD_KEY.bed(2))
    assert observer.datagrams == 0
    assert set(observer.dropped) == {"wrong_bed"}


def test_memory_stops_growing():
    def size(seconds):
        observer = observe(ward(seconds=seconds))
        for session in range(seconds * 20):
            envelope = Unsealed(9, session, 0, 0, codec.encode(Challenge(1)))
            observer.receive_datagram(Sealer(KEY).seal(envelope), LISTENER_CLOCK_S + seconds)
        assert len(observer.cycles) == KEPT_CYCLES
        return len(pickle.dumps({k: v for k, v in vars(observer).items() if k != "_sealer"}))

    assert size(60) < 1.1 * size(15)
