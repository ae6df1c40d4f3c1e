"""A stream as the record knows it: where its samples lie in the bed's time."""

import json
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache

from protocol.stream import Channel, SignalKind, StreamInfo
from service_provider.messages.journal import Opened
from service_provider.store.clock import Stamp

ROUNDING = 1e-4  # of a sample: a time this close to one is that sample's

_COLUMNS = """
id, stream_id, device, info, start_s, started_utc, received, analysed_s, written_utc, written_at"""


@dataclass(slots=True, eq=False)
class StoredStream:
    id: int  # its row
    opened: Opened
    received: int
    analysed_s: float
    written: Stamp

    @property
    def info(self) -> StreamInfo:
        return self.opened.info

    @property
    def end_s(self) -> float:
        return self.time_s(self.received)

    def time_s(self, sample: int) -> float:
        return self.opened.start_s + sample / self.opened.info.fs

    def sample_from(self, time_s: float) -> int:
        """Return the first sample at or after a time."""
        return math.ceil((time_s - self.opened.start_s) * self.info.fs - ROUNDING)


def nearest(samples: float) -> int:
    """Round to a sample. A half always goes up, whatever error floating point has put on it."""
    return math.floor(samples + 0.501)


def ecg_streams(streams: Mapping[int, StoredStream]) -> dict[int, StoredStream]:
    return {key: stream for key, stream in streams.items() if stream.info.is_ecg}


def add_stream(db: sqlite3.Connection, opened: Opened, stamp: Stamp) -> StoredStream:
    bed, stream_id, device, info, start_s, started_utc = opened
    described = json.dumps(asdict(info))
    row = db.execute(
        f"INSERT INTO streams (bed, {_COLUMNS}) VALUES (?, NULL, ?, ?, ?, ?, ?, 0, ?, ?, ?)",
        (bed, f"{stream_id:016x}", device, described, start_s, started_utc, start_s, *stamp),
    ).lastrowid
    assert row is not None
    return StoredStream(row, opened, 0, start_s, stamp)


def load_streams(db: sqlite3.Connection, bed: int) -> dict[int, StoredStream]:
    """Return a bed's streams by their rows, oldest first."""
    streams = {}
    for row in db.execute(f"SELECT {_COLUMNS} FROM streams WHERE bed = ? ORDER BY id", (bed,)):
        key, stream_id, device, info, start_s, started_utc, received, analysed_s, *written = row
        opened = Opened(bed, int(stream_id, 16), device, _info(info), start_s, started_utc)
        streams[key] = StoredStream(key, opened, received, analysed_s, Stamp(*written))
    return streams


@lru_cache(maxsize=256)
def _info(text: str) -> StreamInfo:
    fields = json.loads(text)
    channels = tuple(
        Channel(**channel | {"kind": SignalKind(channel.get("kind", SignalKind.ECG))})
        for channel in fields["channels"]
    )
    return StreamInfo(fields["fs"], channels, fields["speed"], fields.get("timebase"))
