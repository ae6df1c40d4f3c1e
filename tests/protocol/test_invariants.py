"""The invariants hold under random mixes of faults, and each check catches a broken node."""

import pytest

from protocol.device import device
from protocol.device.sender import Sender
from protocol.master.inbox import Inbox, _Beats
from protocol.master.master import Master
from protocol.master.members import Member
from protocol.wire import frames
from tests.protocol import invariants
from tests.protocol.scenarios import Neighbours, Scenario
from tests.protocol.simulation import Bed


@pytest.mark.parametrize("seed", range(12))
def test_streams_token_and_windows_survive_a_mix_of_faults(seed):
    Scenario(seed).run().check()


@pytest.mark.parametrize("seed", range(3))
def test_a_faulty_bed_never_delays_another(seed):
    Neighbours(seed).check()


def lossy_bed(alarms_per_s=0):
    bed = Bed(loss=0.1)
    bed.add_provider(standby=True)
    sensors = [bed.add_sensor(n) for n in (1, 2)]
    sensors[0].alarms_per_s = alarms_per_s
    bed.run_until(4)
    bed.finish(*sensors, within_s=2)
    return bed, sensors


def test_the_delivery_check_catches_samples_that_come_twice(monkeypatch):
    hold = Inbox._hold

    def hand_on_old_pieces(inbox, piece):
        if piece.first < inbox.next_sample:
            inbox._deliver(piece)
        hold(inbox, piece)

    monkeypatch.setattr(Inbox, "_hold", hand_on_old_pieces)
    bed, _ = lossy_bed()
    with pytest.raises(AssertionError, match="out of order"):
        invariants.check_delivery(bed.log, bed.master, [])


def test_the_delivery_check_catches_a_beat_that_is_dropped(monkeypatch):
    release = _Beats._release_beats
    monkeypatch.setattr(
        _Beats, "_release_beats", lambda *args: (it for it in release(*args) if it.sample != 388)
    )
    bed, sensors = lossy_bed()
    with pytest.raises(AssertionError, match="a beat is missing"):
        invariants.check_delivery(bed.log, bed.master, sensors)


def test_the_delivery_check_catches_an_alarm_that_nobody_asks_for_again(monkeypatch):
    monkeypatch.setattr(Member, "lacks_alarms", lambda _: False)
    bed, sensors = lossy_bed(alarms_per_s=10)
    with pytest.raises(AssertionError, match="an alarm is missing"):
        invariants.check_delivery(bed.log, bed.master, sensors)


def test_the_token_check_catches_a_device_that_does_not_wait_for_its_turn(monkeypatch):
    follow = device.Device._follow

    def jump_the_queue(node, token, now):
        follow(node, token, now)
        if node._cycle and node._cycle.slot_at is not None:
            node._cycle.slot_at = now

    monkeypatch.setattr(device.Device, "_follow", jump_the_queue)
    bed, _ = lossy_bed()
    with pytest.raises(AssertionError, match="out of turn"):
        invariants.check_token(bed.log, bed.delay_s)


def test_the_window_check_catches_a_device_that_speaks_early(monkeypatch):
    early = property(lambda it: it.time(20_000), lambda it, planned: None)
    monkeypatch.setattr(device._Cycle, "async_start", early)
    bed, _ = lossy_bed()
    with pytest.raises(AssertionError, match="outside its window"):
        invariants.check_windows(bed.log, bed.delay_s)


def test_the_window_check_catches_a_standby_that_speaks_early(monkeypatch):
    keep_to = Master._keep_to
    monkeypatch.setattr(Master, "_keep_to", lambda it, at, *rest: keep_to(it, at - 0.005, *rest))
    bed, _ = lossy_bed()
    with pytest.raises(AssertionError, match="outside its window"):
        invariants.check_windows(bed.log, bed.delay_s)


def test_the_delay_check_catches_a_bed_whose_repair_ignores_the_burst(monkeypatch):
    def flood(outbox, burst):
        batches = data(outbox, burst)
        return excess.pop() + batches if len(batches) > 1 and excess else batches

    data, excess = Sender.data, [[[frames.Missing(0, 0)] for _ in range(6000)]]
    monkeypatch.setattr(Sender, "data", flood)
    with pytest.raises(AssertionError, match=r"delayed|skipped"):
        Neighbours(1).check()
