"""A WFDB record as a source.

Opening reads the chosen leads through once. That finds a damaged file before a bed depends on
it, and shows whether the record's own values fit 16 bits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sensor_node.sources.base import SourceError
from sensor_node.sources.leads import Label, choose_leads
from sensor_node.sources.limits import agreed_rate, blaming
from sensor_node.sources.reading import Reading
from sensor_node.sources.record import Record
from sensor_node.sources.wfdb_header import ABSENT, Header, Signal, find_header, read_header
from sensor_node.sources.wfdb_lead import Piece, join_pieces
from sensor_node.sources.wfdb_track import Track


def open_wfdb(name: str, reading: Reading) -> Record:
    """Open one or two leads of a record, at their own rate."""
    with blaming(name):
        layout = _layout(read_header(find_header(name)))
        labels = layout.labels()
        chosen = choose_leads(labels, reading.lead)
        fs = agreed_rate(labels[chosen[0]].fs, reading.fs)
        leads = [
            join_pieces(labels[n].name or f"signal {n}", layout.pieces(n), fs, reading.unit)
            for n in chosen
        ]
    return Record(name, fs, leads)


@dataclass(frozen=True, slots=True)
class _Layout:
    """A record's signals, and the segments that hold them. A plain record is its only segment."""

    frame_hz: float
    signals: tuple[Signal, ...]
    segments: Sequence[tuple[Header | None, int]]  # each with its frames
    variable: bool = False  # segments hold any of the signals, in any order

    def labels(self) -> list[Label]:
        return [Label(s.name, s.unit, self.frame_hz * s.per_frame) for s in self.signals]

    def pieces(self, index: int) -> list[Piece]:
        return [self._piece(header, frames, index) for header, frames in self.segments]

    def _piece(self, header: Header | None, frames: int, index: int) -> Piece:
        wanted = self.signals[index]
        position = None if header is None else self._position(header, index)
        if header is None or position is None or header.signals[position].file == ABSENT:
            return frames * wanted.per_frame
        per_frame = header.signals[position].per_frame
        if header.frame_hz != self.frame_hz or per_frame != wanted.per_frame:
            raise SourceError(f"the sampling rate changes in {header.path.name}")
        return Track(header, position, frames)

    def _position(self, header: Header, index: int) -> int | None:
        if not self.variable:
            if len(header.signals) != len(self.signals):
                raise SourceError(f"the number of signals changes in {header.path.name}")
            return index
        name = self.signals[index].name
        namesakes_before = sum(signal.name == name for signal in self.signals[:index])
        positions = [place for place, signal in enumerate(header.signals) if signal.name == name]
        return positions[namesakes_before] if namesakes_before < len(positions) else None


def _layout(record: Header) -> _Layout:
    if not record.segments:
        return _Layout(record.frame_hz, record.signals, [(record, record.frames)])
    segments = [(_segment_header(record, s.name), s.frames) for s in record.segments]
    first = next((header for header, _ in segments if header is not None), None)
    if first is None:
        raise SourceError("every segment is empty")
    # A first segment of no length only lists the signals that the others may hold.
    variable = record.segments[0].frames == 0
    recorded = [(header, frames) for header, frames in segments if frames]
    return _Layout(record.frame_hz, first.signals, recorded, variable)


def _segment_header(record: Header, name: str) -> Header | None:
    if name == ABSENT:
        return None
    header = read_header(record.path.parent / f"{name}.hea")
    if header.segments:
        raise SourceError(f"the segment {name} has segments of its own")
    return header
