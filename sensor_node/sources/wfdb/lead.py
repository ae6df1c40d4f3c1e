"""One signal of a WFDB record, on one scale over all of its segments."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts, SignalKind
from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.checks import agreed_unit
from sensor_node.sources.common.file_source import FileLead, gap
from sensor_node.sources.common.leads import SignalInfo, millivolts_in
from sensor_node.sources.common.other_scaling import StoredScale, other_channel
from sensor_node.sources.common.scaling import LeadStats, unit_millivolts
from sensor_node.sources.wfdb.header import WfdbSignal
from sensor_node.sources.wfdb.track import WfdbTrack

Part = WfdbTrack | int
"""A lead over one segment: its track or, where it was not recorded, a number of samples."""


def join_parts(name: str, parts: Sequence[Part], fs: float, unit: str | None) -> FileLead:
    """Keep the lead's own counts if it has a single scale that fits, or else give it a new one."""
    tracks = _tracks(name, parts)
    finest = max(abs(_gain(track.signal)) for track in tracks)

    def stats() -> LeadStats:
        return _stats(tracks, finest, fs)

    first = tracks[0].signal
    unit = agreed_unit(first.unit, unit)
    gain = finest
    if not first.calibrated:
        gain /= unit_millivolts(None, False, stats().typical_range / finest)
    elif unit and millivolts_in(first.unit) is None:
        gain /= unit_millivolts(unit, False, stats().typical_range / finest)

    if own := _own_channel(name, tracks):
        return FileLead(replace(own, gain=gain), _blocks(parts, _own_counts))
    channel, convert = stats().channel(name, 1 / gain)
    return FileLead(channel, _blocks(parts, lambda track: map(convert, _steps(track, finest))))


def join_other(signal: SignalInfo, kind: SignalKind, parts: Sequence[Part]) -> FileLead:
    """Put a signal that is no ECG on one scale."""
    tracks = _tracks(signal.label, parts)
    finest = max(abs(_gain(track.signal)) for track in tracks)
    first, rails = tracks[0].signal, None
    if own := _own_channel(signal.label, tracks):
        rails = own.low - own.baseline, own.high - own.baseline
    stored = StoredScale(finest * (millivolts_in(first.unit) or 1.0), rails=rails)
    stats = _stats(tracks, finest, signal.fs)
    channel, convert = other_channel(replace(signal, unit=first.unit), kind, stats, stored)
    return FileLead(channel, _blocks(parts, lambda track: map(convert, _steps(track, finest))))


def _tracks(name: str, parts: Sequence[Part]) -> list[WfdbTrack]:
    if tracks := [part for part in parts if isinstance(part, WfdbTrack)]:
        return tracks
    raise SourceError(f"the lead {name} holds no samples")


def _stats(tracks: Sequence[WfdbTrack], finest: float, fs: float) -> LeadStats:
    return LeadStats.of((block for track in tracks for block in _steps(track, finest)), fs)


def _gain(signal: WfdbSignal) -> float:
    """Return a signal's counts in a millivolt, or in its unit if that is no voltage."""
    return signal.gain / (millivolts_in(signal.unit) or 1.0)


def _own_channel(name: str, tracks: Sequence[WfdbTrack]) -> Channel | None:
    extremes = {track: track.extremes() for track in tracks}
    scales = {(_gain(track.signal), track.signal.baseline) for track in tracks}
    largest = max(abs(value) for pair in extremes.values() for value in pair)
    gain, baseline = min(scales)
    if len(scales) > 1 or gain < 0 or largest > MAX_COUNT:
        return None
    lows, highs = zip(*(track.rails(*pair) for track, pair in extremes.items()), strict=True)
    return Channel(name, gain, baseline, max(min(lows), -MAX_COUNT), min(max(highs), MAX_COUNT))


def _own_counts(track: WfdbTrack) -> Iterator[Counts]:
    for values in track.blocks():
        yield np.where(values == track.invalid, INVALID, values).astype(np.int16)


def _steps(track: WfdbTrack, finest: float) -> Iterator[Floats]:
    """Yield the values in steps of the finest gain of any segment, from 0 mV; NaN if invalid."""
    for values in track.blocks():
        steps = (values - track.signal.baseline) * (finest / _gain(track.signal))
        yield np.where(values == track.invalid, np.nan, steps)


def _blocks(
    parts: Sequence[Part], counts: Callable[[WfdbTrack], Iterator[Counts]]
) -> Iterator[Counts]:
    for part in parts:
        yield from counts(part) if isinstance(part, WfdbTrack) else gap(part)
