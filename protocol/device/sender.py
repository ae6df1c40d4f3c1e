"""What a device owes the master, and the frames that pay it.

Nothing here remembers what was lost. Each token says where the master stands, and the device
sends everything from there on again.
"""

from collections.abc import Iterator

from protocol.device.send_buffer import SendBuffer
from protocol.security.sealing import MAX_PAYLOAD_BYTES
from protocol.stream import INVALID, MAX_COUNT, MAX_RATIO, RATIO_STEP, Announced, Confirmed
from protocol.wire import codec
from protocol.wire.frames import (
    BEAT_NUMBERS,
    BEAT_WINDOW,
    MAX_DELAY,
    BeatConfirmMessage,
    BeatMessage,
    Data,
    Frame,
    Grant,
)

_BEATS_PER_DATAGRAM = MAX_PAYLOAD_BYTES // codec.CONFIRMED_BEAT_BYTES

_Numbered = tuple[int, Announced | Confirmed]


class Sender:
    """The master's place in a device's send buffer."""

    def __init__(self, buffer: SendBuffer) -> None:
        self.samples_sent = 0
        self._buffer = buffer
        self._channels = range(len(buffer.beats))
        self._newest_sent = 0  # one past it, in any cycle
        self._wanted_sample = 0
        self._wanted_beats = [0] * len(buffer.beats)
        self._next_confirmation = list(self._wanted_beats)
        self._next_announcement = list(self._wanted_beats)

    @property
    def backlog(self) -> int:
        """The samples that are held, and that the master has not acknowledged."""
        return max(self._buffer.end - max(self._wanted_sample, self._buffer.oldest), 0)

    @property
    def acknowledged(self) -> bool:
        """Whether the master has every sample and confirmed beat."""
        return self._wanted_sample >= self._buffer.end and all(
            wanted >= log.end
            for wanted, log in zip(self._wanted_beats, self._buffer.beats, strict=True)
        )

    def rewind(self, grant: Grant) -> None:
        """Go back to where a token says that the master is."""
        self._wanted_sample = grant.next_sample
        self._wanted_beats = list(grant.next_beats)
        self._next_confirmation = list(grant.next_beats)

    def data(self, burst: int) -> list[list[Frame]]:
        """Return a slot's samples: a list for each datagram, with room left for STATUS."""
        buffer = self._buffer
        room = MAX_PAYLOAD_BYTES - codec.status_bytes(
            len(buffer.beats), alarms=buffer.alarms.end > 0
        )
        position = max(self._wanted_sample, buffer.oldest)
        datagrams: list[list[Frame]] = []
        while position < buffer.end and len(datagrams) < burst:
            frames, position = buffer.frames(position, room)
            self._count(frames)
            datagrams.append(frames)
        return datagrams

    @property
    def beats_due(self) -> bool:
        """Whether `beats` has anything to send."""
        return any(map(self._due, self._channels))

    def beats(self) -> Iterator[tuple[int, list[Frame]]]:
        """Yield the anchor and the frames of each datagram of beats that is due."""
        due: list[_Numbered] = []
        for channel in self._channels:
            for number, beat in self._due(channel):
                due.append((number, beat))
                if isinstance(beat, Confirmed):
                    self._next_confirmation[channel] = number + 1
                else:
                    self._next_announcement[channel] = number + 1
        due.sort(key=lambda numbered: numbered[1].sample)
        while due:
            anchor = min(self._buffer.end - 1, due[0][1].sample + MAX_DELAY)
            anchor = max(anchor, due[0][1].sample)
            batch = [each for each in due[:_BEATS_PER_DATAGRAM] if each[1].sample <= anchor]
            yield anchor, [frame for each in batch for frame in _beat_frames(*each, anchor)]
            del due[: len(batch)]

    def _due(self, channel: int) -> list[_Numbered]:
        log = self._buffer.beats[channel]
        is_announced = not log.unconfirmed or (
            self._next_announcement[channel] >= log.end + len(log.unconfirmed)
        )
        if is_announced and self._next_confirmation[channel] >= log.end:
            return []  # as in most cycles
        start = max(self._next_confirmation[channel], log.oldest)
        unannounced = max(self._next_announcement[channel], log.end)
        if start >= log.end:
            start = unannounced
        beats = log.between(start, self._wanted_beats[channel] + BEAT_WINDOW)
        return [
            (number, beat)
            for number, beat in enumerate(beats, start)
            if number < log.end or number >= unannounced
        ]

    def _count(self, frames: list[Frame]) -> None:
        for frame in frames:
            if isinstance(frame, Data) and frame.channel == 0:
                stop = frame.first + len(frame.samples) // codec.SAMPLE_BYTES
                self.samples_sent += max(stop - max(frame.first, self._newest_sent), 0)
                self._newest_sent = max(self._newest_sent, stop)


def _beat_frames(number: int, beat: Announced | Confirmed, anchor: int) -> Iterator[Frame]:
    """A confirmation has no room for a position, so its announcement goes with it again."""
    number %= BEAT_NUMBERS
    amplitude = min(max(beat.amplitude, INVALID), MAX_COUNT)
    yield BeatMessage(beat.channel, number, anchor - beat.sample, amplitude)
    if isinstance(beat, Confirmed):
        ratio = round(min(MAX_RATIO, beat.energy_ratio) / RATIO_STEP)
        yield BeatConfirmMessage(beat.channel, number, beat.verdict, ratio)
