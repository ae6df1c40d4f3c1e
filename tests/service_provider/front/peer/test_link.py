"""Two ends of the link, on clocks that differ."""

import random

import pytest

from protocol.security.endpoint import Endpoint
from protocol.security.keys import MAX_BED, BedKey, WardKey
from protocol.security.sealing import Sealer
from protocol.wire.frames import Share
from service_provider.front.peer import link as links
from service_provider.front.peer.link import (
    Greeted,
    Met,
    ParcelArrived,
    ParcelDelivered,
    PeerEndpoint,
)

KEY = WardKey.generate()
STEP_S = 0.01
AHEAD_S = (0.0, 5000.0)


class Pair:
    def __init__(self, loss=0.0, seed=0):
        self.random, self.loss, self.now = random.Random(seed), loss, 0.0
        self.ends = [PeerEndpoint(KEY, standby, self.random.randbytes) for standby in (False, True)]
        self.events, self.sent, self.deaf = ([], []), ([], []), set()

    def wait(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now += STEP_S
            for n, end in enumerate(self.ends):
                for datagram in end.datagrams_to_send(self.now + AHEAD_S[n]):
                    self.sent[n].append(datagram)
                    if 1 - n not in self.deaf and self.random.random() >= self.loss:
                        self.give(1 - n, datagram)
        return [end.heard(self.now + AHEAD_S[n]) for n, end in enumerate(self.ends)]

    def give(self, n, datagram):
        self.ends[n].receive_datagram(datagram, self.now + AHEAD_S[n])
        self.events[n].extend(iter(self.ends[n].next_event, None))

    def of_type(self, n, kind):
        return [event for event in self.events[n] if type(event) is kind]


@pytest.mark.parametrize("seed", range(10))
def test_a_large_parcel_arrives_whole_once_and_with_its_age_at_a_fifth_lost(seed):
    pair = Pair(0.2, seed)
    assert pair.wait(4) == [True, True]
    parcel, packed_at = pair.random.randbytes(200_000), pair.now + AHEAD_S[1]
    pair.ends[0].send(parcel, pair.now)
    assert pair.wait(5) == [True, True]
    assert pair.of_type(1, ParcelArrived) == [(parcel, pytest.approx(packed_at, abs=1e-3))]
    assert len(pair.of_type(0, ParcelDelivered)) == 1


def test_alone_it_sends_two_small_datagrams_a_second():
    pair = Pair(loss=1)
    assert pair.wait(10) == [False, False]
    assert len(pair.sent[0]) == 20
    assert max(map(len, pair.sent[0])) < 100


def test_a_link_that_works_one_way_is_heard_by_neither_and_gives_up_its_parcel():
    pair = Pair()
    pair.wait(1)
    pair.deaf = {1}
    pair.ends[0].send(b"stale", pair.now)
    assert pair.wait(links.SILENT_S + 1) == [False, False]
    pair.deaf = set()
    assert pair.wait(1) == [True, True]
    assert pair.ends[0].ready(pair.now)
    assert not pair.of_type(1, ParcelArrived) + pair.of_type(0, ParcelDelivered)
    assert len(pair.of_type(0, Met)) == 1


def test_a_restart_is_a_new_meeting_and_a_recording_counts_for_nothing():
    pair = Pair()
    pair.wait(1)
    pair.ends[0].send(b"once", pair.now)
    pair.wait(1)
    recording, pair.ends[1] = list(pair.sent[0]), PeerEndpoint(KEY, True, pair.random.randbytes)
    pair.events[1].clear()
    for datagram in recording:
        pair.give(1, datagram)
    assert pair.events[1] == []
    assert pair.wait(2) == [True, True]
    assert len(pair.of_type(0, Met)) == 2


def test_a_part_that_was_held_up_does_not_make_its_parcel_younger():
    pair = Pair()
    pair.wait(1)
    pair.deaf, packed_at = {1}, pair.now + AHEAD_S[1]
    pair.ends[0].send(b"late", pair.now)
    [held_up] = pair.ends[0].datagrams_to_send(pair.now)[-1:]
    pair.wait(2)
    pair.give(1, held_up)
    assert not pair.of_type(1, ParcelArrived)
    pair.deaf = set()
    pair.wait(1)
    assert pair.of_type(1, ParcelArrived) == [(b"late", pytest.approx(packed_at, abs=1e-3))]


def test_no_key_of_a_bed_opens_it():
    pair = Pair()
    pair.wait(1)
    pair.ends[0].send(b"Ann Zyxwv", pair.now)
    pair.wait(1)

    def opened(key):
        return [d for d in map(Sealer(key).open, pair.sent[0]) if not isinstance(d, str)]

    assert any(b"Zyxwv" in datagram.payload for datagram in opened(KEY.bed(links.GROUP)))
    assert b"Zyxwv" not in b"".join(pair.sent[0])
    for bed in (1, 2, 256, MAX_BED):
        assert opened(KEY.bed(bed)) == opened(BedKey(links.GROUP, KEY.bed(bed).generations)) == []


def test_messages_that_are_cut_short_or_unknown_are_ignored():
    entropy = random.Random(0).randbytes
    link, other = PeerEndpoint(KEY, False, entropy), Endpoint(KEY.bed(links.GROUP), 241, entropy)
    odd = [Share(b""), Share(b"\x01short"), Share(b"\x02" + bytes(32)), Share(b"\x09" + bytes(99))]
    hello = Share(b"\x01" + bytes(26) + b"greeting")
    for now, frames in enumerate([odd, odd, [*odd, hello]]):
        other.start_cycle()
        for datagram in other.seal([*other.handshake(now), *frames]):
            link.receive_datagram(datagram, now)
        for datagram in link.datagrams_to_send(now):
            other.receive(datagram, now)
    assert [type(event) for event in iter(link.next_event, None)] == [Met, Greeted]
