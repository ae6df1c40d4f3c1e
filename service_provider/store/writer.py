"""Turns the journal's entries into rows. Writing an entry again changes nothing.

Signal and findings are appended to loose tables, so that a commit touches few pages however many
beds there are. A bed's loose rows are packed once there are enough of them to compress well.
"""

import math
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass, field

from protocol.stream import Role
from service_provider.messages.journal import (
    AlarmChanged,
    Anchored,
    BeatFound,
    Opened,
    PacingFound,
    Recordable,
    RhythmChanged,
    SignalReceived,
    VitalFound,
    WaveReceived,
)
from service_provider.store import stays
from service_provider.store.alarms import write_alarm
from service_provider.store.anchors import add_anchor
from service_provider.store.backlog import Stamped
from service_provider.store.beats import beat_row, last_beat_s
from service_provider.store.chunks import LOOSE, PACKED, Chunk, joined, read_chunks, write_chunks
from service_provider.store.clock import Stamp
from service_provider.store.database import Row, execute_rows
from service_provider.store.streams import StoredStream, add_stream, load_streams
from service_provider.store.vitals import Finding, NewFindings, pack_findings, write_findings
from service_provider.store.waves import WaveStreams

PACK_S = 30.0  # of loose ECG, or of any other one signal
PACK_FINDINGS = 500  # loose beats, pulses, breaths and vitals, should they come without signal
PACKS_AT_ONCE = 32  # beds in one commit, so that a ward that started together delays none
SAME_ONSET_S = 1.0  # how far a repeated analysis may move the start of an episode

_OF_A_STREAM = (SignalReceived, BeatFound, Anchored)

_PROGRESS = """
UPDATE streams SET received = column2, analysed_s = column3, written_utc = column4,
    written_at = column5
FROM (VALUES {}) WHERE id = column1"""

# An onset that is heard of after its stay has ended ends with that stay.
_ONSET = f"""
WITH stay AS (SELECT min(end_s) AS end_s FROM stays WHERE bed = :bed AND end_s > :at)
INSERT INTO episodes (bed, time_s, kind, end_s, written_utc)
SELECT :bed, :at, :kind, stay.end_s, :utc FROM stay WHERE NOT EXISTS (
    SELECT 1 FROM episodes WHERE bed = :bed AND kind = :kind
    AND (end_s IS NULL OR abs(time_s - :at) < {SAME_ONSET_S})
)"""

_OFFSET = """
UPDATE episodes SET end_s = :at, written_utc = :utc
WHERE bed = :bed AND kind = :kind AND end_s IS NULL AND time_s <= :at"""


@dataclass(slots=True)
class _Bed:
    """What the file holds about a bed, kept at hand."""

    streams: dict[int, StoredStream]  # by the sensor's id for it
    erased: list[tuple[float, float]]
    last_beat_s: float
    waves: WaveStreams
    findings: NewFindings
    loose: list[Chunk] = field(default_factory=list)
    loose_by_role_s: dict[Role, float] = field(default_factory=dict)
    loose_s: float = 0.0  # the most in any role
    loose_findings: int = 0

    def is_erased(self, time_s: float) -> bool:
        return any(start_s <= time_s < end_s for start_s, end_s in self.erased)

    def keep(self, chunk: Chunk) -> None:
        self.loose.append(chunk)
        info = chunk.stream.info
        key = info.channels[0].role
        held_s = self.loose_by_role_s.get(key, 0.0) + len(chunk.counts) / info.fs
        self.loose_by_role_s[key], self.loose_s = held_s, max(held_s, self.loose_s)


@dataclass(slots=True)
class _Batch:
    """What one transaction writes in bulk."""

    chunks: list[Chunk] = field(default_factory=list)
    advanced: set[StoredStream] = field(default_factory=set)
    beats: list[Row] = field(default_factory=list)
    pacing: list[Row] = field(default_factory=list)
    findings: list[tuple[int, Finding, float]] = field(default_factory=list)


class Writer:
    """The caller holds the transaction, and calls `forget` if it fails."""

    def __init__(self, db: sqlite3.Connection, complain: Callable[[str], None]) -> None:
        self._db, self._complain = db, complain
        self._beds: dict[int, _Bed] = {}

    def forget(self, bed: int | None = None) -> None:
        """Read the file again, for one bed or all, since it is no longer as we left it."""
        if bed is None:
            self._beds.clear()
        else:
            self._beds.pop(bed, None)

    def write(self, entries: list[Stamped]) -> None:
        batch = _Batch()
        for stamp, entry in entries:
            bed = self._beds.get(entry.bed) or self._load(entry.bed, stamp.utc)
            if isinstance(entry, _OF_A_STREAM):
                self._of_a_stream(bed, entry, stamp, batch)
            else:
                self._of_the_bed(bed, entry, stamp, batch)
        execute_rows(self._db, "INSERT OR IGNORE INTO loose_beats VALUES {}", batch.beats)
        execute_rows(self._db, "INSERT OR IGNORE INTO pacing VALUES {}", batch.pacing)
        write_findings(self._db, batch.findings)
        progress = [(s.id, s.received, s.analysed_s, *s.written) for s in batch.advanced]
        execute_rows(self._db, _PROGRESS, progress)
        self._write_signal(list(joined(batch.chunks)))

    def _of_a_stream(
        self, bed: _Bed, entry: SignalReceived | BeatFound | Anchored, stamp: Stamp, batch: _Batch
    ) -> None:
        if (stream := bed.streams.get(entry.stream_id)) is None:
            self._complain(f"bed {entry.bed}: cannot record a stream that was never opened")
        elif isinstance(entry, SignalReceived):
            batch.chunks += _new_samples(bed, stream, entry, stamp)
            batch.advanced.add(stream)
        elif isinstance(entry, BeatFound):
            batch.beats += self._new_beat(bed, entry, stamp.at)
        else:
            add_anchor(self._db, stream, entry.sample, entry.utc, stamp.at)

    def _of_the_bed(self, bed: _Bed, entry: Recordable, stamp: Stamp, batch: _Batch) -> None:
        if isinstance(entry, WaveReceived) and (placed := bed.waves.place(entry, stamp)):
            batch.chunks += _new_samples(bed, *placed, stamp)
            batch.advanced.add(placed[0])
        elif isinstance(entry, VitalFound) and not bed.is_erased(entry.finding.time_s):
            if bed.findings.take(entry.finding):
                batch.findings.append((entry.bed, entry.finding, stamp.at))
                bed.loose_findings += 1
        elif isinstance(entry, PacingFound) and not bed.is_erased(entry.time_s):
            batch.pacing.append((entry.bed, entry.time_s, math.ceil(stamp.at)))
        elif isinstance(entry, AlarmChanged):
            write_alarm(self._db, entry, stamp)
        elif isinstance(entry, RhythmChanged):
            self._rhythm(bed, entry, stamp.utc)
        elif isinstance(entry, Opened):
            self._open(bed, entry, stamp)

    def _load(self, bed_id: int, utc: float) -> _Bed:
        stays.current(self._db, bed_id, utc)
        streams = load_streams(self._db, bed_id)
        bed = self._beds[bed_id] = _Bed(
            {stream.opened.stream_id: stream for stream in streams.values()},
            stays.erased(self._db, bed_id),
            last_beat_s(self._db, bed_id),
            WaveStreams(self._db, streams.values()),
            NewFindings(self._db, bed_id),
        )
        everything = {"bed": bed_id, "start": -math.inf, "end": math.inf}
        for chunk in read_chunks(self._db, LOOSE, streams, everything):
            bed.keep(chunk)
        return bed

    def _open(self, bed: _Bed, opened: Opened, stamp: Stamp) -> None:
        """A stream that is known keeps the place that it has."""
        if opened.stream_id not in bed.streams:
            stream = bed.streams[opened.stream_id] = add_stream(self._db, opened, stamp)
            add_anchor(self._db, stream, 0, opened.started_utc, stamp.at)

    def _new_beat(self, bed: _Bed, found: BeatFound, at: float) -> list[Row]:
        if bed.erased and bed.is_erased(found.time_s):
            return []
        if found.time_s <= bed.last_beat_s:
            known = "SELECT 1 FROM beats WHERE bed = ? AND time_s = ?"
            if self._db.execute(known, (found.bed, found.time_s)).fetchone():
                return []
        bed.last_beat_s = max(bed.last_beat_s, found.time_s)
        bed.loose_findings += 1
        return [beat_row(found, bed.streams[found.stream_id].id, at)]

    def _rhythm(self, bed: _Bed, changed: RhythmChanged, utc: float) -> None:
        change = changed.change
        if not bed.is_erased(change.at_s):
            values = {
                "bed": changed.bed,
                "kind": change.rhythm.value,
                "at": change.at_s,
                "utc": utc,
            }
            self._db.execute(_ONSET if change.present else _OFFSET, values)

    def _write_signal(self, chunks: list[Chunk]) -> None:
        for chunk in chunks:
            self._beds[chunk.stream.opened.bed].keep(chunk)
        due = [
            key
            for key, bed in self._beds.items()
            if bed.loose_s >= PACK_S or bed.loose_findings >= PACK_FINDINGS
        ]
        due.sort(key=lambda key: -self._beds[key].loose_s)
        packed = due[:PACKS_AT_ONCE]
        if packed:
            self._pack(packed)
        write_chunks(self._db, LOOSE, [c for c in chunks if c.stream.opened.bed not in packed])

    def _pack(self, keys: list[int]) -> None:
        beds = [self._beds[key] for key in keys]
        theirs = f"WHERE bed IN ({','.join('?' * len(keys))})"
        self._db.execute(f"DELETE FROM {LOOSE} {theirs}", keys)
        write_chunks(self._db, PACKED, [chunk for bed in beds for chunk in joined(bed.loose)])
        self._db.execute(f"INSERT INTO beats SELECT * FROM loose_beats {theirs}", keys)
        self._db.execute(f"DELETE FROM loose_beats {theirs}", keys)
        pack_findings(self._db, keys)
        for bed in beds:
            bed.loose, bed.loose_by_role_s, bed.loose_s, bed.loose_findings = [], {}, 0.0, 0


def _new_samples(
    bed: _Bed, stream: StoredStream, signal: SignalReceived, stamp: Stamp
) -> list[Chunk]:
    """Advance the stream, and return the samples that are neither known nor erased."""
    if signal.counts.shape[1:] != (len(stream.info.channels),):
        raise ValueError("the samples do not have their stream's leads")
    chunk = Chunk(stream, int(signal.first), signal.counts, signal.followed, stamp.at)
    stream.analysed_s = max(stream.analysed_s, signal.analysed_s)
    if chunk.end <= stream.received:
        return []
    parts = [chunk if chunk.first >= stream.received else chunk.cut(stream.received, chunk.end)]
    stream.received, stream.written = chunk.end, stamp
    for stretch in bed.erased:
        parts = [rest for part in parts for rest in part.outside(*stretch)]
    return parts if len(chunk.counts) else []
