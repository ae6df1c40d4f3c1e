"""A stream's latest beats, kept packed.

A large ward holds 100,000 of them. As objects they would take five times the memory, and the
garbage collector would stop the cycles to walk them.
"""

import math
from collections import deque
from collections.abc import Iterator
from struct import Struct

from dsp.findings import Beat, Label, Waves

RECENT_S = 300.0  # of beats, over which intervals and variability are measured

_SAMPLE = Struct("<q")
_BEAT = Struct(f"<q?cd{len(Waves._fields)}h")  # the waves count from the beat's own sample


class RecentBeats:
    """The beats of the last `RECENT_S` before the newest, in order."""

    def __init__(self, fs: float) -> None:
        self._span = RECENT_S * fs
        self._packed: deque[bytes] = deque()

    def add(self, beat: Beat) -> None:
        sample, rr_s = beat.sample, math.nan if beat.rr_s is None else beat.rr_s
        waves = beat.waves.offsets(sample)
        self._packed.append(_BEAT.pack(sample, beat.transient, beat.label.encode(), rr_s, *waves))
        while sample - _SAMPLE.unpack_from(self._packed[0])[0] > self._span:
            self._packed.popleft()

    def __iter__(self) -> Iterator[Beat]:
        for sample, transient, label, rr_s, *offsets in map(_BEAT.unpack, self._packed):
            waves = Waves.from_offsets(sample, offsets)
            known_rr_s = None if math.isnan(rr_s) else rr_s
            yield Beat(sample, transient, Label(label.decode()), waves, known_rr_s)
