"""Feeds a million bad datagrams to a live master, and as many to its sensor, in memory.

    python -m benchmarks.bad_datagrams

Fails if one is not dropped, or if the stream is not whole afterwards. The time of each kind is set
beside that of the cipher alone, opening one of the bed's own datagrams.
"""

import argparse
import resource
import sys
import time
from collections import Counter
from random import Random

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from fuzz.junk import makers
from tests.protocol.simulation import KEY, Bed, check_stream

BATCH = 1000  # made ahead, so that making them is not timed
QUIET_AT_S = 2.049  # the end of a cycle, when nothing is in flight
CIPHER_RUNS = 100_000


def cipher_us(data: bytes) -> float:
    decrypt = AESGCM(KEY.generations[-1].secret).decrypt
    started = time.process_time()
    for _ in range(CIPHER_RUNS):
        decrypt(data[5:17], data[23:], data[:23])
    return (time.process_time() - started) / CIPHER_RUNS * 1e6


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description="Feed bad datagrams to the receive path.")
    parser.add_argument("--count", type=int, default=1_000_000, help="for each of the two nodes")
    count = parser.parse_args().count
    bed = Bed()
    sensor = bed.add_sensor()
    bed.run_until(QUIET_AT_S)
    kinds = makers(bed, Random(0))
    nodes = bed.master.node, sensor.node
    drops_before = sum(node.counters.dropped.total() for node in nodes)
    frames_before = sum(node.counters.frames_received.total() for node in nodes)
    fed: Counter[str] = Counter()
    spent_s = dict.fromkeys(kinds, 0.0)
    before_mb = peak_mb()
    while fed.total() < count * len(nodes):
        for kind, make in kinds.items():
            batch = [make() for _ in range(BATCH)]
            started = time.process_time()
            for node in nodes:
                for data in batch:
                    node.receive_datagram(data, bed.now)
            spent_s[kind] += time.process_time() - started
            fed[kind] += BATCH * len(nodes)
    grown_mb = peak_mb() - before_mb
    dropped = sum(node.counters.dropped.total() for node in nodes) - drops_before
    accepted = sum(node.counters.frames_received.total() for node in nodes) - frames_before
    bed.run_until(bed.now + 2)
    bed.finish(sensor)
    gaps = check_stream(bed.master.stream(), sensor)

    baseline_us = cipher_us(bed.log[-1].data)
    print(f"{'the cipher alone':22} {baseline_us:5.2f} µs")
    for kind in kinds:
        each_us = spent_s[kind] / fed[kind] * 1e6
        print(f"{kind:22} {each_us:5.2f} µs {each_us / baseline_us:5.1f}×")
    print(f"fed {fed.total():,}; dropped and counted {dropped:,}; frames accepted {accepted}")
    print(f"gaps afterwards {len(gaps)}; peak memory grew by {grown_mb:.1f} MB")
    return 0 if dropped == fed.total() and not accepted and not gaps else 1


if __name__ == "__main__":
    sys.exit(main())
