"""The bounds that every input keeps to, and what the user says of it held against what it says."""

import math

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.leads import millivolts_in

MIN_FS_HZ = 100
MAX_FS_HZ = 2000
MAX_SIGNALS = 512
RATE_TOLERANCE = 1e-3  # relative: a rate that a user types is rounded


def check_rate(fs: float) -> None:
    """Refuse a sampling rate that the analysis is not made for."""
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise SourceError(
            f"the sampling rate of {fs:g} Hz is outside {MIN_FS_HZ} to {MAX_FS_HZ:,} Hz"
        )


def agreed_rate(own: float, option: float | None) -> float:
    """Return a file's own rate, unless it is out of range or `--fs` contradicts it."""
    if option is not None and not math.isclose(own, option, rel_tol=RATE_TOLERANCE):
        raise SourceError(f"is sampled at {own:g} Hz, which --fs {option:g} contradicts")
    check_rate(own)
    return own


def agreed_unit(own: str, option: str | None) -> str | None:
    """Return a lead's voltage unit, unless `--unit` contradicts it; if it has none, `--unit`."""
    if option is None or millivolts_in(own) is None:
        return option or own or None
    if millivolts_in(option) != millivolts_in(own):
        raise SourceError(f"is in {own}, which --unit {option} contradicts")
    return own
