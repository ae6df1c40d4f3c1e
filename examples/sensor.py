"""A pulse oximeter on PM-AH: SpO2 once a second, and an alarm of its own.

    pip install asyncio-dgram cryptography
    python sensor.py keys/bed1.key

It follows docs/protocol.md and imports nothing of pmah. Put your hardware in `measure`.
It never sends LEAVE, so the provider raises an alarm when it stops.
"""

import argparse
import asyncio
import math
import secrets
import socket
import sys
from collections import deque
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path
from struct import pack, unpack_from
from time import monotonic
from typing import NamedTuple

import asyncio_dgram
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

DATA, BEAT_MESSAGE, BEAT_CONFIRM_MESSAGE, TOKEN, STATUS = 0x01, 0x02, 0x03, 0x10, 0x11
REFUSE, DECLARE, CHALLENGE, PROOF, ALARM_MESSAGE, ALARM_REQUEST = 0x22, 0x23, 0x30, 0x31, 0x50, 0x51
KIND_SPO2, ENDED, LOW = 5, 0, 1
BATTERY_CODE = 1
IP_MULTICAST_ALL = 49  # Linux
US = 1_000_000


def measure(second):
    """Return the SpO2 in percent, and whether the battery is low."""
    return 96 + second // 10 % 3, 2 <= second % 120 < 60


def frame(kind, body):
    return pack(">BH", kind, len(body)) + body


def text(words):
    return bytes([len(words.encode())]) + words.encode()


def u48(number):
    return number.to_bytes(6)


def split(payload):
    """Yield the type and the body of each frame that states its length."""
    while payload:
        if payload[0] == DATA:
            size = 9 + 2 * payload[2]
        elif payload[0] in (BEAT_MESSAGE, BEAT_CONFIRM_MESSAGE):
            size = 8 if payload[0] == BEAT_MESSAGE else 7
        else:
            size = 3 + int.from_bytes(payload[1:3])
            yield payload[0], payload[3:size]
        payload = payload[size:]


class Envelope:
    """Seals and opens a bed's datagrams, and tells live senders from recordings."""

    def __init__(self, key_file, device):
        lines = [line.partition("#")[0].split() for line in key_file.read_text().splitlines()]
        keys = [line[1:] for line in lines if line[:1] == ["key"]]
        if not (beds := [int(line[1]) for line in lines if line[:1] == ["bed"]]):
            sys.exit(f"{key_file} is not a bed's key")
        self.bed, self.key_id, self.counter = beds[0], int(keys[-1][0]), 0
        self.ciphers = {int(key_id): AESGCM(bytes.fromhex(secret)) for key_id, secret in keys}
        self.origin = bytes([device]) + secrets.token_bytes(8)  # the sender and its session
        self.trusted = {}  # the newest counter of each origin
        self.nonce, self.drawn_at = None, -math.inf
        self.heard_stranger, self.proofs = False, deque(maxlen=32)

    def seal(self, payload):
        head = pack(">BBH9sI6x", 1, self.key_id, self.bed, self.origin, self.counter)
        self.counter += 1  # it would run out after 3 years, and `pack` then ends the program
        return head + self.ciphers[self.key_id].encrypt(head[5:17], payload, head)

    def open(self, data):
        """Return a datagram's frames, and whether it is trusted."""
        if len(data) < 39:
            return [], False
        version, key_id, bed, origin, counter = unpack_from(">BBH9sI", data)
        seen = origin == self.origin or counter <= self.trusted.get(origin, -1)
        if seen or (version, bed) != (1, self.bed) or key_id not in self.ciphers:
            return [], False
        try:
            frames = list(split(self.ciphers[key_id].decrypt(data[5:17], data[23:], data[:23])))
        except (InvalidTag, IndexError):
            return [], False
        self.proofs += [body[:8] for kind, body in frames if kind == CHALLENGE]
        proved = any((kind, body[:8]) == (PROOF, self.nonce) for kind, body in frames)
        if origin in self.trusted or (proved and monotonic() - self.drawn_at < 5):
            self.trusted[origin] = counter
        else:
            self.heard_stranger = True
        return frames, origin in self.trusted

    def handshake(self):
        """Return the proofs and the challenge that are due."""
        frames = [frame(PROOF, nonce) for nonce in set(self.proofs)]
        if self.heard_stranger:
            if monotonic() - self.drawn_at > 2:
                self.nonce, self.drawn_at = secrets.token_bytes(8), monotonic()
            frames.append(frame(CHALLENGE, self.nonce))
        self.proofs.clear()
        self.heard_stranger = False
        return b"".join(frames)


class Grant(NamedTuple):
    origin: bytes
    slot_end_us: int
    next_sample: int


class Token:
    """A cycle, on this device's clock."""

    def __init__(self, body):
        self.body, self.heard_at = body, monotonic()
        self.master, term, priority, self.cycle, self.issued_us = unpack_from(">BIBIq", body)
        self.cycle_us, self.sync_us, elapsed_us, self.turn = unpack_from(">IIIB", body, 18)
        self.rank, self.start = (term, priority, -self.master), self.heard_at - elapsed_us / US
        self.grants, at = [], 32
        for _ in range(body[31]):
            origin, slot_end_us, _burst, sample, channels = unpack_from(">9sIB6sB", body, at)
            self.grants.append(Grant(origin, slot_end_us, int.from_bytes(sample)))
            at += 21 + 4 * channels

    def left_s(self, offset_us):
        """Return the time from now to a point in the cycle."""
        return self.start + offset_us / US - monotonic()

    def supersedes(self, last):
        if self.rank != last.rank:
            return self.rank > last.rank
        return 0 < (self.cycle - last.cycle) % 2**32 < 2**31

    def passed_to(self, place):
        elapsed_us = min(round((monotonic() - self.start) * US), self.sync_us)
        return frame(TOKEN, self.body[:26] + pack(">IB", elapsed_us, place) + self.body[31:])


class Stream:
    """The samples and the reports of alarms that the device holds, and their frames."""

    def __init__(self):
        self.id, self.started_at = secrets.token_bytes(8), monotonic()
        self.samples, self.end_sample = deque(maxlen=600), 0
        self.reports, self.end_alarm = deque(maxlen=64), 0  # of one code, so its newest is here
        self.battery_low = False

    async def sample(self):
        while True:
            spo2, battery_low = measure(self.end_sample)
            if battery_low != self.battery_low:
                self.battery_low, urgency = battery_low, LOW if battery_low else ENDED
                head = pack(">B6sB", BATTERY_CODE, u48(self.end_sample), urgency)
                self.reports.append(head + text("Battery low"))
                self.end_alarm += 1
            self.samples.append(spo2)
            self.end_sample += 1
            await asyncio.sleep(self.started_at + self.end_sample - monotonic())

    def declare(self):
        """No timebase, 1 Hz at speed 1, and one channel with a count for each percent."""
        channel = pack(">dihh", 1, 0, 0, 100) + text("SpO2") + pack(">BI", KIND_SPO2, 1) + text("%")
        return frame(DECLARE, self.id + pack(">QddB", 0, 1, 1, 1) + channel)

    def status_and_data(self, token, next_sample):
        end, oldest = self.end_sample, self.end_sample - len(self.samples)
        times = (round(at * US) for at in (token.heard_at, monotonic(), self.started_at + end - 1))
        status = pack(">BIqqqq", token.master, token.cycle, token.issued_us, *times)
        status += pack(">6s6sB", u48(oldest), u48(end), 1)
        status += pack(">II6sII", 0, 0, u48(end), 0, self.end_alarm)  # no beats, so all is settled
        first = max(next_sample, oldest)
        run = list(self.samples)[first - oldest :][:255]
        data = pack(f">BBB6s{len(run)}h", DATA, 0, len(run), u48(first), *run)
        return frame(STATUS, status) + (data if run else b"")

    def alarms(self, first):
        oldest = self.end_alarm - len(self.reports)
        frames = [
            frame(ALARM_MESSAGE, pack(">II", number, oldest if number == oldest else 0) + report)
            for number, report in enumerate(self.reports, oldest)
            if number >= first
        ]
        return b"".join(frames[:32])


class Oximeter:
    """Takes part in each cycle whose token it hears."""

    def __init__(self, envelope, stream, udp, tasks):
        self.envelope, self.stream, self.udp, self.tasks = envelope, stream, udp, tasks
        self.followed = self.cycle = None  # the last trusted token, and the task that answers one
        self.place, self.my_turn = None, asyncio.Event()
        self.next_alarm = 0  # the first that is new, or that a provider has asked for

    async def listen(self):
        """Serve until the provider refuses this device, and return its reason."""
        while True:
            data = b""
            with suppress(OSError):  # that of an earlier `send`
                data, _ = await self.udp.recv()
            frames, trusted = self.envelope.open(data)
            for kind, body in frames:
                if kind == TOKEN:
                    self.on_token(Token(body), trusted)
                elif trusted and kind == ALARM_REQUEST and body[1:9] == self.stream.id:
                    self.next_alarm = min(self.next_alarm, int.from_bytes(body[9:13]))
                elif trusted and kind == REFUSE and body[:9] == self.envelope.origin:
                    return f"refused: {body[11 : 11 + body[10]].decode(errors='replace')!r}"

    def on_token(self, token, trusted):
        last = self.followed
        no_master = last is None or last.left_s(3 * last.cycle_us) < 0
        if trusted and (no_master or token.supersedes(last)):
            self.followed = last = token
            self.begin(token, [grant.origin for grant in token.grants])
        elif no_master and (self.cycle is None or self.cycle.done()):
            self.begin(token, [])  # it may be a recording, and shows only when to ask for a proof
        this_cycle = trusted and (token.master, token.issued_us) == (last.master, last.issued_us)
        if this_cycle and token.turn == self.place:
            self.my_turn.set()

    def begin(self, token, holders):
        if self.cycle is not None:
            self.cycle.cancel()
        me = self.envelope.origin
        self.place = holders.index(me) if me in holders else None
        self.my_turn.clear()
        self.cycle = self.tasks.create_task(self.answer(token, self.place))

    async def answer(self, token, place):
        if place is not None:
            await self.use_slot(token, place)
        await asyncio.sleep(token.left_s(token.sync_us))
        if token.left_s(0.9 * token.cycle_us + 0.1 * token.sync_us) < 0:
            return
        control = self.envelope.handshake()
        if control or place is None:
            await self.send(control + self.stream.declare())
        if place is not None and self.next_alarm < self.stream.end_alarm:
            first, self.next_alarm = self.next_alarm, self.stream.end_alarm
            await self.send(self.stream.alarms(first))

    async def use_slot(self, token, place):
        if place > 0:
            with suppress(TimeoutError):  # the holder before us is silent
                async with asyncio.timeout(token.left_s(token.grants[place - 1].slot_end_us)):
                    await self.my_turn.wait()
        grant = token.grants[place]
        if token.left_s(grant.slot_end_us) > 0:
            passed = token.passed_to(place + 1) if place + 1 < len(token.grants) else b""
            await self.send(self.stream.status_and_data(token, grant.next_sample) + passed)

    async def send(self, payload):
        with suppress(OSError):  # a link that is down loses datagrams
            await self.udp.send(self.envelope.seal(payload), self.udp.sockname)


def join_group(group, port, interface):
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind((str(group), port))
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group.packed + interface.packed)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface.packed)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0 if interface.is_loopback else 1)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 1)
    if sys.platform == "linux":
        sock.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, 0)
    return sock


async def main():
    parser = argparse.ArgumentParser(description="A pulse oximeter on PM-AH.")
    parser.add_argument("key_file", type=Path, help="the bed's key")
    parser.add_argument("--device", type=int, default=10, help="its id among the bed's devices")
    parser.add_argument("--interface", type=IPv4Address, default="127.0.0.1")
    parser.add_argument("--group-base", type=IPv4Address, default="239.192.0.0")
    parser.add_argument("--port", type=int, default=47100)
    options = parser.parse_args()
    envelope, stream = Envelope(options.key_file, options.device), Stream()
    sock = join_group(options.group_base + envelope.bed, options.port, options.interface)
    udp = await asyncio_dgram.from_socket(sock)
    async with asyncio.TaskGroup() as tasks:
        sampling = tasks.create_task(stream.sample())
        refusal = await Oximeter(envelope, stream, udp, tasks).listen()
        sampling.cancel()
    return refusal


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        sys.exit(asyncio.run(main()))
