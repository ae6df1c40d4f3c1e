"""What must hold whatever goes wrong. The token and the windows are judged from the wire."""

import bisect
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from protocol.events import Delivered, Joined, Left
from protocol.security.sealing import PROVIDER_IDS
from protocol.stream import Samples
from protocol.wire import frames as f
from tests.protocol.simulation import Sent, check_stream

DRIFT_S = 1e-4  # more than two clocks part in a cycle
SYNCHRONOUS = f.Token | f.Data | f.Missing


@dataclass
class Cycle:
    """A token, as its master sent it, and its copies."""

    token: f.Token
    start: float
    copies: list[tuple[Sent, f.Token]] = field(default_factory=list)

    def time(self, offset_us):
        return self.start + offset_us / f.US


def cycles(log):
    """Return the cycles on the wire, in order, by what a STATUS repeats of them."""
    found = {}
    for sent in log:
        for token in (frame for frame in sent.frames if isinstance(frame, f.Token)):
            name = token.master, token.cycle, token.issued_us
            if sent.envelope.sender in PROVIDER_IDS:
                found[name] = Cycle(token, sent.time - token.elapsed_us / f.US)
            found[name].copies.append((sent, token))
    return found


def check_delivery(log, provider, finished):
    """Every sample, confirmed beat and alarm came once and in order, but for the gaps returned.

    The streams of the `finished` sensors came to their end, and were seen to leave.
    """
    joins = ((it, sent) for sent in log for it in sent.frames if isinstance(it, f.Joining))
    sources = {join.stream_id: sent.host for join, sent in joins}
    streams, current, left = {}, {}, []
    for event in provider.seen(Joined | Delivered | Left):
        if isinstance(event, Joined):
            sensor = current[event.device] = sources[event.stream_id]
            assert sensor not in streams, "a stream began twice"
            assert event.info == sensor.info, "a stream was taken for another"
            streams[sensor] = []
        elif isinstance(event, Delivered):
            streams[current[event.device]].append(event.event)
        else:
            left.append(current.pop(event.device))
    assert set(finished) <= set(left), "a stream never ended"
    return [
        gap
        for sensor, events in streams.items()
        for gap in check_stream(events, sensor, whole=sensor in finished)
    ]


def check_token(log, hop_s):
    """A device sends DATA only while it holds the token. A datagram takes `hop_s` at most."""
    known, used = cycles(log), Counter()
    for sent in (each for each in log if each.holds(f.Data | f.Missing)):
        name = sent.frames[0][:3]
        cycle = known[name]
        holders = [(each.device, each.session) for each in cycle.token.grants]
        # A session that runs out of counters within a burst is replaced in the middle of it.
        origin = sent.envelope.sender, sent.envelope.session
        if (name, sent.host, sent.time) not in used:
            assert origin in holders, "DATA from a device that is not listed"
            assert not used[name, sent.host], "DATA in a second turn"
        used.update([(name, sent.host), (name, sent.host, sent.time)])
        place = [device for device, _ in holders].index(origin[0])
        assert used[name, sent.host] <= cycle.token.grants[place].burst, "DATA beyond the burst"
        _check_turn(sent, cycle, place, hop_s)


def _check_turn(sent, cycle, place, hop_s):
    grants = cycle.token.grants
    turns = [
        token.turn
        for copy, token in cycle.copies
        if copy.arrivals.get(sent.host, math.inf) <= sent.time
    ]
    assert turns, "DATA without the token"
    if place not in turns:
        assert sent.time >= cycle.time(grants[place - 1].slot_end_us) - DRIFT_S, "DATA out of turn"
    late_s = (place + 1) * hop_s + DRIFT_S
    assert sent.time <= cycle.time(grants[place].slot_end_us) + late_s, "DATA after the slot"


def check_windows(log, hop_s):
    """Each frame lies in its window of some master's cycle, which others see a little late."""
    known = sorted(cycles(log).values(), key=lambda cycle: cycle.start)
    starts = [cycle.start for cycle in known]
    late_s = (1 + max(len(cycle.token.grants) for cycle in known)) * hop_s + DRIFT_S
    reach_s = known[0].token.cycle_us / f.US + late_s
    for sent in log:
        first = bisect.bisect(starts, sent.time - reach_s)
        near = known[first : bisect.bisect(starts, sent.time + DRIFT_S)]
        for frame in sent.frames:
            synchronous = isinstance(frame, SYNCHRONOUS)
            synchronous |= isinstance(frame, f.Status) and not sent.holds(f.Leave)
            windows = [_window(cycle, synchronous) for cycle in near]
            assert any(start - DRIFT_S <= sent.time <= end + late_s for start, end in windows), (
                f"{type(frame).__name__} outside its window at {sent.time:.4f} s"
            )


def _window(cycle, synchronous):
    middle = cycle.time(cycle.token.sync_us)
    return (cycle.start, middle) if synchronous else (middle, cycle.time(cycle.token.cycle_us))


def worst_latency_s(provider, sensor, since):
    """Return the longest that a sample waited, from the simulation's own clock."""
    rate = sensor.info.fs * sensor.info.speed
    return max(
        time - sensor.started_at - event.event.first / rate
        for time, event in provider.events
        if time >= since and isinstance(event, Delivered) and event.device == sensor.id
        if isinstance(event.event, Samples)
    )


def check_undisturbed(bed, providers, sensor, since, margin_s):
    """A healthy bed had a token in every cycle, and no sample waited for a second one."""
    issued = defaultdict(list)
    for cycle in cycles(bed.log).values():
        issued[cycle.token.master].append(cycle.token.cycle)
    (numbers,) = issued.values()
    assert numbers == list(range(numbers[0], numbers[-1] + 1)), "a cycle was skipped"
    for provider in providers:
        assert worst_latency_s(provider, sensor, since) <= bed.timing.cycle_s + margin_s, "delayed"
