"""A WFDB record as a source.

Opening reads the chosen leads through once. That finds a damaged file before a bed depends on
it, and shows whether the record's own values fit 16 bits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts
from sensor_node.sources.base import SourceError
from sensor_node.sources.buffer import BlockBuffer
from sensor_node.sources.leads import Label, choose_leads, millivolts_in
from sensor_node.sources.limits import blaming, check_rate
from sensor_node.sources.wfdb_header import ABSENT, Header, Signal, find_header, read_header
from sensor_node.sources.wfdb_track import Track

BLOCK_SAMPLES = 1 << 14

_Piece = Track | int
"""A lead over one segment: its track or, where it was not recorded, a number of samples."""


class WfdbRecord:
    """One or two leads of a record, at their own rate, read in blocks."""

    def __init__(self, name: str, lead: str | None = None) -> None:
        self._name = name
        with blaming(name):
            layout = _layout(read_header(find_header(name)))
            labels = layout.labels()
            chosen = choose_leads(labels, lead)
            self.fs = labels[chosen[0]].fs
            check_rate(self.fs)
            leads = [layout.pieces(index) for index in chosen]
            self.channels = tuple(
                _channel(labels[index].name or f"signal {index}", pieces)
                for index, pieces in zip(chosen, leads, strict=True)
            )
        self._buffer = BlockBuffer(_side_by_side(leads, self.channels), len(chosen))

    def read(self, count: int) -> Counts:
        """Return the next `count` samples, a column for each lead; fewer only at the end."""
        with blaming(self._name):
            return self._buffer.read(count)


@dataclass(frozen=True, slots=True)
class _Layout:
    """A record's signals, and the segments that hold them. A plain record is its only segment."""

    frame_hz: float
    signals: tuple[Signal, ...]
    segments: Sequence[tuple[Header | None, int]]  # each with its frames
    variable: bool = False  # segments hold any of the signals, in any order

    def labels(self) -> list[Label]:
        return [Label(s.name, s.unit, self.frame_hz * s.per_frame) for s in self.signals]

    def pieces(self, index: int) -> list[_Piece]:
        return [self._piece(header, frames, index) for header, frames in self.segments]

    def _piece(self, header: Header | None, frames: int, index: int) -> _Piece:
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


def _scale(signal: Signal) -> tuple[float, int]:
    """Return a signal's counts in a millivolt, and its count at 0 mV."""
    return signal.gain / (millivolts_in(signal.unit) or 1.0), signal.baseline


def _channel(name: str, pieces: Sequence[_Piece]) -> Channel:
    """Describe a lead on its own scale if it has a single one that fits, or else on a new one."""
    extremes = {piece: piece.extremes() for piece in pieces if isinstance(piece, Track)}
    if not extremes:
        raise SourceError(f"the lead {name} holds no samples")
    scales = {_scale(track.signal) for track in extremes}
    largest = max(abs(value) for pair in extremes.values() for value in pair)
    gain, baseline = min(scales)
    if len(scales) > 1 or gain < 0 or largest > MAX_COUNT:
        return _rescaled(name, extremes)
    lows, highs = zip(*(track.rails(*pair) for track, pair in extremes.items()), strict=True)
    return Channel(name, gain, baseline, max(min(lows), -MAX_COUNT), min(max(highs), MAX_COUNT))


def _rescaled(name: str, extremes: dict[Track, tuple[int, int]]) -> Channel:
    """Keep as much of the finest resolution as 16 bits allow, with no value on a rail."""
    gains, millivolts = [], []
    for track, pair in extremes.items():
        gain, baseline = _scale(track.signal)
        gains.append(abs(gain))
        millivolts += [(value - baseline) / gain for value in pair]
    least, greatest = min(millivolts), max(millivolts)
    room = 2 * (MAX_COUNT - 2)  # a count at each end for rounding, and one to stay off the rail
    gain = max(gains) if max(gains) * (greatest - least) <= room else room / (greatest - least)
    return Channel(name, gain, baseline=-round(gain * (least + greatest) / 2))


def _side_by_side(leads: Sequence[list[_Piece]], channels: Sequence[Channel]) -> Iterator[Counts]:
    buffers = [BlockBuffer(_column(*lead), 1) for lead in zip(leads, channels, strict=True)]
    while True:
        columns = [buffer.read(BLOCK_SAMPLES) for buffer in buffers]
        # Where the header states no length, the leads' files may differ in theirs.
        block = np.full((max(map(len, columns)), len(columns)), INVALID, np.int16)
        if not len(block):
            return
        for index, column in enumerate(columns):
            block[: len(column), index] = column[:, 0]
        yield block


def _column(pieces: Sequence[_Piece], channel: Channel) -> Iterator[Counts]:
    for piece in pieces:
        if isinstance(piece, Track):
            yield from _counts(piece, channel)
        else:
            for first in range(0, piece, BLOCK_SAMPLES):
                yield np.full((min(BLOCK_SAMPLES, piece - first), 1), INVALID, np.int16)


def _counts(track: Track, channel: Channel) -> Iterator[Counts]:
    gain, baseline = _scale(track.signal)
    own_scale = (gain, baseline) == (channel.gain, channel.baseline)
    for values in track.blocks():
        counts = (
            values.astype(np.int16) if own_scale else channel.counts((values - baseline) / gain)
        )
        counts[values == track.invalid] = INVALID
        yield counts[:, np.newaxis]
