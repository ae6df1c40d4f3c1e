"""An EDF, EDF+, BDF or BDF+ file's signals as sources."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts, SignalKind
from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.buffer import BlockBuffer
from sensor_node.sources.common.checks import agreed_unit
from sensor_node.sources.common.file_source import BLOCK_SAMPLES, FileLead, FileSource, gap
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.other_scaling import StoredScale, other_channel
from sensor_node.sources.common.scaling import (
    HUGE,
    MAX_BASELINE,
    Convert,
    LeadStats,
    unit_millivolts,
)
from sensor_node.sources.edf import data_records
from sensor_node.sources.edf.header import ANNOTATIONS, EdfHeader, EdfSignal, read_header

# How `pmah export` gives the exact scale. In its files, the lowest count is an invalid sample.
_EXPORTED = re.compile(
    r"\w+, gain (?P<gain>(?!0\.0/)\d+\.\d+)/[^,]*, baseline (?P<baseline>-?\d{1,9})"
)


class EdfFile:
    """The `SignalFile` of any of the four formats."""

    typed = True

    def __init__(self, name: str, options: SourceOptions) -> None:
        self._name, self._unit = name, options.unit
        self._header = header = read_header(Path(name))
        self._stored = [signal for signal in header.signals if signal.name not in ANNOTATIONS]
        self.signals = [
            SignalInfo(each.name, each.unit, each.samples / header.record_s)
            for each in self._stored
        ]

    def open_leads(self, indices: Sequence[int]) -> FileSource:
        fs = self.signals[indices[0]].fs
        self._check_timing(indices[0])
        leads = [_lead(self._header, self._named(n), fs, self._unit) for n in indices]
        return FileSource.of_leads(self._name, fs, leads)

    def open_other(self, index: int, kind: SignalKind) -> FileSource:
        header, signal, fs = self._header, self._named(index), self.signals[index].fs
        self._check_timing(index)
        calibration = _calibration(signal)
        stored = StoredScale(
            calibration.gain, calibration.zero, (calibration.low, calibration.high)
        )
        stats = LeadStats.of(_values(header, signal), fs)
        info = SignalInfo(signal.name, _stated_unit(signal), fs)
        channel, convert = other_channel(info, kind, stats, stored)
        return FileSource.of_leads(self._name, fs, [_file_lead(header, signal, channel, convert)])

    def _named(self, index: int) -> EdfSignal:
        return replace(self._stored[index], name=self.signals[index].label or f"signal {index}")

    def _check_timing(self, index: int) -> None:
        for _ in data_records.runs(self._header, self._stored[index]):
            pass  # a fault in the timing is found before a bed depends on it


@dataclass(frozen=True, slots=True)
class _Calibration:
    """A signal's scale, after its digital values are multiplied by `sign`."""

    sign: int
    gain: float  # counts in a unit; positive
    zero: float  # the digital value at 0
    low: float
    high: float

    @property
    def baseline(self) -> int:
        return round(self.zero)


def _calibration(signal: EdfSignal) -> _Calibration:
    (bottom, top), (low, high) = signal.range("physical"), signal.range("digital")
    if bottom == top:  # a writer's way to say that the signal is not calibrated
        bottom, top = low, high
    gain = (high - low) / (top - bottom) if low < high else 0.0
    if not 1 / HUGE < abs(gain) < HUGE:
        raise SourceError(f"the ranges of {signal.name} in its header give it no scale")
    zero = low - bottom * gain
    if gain < 0:
        return _Calibration(-1, -gain, -zero, -high, -low)
    if exported := _EXPORTED.fullmatch(signal.transducer):
        gain, zero = float(exported["gain"]), int(exported["baseline"])
    return _Calibration(1, gain, zero, low, high)


def _values(header: EdfHeader, signal: EdfSignal) -> Iterator[Floats]:
    sign, exported = _calibration(signal).sign, _EXPORTED.fullmatch(signal.transducer)
    for block in data_records.values(header, signal):
        yield sign * (np.where(block == INVALID, np.nan, block) if exported else block)


def _stated_unit(signal: EdfSignal) -> str:
    return signal.unit if len(set(signal.range("physical"))) > 1 else ""


def _lead(header: EdfHeader, signal: EdfSignal, fs: float, unit: str | None) -> FileLead:
    calibration = _calibration(signal)
    stats = LeadStats.of(_values(header, signal), fs)
    unit = agreed_unit(_stated_unit(signal), unit)
    gain = calibration.gain / unit_millivolts(unit, False, stats.typical_range / calibration.gain)
    if channel := _own_channel(signal.name, calibration, gain, stats):
        # EDF's lowest value is a rail. It moves up by one, so that it does not read as invalid.
        convert: Convert = Channel(signal.name, gain=1.0).counts
    else:
        channel, convert = stats.channel(signal.name, 1 / gain)
        channel = _moved(channel, calibration.baseline / gain)
    return _file_lead(header, signal, channel, convert)


def _file_lead(
    header: EdfHeader, signal: EdfSignal, channel: Channel, convert: Convert
) -> FileLead:
    counts = map(convert, _values(header, signal))
    return FileLead(channel, _with_gaps(counts, data_records.runs(header, signal)))


def _own_channel(
    name: str, calibration: _Calibration, gain: float, stats: LeadStats
) -> Channel | None:
    """Describe the digital values as they are, if they fit. A range they exceed is disbelieved."""
    if max(-stats.low, stats.high) > MAX_COUNT + 1 or abs(calibration.baseline) > MAX_BASELINE:
        return None
    channel = Channel(name, gain, calibration.baseline)
    if calibration.low <= stats.low and stats.high <= calibration.high:
        low, high = max(int(calibration.low), -MAX_COUNT), min(int(calibration.high), MAX_COUNT)
        return replace(channel, low=low, high=high) if low < high else channel
    return channel


def _moved(channel: Channel, zero_mv: float) -> Channel:
    """Make what reads as `zero_mv` read as 0 mV, if a baseline can say so."""
    baseline = channel.baseline + round(zero_mv * channel.gain)
    return replace(channel, baseline=baseline) if abs(baseline) <= MAX_BASELINE else channel


def _with_gaps(counts: Iterator[Counts], runs: Iterator[tuple[int, int]]) -> Iterator[Counts]:
    buffer = BlockBuffer(counts)
    for recorded, missing in runs:
        for first in range(0, recorded, BLOCK_SAMPLES):
            yield buffer.read(min(BLOCK_SAMPLES, recorded - first))
        yield from gap(missing)
