"""Nothing counts unless it is authentic and fresh."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.events import CycleStarted
from protocol.security import endpoint
from protocol.security.endpoint import Endpoint
from protocol.security.keys import BedKey, Generation, WardKey
from protocol.security.sealing import Sealer, Unsealed
from protocol.wire.frames import Challenge, Data, Leave, Proof
from tests.protocol.simulation import KEY, WARD_KEY, Bed, check_stream


def new_endpoint(node_id, key=KEY):
    return Endpoint(key, node_id, random.Random(node_id).randbytes)


def say(sender):
    return sender.seal([Leave(7)])[0]


def proof_for(listener, sender, now=0.0):
    listener.start_cycle()
    assert not listener.receive(say(sender), now).fresh
    sender.receive(listener.seal(listener.handshake(now))[0], now)
    return sender.seal(sender.handshake(now))[0]


@pytest.fixture
def pair():
    """A listener, and a sender that it trusts."""
    listener, sender = new_endpoint(240), new_endpoint(1)
    assert listener.receive(proof_for(listener, sender), 0.0).fresh
    listener.counters.dropped.clear()
    return listener, sender


def test_each_datagram_is_accepted_once_in_any_order(pair):
    listener, sender = pair
    datagrams = [say(sender) for _ in range(100)] * 2
    random.Random(1).shuffle(datagrams)
    assert sum(listener.receive(data, 1.0) is not None for data in datagrams) == 100
    assert listener.counters.dropped == {"replayed": 100}


def test_a_datagram_from_behind_the_window_is_dropped(pair):
    listener, sender = pair
    too_old, oldest, *_, newest = (say(sender) for _ in range(endpoint.REPLAY_WINDOW + 1))
    assert listener.receive(newest, 1.0).fresh
    assert listener.receive(oldest, 1.0).fresh
    assert listener.receive(too_old, 1.0) is None


def test_trust_does_not_reach_back_before_the_proof():
    listener, sender = new_endpoint(240), new_endpoint(1)
    earlier = say(sender)
    assert listener.receive(proof_for(listener, sender), 0.0).fresh
    assert listener.receive(earlier, 0.0) is None


def test_a_late_or_wrong_proof_earns_no_trust():
    listener, sender = new_endpoint(240), new_endpoint(1)
    proof = proof_for(listener, sender)
    assert not listener.receive(sender.seal([Proof(1)])[0], 0.0).fresh
    assert not listener.receive(proof, endpoint.NONCE_LIFE_S + 0.1).fresh


def test_a_session_that_was_forgotten_is_not_revived_by_its_old_proof():
    listener = new_endpoint(240)
    proofs = []
    for node_id in range(1, endpoint.MAX_SESSIONS + 2):
        proofs.append(proof_for(listener, new_endpoint(node_id)))
        assert listener.receive(proofs[-1], node_id / 1000).fresh
    assert not listener.receive(proofs[0], 0.1).fresh


def test_a_change_to_any_bit_is_dropped(pair):
    listener, sender = pair
    data = say(sender)
    for bit in range(8 * len(data)):
        assert listener.receive((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)), 0) is None
    assert listener.counters.dropped == {
        "version": 8,
        "unknown_key": 8,
        "wrong_bed": 16,
        "forged": 8 * (len(data) - 4),
    }
    assert listener.receive(data, 0.0).fresh


def test_what_is_too_short_too_long_or_not_frames_is_malformed():
    listener = new_endpoint(240)
    for data in (b"", b"\1" * 38, b"\1" * 1401, Sealer(KEY).seal(Unsealed(1, 2, 3, 4, b"\1"))):
        assert listener.receive(data, 0.0) is None
    assert listener.counters.dropped == {"malformed": 4}


def test_another_beds_key_is_no_use_even_under_this_beds_id():
    listener = new_endpoint(240)
    assert listener.receive(say(new_endpoint(1, BedKey(1, WARD_KEY.bed(2).generations))), 0) is None
    assert listener.counters.dropped == {"forged": 1}


def test_any_generation_of_a_key_opens():
    listener = new_endpoint(240, BedKey(1, (*KEY.generations, Generation(1, bytes(32)))))
    assert listener.receive(say(new_endpoint(1)), 0.0).frames == [Leave(7)]
    assert say(listener)[1] == 1


def test_a_nodes_own_datagrams_are_not_counted():
    node = new_endpoint(1)
    assert node.receive(say(node), 0.0) is None
    assert (node.counters.authentic, node.counters.dropped) == (0, {})


def test_a_flood_of_challenges_draws_few_answers():
    listener, sender = new_endpoint(240), new_endpoint(1)
    answers = []
    for nonce in range(500):
        listener.receive(sender.seal([Challenge(nonce)])[0], 0.0)
        answers += listener.seal(listener.handshake(0.0))
    assert len(answers) == endpoint.HANDSHAKES_PER_WINDOW
    assert listener.counters.frames_sent["challenge"] == 1
    listener.start_cycle()
    assert len(listener.handshake(0.05)) == endpoint.MAX_PROOFS_OWED + 1


@given(st.binary(max_size=1500))
def test_junk_is_dropped_and_counted(junk):
    listener = new_endpoint(240)
    assert listener.receive(b"\1\0\0\1" + junk, 0.0) is None
    assert listener.counters.dropped.total() == 1


def test_a_device_with_the_wrong_key_hears_nothing_authentic_and_stays_silent():
    bed = Bed()
    sensor = bed.add_sensor(key=WardKey.generate().bed(1))
    bed.run_until(0.99)
    assert (sensor.node.counters.authentic, sensor.node.counters.dropped) == (0, {"forged": 20})
    assert all(each.host is bed.master for each in bed.log)


def recording(seconds):
    """A whole stream, from its handshake to its LEAVE."""
    bed = Bed(seed=99)
    sensor = bed.add_sensor()
    bed.run_until(seconds)
    bed.finish(sensor, within_s=0.5)
    return bed.log


def test_a_recording_tells_a_restarted_master_nothing():
    bed = Bed()
    recorded = recording(3)
    for each in recorded:
        bed.inject(each.data, each.time)
    bed.run_until(4)
    assert bed.master.seen(object) == bed.master.seen(CycleStarted)
    assert bed.master.node.counters.dropped == {"unproven": len(recorded)}


def test_a_recording_gets_no_data_from_a_restarted_device():
    bed = Bed()
    bed.kill(bed.master)
    sensor = bed.add_sensor()
    for each in recording(3):
        bed.inject(each.data, each.time)
    bed.run_until(4)
    assert not sensor.node.joined
    assert {each.holds(Data) for each in bed.log} == {False}


def test_recordings_do_not_disturb_a_live_bed():
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(2)
    for each in bed.log + recording(2):
        bed.inject(each.data, each.time + 2.01)
    bed.run_until(5)
    bed.finish(sensor)
    assert check_stream(bed.master.stream(), sensor) == []
    counters = bed.master.node.counters
    assert counters.dropped["replayed"] > 40
    assert counters.slots_missed == 0
