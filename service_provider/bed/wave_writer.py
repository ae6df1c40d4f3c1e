"""Turns the samples of the waves that a bed follows into runs for its journal, each sample once."""

import math
from collections.abc import Iterator
from dataclasses import replace

from protocol.stream import Role
from service_provider.analysis.vitals.waveform import Waveform
from service_provider.bed.wave_stream import WaveStream
from service_provider.messages.checkpoint import Checkpoint
from service_provider.messages.journal import WaveReceived

OVERLAP_S = 2.0  # written again after a restart, in case the signal is now placed a little earlier


class WaveWriter:
    """A spare goes on from where the last device ended, as far as it still holds that."""

    def __init__(self, bed: int, checkpoint: Checkpoint) -> None:
        self._bed, self._stay_s = bed, checkpoint.occupancy.start_s
        self._ends_s = {wave.channel.role: wave.end_s - OVERLAP_S for wave in checkpoint.waves}
        self._last: dict[Role, tuple[int, int]] = {}  # the stream, and its next sample

    def runs(
        self, stream: WaveStream, wave: Waveform, start_s: float, utc_offset: float, now: float
    ) -> Iterator[WaveReceived]:
        """Yield what is new of a wave, whose stream starts at `start_s` of the bed's time."""
        fs, role, step = stream.info.fs, wave.channel.role, wave.channel.divisor
        stream_id, wanted = self._last.get(role, (None, 0))
        if stream_id != stream.stream_id:
            wanted = round((max(self._ends_s.get(role, 0.0), self._stay_s) - start_s) * fs)
        for first, counts in stream.runs_from(wanted):
            begin, end = step * math.ceil(first / step), first + len(counts)
            self._last[role], self._ends_s[role] = (stream.stream_id, end), start_s + end / fs
            if len(own := counts[begin - first :: step, wave.column]):
                utc = utc_offset + min(stream.clock.sampled_at(begin, now), now)
                signal = replace(wave.channel, divisor=1), fs / step, stream.info.speed
                yield WaveReceived(self._bed, *signal, start_s + begin / fs, own, utc)
