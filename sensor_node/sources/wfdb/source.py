"""A WFDB record as a source.

Opening reads the chosen leads through once. That finds a damaged file before a bed depends on
it, and shows whether the record's own values fit 16 bits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sensor_node.sources.base import SourceError, blaming
from sensor_node.sources.common.checks import agreed_rate
from sensor_node.sources.common.file_source import FileSource
from sensor_node.sources.common.leads import SignalInfo, choose_leads
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.wfdb.header import ABSENT, WfdbHeader, WfdbSignal, find_header, read_header
from sensor_node.sources.wfdb.lead import Part, join_parts
from sensor_node.sources.wfdb.track import WfdbTrack


def open_wfdb(name: str, options: SourceOptions) -> FileSource:
    """Open one or two leads of a record, at their own rate."""
    with blaming(name):
        record = _record(read_header(find_header(name)))
        infos = [SignalInfo(s.name, s.unit, record.frame_hz * s.per_frame) for s in record.signals]
        chosen = choose_leads(infos, options.lead)
        fs = agreed_rate(infos[chosen[0]].fs, options.fs)
        leads = [
            join_parts(infos[n].name or f"signal {n}", record.parts(n), fs, options.unit)
            for n in chosen
        ]
    return FileSource.of_leads(name, fs, leads)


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
