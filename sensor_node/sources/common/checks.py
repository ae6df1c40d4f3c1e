"""The bounds that every input keeps to, and what the user says of it held against what it says."""

import math

from protocol.stream import SignalKind
from sensor_node.sources.base import SourceError
from sensor_node.sources.common.leads import millivolts_in

MIN_FS_HZ = 100
MAX_FS_HZ = 2000
MAX_SIGNALS = 512
RATE_TOLERANCE = 1e-3  # relative: a rate that a user types is rounded

_MIN_HZ = {
    SignalKind.ECG: MIN_FS_HZ,
    SignalKind.PLETH: 25,
    SignalKind.ABP: 25,
    SignalKind.RESP: 5,
    SignalKind.SPO2: 0.5,
    SignalKind.OTHER: 0.5,
}


def suits(kind: SignalKind, fs: float) -> bool:
    """Whether the analysis of a kind of signal is made for a sampling rate."""
    return _MIN_HZ[kind] <= fs <= MAX_FS_HZ


def check_rate(fs: float, kind: SignalKind = SignalKind.ECG) -> None:
    """Refuse a sampling rate that does not suit a kind."""
    if not suits(kind, fs):
        raise SourceError(
            f"the sampling rate of {fs:g} Hz is outside {_MIN_HZ[kind]} to {MAX_FS_HZ:,} Hz"
            + ("" if kind is SignalKind.OTHER else f", the range for the kind {kind}")
        )


def check_agreed_rate(own: float, option: float | None) -> None:
    """Refuse an `--fs` that contradicts a file's own rate."""
    if option is not None and not math.isclose(own, option, rel_tol=RATE_TOLERANCE):
        raise SourceError(f"is sampled at {own:g} Hz, which --fs {option:g} contradicts")


def agreed_unit(own: str, option: str | None) -> str | None:
    """Return a lead's voltage unit, unless `--unit` contradicts it; if it has none, `--unit`."""
    if option is None or millivolts_in(own) is None:
        return option or own or None
    if millivolts_in(option) != millivolts_in(own):
        raise SourceError(f"is in {own}, which --unit {option} contradicts")
    return own
