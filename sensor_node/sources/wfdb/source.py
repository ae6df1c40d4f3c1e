"""A WFDB record's signals as sources."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from protocol.stream import Counts, SignalKind
from sensor_node.sources.base import SourceError, Warn, printable
from sensor_node.sources.common.file_source import FileSource, gap
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.wfdb.header import (
    ABSENT,
    WfdbHeader,
    WfdbSignal,
    find_header,
    numerics_of,
    read_header,
)
from sensor_node.sources.wfdb.lead import Part, join_other, join_parts
from sensor_node.sources.wfdb.track import WfdbTrack

_DAY_S = 86_400


class WfdbFile:
    """The `SignalFile` of a record."""

    typed = False

    def __init__(self, name: str, options: SourceOptions) -> None:
        self._name, self._unit = name, options.unit
        self._header = read_header(find_header(name))
        self.signals: list[SignalInfo] = []
        self._places: list[tuple[_WfdbRecord, int, float]] = []  # the last is a delay in seconds
        self._add(self._header)

    def add_numerics(self, warn: Warn) -> None:
        """Put the signals of the record of numerics that goes with this one after its own."""
        try:
            if numerics := numerics_of(self._header):
                self._add(numerics)
        except (SourceError, OSError) as error:
            warn(printable(f"its numerics are passed over: {error}"))

    def open_leads(self, indices: Sequence[int]) -> FileSource:
        fs = self.signals[indices[0]].fs
        leads = [
            join_parts(self.signals[n].label or f"signal {n}", self._parts(n), fs, self._unit)
            for n in indices
        ]
        return FileSource.of_leads(self._name, fs, leads)

    def open_other(self, index: int, kind: SignalKind) -> FileSource:
        signal = self.signals[index].named(f"signal {index}")
        joined = join_other(signal, kind, self._parts(index))
        *_, delay_s = self._places[index]
        blocks = _delayed(joined.blocks, round(delay_s * signal.fs))
        return FileSource.of_leads(self._name, signal.fs, [replace(joined, blocks=blocks)])

    def _add(self, header: WfdbHeader) -> None:
        record, delay_s = _record(header), 0.0
        if header.start_s is not None and self._header.start_s is not None:
            delay_s = (header.start_s - self._header.start_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
        for index, signal in enumerate(record.signals):
            fs = record.frame_hz * signal.per_frame
            self.signals.append(SignalInfo(signal.name, signal.unit, fs))
            self._places.append((record, index, delay_s))

    def _parts(self, index: int) -> list[Part]:
        record, place, _ = self._places[index]
        return record.parts(place)


def _delayed(blocks: Iterator[Counts], samples: int) -> Iterator[Counts]:
    """Begin with a gap or, if the delay is negative, leave the first samples out."""
    yield from gap(samples)
    early = -samples
    for block in blocks:
        yield block[max(early, 0) :]
        early -= len(block)


@dataclass(frozen=True, slots=True)
class _WfdbRecord:
    """A record's signals, and the segments that hold them. A plain record is its only segment."""

    frame_hz: float
    signals: tuple[WfdbSignal, ...]
    segments: Sequence[tuple[WfdbHeader | None, int]]  # each with its frames
    variable: bool = False  # segments hold any of the signals, in any order

    def parts(self, index: int) -> list[Part]:
        return [self._part(header, frames, index) for header, frames in self.segments]

    def _part(self, header: WfdbHeader | None, frames: int, index: int) -> Part:
        wanted = self.signals[index]
        position = None if header is None else self._position(header, index)
        if header is None or position is None or header.signals[position].file == ABSENT:
            return frames * wanted.per_frame
        per_frame = header.signals[position].per_frame
        if header.frame_hz != self.frame_hz or per_frame != wanted.per_frame:
            raise SourceError(f"the sampling rate changes in {header.path.name}")
        return WfdbTrack(header, position, frames)

    def _position(self, header: WfdbHeader, index: int) -> int | None:
        if not self.variable:
            if len(header.signals) != len(self.signals):
                raise SourceError(f"the number of signals changes in {header.path.name}")
            return index
        name = self.signals[index].name
        namesakes_before = sum(signal.name == name for signal in self.signals[:index])
        positions = [place for place, signal in enumerate(header.signals) if signal.name == name]
        return positions[namesakes_before] if namesakes_before < len(positions) else None


def _record(main: WfdbHeader) -> _WfdbRecord:
    if not main.segments:
        return _WfdbRecord(main.frame_hz, main.signals, [(main, main.frames)])
    segments = [(_segment_header(main, s.name), s.frames) for s in main.segments]
    first = next((header for header, _ in segments if header is not None), None)
    if first is None:
        raise SourceError("every segment is empty")
    # A first segment of no length only lists the signals that the others may hold.
    variable = main.segments[0].frames == 0
    recorded = [(header, frames) for header, frames in segments if frames]
    return _WfdbRecord(main.frame_hz, first.signals, recorded, variable)


def _segment_header(main: WfdbHeader, name: str) -> WfdbHeader | None:
    if name == ABSENT:
        return None
    header = read_header(main.path.parent / f"{name}.hea")
    if header.segments:
        raise SourceError(f"the segment {name} has segments of its own")
    return header
