"""The windows of a cycle, and whether a bed's streams fit in them (the paper's equation 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from protocol.security.sealing import MAX_DATAGRAM_BYTES, MAX_PAYLOAD_BYTES, OVERHEAD_BYTES
from protocol.stream import StreamInfo
from protocol.wire import codec
from protocol.wire.frames import BEAT_WINDOW, MAX_RUN

MIN_CYCLE_S = 0.005
MAX_CYCLE_S = 1.0
MAX_DEVICES = 16
MAX_BURST = 32  # datagrams in a slot; Linux's default socket buffer holds some 90 full ones
BED_BURST = 64  # datagrams in a window that the holders may share for repair
MASTER_SILENT_CYCLES = 3  # after this many without a token, a device has no master
ASYNC_GUARD = 0.1  # of the window, unused at its end, since the token took time to come

_SIGNAL_M_PER_S = 2e8  # in copper or fibre
_FRAMING_BYTES = 8 + 20 + 38  # UDP, IPv4, and Ethernet with its preamble and gap
_FASTEST_BEATS_PER_S = 5


class TimingError(ValueError):
    """The cycle cannot hold what is asked of it."""


@dataclass(frozen=True, slots=True)
class Slot:
    """A holder's part of the synchronous window."""

    end: float  # as a fraction of the window
    burst: int  # datagrams
    spare: int  # instants that a burst holds beyond a cycle's own


@dataclass(frozen=True, slots=True)
class Timing:
    """A cycle, and the network that it runs on."""

    cycle_s: float = 0.05
    sync_fraction: float = 0.5
    link_bits_per_s: float = 100e6
    cable_m: float = 100

    def __post_init__(self) -> None:
        if not MIN_CYCLE_S <= self.cycle_s <= MAX_CYCLE_S:
            raise TimingError(
                f"a cycle must last from {MIN_CYCLE_S * 1e3:g} to {MAX_CYCLE_S * 1e3:g} ms, "
                f"not {self.cycle_s * 1e3:g}"
            )
        if not 0.1 <= self.sync_fraction <= 0.9:
            raise TimingError(
                f"the synchronous window takes 0.1 to 0.9 of a cycle, not {self.sync_fraction:g}"
            )
        if not (self.link_bits_per_s > 0 and self.cable_m >= 0):
            raise TimingError("a link needs a positive bit rate, and a cable of 0 m or more")

    @property
    def sync_s(self) -> float:
        """The length of the synchronous window."""
        return self.cycle_s * self.sync_fraction

    def check(self, streams: Sequence[StreamInfo]) -> None:
        """Raise TimingError unless one bed can carry these streams."""
        if len(streams) > MAX_DEVICES or _token_bytes(streams) > MAX_PAYLOAD_BYTES:
            raise TimingError(f"the token has no room for {len(streams)} such devices on a bed")
        for info in streams:
            if self._datagrams(info) >= MAX_BURST or self._beats(info) > BEAT_WINDOW:
                raise TimingError(
                    f"{len(info.channels)} channels at {info.fs:g} Hz and speed {info.speed:g} "
                    f"are more than a slot carries in {self.cycle_s * 1e3:g} ms: "
                    "lower the speed or shorten the cycle"
                )
        for window, needs_s, has_s in (
            ("synchronous", self.sync_needed_s(streams), self.sync_s),
            ("asynchronous", sum(map(self._beats_s, streams)), self.cycle_s - self.sync_s),
        ):
            if needs_s > has_s:
                raise TimingError(
                    f"the {window} window lasts {has_s * 1e3:.3g} ms, but this bed needs "
                    f"{needs_s * 1e3:.3g} ms at {self.link_bits_per_s / 1e6:g} Mbit/s"
                )

    def sync_needed_s(self, streams: Sequence[StreamInfo]) -> float:
        """Equation 2: the delays of the master's token and of every holder's messages."""
        return self._token_s(streams) + sum(self._slots_needed_s(streams))

    def slots(self, streams: Sequence[StreamInfo]) -> list[Slot]:
        """Share the synchronous window among streams that fit, in proportion to their needs."""
        needs_s = self._slots_needed_s(streams)
        slots = []
        for place, info in enumerate(streams):
            share = needs_s[place] / sum(needs_s)
            fit = (share * self.sync_s - self._token_s(streams)) / self.delay_s(MAX_DATAGRAM_BYTES)
            burst = max(self._datagrams(info), int(min(fit, share * BED_BURST, MAX_BURST)))
            spare = burst * _instants_per_datagram(len(info.channels)) - self._instants(info)
            slots.append(Slot(sum(needs_s[: place + 1]) / sum(needs_s), burst, spare))
        return slots

    def _slots_needed_s(self, streams: Sequence[StreamInfo]) -> list[float]:
        needs_s = [self._data_s(info) for info in streams]
        return [need_s + self._token_s(streams) for need_s in needs_s[:-1]] + needs_s[-1:]

    def _token_s(self, streams: Sequence[StreamInfo]) -> float:
        return self.delay_s(OVERHEAD_BYTES + _token_bytes(streams))

    def _data_s(self, info: StreamInfo) -> float:
        channels = len(info.channels)
        full, rest = divmod(self._instants(info), _instants_per_datagram(channels))
        runs = math.ceil(rest / MAX_RUN)
        data_bytes = channels * (runs * codec.DATA_HEAD_BYTES + rest * codec.SAMPLE_BYTES)
        rest_s = self.delay_s(OVERHEAD_BYTES + codec.status_bytes(channels) + data_bytes)
        return full * self.delay_s(MAX_DATAGRAM_BYTES) + (rest_s if rest else 0)

    def _beats_s(self, info: StreamInfo) -> float:
        size = self._beats(info) * len(info.channels) * codec.CONFIRMED_BEAT_BYTES
        full, rest = divmod(size, MAX_PAYLOAD_BYTES)
        return full * self.delay_s(MAX_DATAGRAM_BYTES) + self.delay_s(OVERHEAD_BYTES + rest)

    def delay_s(self, datagram_bytes: int) -> float:
        bits = 8 * (datagram_bytes + _FRAMING_BYTES)
        return self.cable_m / _SIGNAL_M_PER_S + bits / self.link_bits_per_s

    def _instants(self, info: StreamInfo) -> int:
        return math.ceil(info.fs * info.speed * self.cycle_s)

    def _beats(self, info: StreamInfo) -> int:
        return math.ceil(_FASTEST_BEATS_PER_S * info.speed * self.cycle_s)

    def _datagrams(self, info: StreamInfo) -> int:
        return math.ceil(self._instants(info) / _instants_per_datagram(len(info.channels)))


def _token_bytes(streams: Sequence[StreamInfo]) -> int:
    return codec.token_bytes([len(info.channels) for info in streams])


def _instants_per_datagram(channels: int) -> int:
    room = (MAX_PAYLOAD_BYTES - codec.status_bytes(channels)) // channels
    runs, rest = divmod(room, codec.DATA_HEAD_BYTES + MAX_RUN * codec.SAMPLE_BYTES)
    return runs * MAX_RUN + max(0, (rest - codec.DATA_HEAD_BYTES) // codec.SAMPLE_BYTES)
