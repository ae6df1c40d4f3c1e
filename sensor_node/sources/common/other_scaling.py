"""Chooses the 16-bit scale of a signal that is no ECG, and brings it to the unit of its kind."""

from dataclasses import dataclass, replace

import numpy as np

from protocol.stream import MAX_COUNT, Channel, Counts, SignalKind
from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.kinds import mmhg_in
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.scaling import (
    HUGE,
    MAX_BASELINE,
    MIN_STEPS,
    Convert,
    LeadStats,
    round_down,
)

FIXED_GAIN = 100.0  # counts in a percent or an mmHg, where no file decides it
PLAUSIBLE_MMHG = (20.0, 200.0)  # diastolic; values of no stated unit in this range are mmHg
MAX_FRACTION = 1.005  # of a saturation, with room for the rounding of its scale
MAX_SPAN = MAX_COUNT - 1  # in counts, since the height of a pulse travels in 15 bits
MIN_SPAN = 1e-4  # of the largest value, which keeps the baseline within 32 bits


@dataclass(frozen=True, slots=True)
class StoredScale:
    """How the values that a file stores stand for its unit."""

    gain: float = 1.0  # positive
    zero: float = 0.0
    rails: tuple[float, float] | None = None  # at which its converter saturates, if that is known

    def in_unit(self, value: float) -> float:
        return (value - self.zero) / self.gain


def other_channel(
    signal: SignalInfo, kind: SignalKind, stats: LeadStats, stored: StoredScale
) -> tuple[Channel, Convert]:
    """Return the signal's channel, and what turns its stored values (NaN if invalid) to counts.

    A signal that spans more than `MAX_SPAN` has most likely been stretched to fill its format. It
    is shrunk, and the format's ends are not taken for a converter's.
    """
    if stats.low > stats.high:
        raise SourceError("it holds no valid sample")
    if kind is SignalKind.SPO2:
        return _spo2(signal.label, stats, stored)
    unit, gain = signal.unit, stored.gain
    if kind is SignalKind.ABP:
        unit, gain = "mmHg", gain / pressure_factor(signal.unit, stored.in_unit(stats.level))
    steps = _steps(stats)
    shift, convert = stats.converter(steps)
    baseline = round(stored.zero * steps - shift)
    baseline = baseline if abs(baseline) <= MAX_BASELINE else 0
    channel = Channel(signal.label, gain * steps, baseline, kind=kind, unit=unit)
    if (
        steps == 1
        and stored.rails
        and stored.rails[0] <= stats.low <= stats.high <= stored.rails[1]
    ):
        low, high = convert(np.array(stored.rails, np.float64)).tolist()
        channel = replace(channel, low=low, high=high)
    return channel, convert


def pressure_factor(unit: str, level: float | None = None) -> float:
    """Return the mmHg in one unit of an arterial pressure, whose diastoles may be known."""
    if factor := mmhg_in(unit):
        return factor
    hint = "--kind pleth reads its pulses alone"
    if unit:
        raise SourceError(f"it is in {unit}, which is no pressure; {hint}")
    if level is not None and not PLAUSIBLE_MMHG[0] <= level <= PLAUSIBLE_MMHG[1]:
        raise SourceError(f"it has no unit, and {level:g} is no arterial pressure in mmHg; {hint}")
    return 1.0


def spo2_channel(name: str) -> Channel:
    """Return the channel of any SpO2, on which 100% is far from saturation."""
    return Channel(name, FIXED_GAIN, kind=SignalKind.SPO2, unit="%")


def spo2_counts(percent: Floats) -> Counts:
    """Digitise an SpO2. An oximeter that has no reading gives 0, or a code above 100."""
    possible = (percent >= 0.5) & (percent <= 100 * MAX_FRACTION)
    return spo2_channel("").counts(np.where(possible, np.minimum(percent, 100), np.nan))


def _spo2(name: str, stats: LeadStats, stored: StoredScale) -> tuple[Channel, Convert]:
    low, high = stored.in_unit(stats.low), stored.in_unit(stats.high)
    if low > 100 * MAX_FRACTION:
        raise SourceError(f"its values, from {low:g} to {high:g}, are no percentages")
    factor = (100 if high <= MAX_FRACTION else 1) / stored.gain
    return spo2_channel(name), lambda values: spo2_counts((values - stored.zero) * factor)


def _steps(stats: LeadStats) -> float:
    """Return the counts for each stored unit. A huge artefact saturates, as in a lead."""
    span, typical = stats.high - stats.low, stats.typical_range
    needed = MIN_STEPS / typical if typical > 1 / HUGE else 0.0
    if stats.integers:
        return min(max(MAX_SPAN / max(span, 1), needed), 1.0)
    span = max(span, MIN_SPAN * max(stats.high, -stats.low), 1 / HUGE)
    return max(round_down(MAX_SPAN / span), needed)
