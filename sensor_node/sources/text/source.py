"""A text file as a source.

Opening reads the file through once. That finds a bad line before a bed depends on it, and gives
the rate, the gaps and the scale. The samples are then read again, a piece at a time.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from protocol.stream import Counts
from sensor_node.sources.base import Floats, SourceError, blaming
from sensor_node.sources.common.file_source import FileSource, gap
from sensor_node.sources.common.leads import SignalInfo, choose_leads, millivolts_in
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.scaling import LeadStats
from sensor_node.sources.text.cells import MARKS, find_decimal, numbers
from sensor_node.sources.text.columns import Column
from sensor_node.sources.text.decoding import Piece, find_encoding, read_pieces
from sensor_node.sources.text.layout import TextLayout, find_layout
from sensor_node.sources.text.sampling import SAMPLED_ROWS, Sampling, find_time_columns
from sensor_node.sources.text.table import Rows


def open_text(name: str, options: SourceOptions) -> FileSource:
    """Open one or two leads of a table that has a row for each sample."""
    path = Path(name)
    with blaming(str(path)):
        file = _TextFile(path, options)
    return FileSource(str(path), file.fs, file.channels, file.blocks())


class _TextFile:
    """What the first reading of a file found, for the second."""

    def __init__(self, path: Path, options: SourceOptions) -> None:
        self._path = path
        self._encoding = find_encoding(path, options.encoding)
        with closing(read_pieces(self._path, self._encoding)) as pieces:
            head = next(pieces, Piece(1, []))
        decimal = MARKS.get(options.decimal or "")
        layout = find_layout(head.lines, decimal)
        start = next(layout.table.rows([head]))
        times = find_time_columns(layout, start)
        self._table = replace(layout.table, timed=bool(times))
        self._leads = _choose(layout, start, [time.index for time in times], options.lead)
        units = {index: _unit(layout.columns[index], options.unit) for index in self._leads}
        used = [*self._leads, *(time.index for time in times[:1])]
        self._decimal = decimal or find_decimal([start.column(i)[:SAMPLED_ROWS] for i in used])
        start = next(self._table.rows([head]))
        sampling = Sampling(times[0] if times else None, start, self._decimal, layout.fs, options)
        measured = self._measure(sampling)
        self.fs = sampling.rate()
        self._gap_rows, self._gap_lengths = sampling.gaps()
        self._leads = list(measured)
        scales = [
            stats.channel(layout.columns[index].name or f"column {index + 1}", units[index])
            for index, stats in measured.items()
        ]
        self.channels = tuple(channel for channel, _ in scales)
        self._converters = [convert for _, convert in scales]

    def blocks(self) -> Iterator[Counts]:
        first = 0
        for rows in self._table.rows(read_pieces(self._path, self._encoding)):
            leads = zip(self._converters, self._values(rows), strict=True)
            counts = np.column_stack([convert(values) for convert, values in leads])
            within = slice(*np.searchsorted(self._gap_rows, [first, first + len(counts)]))
            *parts, last = np.split(counts, self._gap_rows[within] - first)
            for part, missing in zip(parts, self._gap_lengths[within], strict=True):
                yield part
                yield from gap(missing, (len(self._leads),))
            yield last
            first += len(counts)

    def _measure(self, sampling: Sampling) -> dict[int, LeadStats]:
        """Read the file through, and return the measure of each lead that holds samples."""
        measured: dict[int, LeadStats] = {}
        with closing(read_pieces(self._path, self._encoding)) as pieces:
            for rows in self._table.rows(pieces):
                sampling.add(rows)
                # Asking for the rate now refuses a bad one before a long file is read.
                measured = measured or {index: LeadStats(sampling.rate()) for index in self._leads}
                for stats, values in zip(measured.values(), self._values(rows), strict=True):
                    stats.add(values)
        if filled := {index: s for index, s in measured.items() if s.low <= s.high}:
            return filled
        raise SourceError("its leads hold no samples")

    def _values(self, rows: Rows) -> list[Floats]:
        return [numbers(rows.column(index), rows.lines, self._decimal) for index in self._leads]


def _choose(layout: TextLayout, start: Rows, times: list[int], lead: str | None) -> list[int]:
    """Return the columns to read. An index in `lead` counts signals only, as in other formats."""
    signals = [index for index in layout.numeric if index not in times]
    if not signals:
        raise SourceError("it has no column of samples")
    if lead is None and not any(layout.columns[index].name for index in signals):
        # Without a name, a column that never changes is a bed's number or the like.
        signals = [index for index in signals if len(set(start.column(index))) > 1] or signals
    infos = []
    for column in (layout.columns[index] for index in signals):
        name = "" if column.says_nothing and lead is None else column.name
        infos.append(SignalInfo(name, column.unit, fs=0.0))
    return [signals[place] for place in choose_leads(infos, lead)]


def _unit(column: Column, given: str | None) -> str | None:
    stated = millivolts_in(column.unit)
    if given and stated and millivolts_in(given) != stated:
        raise SourceError(f"--unit {given} contradicts its values in {column.unit}")
    return given or column.unit or None
