"""An EDF, EDF+, BDF or BDF+ file as a source. Opening reads the chosen leads through once."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts
from sensor_node.sources.base import Floats, SourceError, blaming
from sensor_node.sources.common.buffer import BlockBuffer
from sensor_node.sources.common.checks import agreed_rate, agreed_unit
from sensor_node.sources.common.file_source import BLOCK_SAMPLES, FileLead, FileSource, gap
from sensor_node.sources.common.leads import SignalInfo, choose_leads
from sensor_node.sources.common.options import SourceOptions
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
    r"ECG, gain (?P<gain>(?!0\.0/)\d+\.\d+)/mV, baseline (?P<baseline>-?\d{1,9})"
)


def open_edf(name: str, options: SourceOptions) -> FileSource:
    """Open one or two leads of a file, at their own rate."""
    with blaming(name):
        header = read_header(Path(name))
        signals = [signal for signal in header.signals if signal.name not in ANNOTATIONS]
        infos = [SignalInfo(s.name, s.unit, s.samples / header.record_s) for s in signals]
        chosen = choose_leads(infos, options.lead, typed=True)
        fs = agreed_rate(infos[chosen[0]].fs, options.fs)
        for _ in data_records.runs(header, signals[chosen[0]]):
            pass  # a fault in the timing is found before a bed depends on it
        named = [replace(signals[n], name=signals[n].name or f"signal {n}") for n in chosen]
        leads = [_lead(header, signal, fs, options.unit) for signal in named]
    return FileSource.of_leads(name, fs, leads)


@dataclass(frozen=True, slots=True)
class _Calibration:
    """A signal's scale, after its digital values are multiplied by `sign`."""

    sign: int
    gain: float  # counts in a unit; positive
    baseline: int
    low: float
    high: float


def _calibration(signal: EdfSignal) -> _Calibration:
    (bottom, top), (low, high) = signal.range("physical"), signal.range("digital")
    if bottom == top:  # a writer's way to say that the signal is not calibrated
        bottom, top = low, high
    gain = (high - low) / (top - bottom) if low < high else 0.0
    if not 1 / HUGE < abs(gain) < HUGE:
        raise SourceError(f"the ranges of {signal.name} in its header give it no scale")
    baseline = round(low - bottom * gain)
    if gain < 0:
        return _Calibration(-1, -gain, -baseline, -high, -low)
    if exported := _EXPORTED.fullmatch(signal.transducer):
        gain, baseline = float(exported["gain"]), int(exported["baseline"])
    return _Calibration(1, gain, baseline, low, high)


def _lead(header: EdfHeader, signal: EdfSignal, fs: float, unit: str | None) -> FileLead:
    calibration = _calibration(signal)
    exported = _EXPORTED.fullmatch(signal.transducer)

    def values() -> Iterator[Floats]:
        for block in data_records.values(header, signal):
            yield calibration.sign * (
                np.where(block == INVALID, np.nan, block) if exported else block
            )

    stats = LeadStats.of(values(), fs)
    unit = agreed_unit(signal.unit if len(set(signal.range("physical"))) > 1 else "", unit)
    gain = calibration.gain / unit_millivolts(unit, False, stats.typical_range / calibration.gain)
    if channel := _own_channel(signal.name, calibration, gain, stats):
        # EDF's lowest value is a rail. It moves up by one, so that it does not read as invalid.
        convert: Convert = Channel(signal.name, gain=1.0).counts
    else:
        channel, convert = stats.channel(signal.name, 1 / gain)
        channel = _moved(channel, calibration.baseline / gain)
    return FileLead(channel, _with_gaps(map(convert, values()), data_records.runs(header, signal)))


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
