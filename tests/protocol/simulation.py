"""A bed on a simulated clock and network, running the real state machines."""

import heapq
import itertools
import math
import random
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from protocol.device.alarm_reports import RECENT_REPORTS
from protocol.device.device import Device
from protocol.events import Delivered
from protocol.master.master import Master
from protocol.security.keys import Generation, WardKey
from protocol.security.sealing import Sealer
from protocol.stream import (
    Announced,
    Channel,
    Confirmed,
    DeviceAlarm,
    Gap,
    Samples,
    Settled,
    SignalKind,
    StreamInfo,
    Urgency,
    Verdict,
)
from protocol.timing import Timing
from protocol.wire import codec

WARD_KEY = WardKey((Generation(0, bytes(range(32))),))
KEY = WARD_KEY.bed(1)
_TAP = Sealer(KEY)

BEAT_EVERY = 288  # samples
ANNOUNCE_AFTER = 60
CONFIRM_AFTER = 130


def stream_info(channels=2, fs=360.0, speed=1.0, kind=SignalKind.ECG):
    unit = {SignalKind.ABP: "mmHg", SignalKind.SPO2: "%"}.get(kind, "mV")
    each = (Channel(f"V{n + 1}", 200.0, kind=kind, unit=unit) for n in range(channels))
    return StreamInfo(fs, tuple(each), speed)


def signal(first, stop, channels):
    """Counts that tell their own position, so that one out of place shows."""
    return (np.arange(first, stop)[:, None] * 7 + np.arange(channels) * 1001).astype(np.int16)


def beats(channel, first, stop):
    """The beats from sample `first` up to `stop`."""
    offset = 100 + 9 * channel
    start = max(math.ceil((first - offset) / BEAT_EVERY), 0)
    return [
        Confirmed(channel, sample, sample % 500 - 250, Verdict(sample % 7 % 3), sample % 999 / 256)
        for sample in range(offset + start * BEAT_EVERY, stop, BEAT_EVERY)
    ]


@dataclass
class Thread:
    """What runs a node, or the nodes of several beds."""

    cost_s: float = 0.0  # of each datagram that it reads or sends
    busy_until: float = -math.inf


class Host:
    """A node with a clock of its own."""

    def __init__(self, node, clock_offset=0.0, drift=0.0):
        self.node = node
        self.events = []  # with the true time of each
        self.thread = Thread()
        self.socket = []  # what came while the thread was busy
        self._offset, self._rate = clock_offset, 1 + drift

    def clock(self, now):
        return now * self._rate + self._offset

    def timer(self):
        if self.socket:
            return self.thread.busy_until
        timer = self.node.get_timer()
        if timer is None:
            return math.inf
        return max((timer - self._offset) / self._rate + 1e-9, self.thread.busy_until)

    def wake(self, now):
        datagrams = self.node.datagrams_to_send(self.clock(now))
        self.events += [(now, event) for event in iter(self.node.next_event, None)]
        return datagrams

    def seen(self, kind):
        return [event for _, event in self.events if isinstance(event, kind)]

    def times(self, kind):
        return [time for time, event in self.events if isinstance(event, kind)]

    def stream(self, device=1, kind=object):
        """The stream events that this master has handed on."""
        events = (each.event for each in self.seen(Delivered) if each.device == device)
        return [event for event in events if isinstance(event, kind)]


class Sensor(Host):
    """A device that samples `signal` and finds `beats` in it. It may report alarms at a rate."""

    def __init__(self, device, device_id, info, started_at, **clock):
        super().__init__(device, **clock)
        self.id, self.info, self.started_at = device_id, info, started_at
        self.end = 0
        self.sampling = True
        self.alarms_per_s = 0
        self.reports = []
        self._sampled_at = 0.0

    def report(self, code, urgency):
        """Each report's text is its number."""
        self.reports.append(DeviceAlarm(code, self.end, urgency, str(len(self.reports))))
        self.node.publish(self.reports[-1:], self._sampled_at)

    def leave(self):
        self.sampling = False
        self.node.leave()

    def wake(self, now):
        rate = self.info.fs * self.info.speed
        due = int((now - self.started_at) * rate) + 1
        if self.sampling and due > self.end:
            self._sampled_at = self.clock(self.started_at + (due - 1) / rate)
            self.node.publish(self._events(self.end, due), self._sampled_at)
            self.end = due
            while (number := len(self.reports)) < int((now - self.started_at) * self.alarms_per_s):
                self.report(number % 7 + number // 30 % 200, Urgency(number * 3 % 4))
        return super().wake(now)

    def _events(self, first, stop):
        yield Samples(first, signal(first, stop, len(self.info.channels)))
        for channel in range(len(self.info.channels)):
            for beat in beats(channel, first - ANNOUNCE_AFTER, stop - ANNOUNCE_AFTER):
                yield Announced(channel, beat.sample, beat.amplitude)
            yield from beats(channel, first - CONFIRM_AFTER, stop - CONFIRM_AFTER)
            yield Settled(channel, stop - CONFIRM_AFTER)


@dataclass
class Sent:
    """A datagram, as a listener with the key would log it."""

    time: float
    host: Host
    data: bytes
    arrivals: dict = field(default_factory=dict)  # when it first reached each host

    @cached_property
    def envelope(self):
        return _TAP.open(self.data)

    @cached_property
    def frames(self):
        return codec.decode(self.envelope.payload)

    def holds(self, kind):
        return any(isinstance(frame, kind) for frame in self.frames)


@dataclass
class Bed:
    """One group. Every datagram goes to every host, its sender too, each with its own luck."""

    timing: Timing = field(default_factory=Timing)
    loss: float = 0.0
    duplication: float = 0.0
    delay_s: float = 0.0002
    delay_spread_s: float = 0.0  # more than a datagram's spacing reorders them
    seed: int = 1

    def __post_init__(self):
        self.now = 0.0
        self.hosts = []
        self.cut = set()  # hosts that run, but neither hear nor are heard
        self.filters = []  # each is given a `Sent` and a receiver, and says whether to drop it
        self.neighbours = []  # beds that run on this one's clock
        self.log = []
        self.random = random.Random(self.seed)
        self._in_flight = []
        self._order = itertools.count()
        self.start_master(listened_s=2 * self.timing.cycle_s)  # its first token is at 0 s

    def start_master(self, **options):
        self.master = self.add_provider(**options)
        return self.master

    def add_provider(self, listened_s=0.0, clock_offset=0.0, drift=0.0, **options):
        host = Host(None, clock_offset, drift)
        first_cycle_at = host.clock(self.now) - listened_s
        host.node = Master(
            KEY, self.timing, first_cycle_at, entropy=self.random.randbytes, **options
        )
        self.hosts.append(host)
        return host

    def add_sensor(self, device_id=1, info=None, *, key=KEY, buffer_s=600, **clock):
        info = info or stream_info()
        device = Device(key, device_id, info, buffer_s=buffer_s, entropy=self.random.randbytes)
        self.hosts.append(Sensor(device, device_id, info, self.now, **clock))
        return self.hosts[-1]

    def kill(self, host):
        self.hosts.remove(host)

    def stop(self, host, seconds):
        """Suspend a host's process, while its socket goes on filling."""
        host.thread.busy_until = self.now + seconds

    def block(self, senders, receivers):
        """Drop what these hosts send to those, until `filters` is cleared."""
        self.filters.append(lambda sent, host: sent.host in senders and host in receivers)

    def inject(self, data, at):
        """Put a datagram on the group from outside."""
        for host in self.hosts:
            self._post(at, host, data)

    def run_until(self, end):
        beds = [self, *self.neighbours]
        while True:
            due = [each._next() for each in beds]
            time, bed, sleeper = min(due, key=lambda it: it[0])
            for each in beds:
                each.now = max(each.now, min(time, end))
            if time > end:
                return
            if sleeper is None:
                bed._deliver()
            else:
                bed._wake(sleeper)

    def finish(self, *sensors, within_s=5):
        """End the streams, and run until they should have been delivered."""
        for sensor in sensors:
            sensor.leave()
        self.run_until(self.now + within_s)

    def _next(self):
        time, sleeper = self._in_flight[0][0] if self._in_flight else math.inf, None
        for host in self.hosts:
            if (timer := host.timer()) < time:
                time, sleeper = timer, host
        return time, self, sleeper

    def _post(self, at, host, data):
        heapq.heappush(self._in_flight, (at, next(self._order), host, data))

    def _deliver(self):
        _, _, host, data = heapq.heappop(self._in_flight)
        if host not in self.hosts or host in self.cut:
            return
        host.socket.append(data)
        if host.thread.busy_until <= self.now:
            self._wake(host)

    def _wake(self, host):
        waiting, host.socket = host.socket, []
        for data in waiting:
            host.node.receive_datagram(data, host.clock(self.now))
        datagrams = host.wake(self.now)
        host.thread.busy_until = self.now + host.thread.cost_s * (len(waiting) + len(datagrams))
        for data in datagrams:
            self.log.append(Sent(self.now, host, data))
            if host not in self.cut:
                self._send(self.log[-1])

    def _send(self, sent):
        for host in self.hosts:
            if any(drops(sent, host) for drops in self.filters):
                continue
            for _ in range(1 + (self.random.random() < self.duplication)):
                if self.random.random() >= self.loss:
                    at = self.now + self.delay_s + self.random.random() * self.delay_spread_s
                    sent.arrivals[host] = min(at, sent.arrivals.get(host, at))
                    self._post(at, host, sent.data)


def check_stream(events, sensor, start=0, *, whole=True):
    """Assert that the stream came once and in order, but for the gaps, which are returned.

    Unless it must be `whole`, it may stop anywhere.
    """
    _check_alarms([each for each in events if isinstance(each, DeviceAlarm)], sensor.reports, whole)
    events = [each for each in events if not isinstance(each, DeviceAlarm)]
    channels = len(sensor.info.channels)
    gaps = [event for event in events if isinstance(event, Gap)]
    position = start
    for event in events:
        if isinstance(event, Samples | Gap):
            assert event.first == position, "samples out of order"
            position += event.length if isinstance(event, Gap) else len(event.counts)
        else:
            assert event.sample < position + isinstance(event, Settled)
        if isinstance(event, Samples):
            assert np.array_equal(event.counts, signal(event.first, position, channels))
    assert position == sensor.end or not whole, "samples are missing"
    for channel in range(channels):
        expected = [
            beat
            for beat in beats(channel, start, sensor.end - CONFIRM_AFTER)
            if not any(0 <= beat.sample - gap.first < gap.length for gap in gaps)
        ]
        own = [event for event in events if getattr(event, "channel", None) == channel]
        confirmed, settled = _check_beat_order(own)
        assert settled == sensor.end - CONFIRM_AFTER or not whole, "the end never settled"
        due = sum(beat.sample < settled for beat in expected)
        assert confirmed == expected[: max(due, len(confirmed))], "a beat is missing or wrong"
    return gaps


def _check_alarms(delivered, reports, whole):
    """Only a report that is old, and that a later one has replaced, may be passed over."""
    numbers = [int(alarm.text) for alarm in delivered]
    assert numbers == sorted(set(numbers)), "alarms out of order"
    assert delivered == [reports[number] for number in numbers], "an alarm is wrong"
    newest = {alarm.code: number for number, alarm in enumerate(reports)}
    for number in set(range(len(reports) if whole else max(numbers, default=0))) - set(numbers):
        kept_from = min(newest[reports[number].code], len(reports) - RECENT_REPORTS)
        assert number < kept_from, "an alarm is missing"


def _check_beat_order(events):
    """Return one channel's confirmed beats, and where it has settled."""
    announced, confirmed, settled = [], [], 0
    for event in events:
        if isinstance(event, Announced):
            announced.append(event.sample)
        elif isinstance(event, Confirmed):
            assert announced.pop(0) == event.sample >= settled
            confirmed.append(event)
        else:
            assert event.sample > settled
            settled = event.sample
    return confirmed, settled
