"""An EDF, EDF+, BDF or BDF+ file as a source. Opening reads the chosen leads through once."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts
from sensor_node.sources import edf_data
from sensor_node.sources.base import SourceError
from sensor_node.sources.buffer import BlockBuffer
from sensor_node.sources.edf_header import ANNOTATIONS, Header, Signal, read_header
from sensor_node.sources.leads import Label, choose_leads
from sensor_node.sources.limits import agreed_rate, agreed_unit, blaming
from sensor_node.sources.reading import Reading
from sensor_node.sources.record import BLOCK_SAMPLES, Lead, Record, gap
from sensor_node.sources.scaling import HUGE, MAX_BASELINE, unit_millivolts
from sensor_node.sources.survey import Survey

# How `pmah export` gives the exact scale. In its files, the lowest count is an invalid sample.
_EXPORTED = re.compile(
    r"ECG, gain (?P<gain>(?!0\.0/)\d+\.\d+)/mV, baseline (?P<baseline>-?\d{1,9})"
)


def open_edf(name: str, reading: Reading) -> Record:
    """Open one or two leads of a file, at their own rate."""
    with blaming(name):
        header = read_header(Path(name))
        signals = [signal for signal in header.signals if signal.name not in ANNOTATIONS]
        labels = [Label(s.name, s.unit, s.samples / header.record_s) for s in signals]
        chosen = choose_leads(labels, reading.lead, typed=True)
        fs = agreed_rate(labels[chosen[0]].fs, reading.fs)
        for _ in edf_data.runs(header, signals[chosen[0]]):
            pass  # a fault in the timing is found before a bed depends on it
        named = [replace(signals[n], name=signals[n].name or f"signal {n}") for n in chosen]
        return Record(name, fs, [_lead(header, signal, fs, reading.unit) for signal in named])


@dataclass(frozen=True, slots=True)
class _Converter:
    """A signal's scale, after its digital values are multiplied by `sign`."""

    sign: int
    gain: float  # counts in a unit; positive
    baseline: int
    low: float
    high: float


def _converter(signal: Signal) -> _Converter:
    (bottom, top), (low, high) = signal.range("physical"), signal.range("digital")
    if bottom == top:  # a writer's way to say that the signal is not calibrated
        bottom, top = low, high
    gain = (high - low) / (top - bottom) if low < high else 0.0
    if not 1 / HUGE < abs(gain) < HUGE:
        raise SourceError(f"the ranges of {signal.name} in its header give it no scale")
    baseline = round(low - bottom * gain)
    if gain < 0:
        return _Converter(-1, -gain, -baseline, -high, -low)
    if exported := _EXPORTED.fullmatch(signal.transducer):
        gain, baseline = float(exported["gain"]), int(exported["baseline"])
    return _Converter(1, gain, baseline, low, high)


def _lead(header: Header, signal: Signal, fs: float, unit: str | None) -> Lead:
    converter = _converter(signal)
    exported = _EXPORTED.fullmatch(signal.transducer)

    def values() -> Iterator[NDArray[np.float64]]:
        for block in edf_data.values(header, signal):
            yield converter.sign * (
                np.where(block == INVALID, np.nan, block) if exported else block
            )

    survey = Survey.of(values(), fs)
    unit = agreed_unit(signal.unit if len(set(signal.range("physical"))) > 1 else "", unit)
    gain = converter.gain / unit_millivolts(unit, False, survey.typical_range / converter.gain)
    if channel := _own_channel(signal.name, converter, gain, survey):
        counts = (_as_counts(block) for block in values())
    else:
        channel, convert = survey.channel(signal.name, 1 / gain)
        counts = (convert(block) for block in values())
        channel = _moved(channel, converter.baseline / gain)
    return Lead(channel, _with_gaps(counts, edf_data.runs(header, signal)))


def _own_channel(name: str, converter: _Converter, gain: float, survey: Survey) -> Channel | None:
    """Describe the digital values as they are, if they fit. A range they exceed is disbelieved."""
    if max(-survey.low, survey.high) > MAX_COUNT + 1 or abs(converter.baseline) > MAX_BASELINE:
        return None
    channel = Channel(name, gain, converter.baseline)
    if converter.low <= survey.low and survey.high <= converter.high:
        low, high = max(int(converter.low), -MAX_COUNT), min(int(converter.high), MAX_COUNT)
        return replace(channel, low=low, high=high) if low < high else channel
    return channel


def _moved(channel: Channel, zero_mv: float) -> Channel:
    """Make what reads as `zero_mv` read as 0 mV, if a baseline can say so."""
    baseline = channel.baseline + round(zero_mv * channel.gain)
    return replace(channel, baseline=baseline) if abs(baseline) <= MAX_BASELINE else channel


def _as_counts(values: NDArray[np.float64]) -> Counts:
    """EDF's lowest value is a rail. It moves up by one, so that it does not read as invalid."""
    return np.where(np.isnan(values), INVALID, values.clip(-MAX_COUNT, MAX_COUNT)).astype(np.int16)


def _with_gaps(counts: Iterator[Counts], runs: Iterator[tuple[int, int]]) -> Iterator[Counts]:
    buffer = BlockBuffer((block[:, np.newaxis] for block in counts), 1)
    for recorded, missing in runs:
        for first in range(0, recorded, BLOCK_SAMPLES):
            yield buffer.read(min(BLOCK_SAMPLES, recorded - first))[:, 0]
        yield from gap(missing)
