"""The course of a report's vitals, and which signals bear on an alarm."""

from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from dsp.kernel import Floats
from protocol.stream import SignalKind
from service_provider.alarms.kinds import Kind
from service_provider.analysis.vitals.findings import Vitals, VitalsAt

OTHER_KINDS = tuple(kind for kind in SignalKind if kind is not SignalKind.ECG)

_PULSE_WAVES = (SignalKind.PLETH, SignalKind.ABP)
_BEARING_ON = {
    Kind.SPO2_LOW: (SignalKind.PLETH, SignalKind.SPO2),
    **dict.fromkeys((Kind.ABP_LOW, Kind.ABP_HIGH), (SignalKind.ABP,)),
    **dict.fromkeys((Kind.APNEA, Kind.RESP_LOW, Kind.RESP_HIGH), (SignalKind.RESP,)),
    **dict.fromkeys((Kind.SIGNAL_POOR, Kind.DEVICE_ALARM), OTHER_KINDS),
}


class Series(NamedTuple):
    """A figure at the times when it was known."""

    times_s: Floats
    values: Floats


def series_of(vitals: Sequence[VitalsAt]) -> dict[str, Series]:
    """Return each figure that was ever known, by its name in `Vitals`."""
    times_s = np.array([each.time_s for each in vitals], np.float64)
    found = {}
    for name in (field.name for field in fields(Vitals)):
        values = np.array([getattr(each.vitals, name) for each in vitals], np.float64)
        if (known := np.isfinite(values)).any():
            found[name] = Series(times_s[known], values[known])
    return found


def bearing_on(kind: Kind) -> tuple[SignalKind, ...]:
    """Return the waves to show under the ECG. A pulse bears on whatever concerns the heart."""
    return _BEARING_ON.get(kind, _PULSE_WAVES)
