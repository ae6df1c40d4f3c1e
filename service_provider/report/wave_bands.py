"""The signals other than the ECG, as bands under a strip. Their geometry is in millimetres."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dsp.kernel import Floats
from protocol.stream import INVALID, SignalKind
from service_provider.report.content import Content
from service_provider.report.paper import MM_PER_S, STRIP_S, outline, path, x_at
from service_provider.store import Strip

HEIGHT_MM, MARGIN_MM = 20, 3
SLOWER = 4  # breathing and SpO2 run at the customary 6.25 mm/s, to show the 20 s of an apnea
SCALE_S = 60.0  # before a band, so that a wave that has stopped is not magnified into one
SCALE_PERCENTILES = (2, 98)

_SLOW = (SignalKind.RESP, SignalKind.SPO2)
_CALIBRATED = (SignalKind.ABP, SignalKind.SPO2, SignalKind.OTHER)
_LEAST_RANGE = {SignalKind.ABP: 20.0, SignalKind.SPO2: 10.0}  # in the unit


class WaveBand(NamedTuple):
    kind: SignalKind
    caption: str
    path: str  # in the paper's units, from the top of the band


def bands(
    content: Content, kinds: Collection[SignalKind], start_s: float, pivot_s: float
) -> list[WaveBand]:
    """Lay out the waves of a strip from `start_s`. Slow ones are in line with it at `pivot_s`."""
    drawn = []
    end_s = pivot_s + (start_s + STRIP_S - pivot_s) * SLOWER
    first_s = pivot_s + (start_s - pivot_s) * SLOWER - SCALE_S
    for wave in content.waves(max(first_s, content.start_s), min(end_s, content.end_s)):
        (channel,) = wave.channels
        if channel.kind in kinds and (wave.counts != INVALID).any():
            slower = SLOWER if channel.kind in _SLOW else 1
            times_s = wave.start_s + np.arange(len(wave.counts)) / wave.fs
            drawn.append(_band(wave, pivot_s - start_s + (times_s - pivot_s) / slower, slower))
    return drawn


def _band(wave: Strip, elapsed_s: Floats, slower: int) -> WaveBand:
    """`elapsed_s` places each sample in the strip, as if it were the ECG's."""
    (channel,) = wave.channels
    values = channel.values(wave.counts[:, 0])
    shown = (elapsed_s >= 0) & (elapsed_s <= STRIP_S)
    valid = values[shown & np.isfinite(values)]
    if not len(valid):
        return WaveBand(channel.kind, f"{channel.name} (no signal)", "")
    usual_low, usual_high = np.nanpercentile(values, SCALE_PERCENTILES)
    low, high = min(valid.min(), usual_low), max(valid.max(), usual_high)
    extent = max(high - low, _LEAST_RANGE.get(channel.kind, 1 / channel.gain))
    kept = np.flatnonzero(shown)[outline(values[shown], wave.fs * slower)]
    ys = HEIGHT_MM / 2 - (values[kept] - (low + high) / 2) / extent * (HEIGHT_MM - 2 * MARGIN_MM)
    facts = [channel.name]
    if channel.kind in _CALIBRATED:
        ends = dict.fromkeys(f"{value:.3g}" for value in (valid.min(), valid.max()))
        facts.append(f"{' to '.join(ends)} {channel.unit}")
    if slower > 1:
        facts.append(f"{MM_PER_S / slower:g} mm/s")
    xs = x_at(0) + elapsed_s[kept] * MM_PER_S
    return WaveBand(channel.kind, ", ".join(facts), path(xs, ys))
