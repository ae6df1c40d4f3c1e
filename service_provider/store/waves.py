"""Gives each signal that is no ECG a stream, so that it is kept as the ECG is.

- Such a stream has one channel and no device, and is never followed. It goes on for as long as its
  channel, rate and speed stay the same, whichever device sends them.
- A run lies on the nearest samples of its stream. What lies before the end of the last run is a
  repeat, or the surplus of a fast clock, and is left out.
"""

import secrets
import sqlite3
from collections.abc import Iterable

from protocol.stream import Role, StreamInfo
from service_provider.messages.journal import Opened, SignalReceived, WaveReceived
from service_provider.store.anchors import Anchor, add_anchor, utc_at
from service_provider.store.clock import Stamp
from service_provider.store.streams import StoredStream, add_stream, nearest

NO_DEVICE = -1
CLOCK_TOLERANCE_S = 0.5  # before a new anchor is needed, as for the ECG


def latest_waves(streams: Iterable[StoredStream]) -> dict[Role, StoredStream]:
    """Return the last stream in each role, of streams that come oldest first."""
    return {s.info.channels[0].role: s for s in streams if not s.info.is_ecg}


class WaveStreams:
    """The streams on which one bed's waves go on. The caller holds the transaction."""

    def __init__(self, db: sqlite3.Connection, streams: Iterable[StoredStream]) -> None:
        self._db, self._latest = db, latest_waves(streams)
        self._anchors: dict[Role, Anchor] = {}

    def place(self, wave: WaveReceived, stamp: Stamp) -> tuple[StoredStream, SignalReceived] | None:
        """Return a run as the samples of a stream, or None if it holds nothing new."""
        info, key = StreamInfo(wave.fs, (wave.channel,), wave.speed), wave.channel.role
        stream = self._latest.get(key)
        known = 0 if stream is None else max(-nearest((wave.start_s - stream.end_s) * wave.fs), 0)
        if not len(counts := wave.counts[known:, None]):
            return None
        start = Anchor(wave.start_s + known / wave.fs, wave.utc + known / wave.fs / wave.speed)
        if stream is None or stream.info != info:
            opened = Opened(wave.bed, secrets.randbits(64), NO_DEVICE, info, *start)
            stream = self._latest[key] = add_stream(self._db, opened, stamp)
            self._anchor(key, 0, start, stamp)
        first = nearest((start.time_s - stream.opened.start_s) * wave.fs)
        if abs(start.utc - self._utc(key, start.time_s)) > CLOCK_TOLERANCE_S:
            self._anchor(key, first, start, stamp)
        signal = SignalReceived(wave.bed, stream.opened.stream_id, first, counts, False, 0.0)
        return stream, signal

    def _utc(self, key: Role, time_s: float) -> float:
        stream = self._latest[key]
        if key not in self._anchors:
            self._anchors[key] = Anchor(time_s, utc_at(self._db, stream, time_s))
        anchor = self._anchors[key]
        return anchor.utc + (time_s - anchor.time_s) / stream.info.speed

    def _anchor(self, key: Role, sample: int, anchor: Anchor, stamp: Stamp) -> None:
        add_anchor(self._db, self._latest[key], sample, anchor.utc, stamp.at)
        self._anchors[key] = anchor
