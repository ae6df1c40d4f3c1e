"""Fuzzes the decoder and all that lies behind it, in memory.

    python -m fuzz.receive_path [--seed FIRST] [--cases N]

A case is a simulated bed, with the real master, devices and provider's `Bed`, and in half the cases
a standby and a partition. Beside its traffic travel altered copies, which must all be dropped. Some
datagrams are also opened, spoilt and sealed again, so that they come from a trusted session.
Nothing may raise or hang. A seed repeats its case.
"""

import argparse
import logging
import signal
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from fuzz.mutations import spoil_bytes, spoil_frames
from protocol.security.endpoint import Endpoint
from protocol.security.sealing import MAX_PAYLOAD_BYTES, Sealer
from protocol.stream import SignalKind, StreamInfo
from protocol.wire import codec
from protocol.wire.frames import AlarmRequest, Ended, Frame, Joining, Leave, Missing, Refuse, Share
from service_provider.alarms.limits import Limits
from service_provider.bed.bed import Bed
from service_provider.bed.describe import measures
from tests.protocol import simulation

CASE_S = 8.0  # of simulated time
HANG_S = 20.0  # of CPU time in one case, compilation included
SPOILT_SHARES = 0.01, 0.05, 0.3  # few let a stream get far, and many reach the handshake
ALARMS_PER_S = 0, 1, 20
JOIN_SPOILT_SHARE = 0.5  # a JOIN is rare, and decides much

_SEALER = Sealer(simulation.KEY)


@dataclass
class _HostileBed(simulation.Bed):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.tried: Counter[str] = Counter()
        self._share = self.random.choice(SPOILT_SHARES)
        self._listener = Endpoint(simulation.KEY, 255, self.random.randbytes)
        rare = (
            Leave(0),
            Refuse(1, 0, 1, "full"),
            Ended(1, 0, 0),
            Share(b"{}"),
            AlarmRequest(1, 0, 0),
        )
        self._seen: dict[type, Frame] = {type(frame): frame for frame in rare}

    def _send(self, sent: simulation.Sent) -> None:
        junk = spoil_bytes(sent.data, self.random)
        if self._listener.receive(junk, self.now) is not None:
            raise AssertionError(f"an altered datagram opened: {junk.hex()}")
        self.inject(junk, self.now)
        self.tried["altered"] += 1
        super()._send(replace(sent, data=self._perhaps_spoilt(sent.data)))

    def _perhaps_spoilt(self, data: bytes) -> bytes:
        random, envelope = self.random, _SEALER.open(data)
        frames = codec.decode(envelope.payload)
        self._seen |= {type(frame): frame for frame in frames}
        self._seen[Missing] = Missing(envelope.anchor, 1)
        self._decode(spoil_bytes(envelope.payload, random))
        joins = any(isinstance(frame, Joining) for frame in frames)
        if random.random() >= (JOIN_SPOILT_SHARE if joins else self._share):
            return data
        self.tried["sealed"] += 1
        match random.randrange(8):
            case 0:
                anchor = random.choice((0, random.getrandbits(16), random.getrandbits(48)))
                return _SEALER.seal(envelope._replace(anchor=anchor))
            case 1 | 2:
                payload = spoil_bytes(envelope.payload, random)
            case _:
                payload = spoil_frames(frames, list(self._seen.values()), random)
        return _SEALER.seal(envelope._replace(payload=payload[:MAX_PAYLOAD_BYTES]))

    def _decode(self, payload: bytes) -> None:
        try:
            codec.decode(payload)
        except codec.FrameError:
            self.tried["undecodable"] += 1
        else:
            self.tried["decodable"] += 1


def run_case(seed: int) -> Counter[str]:
    """Run one case, and return how much it tried. Any exception is a finding."""
    network = _HostileBed(seed=seed)
    sensors = [network.add_sensor(1, simulation.stream_info(network.random.randint(1, 3)))]
    for device in range(2, network.random.randint(1, 3) + 1):
        sensors.append(network.add_sensor(device, _any_stream(network.random, sensors[0])))
    network.random.choice(sensors).alarms_per_s = network.random.choice(ALARMS_PER_S)
    providers = [network.master]
    if network.random.randrange(2):
        providers.append(network.start_master(standby=True))
    with _cpu_limit(HANG_S):
        network.run_until(CASE_S / 2)
        if len(providers) > 1:
            network.cut.add(network.random.choice(providers))
        network.run_until(CASE_S * 3 / 4)
        network.cut.clear()
        network.run_until(CASE_S)
        network.finish(*sensors, within_s=1)
        return network.tried + Counter(beats=sum(map(_analyse, providers)))


def _any_stream(random: Random, ecg: simulation.Sensor) -> StreamInfo:
    """Return a spare ECG, or other signals that may share the timebase of the first."""
    kind = random.choice([SignalKind.ECG, *SignalKind])
    if kind is SignalKind.ECG:
        return simulation.stream_info(random.randint(1, 3))
    info = simulation.stream_info(random.randint(1, 2), random.choice((1, 25, 125)), kind=kind)
    return replace(info, timebase=random.choice((None, ecg.node.stream_id)))


def _analyse(provider: simulation.Host) -> int:
    """Hand a master's events to a bed, and return how many beats came of them."""
    bed = Bed(simulation.KEY.bed, Limits(), 0.0)
    for now, event in provider.events:
        bed.handle(event, now)
        bed.watch(now)
    measures(bed)
    return bed.counters.beats


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[None]:
    def give_up(*_: object) -> None:
        raise TimeoutError(f"still running after {seconds:g} s of CPU time")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def main() -> int:
    parser = argparse.ArgumentParser(description="Fuzz PM-AH's receive path, in memory.")
    parser.add_argument("--seed", type=int, default=0, help="the first case")
    parser.add_argument("--cases", type=int, default=500)
    options = parser.parse_args()
    logging.disable()  # absurd streams are rightly complained of
    tried: Counter[str] = Counter()
    findings: Counter[str] = Counter()
    for seed in range(options.seed, options.seed + options.cases):
        try:
            tried += run_case(seed)
        except Exception as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{type(error).__name__} in {Path(last.filename).name}:{last.lineno}"
            if place not in findings:
                print(f"seed {seed}:", traceback.format_exc(limit=-5), flush=True)
            findings[place] += 1
    print(f"{options.cases} cases; tried {dict(tried)}; findings {dict(findings)}")
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
