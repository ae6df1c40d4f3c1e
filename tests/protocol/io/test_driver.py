"""Nodes driven on real sockets, on the loopback interface."""

import asyncio
import socket
import time

import pytest

from protocol.device.device import Device
from protocol.events import CycleStarted, Delivered, Left
from protocol.io.driver import MAX_DRAIN, drive
from protocol.io.multicast import Network, open_socket
from protocol.master.master import Master
from protocol.stream import Samples
from protocol.timing import Timing
from tests.protocol.simulation import KEY, signal, stream_info


class DoneError(Exception):
    """Ends `drive` from a callback."""


@pytest.fixture
def network():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return Network(port=probe.getsockname()[1])


@pytest.mark.parametrize("loop", ["asyncio", "uvloop"])
def test_a_stream_crosses_real_sockets_despite_loss(network, loop):
    master, device = Master(KEY, Timing(), time.monotonic()), Device(KEY, 1, stream_info())
    counts = signal(0, 21_600, 2)
    device.publish([Samples(0, counts)], time.monotonic())
    device.leave()
    rows = []

    def on_event(event):
        if isinstance(event, Delivered):
            rows.extend(event.event.counts.tolist())
        elif isinstance(event, Left):
            raise DoneError

    async def run():
        with open_socket(network, 1) as ours, open_socket(network, 1) as theirs:
            sensor = asyncio.create_task(drive(device, theirs, loss=0.2))
            with pytest.raises(DoneError):
                await drive(master, ours, on_event=on_event, loss=0.2)
            sensor.cancel()
            await asyncio.wait([sensor])

    pytest.importorskip(loop).run(run())
    assert rows == counts.tolist()


def test_a_device_without_a_master_is_still_woken(network):
    wakes = []

    def on_wake(now):
        wakes.append(now)
        if len(wakes) == 3:
            raise DoneError

    with open_socket(network, 1) as sock, pytest.raises(DoneError):
        asyncio.run(drive(Device(KEY, 1, stream_info()), sock, on_wake=on_wake))
    assert wakes == sorted(set(wakes))


def test_a_send_that_fails_is_only_a_lost_datagram(network):
    class Unplugged(socket.socket):
        def sendto(self, *_):
            raise OSError("Network is unreachable")

    cycles = []

    def on_event(event):
        cycles.append(event)
        if len(cycles) == 3:
            raise DoneError

    master = Master(KEY, Timing(), time.monotonic())
    with Unplugged(fileno=open_socket(network, 1).detach()) as sock:
        sock.setblocking(False)
        with pytest.raises(DoneError):
            asyncio.run(drive(master, sock, on_event=on_event))
    assert [type(each) for each in cycles] == [CycleStarted] * 3


class Talker:
    """A node that sends one datagram, and notes what happens to it."""

    def __init__(self, name, story, says=()):
        self.name, self.story, self.says = name, story, list(says)

    def receive_datagram(self, data, now):
        self.story.append((self.name, data))

    def datagrams_to_send(self, now):
        self.story.append((self.name, "woken"))
        said, self.says = self.says, []
        return said

    def get_timer(self):
        return None

    def next_event(self):
        return None


async def drive_until(condition, *pairs, **options):
    tasks = [asyncio.create_task(drive(node, sock, **options)) for node, sock in pairs]
    while not condition():
        await asyncio.sleep(0)
    for task in tasks:
        task.cancel()
    return await asyncio.gather(*tasks, return_exceptions=True)


@pytest.mark.parametrize("patience_s", [0.0, 0.005])
def test_an_endless_flood_on_one_socket_starves_no_other(network, patience_s):
    class Flooded(Talker):
        def receive_datagram(self, data, now):
            super().receive_datagram(data, now)
            one.sendto(data, one.getsockname())  # so the socket is never empty

    story = []
    with open_socket(network, 1) as one, open_socket(network, 2) as two:
        one.sendto(b"junk", one.getsockname())
        two.sendto(b"data", two.getsockname())
        pairs = (Flooded("flooded", story), one), (Talker("quiet", story), two)
        asyncio.run(drive_until(lambda: len(story) > 3 * MAX_DRAIN, *pairs, patience_s=patience_s))
    assert story.index(("quiet", b"data")) <= 1
    assert story.index(("quiet", "woken")) <= MAX_DRAIN + 2


def test_a_node_hears_its_own_datagram_without_being_woken_for_it(network):
    story = []
    with open_socket(network, 1) as ours, open_socket(network, 1) as theirs:
        pairs = (Talker("us", story, [b"hello"]), ours), (Talker("them", story), theirs)
        asyncio.run(drive_until(lambda: story.count(("them", "woken")) == 2, *pairs))
    assert [what for who, what in story if who == "us"] == ["woken", b"hello"]


def test_a_node_that_fails_leaves_the_others_running(network):
    class Broken(Talker):
        def receive_datagram(self, data, now):
            raise DoneError

    story = []
    with open_socket(network, 1) as one, open_socket(network, 1) as two:
        pairs = (Broken("broken", story, [b"last"]), one), (Talker("well", story), two)
        ends = asyncio.run(drive_until(lambda: story.count(("well", "woken")) == 2, *pairs))
    assert [type(end) for end in ends] == [DoneError, asyncio.CancelledError]


def test_events_are_handed_on_even_if_a_timer_is_always_due(network):
    class Overdue(Talker):
        def get_timer(self):
            return 0.0

        def next_event(self):
            self.story.append((self.name, "asked"))

    story = []
    with open_socket(network, 1) as one, open_socket(network, 2) as two:
        pairs = (Overdue("one", story), one), (Overdue("two", story), two)
        asked = {("one", "asked"), ("two", "asked")}
        ends = asyncio.run(drive_until(lambda: asked <= set(story[-8:]), *pairs))
    assert [type(end) for end in ends] == [asyncio.CancelledError] * 2


def test_work_that_follows_the_sending_may_give_a_node_more_to_send(network):
    class Eager(Talker):
        def get_timer(self):
            return 0.0 if self.says else None

    def on_sent(now):
        if len(story) == 1:
            node.says.append(b"late")

    node = Eager("one", story := [])
    with open_socket(network, 1) as sock:
        asyncio.run(drive_until(lambda: ("one", b"late") in story, (node, sock), on_sent=on_sent))
    assert story[:3] == [("one", "woken"), ("one", "woken"), ("one", b"late")]
