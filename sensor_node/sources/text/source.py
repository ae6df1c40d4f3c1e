"""The columns of a text file as sources.

Opening reads the file through once. That finds a bad line before a bed depends on it, and gives
the rate, the gaps and the scale. The samples are then read again, a piece at a time.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from protocol.stream import INVALID, Counts, SignalKind
from sensor_node.sources.base import SourceError
from sensor_node.sources.common.buffer import BlockBuffer
from sensor_node.sources.common.checks import check_rate
from sensor_node.sources.common.file_source import BLOCK_SAMPLES, FileSource, gap
from sensor_node.sources.common.kinds import kind_of
from sensor_node.sources.common.leads import (
    MAX_LEADS,
    SignalInfo,
    ecg_leads,
    find_signal,
    millivolts_in,
)
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.other_scaling import StoredScale, other_channel
from sensor_node.sources.common.scaling import Convert, LeadStats
from sensor_node.sources.text.cells import MARKS, find_decimal, is_missing, numbers
from sensor_node.sources.text.columns import Column
from sensor_node.sources.text.decoding import Piece, find_encoding, read_pieces
from sensor_node.sources.text.layout import TextLayout, find_layout
from sensor_node.sources.text.sampling import SAMPLED_ROWS, Sampling, find_time_columns
from sensor_node.sources.text.table import Rows


class TextFile:
    """The `SignalFile` of a table that has a row for each sample."""

    typed = False

    def __init__(self, name: str, options: SourceOptions) -> None:
        self._path, self._options = Path(name), options
        self._encoding = find_encoding(self._path, options.encoding)
        with closing(read_pieces(self._path, self._encoding)) as pieces:
            head = next(pieces, Piece(1, []))
        self._layout = layout = find_layout(head.lines, MARKS.get(options.decimal or ""))
        start = next(layout.table.rows([head]))
        times = find_time_columns(layout, start)
        self._table = replace(layout.table, timed=bool(times))
        self._time = times[0] if times else None
        self._columns = _signal_columns(layout, start, [time.index for time in times], options)
        self._start = next(self._table.rows([head]))
        signals = [_described(layout.columns[column], options) for column in self._columns]
        self._sampling = partial(
            Sampling,
            self._time,
            self._start,
            stated_fs=layout.fs,
            options=options,
            slow=_only_numbers(signals, options),
        )
        first = [find_signal(signals, lead) for lead in options.lead] or ecg_leads(signals)
        telling = [self._columns[index] for index in first[:MAX_LEADS]] or self._columns
        sampling = self._sampling(self._decimal(telling))
        sampling.add(self._start)
        self._fs = sampling.rate()
        self.signals = [
            replace(signal, fs=self._fs / (self._stride(column) if kind_of(signal) else 1))
            for signal, column in zip(signals, self._columns, strict=True)
        ]

    def open_leads(self, indices: Sequence[int]) -> FileSource:
        columns = [self._columns[index] for index in indices]
        units = {each: _unit(self._layout.columns[each], self._options.unit) for each in columns}
        sampling, measured = self._measure(columns, self._fs)
        if not (filled := {each: s for each, s in measured.items() if s.low <= s.high}):
            raise SourceError("its leads hold no samples")
        check_rate(fs := sampling.rate())
        scales = [stats.channel(self._name_of(each), units[each]) for each, stats in filled.items()]
        channels, converters = zip(*scales, strict=True)
        blocks = self._blocks(dict(zip(filled, converters, strict=True)), sampling)
        return FileSource(str(self._path), fs, channels, blocks)

    def open_other(self, index: int, kind: SignalKind) -> FileSource:
        column, stride = self._columns[index], self._stride(self._columns[index])
        sampling, measured = self._measure([column], self._fs / stride)
        check_rate(fs := sampling.rate() / stride, kind)
        signal = replace(self.signals[index], name=self._name_of(column))
        channel, convert = other_channel(signal, kind, measured[column], StoredScale())
        blocks = _thinned(self._blocks({column: convert}, sampling), stride)
        return FileSource(str(self._path), fs, [channel], blocks)

    def _name_of(self, column: int) -> str:
        return self._layout.columns[column].name or f"column {column + 1}"

    def _decimal(self, columns: Sequence[int]) -> str:
        used = [*columns, *([self._time.index] if self._time else [])]
        return MARKS.get(self._options.decimal or "") or find_decimal(
            [self._start.column(each)[:SAMPLED_ROWS] for each in used]
        )

    def _stride(self, column: int) -> int:
        """A signal that is slower than the table fills only every so many rows."""
        cells = self._start.column(column)[:SAMPLED_ROWS]
        steps = np.diff([row for row, cell in enumerate(cells) if not is_missing(cell)])
        return int(steps.min()) if len(steps) > 1 and not (steps % steps.min()).any() else 1

    def _measure(self, columns: Sequence[int], fs: float) -> tuple[Sampling, dict[int, LeadStats]]:
        """Read the file through."""
        decimal = self._decimal(columns)
        sampling, measured = self._sampling(decimal), {each: LeadStats(fs) for each in columns}
        with closing(read_pieces(self._path, self._encoding)) as pieces:
            for rows in self._table.rows(pieces):
                sampling.add(rows)
                for column, stats in measured.items():
                    stats.add(numbers(rows.column(column), rows.lines, decimal))
        sampling.gaps()  # too many are refused now
        return sampling, measured

    def _blocks(self, converters: dict[int, Convert], sampling: Sampling) -> Iterator[Counts]:
        first, (gap_rows, gap_lengths) = 0, sampling.gaps()
        for rows in self._table.rows(read_pieces(self._path, self._encoding)):
            counts = np.column_stack(
                [
                    convert(numbers(rows.column(column), rows.lines, sampling.decimal))
                    for column, convert in converters.items()
                ]
            )
            within = slice(*np.searchsorted(gap_rows, [first, first + len(counts)]))
            *parts, last = np.split(counts, gap_rows[within] - first)
            for part, missing in zip(parts, gap_lengths[within], strict=True):
                yield part
                yield from gap(missing, (len(converters),))
            yield last
            first += len(counts)


def _signal_columns(
    layout: TextLayout, start: Rows, times: list[int], options: SourceOptions
) -> list[int]:
    """Return the columns of samples. An index in `lead` counts only these, as in other formats."""
    columns = [index for index in layout.numeric if index not in times]
    if not columns:
        raise SourceError("it has no column of samples")
    if options.lead or options.kind or any(layout.columns[index].name for index in columns):
        return columns
    # Without a name, a column that never changes is a bed's number or the like.
    return [index for index in columns if len(set(start.column(index))) > 1] or columns


def _described(column: Column, options: SourceOptions) -> SignalInfo:
    """Describe a column before the rate is known, as if it were a wave's."""
    name = "" if column.says_nothing and not options.lead else column.name
    return SignalInfo(name, column.unit, fs=np.inf)


def _only_numbers(signals: Sequence[SignalInfo], options: SourceOptions) -> bool:
    """Whether the table is one of a monitor's numbers, which come about once a second."""
    kinds = {*map(SignalKind, options.kind)} if options.kind else {*map(kind_of, signals)}
    if not options.kind and ecg_leads(signals):
        return False
    return SignalKind.SPO2 in kinds and kinds.isdisjoint({SignalKind.ECG, SignalKind.PLETH})


def _thinned(blocks: Iterator[Counts], stride: int) -> Iterator[Counts]:
    """Keep the one valid sample in each `stride` rows, which is their greatest."""
    buffer = BlockBuffer(blocks, (1,))
    while len(rows := buffer.read(stride * max(BLOCK_SAMPLES // stride, 1))):
        whole = np.pad(rows[:, 0], (0, -len(rows) % stride), constant_values=INVALID)
        yield whole.reshape(-1, stride).max(axis=1, keepdims=True)


def _unit(column: Column, given: str | None) -> str | None:
    stated = millivolts_in(column.unit)
    if given and stated and millivolts_in(given) != stated:
        raise SourceError(f"--unit {given} contradicts its values in {column.unit}")
    return given or column.unit or None
