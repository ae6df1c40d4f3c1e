"""Random mixes of faults on a bed with two providers, each made from a seed.

`python -m tests.protocol.scenarios FIRST STOP` checks a range of seeds.
"""

import random
import sys
from unittest import mock

from protocol.security import endpoint
from protocol.stream import Samples, SignalKind
from protocol.timing import Timing
from protocol.wire import frames
from tests.protocol import invariants
from tests.protocol.simulation import Bed, Thread, stream_info

FAULTS_S = 9.0
SHORT_HISTORY_S = 6.0  # beats are kept for twice this, which outlasts the faults
CALM_S = 3.0
PATIENCE_S = 40.0
DATAGRAM_COST_S = 30e-6
ALARMS_PER_S = 0, 0.5, 3, 15  # the last outruns a device's log
KINDS = SignalKind.ECG, SignalKind.PLETH, SignalKind.ABP  # of devices 1 to 3


class Scenario:
    """A bed that suffers for a while, then has only its steady faults, and ends its streams."""

    def __init__(self, seed, *, providers_fail=True):
        self.random = pick = random.Random(seed)
        self.bed = bed = Bed(
            Timing(cycle_s=pick.choice([0.05, 0.1])),
            loss=pick.choice([0, 0.05, 0.2]),
            duplication=pick.choice([0, 0.1]),
            delay_s=pick.choice([0.0002, 0.001]),
            delay_spread_s=pick.choice([0, 0, 0.002, 0.002, 0.06]),
            seed=seed,
        )
        self.counters = pick.choice([endpoint.COUNTERS, endpoint.COUNTERS, 300])
        self.buffer_s = pick.choice([600, 600, SHORT_HISTORY_S])
        self.faults = [self._burst, self._lose_tokens, self._cut, self._partition, self._one_way]
        if providers_fail:
            self.faults += [self._stop_provider, self._restart_provider]
        self.faults.append(self._restart_sensor)
        self.hop_s = bed.delay_s + bed.delay_spread_s
        self.providers = []  # the dead too
        bed.kill(bed.master)
        self.pair = [self._start_provider(standby) for standby in (False, True)]
        self.sensors = [self._start_sensor(n) for n in range(1, pick.randint(1, 3) + 1)]

    def run(self):
        bed, pick = self.bed, self.random
        with mock.patch.object(endpoint, "COUNTERS", self.counters):
            while bed.now < FAULTS_S:
                bed.run_until(bed.now + pick.uniform(0, 1.5))
                if pick.random() < 0.6:
                    self._heal()
                pick.choice(self.faults)()
            bed.run_until(bed.now + pick.uniform(0, 1))
            self._heal()
            bed.run_until(bed.now + CALM_S)
            self._run_until_all(self._caught_up)
            for sensor in self.sensors:
                sensor.leave()
            self._run_until_all(lambda: all(each.node.left for each in self.sensors))
            bed.run_until(bed.now + 2.5)
        return self

    def check(self):
        log = self.bed.log
        for provider in self.providers:
            finished = self.sensors if provider in self.pair else []
            gaps = invariants.check_delivery(log, provider, finished)
            assert not gaps or self.buffer_s == SHORT_HISTORY_S, "a gap in what a device held"
        invariants.check_token(log, self.hop_s)
        invariants.check_windows(log, self.hop_s)
        assert sum(each.node.holds_token for each in self.pair) == 1, "not one master"

    def _caught_up(self):
        """Whether both providers are within a second of every sensor."""
        return all(_lag_s(each, sensor) < 1 for each in self.pair for sensor in self.sensors)

    def _run_until_all(self, done):
        deadline = self.bed.now + PATIENCE_S
        while not done():
            assert self.bed.now < deadline, "the bed never recovered"
            self.bed.run_until(self.bed.now + 0.5)

    def _clock(self):
        return {
            "clock_offset": self.random.uniform(-1e4, 1e4),
            "drift": self.random.uniform(-1e-4, 1e-4),
        }

    def _start_provider(self, standby):
        cycles_run = self.random.choice([0, 0, frames.CYCLE_NUMBERS - 60])  # the number will wrap
        listened_s = cycles_run * self.bed.timing.cycle_s
        self.providers.append(self.bed.add_provider(listened_s, standby=standby, **self._clock()))
        return self.providers[-1]

    def _start_sensor(self, device):
        speed = self.random.choice([1, 1, 1, 10])
        info = stream_info(self.random.randint(1, 3), speed=speed, kind=KINDS[device - 1])
        sensor = self.bed.add_sensor(device, info, buffer_s=self.buffer_s * speed, **self._clock())
        sensor.alarms_per_s = ALARMS_PER_S[(self.bed.seed + device) % len(ALARMS_PER_S)]
        return sensor

    def _heal(self):
        self.bed.filters.clear()
        self.bed.cut.clear()

    def _some_hosts(self):
        return self.random.sample(self.bed.hosts, self.random.randint(1, len(self.bed.hosts) - 1))

    def _burst(self):
        end = self.bed.now + self.random.uniform(0.05, 0.6)
        self.bed.filters.append(lambda sent, _: sent.time < end)

    def _lose_tokens(self):
        end = self.bed.now + self.random.uniform(0.05, 1.2)
        self.bed.filters.append(lambda sent, _: sent.time < end and sent.holds(frames.Token))

    def _cut(self):
        self.bed.cut.add(self.random.choice(self.bed.hosts))

    def _partition(self):
        side = self._some_hosts()
        self.bed.filters.append(lambda sent, host: (sent.host in side) != (host in side))

    def _one_way(self):
        self.bed.block(self._some_hosts(), self._some_hosts())

    def _stop_provider(self):
        self.bed.stop(self.random.choice(self.pair), self.random.uniform(0.6, 3))

    def _restart_provider(self):
        place = self.random.randrange(2)
        self._die(self.pair[place])
        self.pair[place] = self._start_provider(standby=bool(place))

    def _restart_sensor(self):
        place = self.random.randrange(len(self.sensors))
        self._die(self.sensors[place])
        self.sensors[place] = self._start_sensor(place + 1)

    def _die(self, host):
        self.bed.kill(host)
        self.bed.run_until(self.bed.now + self.random.uniform(0, 1.5))


def _lag_s(provider, sensor):
    pieces = provider.stream(sensor.id, Samples)
    behind = sensor.end - (pieces[-1].first if pieces else 0)
    return abs(behind) / (sensor.info.fs * sensor.info.speed)


class Neighbours:
    """A healthy bed, whose providers run in the same threads as those of a bed that suffers."""

    def __init__(self, seed):
        self.faulty = faulty = Scenario(seed, providers_fail=False)
        faulty.counters = endpoint.COUNTERS  # a patch that would reach the healthy bed too
        self.bed = Bed(faulty.bed.timing, seed=seed)
        self.pair = [self.bed.master, self.bed.add_provider(standby=True)]
        self.sensor = self.bed.add_sensor()
        for ours, theirs in zip(self.pair, faulty.pair, strict=True):
            ours.thread = theirs.thread = Thread(DATAGRAM_COST_S)
        faulty.bed.neighbours.append(self.bed)

    def check(self):
        self.faulty.run()
        invariants.check_undisturbed(self.bed, self.pair, self.sensor, since=1, margin_s=0.005)


if __name__ == "__main__":
    failures = 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            Scenario(seed).run().check()
        except AssertionError as error:
            failures += 1
            sys.stdout.write(f"seed {seed}: {error!r}\n")
    sys.exit(f"{failures} seeds failed" if failures else 0)
