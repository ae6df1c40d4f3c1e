"""The baseline: a loop that exchanges a ward's sealed datagrams, and does nothing else.

    python benchmarks/bare_loop.py provider|sensors --beds N --port PORT [--batched]

It has pmah's sockets, cycle, cipher and event loop, and the sizes and counts of datagrams of one
lead at 360 Hz and 75 beats a minute. It seals what it sends and opens what it hears, but reads no
frame and keeps no state. Each bed has a reader and a timer, as asyncio would have it; with
`--batched` the provider borrows pmah's own driver and schedule instead. It runs until it is
terminated, and then prints how many datagrams it opened.
"""

import argparse
import asyncio
import os
import signal
import struct
import time

import uvloop
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from protocol.io.driver import drive
from protocol.io.multicast import Network, open_socket
from protocol.security.sealing import MAX_DATAGRAM_BYTES
from protocol.timing import Timing
from protocol.wire import codec
from service_provider.worker import schedule

CYCLE_S = 0.1
CYCLES_PER_BEAT = 8
PROVIDER, SENSOR = 240, 1
HEADER = struct.Struct(">4xBQI6x")  # sender, session, counter
SENDER, NONCE = 4, slice(5, 17)

TOKEN = bytes(codec.token_bytes([1]))
DATA = bytes(codec.status_bytes(1) + codec.DATA_HEAD_BYTES + 36 * codec.SAMPLE_BYTES)
BEAT_BY_CYCLE = {0: bytes(8), 3: bytes(codec.CONFIRMED_BEAT_BYTES)}  # announced, then confirmed


class End:
    """One end of a bed's group."""

    def __init__(self, network: Network, bed: int, sender: int) -> None:
        self.sock = open_socket(network, bed)
        self.group = self.sock.getsockname()
        self.opened = self.counter = 0
        self.sender, self.session = sender, int.from_bytes(os.urandom(8))
        self.cipher = AESGCM(bed.to_bytes(32))  # it seals only zeros

    def seal(self, payload: bytes) -> bytes:
        self.counter += 1
        header = HEADER.pack(self.sender, self.session, self.counter)
        return header + self.cipher.encrypt(header[NONCE], payload, header)

    def send(self, payload: bytes) -> None:
        self.sock.sendto(self.seal(payload), self.group)

    def open(self, data: bytes) -> bool:
        if data[SENDER] == self.sender:
            return False
        self.cipher.decrypt(data[NONCE], data[HEADER.size :], data[: HEADER.size])
        self.opened += 1
        return True

    def read(self) -> bool:
        return self.open(self.sock.recv(MAX_DATAGRAM_BYTES))


def provide(end: End, first_at: float) -> None:
    loop = asyncio.get_running_loop()

    def cycle(at: float) -> None:
        end.send(TOKEN)
        loop.call_later(at + CYCLE_S - time.monotonic(), cycle, at + CYCLE_S)

    loop.add_reader(end.sock, end.read)
    loop.call_later(first_at - time.monotonic(), cycle, first_at)


def sense(end: End, bed: int) -> None:
    loop = asyncio.get_running_loop()

    def answer() -> None:
        if end.read():
            end.send(DATA)
            if beat := BEAT_BY_CYCLE.get((end.opened + bed) % CYCLES_PER_BEAT):
                loop.call_later(CYCLE_S / 2, end.send, beat)

    loop.add_reader(end.sock, answer)


class Batched:
    """The provider's end as a node for pmah's driver."""

    def __init__(self, end: End, first_at: float) -> None:
        self.end, self.at = end, first_at

    def receive_datagram(self, data: bytes, now: float) -> None:
        self.end.open(data)

    def datagrams_to_send(self, now: float) -> list[bytes]:
        if now < self.at:
            return []
        self.at += CYCLE_S
        return [self.end.seal(TOKEN)]

    def get_timer(self) -> float:
        return self.at

    def next_event(self) -> None:
        return None


async def run(role: str, beds: int, network: Network, batched: bool) -> int:
    sender = PROVIDER if role == "provider" else SENSOR
    ends = [End(network, bed, sender) for bed in range(1, beds + 1)]
    timing, start, tasks = Timing(CYCLE_S), time.monotonic() + CYCLE_S, []
    offsets_s, patience_s = schedule.offsets_s(timing, beds), schedule.patience_s(timing, beds)
    for place, end in enumerate(ends):
        if role == "sensors":
            sense(end, place)
        elif batched:
            node = Batched(end, start + offsets_s[place] % CYCLE_S)
            tasks.append(asyncio.create_task(drive(node, end.sock, patience_s=patience_s)))
        else:
            provide(end, start + place * CYCLE_S / beds)
    stop = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    print("ready", flush=True)
    await stop.wait()
    return sum(end.opened for end in ends)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("role", choices=["provider", "sensors"])
    parser.add_argument("--beds", type=int, required=True)
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--batched", action="store_true")
    given = parser.parse_args()
    print(uvloop.run(run(given.role, given.beds, Network(port=given.port), given.batched)))


if __name__ == "__main__":
    main()
