"""Reads the record, beside a running provider or without one."""

import json
import math
import sqlite3
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, Self

from pydantic import TypeAdapter

from dsp.findings import Beat, Rhythm
from protocol.stream import Channel
from service_provider.alarms.kinds import Kind
from service_provider.alarms.settings import AlarmSettings
from service_provider.analysis.agreement import reconcile
from service_provider.analysis.episodes import Episode
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.messages.checkpoint import Checkpoint, KnownStream, KnownWave
from service_provider.messages.journal import AlarmChanged, Occupancy
from service_provider.store import alarms, cells, review, strips, vitals
from service_provider.store.anchors import Anchor, anchors_between, stream_at, time_at, utc_at
from service_provider.store.audit import AuditEntry, AuditFilter, read_entries
from service_provider.store.beats import NO_BEATS, WITHIN, last_beat_s, read_beats, read_trend
from service_provider.store.chunks import LOOSE, MAX_CHUNK_S, OVERLAPS, PACKED, Chunk, read_chunks
from service_provider.store.clock import read_clock
from service_provider.store.database import explained, open_to_read, transaction
from service_provider.store.layout import load_moment
from service_provider.store.review import AlarmFilter, ListedAlarm, Tallied
from service_provider.store.streams import StoredStream, ecg_streams, load_streams
from service_provider.store.values import (
    Patient,
    Registered,
    Sensed,
    Stay,
    StoredAlarm,
    StoreError,
    Strip,
)
from service_provider.store.waves import latest_waves

Where = dict[str, float]  # a query's `bed`, `start` and `end`

_UNWRITTEN = 0  # the id of the first stay of a bed of which nothing is recorded yet
_TOUCHING_S = 1e-8  # a stream that only touches a range is not in it
_NAME_STEP_S = 0.001  # between the starts of two alarms whose names differ
_OCCUPANCY = "start_s, patient, limits, settings"
_LIMITS = TypeAdapter(dict[str, float])


class Reader:
    """Safe from any thread. Each call sees one moment of the record, and only the stay it names.

    A range includes its start and not its end.
    """

    def __init__(self, data_dir: Path) -> None:
        self._db = open_to_read(Path(data_dir))
        self._lock = Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def beds(self) -> list[int]:
        """Return the beds of which something is recorded."""
        with self._snapshot() as db:
            return [bed for (bed,) in db.execute("SELECT DISTINCT bed FROM stays ORDER BY bed")]

    def patients(self) -> list[Registered]:
        """Return everyone, with their bed unless they were discharged."""
        with self._snapshot() as db:
            rows = db.execute(
                "SELECT patients.id, details, bed FROM patients"
                " LEFT JOIN stays ON patient = patients.id AND end_s IS NULL ORDER BY 1"
            )
            return [
                Registered(key, Patient.model_validate_json(details), bed)
                for key, details, bed in rows
            ]

    def audit(self, wanted: AuditFilter, most: int) -> list[AuditEntry]:
        """Return who changed what, the latest first."""
        with self._snapshot() as db:
            return read_entries(db, wanted, most)

    def discharges(self) -> dict[int, float]:
        """Return when each patient who is in no bed left their last, by the clock."""
        with self._snapshot() as db:
            ended = "patient IS NOT NULL GROUP BY patient HAVING count(end_s) = count(*)"
            return dict(db.execute(f"SELECT patient, max(written_utc) FROM stays WHERE {ended}"))

    def occupancies(self) -> dict[int, Occupancy]:
        """Return the current stay of every bed of which something is recorded."""
        with self._snapshot() as db:
            rows = db.execute(f"SELECT bed, {_OCCUPANCY} FROM stays WHERE end_s IS NULL")
            return {bed: _occupancy(*stay) for bed, *stay in rows}

    def stays(self, bed: int) -> list[Stay]:
        """Return a bed's stays, the current one last. There is always that one."""
        with self._snapshot() as db:
            found = _stays(db, "bed = ? ORDER BY end_s IS NULL, start_s, end_s, 1", bed)
        return found or [Stay(_UNWRITTEN, bed, None, None, 0.0, None)]

    def stay(self, stay_id: int) -> Stay | None:
        """Return a stay of any bed, unless it has expired or been erased."""
        with self._snapshot() as db:
            return next(iter(_stays(db, "stays.id = ?", stay_id)), None)

    def stays_of(self, patient_id: int) -> list[Stay]:
        """Return a patient's stays, oldest first. Everyone in the record has one at least."""
        # Ids are in the order in which we heard of them, which a standby may do all at once.
        by_stamp = "end_s IS NULL, json_extract(began, '$[0]'), 1"
        with self._snapshot() as db:
            return _stays(db, f"patient = ? ORDER BY {by_stamp}", patient_id)

    def period(self, stay: Stay) -> tuple[float, float | None]:
        """Return the clock when a stay began, and when it ended if it has.

        A bed's time may stand still until its sensor comes, so what was noted then comes first.
        """
        with self._snapshot() as db:
            query = "SELECT began, ended FROM stays WHERE id = ?"
            moments = db.execute(query, (stay.id,)).fetchone() or (None, None)
            start_utc, end_utc = (text and load_moment(text).utc for text in moments)
        if stay.end_s is None:
            return start_utc or self.utc(stay, stay.start_s), None
        return start_utc or self.utc(stay, stay.start_s), end_utc or self.utc(stay, stay.end_s)

    def span(self, stay: Stay) -> tuple[float, float] | None:
        """Return when the stay's stored signal begins and ends."""
        with self._snapshot() as db:
            return _span(db, _bounds(db, stay))

    def signal(self, stay: Stay, start_s: float, end_s: float) -> Strip | None:
        """Return the ECG in the part of a range that lies within the span, if the stay has one."""
        with self._snapshot() as db:
            if (where := _within_span(db, stay, start_s, end_s)) is None:
                return None
            streams = ecg_streams(load_streams(db, stay.bed))
            if chunks := _chunks(db, streams, where):
                return _strip(db, chunks, strips.main_stream(chunks), where)
            whole = _bounds(db, stay)
            its = {
                key: stream
                for key, stream in streams.items()
                if stream.opened.start_s < whole["end"] and stream.end_s > whole["start"]
            }
            grid = stream_at(db, its, where["start"])
            return _strip(db, [], grid, where) if grid else None

    def waves(
        self, stay: Stay, start_s: float, end_s: float, only: Container[Channel] | None = None
    ) -> list[Strip]:
        """Return a strip for each other signal that has samples in a range, in order of kind.

        A signal whose rate or channel changes there has a strip for each.
        """
        with self._snapshot() as db:
            if (where := _within_span(db, stay, start_s, end_s)) is None:
                return []
            streams = {
                key: stream
                for key, stream in load_streams(db, stay.bed).items()
                if not stream.info.is_ecg and (only is None or stream.info.channels[0] in only)
            }
            groups = strips.by_signal(_chunks(db, streams, where))
            laid = (_strip(db, group, strips.main_stream(group), where) for group in groups)
            return [strip for strip in laid if strip]

    def sensors(self, bed: int, start_s: float, end_s: float) -> list[Sensed]:
        """Return a range's streams in order. Spare ECGs count only if none was followed."""
        query = f"SELECT min(time_s), followed, stream FROM {{}} WHERE {OVERLAPS} GROUP BY 2, 3"
        where = {"bed": bed, "start": start_s + _TOUCHING_S, "end": end_s - _TOUCHING_S}
        with self._snapshot() as db:
            streams = load_streams(db, bed)
            rows = sorted(
                row for t in (PACKED, LOOSE) for row in db.execute(query.format(t), where)
            )
        any_followed = any(followed for _, followed, _ in rows)
        return [
            Sensed(max(time_s, start_s), min(streams[key].end_s, end_s), streams[key].info)
            for time_s, followed, key in rows
            if followed or not (any_followed and streams[key].info.is_ecg)
        ]

    def beats(self, stay: Stay, start_s: float, end_s: float) -> list[tuple[float, float, Beat]]:
        """Return each beat's time, the rate of its samples, and the beat."""
        with self._snapshot() as db:
            streams = load_streams(db, stay.bed)
            rows = read_beats(db, _bounds(db, stay, start_s, end_s))
            episodes = _episodes(db, stay, start_s, end_s)
        beats = reconcile([row[2] for row in rows], [row[0] for row in rows], episodes)
        return [
            (time_s, streams[key].info.fs, beat)
            for (time_s, key, _), beat in zip(rows, beats, strict=True)
            if beat
        ]

    def pacing(self, stay: Stay, start_s: float, end_s: float) -> list[float]:
        """Return the times of the pacing pulses."""
        with self._snapshot() as db:
            query = f"SELECT time_s FROM pacing WHERE {WITHIN} ORDER BY time_s"
            return [time_s for (time_s,) in db.execute(query, _bounds(db, stay, start_s, end_s))]

    def pulses(self, stay: Stay, start_s: float, end_s: float) -> list[Pulse]:
        with self._snapshot() as db:
            return vitals.read_pulses(db, _bounds(db, stay, start_s, end_s))

    def breaths(self, stay: Stay, start_s: float, end_s: float) -> list[Breath]:
        with self._snapshot() as db:
            return vitals.read_breaths(db, _bounds(db, stay, start_s, end_s))

    def vitals(self, stay: Stay, start_s: float, end_s: float) -> list[VitalsAt]:
        with self._snapshot() as db:
            return vitals.read_vitals(db, _bounds(db, stay, start_s, end_s))

    def alarms(
        self, stay: Stay, start_s: float = -math.inf, end_s: float = math.inf
    ) -> list[StoredAlarm]:
        """Return the stay's alarms whose condition overlaps a range, oldest first.

        Each has its first acknowledgement, whether or not it was renewed since.
        """
        with self._snapshot() as db:
            query = "SELECT patient FROM stays WHERE id = ?"
            (patient_id,) = db.execute(query, (stay.id,)).fetchone() or (None,)
            whose = {"stay": stay.id, "patient": patient_id, "from": start_s, "to": end_s}
            return alarms.history(db, _bounds(db, stay) | whose)

    def listed_alarms(
        self, wanted: AlarmFilter, most: int | None = None, offset: int = 0
    ) -> list[ListedAlarm]:
        """Return alarms of every bed and stay, the latest first by the clock."""
        with self._snapshot() as db:
            return review.listed(db, wanted, most, offset)

    def alarm_counts(self, wanted: AlarmFilter) -> dict[Kind, int]:
        with self._snapshot() as db:
            return review.counts(db, wanted)

    def alarm_tallies(self, wanted: AlarmFilter) -> list[Tallied]:
        with self._snapshot() as db:
            return review.tallies(db, wanted)

    def last_changes(self, bed: int) -> list[AlarmChanged]:
        """Return each of a bed's alarms as its board last had it, oldest first."""
        with self._snapshot() as db:
            return alarms.last_changes(db, bed)

    def acknowledged(self, most: int) -> list[AlarmChanged]:
        """Return the latest acknowledged alarms of each bed and kind that have left the board."""
        with self._snapshot() as db:
            beds = [bed for (bed,) in db.execute("SELECT DISTINCT bed FROM stays")]
            return [
                AlarmChanged(bed, alarm, "cleared")
                for bed in beds
                for alarm in alarms.acknowledged(db, bed, most)
            ]

    def episodes(self, stay: Stay, start_s: float, end_s: float) -> list[Episode]:
        """Return the stay's episodes that overlap a range, whole and oldest first."""
        with self._snapshot() as db:
            return _episodes(db, stay, start_s, end_s)

    def trend(self, stay: Stay, start_s: float, end_s: float, points: int) -> list[dict[str, Any]]:
        """Return at most `points` equal steps of 10 s or more, over what is recorded of a range.

        Each has its start `time_s`; the mean `rate`; `rate_min` and `rate_max`, of the means of
        10 s; the count of `ventricular` beats; and `noise`, the share of beats with a transient.
        Without beats, the rates and `noise` are None. A step with vitals also has the mean of each,
        and the `lowest` and `highest` of any second.
        """
        with self._snapshot() as db:
            where = _bounds(db, stay, start_s, end_s)
            found = (_found_span(db, table, where) for table in ("all_beats", "all_vitals"))
            ends = [*(_span(db, where) or ()), *chain.from_iterable(found)]
            if not ends:
                return []
            starts_s, grid = cells.steps(where | {"start": min(ends), "end": max(ends)}, points)
            beats, figures = read_trend(db, grid), vitals.read_vital_trend(db, grid)
        return [
            {"time_s": time_s} | beats.get(step, NO_BEATS) | figures.get(step, {})
            for step, time_s in enumerate(starts_s)
        ]

    def utc(self, stay: Stay, time_s: float) -> float:
        """Return the clock time of a moment, by the stream that was followed then."""
        with self._snapshot() as db:
            if stream := stream_at(db, load_streams(db, stay.bed), time_s):
                return utc_at(db, stream, time_s)
            query = "SELECT written_utc - coalesce(end_s, start_s) FROM stays WHERE id = ?"
            row = db.execute(query, (stay.id,)).fetchone()
        return float(row[0]) + time_s if row else time.time()

    def time_s(self, bed: int, utc: float) -> float | None:
        """Return a bed's time at a clock time, or None if the bed has never had a signal.

        If the clock was set back and showed that time twice, it is the later moment.
        """
        with self._snapshot() as db:
            return time_at(db, load_streams(db, bed), utc)

    def anchors(self, bed: int, start_s: float, end_s: float) -> list[Anchor]:
        """Return the moments of a range at which `utc` is set right, in order."""
        with self._snapshot() as db:
            return anchors_between(db, load_streams(db, bed), bed, (start_s, end_s))

    def speed(self, bed: int, time_s: float) -> float:
        """Return how many seconds of signal came in a second: 1, except in a replay."""
        with self._snapshot() as db:
            stream = stream_at(db, load_streams(db, bed), time_s)
        return stream.info.speed if stream else 1.0

    def restore(self, bed: int) -> Checkpoint | None:
        """Return where a bed stood at the last commit."""
        with self._snapshot() as db:
            current = "FROM stays WHERE bed = ? AND end_s IS NULL"
            query = f"SELECT written_utc, {_OCCUPANCY} {current}"
            if (row := db.execute(query, (bed,)).fetchone()) is None:
                return None
            began_utc, occupancy = row[0], _occupancy(*row[1:])
            start_s = occupancy.start_s
            streams = load_streams(db, bed).values()
            ends = [(stream.end_s, stream.written.utc) for stream in streams]
            time_s, utc = max([(start_s, began_utc), *ends])
            # Even on a clock that was set back, no new alarm may get the name of an old one.
            ahead_s = max(alarms.last_alarm_s(db, bed) + _NAME_STEP_S - time_s, 0.0)
            latest = {stream.opened.device: stream for stream in streams if stream.info.is_ecg}
            known = tuple(KnownStream(s.opened, s.received, s.analysed_s) for s in latest.values())
            beat_s, board = last_beat_s(db, bed), alarms.board(db, bed)
            waves = tuple(
                KnownWave(stream.info.channels[0], stream.info.fs, stream.end_s)
                for stream in latest_waves(streams).values()
                if stream.time_s(stream.received - 1) >= start_s
            )
            now = time_s + ahead_s, utc + ahead_s
            return Checkpoint(*now, occupancy, beat_s, known, board, waves=waves)

    def check(self) -> None:
        """Read all that a provider starts from. Raises `StoreError` if any of it is damaged."""
        self.patients()
        with self._snapshot() as db:
            read_clock(db)
            for limits, settings in db.execute("SELECT limits, settings FROM stays"):
                _LIMITS.validate_json(limits)
                AlarmSettings.model_validate_json(settings)
        for bed in self.beds():
            self.restore(bed)
            with self._snapshot() as db:
                everything = {"bed": bed, "start": -math.inf, "end": math.inf}
                read_chunks(db, LOOSE, load_streams(db, bed), everything)

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        with self._lock, explained("cannot read the record"), transaction(self._db):
            try:
                yield self._db
            except (ValueError, LookupError, TypeError, ArithmeticError) as error:
                # Its name alone, since the message may quote a patient's details.
                cause = f"a row makes no sense ({type(error).__name__})"
                raise StoreError(f"the record is damaged: {cause}") from error


def _stays(db: sqlite3.Connection, which: str, value: int) -> list[Stay]:
    rows = db.execute(
        "SELECT stays.id, bed, patient, details, start_s, end_s FROM stays"
        f" LEFT JOIN patients ON patient = patients.id WHERE NOT erased AND {which}",
        (value,),
    )
    return [
        Stay(key, bed, patient, details and Patient.model_validate_json(details), *times)
        for key, bed, patient, details, *times in rows
    ]


def _bounds(
    db: sqlite3.Connection, stay: Stay, start_s: float = -math.inf, end_s: float = math.inf
) -> Where:
    """Clamp a range to the stay as it is now: it may have ended since the caller looked."""
    row = db.execute(
        "SELECT start_s, end_s FROM stays WHERE bed = :bed AND NOT erased"
        f" AND (id = :id OR :id = {_UNWRITTEN} AND start_s = 0 AND patient IS NULL)",
        {"bed": stay.bed, "id": stay.id},
    ).fetchone()
    first_s, last_s = row or (0.0, 0.0)
    end_s = end_s if last_s is None else min(end_s, last_s)
    return {"bed": stay.bed, "start": max(start_s, first_s), "end": end_s}


def _episodes(db: sqlite3.Connection, stay: Stay, start_s: float, end_s: float) -> list[Episode]:
    rows = db.execute(
        f"SELECT kind, time_s, min(end_s, :end) FROM episodes WHERE {WITHIN}"
        " AND time_s < :to AND coalesce(end_s > :from, TRUE) ORDER BY time_s",
        _bounds(db, stay) | {"from": start_s, "to": end_s},
    )
    return [Episode(Rhythm(kind), *times) for kind, *times in rows]


def _span(db: sqlite3.Connection, where: Where) -> tuple[float, float] | None:
    ends: list[float] = []
    for table in (PACKED, LOOSE):
        starts = f"SELECT time_s FROM {table} WHERE {OVERLAPS} ORDER BY time_s"
        if first := db.execute(f"{starts} LIMIT 1", where).fetchone():
            (last_s,) = db.execute(f"{starts} DESC LIMIT 1", where).fetchone()
            tail = where | {"start": max(where["start"], last_s - MAX_CHUNK_S)}
            last = db.execute(f"SELECT max(end_s) FROM {table} WHERE {OVERLAPS}", tail).fetchone()
            ends += [*first, *last]
    if not ends:
        return None
    start_s, end_s = max(min(ends), where["start"]), min(max(ends), where["end"])
    return (start_s, end_s) if start_s < end_s else None


def _within_span(db: sqlite3.Connection, stay: Stay, start_s: float, end_s: float) -> Where | None:
    if (span := _span(db, _bounds(db, stay))) is None:
        return None
    start_s, end_s = max(start_s, span[0]), min(end_s, span[1])
    return {"bed": stay.bed, "start": start_s, "end": end_s} if start_s < end_s else None


def _chunks(db: sqlite3.Connection, streams: dict[int, StoredStream], where: Where) -> list[Chunk]:
    chunks = [c for table in (PACKED, LOOSE) for c in read_chunks(db, table, streams, where)]
    return strips.within(chunks, where["start"], where["end"])


def _strip(
    db: sqlite3.Connection, chunks: list[Chunk], grid: StoredStream, where: Where
) -> Strip | None:
    return strips.lay(chunks, grid, where["start"], where["end"], partial(utc_at, db, grid))


def _found_span(db: sqlite3.Connection, table: str, where: Where) -> tuple[float, ...]:
    times = f"SELECT time_s FROM {table} WHERE {WITHIN} ORDER BY time_s"
    if (first := db.execute(f"{times} LIMIT 1", where).fetchone()) is None:
        return ()
    (last_s,) = db.execute(f"{times} DESC LIMIT 1", where).fetchone()
    return first[0], math.nextafter(last_s, math.inf)


def _occupancy(start_s: float, patient_id: int | None, limits: str, settings: str) -> Occupancy:
    chosen = AlarmSettings.model_validate_json(settings)
    return Occupancy(start_s, patient_id, json.loads(limits), chosen)
